/** Copies what a publication lists between a store and a pack. */
import { laterChain } from "../../../core/authority/later-chain.ts";
import type { Publication, PublishedEntry } from "../../../core/authority/publication.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { edge, edgesOf } from "../../../core/graph/edge.ts";
import { storedReceipt, valuesOf, type StoredReceipt } from "../../../core/host/records/receipt-log.ts";
import { LIMITS } from "../../../core/limits.ts";
import type { Progress } from "../../../core/progress.ts";
import type { ArtifactSink, ArtifactSource } from "../../../core/store/format/artifacts.ts";
import { copyFile, copyTree } from "../../../core/tree/format/copy.ts";
import { keysInTree } from "../../../core/tree/format/named-keys.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { count } from "../../../verify/codec/text.ts";
import { NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid } from "../../../verify/errors.ts";
import { checkChain } from "../../../verify/objects/chain.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { verifyReceipt } from "../../../verify/verify-receipt.ts";
import { recordEdgesOf } from "../../frame/receipt-edges.ts";

export async function copyEntry(
  source: ArtifactSource,
  sink: ArtifactSink,
  entry: PublishedEntry,
  progress: Progress,
): Promise<void> {
  const { key, size, kind } = entry;
  if (source.sizeOf(key) !== size)
    throw invalid(
      "export.incomplete",
      `the ${kind} ${key} of ${count(size, "byte")} is listed, and is not there`,
    );
  if (kind === "tree") await copyTree(source, sink, key, progress);
  else if (kind === "blob") await copyFile(source, sink, entry, progress);
  else await sink.put(source.readWhole(key, LIMITS.documentBytes), "receipt-file");
  await progress.breathe();
}

/** What the importer has from a peer's earlier export, which a pack may leave out. */
export interface Held {
  data: ArtifactSource;
  has: (entry: PublishedEntry) => boolean;
}

/** Copies what a peer's publication lists. What is held is taken again if the pack brings it, which mends lost blocks. */
export async function takeEntries(
  pack: ArtifactSource,
  sink: ArtifactSink,
  offered: Publication,
  progress: Progress,
  held?: Held,
): Promise<void> {
  const sourceOf = (entry: PublishedEntry): ArtifactSource =>
    held?.has(entry) && pack.sizeOf(entry.key) === undefined ? held.data : pack;
  const named = new Set<ArtifactKey>();
  for (const entry of offered.entries.filter((one) => sourceOf(one) === pack)) {
    await copyEntry(pack, sink, entry, progress);
    if (entry.kind !== "receipt") continue;
    const stored = receiptIn(pack, entry, offered);
    for (const { key } of valuesOf(stored.file.receipt)) named.add(key);
    await recordEdgesOf(sink, stored);
  }
  // Otherwise a peer who knew the hash of one of our files could give it a provenance.
  const [outside] = unlisted(named, offered.entries, sourceOf);
  if (outside) throw invalid("export.foreign-receipt", `a receipt names ${outside}, which is not published`);
}

/** Those of `keys` that are no entry, and lie in no tree that is one. */
export function unlisted(
  keys: Iterable<ArtifactKey>,
  entries: PublishedEntry[],
  sourceOf: (tree: PublishedEntry) => ArtifactSource,
): Set<ArtifactKey> {
  const left = new Set(keys);
  for (const { key } of entries) left.delete(key);
  const opened = new Set<ArtifactKey>();
  for (const tree of entries.filter(({ kind }) => kind === "tree")) {
    if (left.size === 0) break;
    for (const key of keysInTree(sourceOf(tree), tree.key, opened)) left.delete(key);
  }
  return left;
}

/** It must be sound, about that domain, and signed by it or by its authority. */
function receiptIn(
  pack: ArtifactSource,
  entry: PublishedEntry,
  { snapshot, chain }: Publication,
): StoredReceipt {
  const bytes = pack.readWhole(entry.key, LIMITS.documentBytes);
  return inFile(`the receipt file ${entry.key}`, () => {
    const file = fromCbor(receiptFile, bytes);
    const { receipt } = checkReceiptFile(file);
    if (receipt.target !== snapshot.body.domain)
      throw invalid("export.foreign-receipt", "it is about another domain than the one that sent it");
    if (receipt.domain === receipt.target) laterChain(chain, file.chain);
    else verifyReceipt(file, { fingerprint: checkChain(chain).roots?.fingerprint });
    return storedReceipt(bytes);
  });
}

/** The edge lies with the data, since it names files. It has no receipt: that is signed later, and asserts `origin`. */
export async function recordOrigin(
  sink: ArtifactSink,
  origin: ArtifactKey,
  entries: PublishedEntry[],
): Promise<void> {
  const to = entries.map(({ key }) => key);
  for (const one of edgesOf({ type: "imported_from", from: [origin], to }, NO_KEY))
    await sink.put(toCbor(edge, one), "edge");
}

export function describeEntries(entries: Pick<PublishedEntry, "kind">[]): string {
  const kinds = { blob: "file", tree: "tree", receipt: "receipt" };
  const parts = Object.entries(kinds).flatMap(([kind, word]) => {
    const found = entries.filter((entry) => entry.kind === kind).length;
    return found > 0 ? [count(found, word)] : [];
  });
  return parts.join(", ") || "nothing";
}
