/** Copies what a publication lists between a store and a pack. */
import { laterChain } from "../../core/authority/later-chain.ts";
import { checkChain } from "../../core/authority/chain.ts";
import type { Publication, PublishedEntry } from "../../core/authority/publication.ts";
import { receiptFile } from "../../core/authority/receipt.ts";
import { checkReceiptFile, verifyReceipt } from "../../core/authority/verify-receipt.ts";
import { count } from "../../core/codec/quantities.ts";
import { fromCbor, toCbor } from "../../core/codec/schema.ts";
import { NO_KEY, type ArtifactKey } from "../../core/crypto/hash.ts";
import { inFile, invalid } from "../../core/errors.ts";
import { edge, edgesOf } from "../../core/graph/edge.ts";
import { storedReceipt } from "../../core/host/receipt-log.ts";
import { LIMITS } from "../../core/limits.ts";
import type { Progress } from "../../core/progress.ts";
import type { ArtifactSink, ArtifactSource } from "../../core/store/artifacts.ts";
import { copyFile, copyTree } from "../../core/tree/copy.ts";
import { recordEdgesOf } from "../deed-edges.ts";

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

/** As `copyEntry`, for a stranger's: a receipt must be sound, about that domain, and signed by it or by its authority. */
export async function takeEntry(
  pack: ArtifactSource,
  sink: ArtifactSink,
  entry: PublishedEntry,
  { snapshot, chain }: Publication,
  progress: Progress,
): Promise<void> {
  await copyEntry(pack, sink, entry, progress);
  if (entry.kind !== "receipt") return;
  const bytes = pack.readWhole(entry.key, LIMITS.documentBytes);
  const stored = inFile(`the receipt file ${entry.key}`, () => {
    const file = fromCbor(receiptFile, bytes);
    const { receipt } = checkReceiptFile(file);
    if (receipt.target !== snapshot.body.domain)
      throw invalid("export.foreign-receipt", "it is about another domain than the one that sent it");
    if (receipt.domain === receipt.target) laterChain(chain, file.chain);
    else verifyReceipt(file, { fingerprint: checkChain(chain).roots?.fingerprint });
    return storedReceipt(bytes);
  });
  await recordEdgesOf(sink, stored);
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

export function describeEntries(entries: PublishedEntry[]): string {
  const kinds = { blob: "file", tree: "tree", receipt: "receipt" };
  const parts = Object.entries(kinds).flatMap(([kind, word]) => {
    const found = entries.filter((entry) => entry.kind === kind).length;
    return found > 0 ? [count(found, word)] : [];
  });
  return parts.join(", ") || "nothing";
}
