import { writeNewFile } from "../../../bundles/media/room.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { tlogProof, verifierKey } from "../../../core/authority/tlog-proof.ts";
import { findReceipt, heldReceipts, loadReceipt } from "../../../core/host/records/receipt-log.ts";
import { Registry } from "../../../core/host/records/registry.ts";
import { forgottenReceipts } from "../../../core/host/records/repack-orders.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { transcript } from "../../../verify/objects/claims.ts";
import { readAttachment, TRANSCRIPT_INPUT } from "../../../verify/objects/receipt.ts";
import { sectionLines, tableLines, warningLines } from "../../output/layout.ts";
import {
  descriptionFields,
  descriptionLine,
  receiptFields,
  receiptRows,
  receiptWarnings,
} from "../../output/receipt.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

const KEY = ["<key>", "a receipt's key, or its first eight or more digits"] as const;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host receipts", "asl --home host receipts show 3fa91c07");
  example(command.command("list", { isDefault: true }), "asl --home host receipts --last 10")
    .description("List the receipts that this home has signed or synced, oldest first.")
    .flags({
      "--domain <domain>": "only those that this domain signed or was the target of",
      "--last <n>": ["only the last so many", integer(1)],
    })
    .inSession((session, options) => list(cli, session.read(), options));
  example(
    command.command("show"),
    "asl --home host receipts show 3fa91c07",
    "asl --home host receipts show 3fa91c07 --html > record.html",
  )
    .description("Show one receipt, with the review that was approved.")
    .takes(...KEY)
    .flags({ "--html": "as one page to print, with lines for witnesses' signatures" })
    .inSession(async (session, key, options) => {
      const registry = session.read();
      const sound = checkReceiptFile(findReceipt(registry, key).file);
      const forgotten = forgottenReceipts(registry).get(sound.key);
      if (options.html) {
        const html = (await import("../../output/receipt-page.ts")).receiptPage(sound);
        return cli.output.result({ receipt: sound.key, html }, [html.trimEnd()]);
      }
      const approved = readAttachment(sound.file, TRANSCRIPT_INPUT, transcript);
      const lines = [
        row("Signed by", sound.dam.name),
        ...receiptRows(sound, { described: false }),
        ...(forgotten ? [row("Data", `forgotten on ${forgotten}`)] : []),
        ...sectionLines(approved.sections),
        ...warningLines(receiptWarnings(sound)),
      ];
      cli.output.result({ ...receiptFields(sound), transcript: approved, forgotten }, lines);
    });
  example(
    command.command("export"),
    "asl --home host receipts export 3fa91c07 receipt.per",
    "asl --home host receipts export 3fa91c07 receipt.tlog-proof --format tlog-proof",
  )
    .description("Write one receipt as a file that anyone can verify.")
    .takes(...KEY)
    .takes("<file>")
    .flags({
      "--format <format>": [
        "the whole receipt, or a C2SP proof that the log holds it",
        ["per", "tlog-proof"],
        { default: "per" },
      ],
    })
    .inSession((session, key, file, { format }) => {
      const stored = findReceipt(session.read(), key);
      const proven = format === "tlog-proof" ? checkReceiptFile(stored.file) : undefined;
      const logKey = proven && verifierKey(proven);
      writeNewFile(file, proven ? Buffer.from(tlogProof(proven)) : stored.bytes);
      cli.output.result({ receipt: stored.key, file, format, verifier_key: logKey }, [
        row("Receipt", stored.key),
        row("File", file),
        ...(logKey ? [row("Verifier key", logKey)] : []),
      ]);
    });
}

function list(
  cli: Cli,
  registry: Registry,
  { domain, last = Infinity }: { domain?: string; last?: number },
): void {
  const only = domain === undefined ? undefined : registry.domain(domain).id;
  const entries = heldReceipts(registry);
  const forgotten = forgottenReceipts(registry);
  const lost: string[] = [];
  const listed = entries
    .slice(only ? 0 : -last)
    .flatMap(({ keeper, receipt, file, machine }) => {
      const stored = readableOr(() => loadReceipt(keeper, file));
      if (!stored) lost.push(receipt);
      return stored ? { ...stored, keeper, machine } : [];
    })
    .filter(({ keeper, file }) => !only || [keeper.id, file.receipt.target].includes(only))
    .slice(-last);
  const receipts = listed.map(({ key, time, file, machine }) => ({
    key,
    index: file.index,
    time,
    ceremony: file.receipt.ceremony,
    outcome: file.receipt.outcome,
    request_id: file.receipt.request?.id,
    forgotten: forgotten.get(key),
    machine,
    ...descriptionFields(file),
  }));
  cli.output.result(
    { receipts, lost },
    tableLines([
      ["TIME", "CEREMONY", "OUTCOME", "KEY", "DESCRIPTION"],
      ...listed.map(({ time, key, file, machine }) => [
        time,
        file.receipt.ceremony,
        file.receipt.outcome,
        key,
        `${forgotten.has(key) ? "(forgotten) " : ""}${machine ? `(on ${machine}) ` : ""}${descriptionLine(file)}`.trimEnd(),
      ]),
    ]),
  );
  const problems = lost.map((key) => ({ path: `receipt ${key}`, problem: "is damaged in this home" }));
  reportProblems(cli, problems, lost.length, "of the log could not be read");
}
