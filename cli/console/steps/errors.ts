/** An error as the console shows it: what went wrong, what became of the data, and what to do. */
import type { AslError, ErrorCode } from "../../../verify/errors.ts";
import { spaced, type Block } from "../screens/lines.ts";

const CLOCK = 'if the clock is wrong, choose "This machine", then "Correct the clock"';

const ROOTS = 'under "Keys and backups", "Offline roots"';

/** In place of hints that name a flag. */
const HINTS: Partial<Record<ErrorCode, string>> = {
  "clock.in-doubt": `${CLOCK}; if it is right, choose "Confirm the clock" there`,
  "request.expired": CLOCK,
  "request.not-yet-valid": CLOCK,
  "host.forked":
    'use the other copy if it still exists; otherwise choose "Keys and backups", then "Record a fork"',
  "roots.waiting": `${ROOTS}, send what waits to the custodians, take in their signatures, and run this again`,
  "roots.already-pending": `${ROOTS}, replace the roots with "As many people as now", or drop what waits`,
  "passphrase.wrong-root": "start again when enough custodians are here, with their tokens plugged in",
  "passphrase.custodian-needed": "start again, and give each new root a passphrase of its own",
  "rescue.source-changed": 'it is another disk, or was written to; "Start over" reads all of it anew',
  "issuer.behind": 'under "CAs and signers", "More", choose "Reconcile a ledger"',
  "issuer.roots-not-here": `${ROOTS}, choose "Add lock keys"`,
  "x509.outlives-issuer": "choose a shorter time, or renew the CA first",
  "token.absent": "plug it in, and start again",
  "token.key-type": "choose another type of key, or generate one with the maker's tools and adopt it",
  "token.no-pin": "start again when its holder is here",
  "token.slot-occupied": "generate a key with the maker's tools, and adopt it",
  "token.wrong-key": "check that this is the right token",
};

const MENU_ENTRIES: Record<string, string> = {
  "asl backup": '"Back up"',
  "asl backup --with-data": '"Back up"',
  "asl clock confirm": '"Confirm the clock"',
  "asl audit": '"Audit the store"',
  "asl audit --repair": '"Repair the store"',
  "asl trust export": '"Write the trust file"',
  "asl domain list": '"List domains"',
  "asl receipts": '"Browse receipts"',
  "asl ca create": '"Create a CA or signer"',
  "asl ca crl": '"Write a CRL or KRL"',
  "asl ca export": '"Export a public file"',
  "asl ca import": '"Import an X.509 CA"',
  "asl ca reconcile": '"Reconcile a ledger"',
  "asl ca renew": '"Renew a certificate"',
  "asl ca show": '"Show a ledger"',
  "asl signer export": '"Export a public file"',
  "asl process --redeliver": '"Answer a request"',
};

/** Names the menu entry where a text names a command: at the console there is no shell. */
export function inMenuTerms(text: string): string {
  return text.replace(/(\b[Rr]un )?`(asl [^`]+)`/g, (whole, run: string | undefined, command: string) => {
    const entry = MENU_ENTRIES[/^asl (ca|signer) \S+/.exec(command)?.[0] ?? command];
    return entry ? `${run?.replace("run", "choose").replace("Run", "Choose") ?? ""}${entry}` : whole;
  });
}

export function hintOf({ code, hint, facts }: AslError): string | undefined {
  const text = facts?.key_id
    ? "to use that key, start again, choose the token and adopt it"
    : (HINTS[code] ?? hint);
  return text && `Hint: ${inMenuTerms(text)}`;
}

export const sentence = (text: string): string =>
  text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

export function errorBlocks(error: AslError): Block[] {
  return [
    { text: `Error: ${error.message} [${error.code}]`, tone: "bad" },
    ...spaced([error.aftermath, hintOf(error)].filter((text) => text !== undefined)),
  ];
}
