/** Puts what an issuing key has signed on a medium. It is read from the ledger, so "Export" writes the same. */
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { listFileName, storedFile, type Wanted } from "../../../ceremonies/issuance/queries.ts";
import { formatsOf, verifierFile } from "../../../ceremonies/issuance/signer.ts";
import { findIssuer, type Issuer } from "../../../core/host/records/issuers.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { finish, type Outcome } from "../steps/perform.ts";
import { saveFiles, type Files } from "../steps/save.ts";
import { fromLedger } from "./questions.ts";

const currentRecord = (context: ConsoleContext, name: string): Promise<Issuer> =>
  fromHome(context, (registry) => findIssuer(registry.requireAuthority(), name));

export const stored = (context: ConsoleContext, issuer: Issuer, wanted: Wanted): Promise<Buffer> =>
  fromHome(context, (registry) => storedFile(registry.requireAuthority(), issuer, wanted));

export const signatureEnding = (format: string): string => (format === "minisign" ? ".minisig" : ".sig");

/** What those who are to trust the key need. */
export function publicFiles(issuer: Issuer): Files {
  const { name, kind, publicFile } = issuer;
  if (kind !== "signer") return [[`${name}.${kind === "x509" ? "pem" : "pub"}`, publicFile]];
  return formatsOf(issuer).map((format) => [
    `${name}.${format === "sshsig" ? "allowed_signers" : "minisign.pub"}`,
    Buffer.from(verifierFile(issuer, format)),
  ]);
}

/** Those of the last ceremony that wrote any: one, or a series. */
export const newestLists = (context: ConsoleContext, issuer: Issuer): Promise<Files> =>
  fromLedger(context, issuer, (ledger) => {
    const lists = ledger.all("lists");
    return lists
      .filter(({ receipt }) => receipt === lists.at(-1)?.receipt)
      .map(({ thisUpdate, file }) => [listFileName(issuer, thisUpdate), ledger.file(file)]);
  });

export async function save(context: ConsoleContext, files: Files): Promise<string> {
  context.ui.step("Write");
  const marked: Files = files.map(([name, bytes]) => [context.rehearsal ? `REHEARSAL-${name}` : name, bytes]);
  const prompt = `Which USB stick gets ${marked[0]?.[0]}${marked.length > 1 ? ` and ${marked.length - 1} more` : ""}?`;
  const about = ["No secret is written, and nothing on the USB stick is erased."];
  return saveFiles(context, { prompt, about }, marked);
}

/** Writes the files with their receipt, and shows the end screen. */
export async function handOver(context: ConsoleContext, outcome: Outcome, files: Files): Promise<void> {
  context.ui.seal();
  const [[first] = []] = files;
  const all: Files = outcome.receipt ? [...files, [`${first}.per`, outcome.receipt.bytes]] : files;
  let where: string | undefined;
  try {
    where = await context.ui.optional(() => save(context, all));
  } finally {
    if (!where) context.warnings.push('Nothing was written. "Export a public file" writes it at any time.');
  }
  await finish(context, { ...outcome, delivered: where ? [row("Files", where)] : [] });
}

export async function handOverIssued(
  context: ConsoleContext,
  issuer: Issuer,
  outcome: Outcome,
  name: string,
): Promise<void> {
  const file = await stored(context, issuer, { serial: String(outcome.facts.serial) });
  await handOver(context, outcome, [[name, file]]);
}

export async function handOverPublic(context: ConsoleContext, name: string, outcome: Outcome): Promise<void> {
  await handOver(context, outcome, publicFiles(await currentRecord(context, name)));
}
