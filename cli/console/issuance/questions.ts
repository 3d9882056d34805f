/** What the flows of the issuing keys ask. */
import { basename } from "node:path";
import type { Input } from "../../../ceremonies/issuance/draft.ts";
import { lifetime } from "../../../core/codec/quantities.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import {
  ISSUER_KINDS,
  issuersOf,
  type Issuer,
  type IssuerKindName,
} from "../../../core/host/records/issuers.ts";
import { Ledger, type Issued } from "../../../core/host/records/ledger.ts";
import { isWellFormedConstraint } from "../../../core/issuance/x509/general-name.ts";
import { fitting, mistake, type Dialog } from "../screens/dialog.ts";
import type { Option } from "../screens/list.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { readFromMedium } from "../steps/pickers.ts";

/** Tools give these files every ending and none, so only receipts are left out. */
export const ANY_FILE = /(?<!\.per)$/i;

export const CA_KINDS: IssuerKindName[] = ["x509", "ssh"];

export async function pickIssuer(
  context: ConsoleContext,
  prompt: string,
  kinds: IssuerKindName[] = [...CA_KINDS, "signer"],
  { retired = false } = {},
): Promise<Issuer> {
  const issuers = await fromHome(context, (registry) => issuersOf(registry.requireAuthority()));
  const options = issuers
    .filter((one) => kinds.includes(one.kind) && (retired || !one.retired))
    .map((value) => ({
      label: value.name,
      note: ISSUER_KINDS[value.kind] + (value.retired ? ", retired" : ""),
      value,
    }));
  return context.ui.chooseIfSeveral({
    prompt,
    options,
    empty: 'There is none yet. Press Escape, and choose "Create a CA or signer".',
  });
}

export const fromLedger = <T>(
  context: ConsoleContext,
  { name }: Issuer,
  read: (ledger: Ledger) => T,
): Promise<T> => fromHome(context, (registry) => read(new Ledger(registry.requireAuthority().store(), name)));

/** Newest first. Revoked ones are left out. */
export function issuedOptions(ledger: Ledger): Option<Issued>[] {
  const revoked = new Set(ledger.all("revoked").map(({ serial }) => serial));
  return ledger
    .all("issued")
    .filter(({ serial }) => !revoked.has(serial))
    .map((value) => ({
      label: `${value.time.slice(0, 10)} ${value.serial.slice(0, 8)}`,
      note: value.subject,
      help: `Serial ${value.serial}, ${value.profile}${value.expires ? `, until ${value.expires.slice(0, 10)}` : ""}`,
      value,
    }))
    .reverse();
}

export const inputFromMedium = (context: ConsoleContext, what: string, files = ANY_FILE): Promise<Input> =>
  readFromMedium(context, what, files, (path) => ({ bytes: readDocument(path), file: basename(path) }));

/** An empty field leaves the choice to the ceremony, which takes what `usual` describes. */
export function askDuration(ui: Dialog, prompt: string, usual: string): Promise<number | undefined> {
  return ui.text({
    about: [`Such as 12h, 90d or 5y. Press Enter alone for ${usual}.`],
    prompt,
    parse: (text) => (text.trim() === "" ? undefined : fitting(lifetime)(text)),
  });
}

export const wordsIn = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

export function askDomains(ui: Dialog): Promise<string[] | undefined> {
  return ui.text({
    about: [
      "The CA can then certify only these domains and the names below them. Press Enter alone for no limit.",
    ],
    prompt: "Domains, with spaces between them",
    parse(text) {
      const bad = wordsIn(text).find((domain) => !isWellFormedConstraint("dns", domain));
      if (bad) throw mistake(`${bad} is not a domain such as example.com.`);
      return text.trim() === "" ? undefined : wordsIn(text);
    },
  });
}
