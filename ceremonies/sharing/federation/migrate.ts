/** Copies a file or a tree from one of a home's domains to another, with the receipts that name it. */
import { ENCRYPTED } from "../../../core/authority/own-domains.ts";
import type { PublishedEntry } from "../../../core/authority/publication.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { acceptedLosses } from "../../../core/host/records/inventory.ts";
import { receiptsIn, storedReceipt, valuesOf } from "../../../core/host/records/receipt-log.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { LIMITS } from "../../../core/limits.ts";
import type { Program } from "../../../core/pel/program.ts";
import { runProgram } from "../../../core/pel/run.ts";
import { hashOnlySink } from "../../../core/tree/format/hash-sink.ts";
import { summarizeTree } from "../../../core/tree/format/summary.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { count } from "../../../verify/codec/text.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { privateRow, row, type Prepared } from "../../frame/ceremony.ts";
import { openDomain, requireEntry, requireNoTombstoneIn, type OpenDomain } from "../../frame/open-domain.ts";
import { recordEdgesOf } from "../../frame/receipt-edges.ts";
import { prepareRecords } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { markIncomplete } from "../../programs/incomplete-inputs.ts";
import { describeAmount } from "../../rescue/source.ts";
import { copyEntry } from "./copy-entries.ts";
import { entryFor } from "./published-view.ts";

export interface MigrateOptions {
  key: ArtifactKey;
  from: string;
  to: string;
}

const PROGRAM: Program = {
  pelVersion: 1,
  pelProgramType: "derive",
  inputs: [{ name: "source" }],
  operators: [{ id: "kept", op: "index", from: ["source"], params: {} }],
  outputs: [{ name: "copy", from: "kept", publish: false, encryptTo: [] }],
};

export async function prepareMigration(
  session: Session,
  { key, ...names }: MigrateOptions,
): Promise<Prepared> {
  const registry = session.read();
  const [from, to] = [registry.domain(names.from), registry.domain(names.to)];
  if (from.id === to.id) throw usage("migrate.same-domain", "--from and --to name the same domain");
  requireAllowed(from, "migrate");
  requireAllowed(to, "write");
  if (from.dam.invariants.includes(ENCRYPTED) && !to.dam.invariants.includes(ENCRYPTED))
    throw refused(
      "domain.not-encrypted",
      `${to.name} keeps its data in the clear, and ${from.name} does not`,
    );
  const source = await openDomain(session, from);
  const found = requireEntry(source, key);
  const entry = entryFor(found);
  source.marks.requireVisible(key);
  requireNoTombstoneIn(source, [entry]);
  const target = await openDomain(session, to);
  target.marks.requireVisible(key);
  const tree = entry.kind === "tree" ? summarizeTree(source.data, key).summary : undefined;
  const provenance = receiptFilesNaming(registry, source, entry);
  const given = new Map([["source", { key, size: entry.size, tree }]]);
  const { values: inputs, warnings } = markIncomplete(given, { ...source, signer: registry.signerFor(from) });

  const rows = [
    row("Key", key),
    row("It is", tree ? describeAmount(tree) : formatSize(entry.size)),
    // The receipt leaves with the copy if that is published, and must not reveal the source domain.
    privateRow("From", `${from.name} (${from.id})`),
    ...(found.source ? [privateRow("Imported there from", found.source)] : []),
    row("To", to.name),
    privateRow(
      "There",
      target.data.find(key) ? "it is stored already" : "it will be its own and unpublished",
    ),
    row("Provenance", count(provenance.length, "receipt")),
  ];
  return prepareRecords(session, registry.signerFor(to), {
    ceremony: "migrate",
    title: `Migrate into ${to.name}`,
    sections: [{ heading: "Migration", rows }],
    warnings,
    selfApproved: !registry.authority,
    rehearse: () => copyEntry(source.data, hashOnlySink(), entry, session.progress),
    into: to,
    attach: false,
    edges: [{ type: "imported_from", from: [source.store.snapshotHash], to: [key] }],
    async work(_, writer) {
      const { data } = writer.transaction;
      await copyEntry(source.data, data, entry, session.progress);
      for (const bytes of provenance) {
        await data.put(bytes, "receipt-file");
        await recordEdgesOf(data, storedReceipt(bytes));
      }
      return runProgram(PROGRAM, inputs, writer.machine("data"));
    },
    result: {
      summary: `Copied ${shortId(key)} to ${to.name}. ${from.name} keeps its copy.`,
      facts: { key, from: from.name, to: to.name, provenance: provenance.length },
    },
  });
}

/** The source domain's own receipts, and those that came to it by import or migration. */
function receiptFilesNaming(
  registry: Registry,
  { domain, store, data }: OpenDomain,
  { key }: PublishedEntry,
): Buffer[] {
  const signing = registry.signerFor(domain).store();
  const files: Buffer[] = [];
  for (const { receipt, file } of receiptsIn(registry.home, signing)) {
    if (receipt.target === domain.id && valuesOf(receipt).some((value) => value.key === key))
      files.push(signing.records.readWhole(file, LIMITS.documentBytes));
  }
  const isLost = acceptedLosses(registry.home, store, data);
  for (const held of data.entries()) {
    if (held.tag !== "receipt-file" || isLost(held.key)) continue;
    const bytes = data.readWhole(held.key, LIMITS.documentBytes);
    if (valuesOf(fromCbor(receiptFile, bytes).receipt).some((value) => value.key === key)) files.push(bytes);
  }
  return files;
}
