/** Takes from SYNC folders the items that this machine lacks. The order of the folders does not matter. */
import type { SyncFolder, SyncItem } from "../../../bundles/sync.ts";
import { laterKeys } from "../../../core/authority/later-chain.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { SYNCED_RECORD, syncedRecord, syncedTo } from "../../../core/host/records/machines.ts";
import { storedReceipt, type StoredReceipt } from "../../../core/host/records/receipt-log.ts";
import { LIMITS } from "../../../core/limits.ts";
import type { Progress } from "../../../core/progress.ts";
import type { ArtifactSource } from "../../../core/store/format/artifacts.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid } from "../../../verify/errors.ts";
import { receipt as receiptSchema } from "../../../verify/objects/receipt.ts";
import { ROOT_SET } from "../../../verify/objects/root-set.ts";
import { verifyReceipt } from "../../../verify/verify-receipt.ts";
import { recordEdgesOf } from "../../frame/receipt-edges.ts";
import { copyParts, holderOf, lackingParts, type Holding, type Part } from "./parts.ts";
import type { Roster } from "./roster.ts";
import { newTo, storedData, topsOf, type Stock } from "./stock.ts";

export interface Arrival extends SyncItem {
  stored?: StoredReceipt;
  parts: Part[];
}

/** A receipt file must be sound. One that brings its data must be about one of the machines, and signed by that or by its authority. */
function checkedReceipt(bytes: Buffer, { key, file }: SyncItem, roster: Roster): StoredReceipt {
  const stored = storedReceipt(bytes);
  const { receipt } = checkReceiptFile(stored.file);
  if (!file) return stored;
  const maker = roster.get(receipt.target);
  const genesis = maker?.chain.rootSets[0]?.body;
  const isSigner = receipt.domain === receipt.target || receipt.domain === genesis?.domain;
  if (!maker || !isSigner || stored.key !== key || !storedData(receipt))
    throw invalid("sync.foreign-receipt", `${key} is not the receipt of one of the machines for its data`);
  if (genesis?.domain === receipt.domain) verifyReceipt(stored.file, { fingerprint: ROOT_SET.hash(genesis) });
  else laterKeys(maker.chain, stored.file.chain);
  return stored;
}

/** An item `waits` if it builds on one that is neither here nor on the medium. Its sender learns that from the report. */
export async function planArrivals(
  stock: Stock,
  roster: Roster,
  folders: SyncFolder[],
  packs: ArtifactSource[],
  progress: Progress,
): Promise<{ arrivals: Arrival[]; waiting: number }> {
  const plans = new Map<ArtifactKey, Arrival | undefined>();
  const planned = new Map<ArtifactKey, Part["kind"]>();
  const holding = (part: Part): Holding =>
    planned.get(part.key) === part.kind ? "whole" : stock.holding(part);
  const sourceOf = (part: Part): ArtifactSource | undefined =>
    holderOf(packs, part.key) ?? (stock.holding(part) === "lacking" ? undefined : stock.data);
  const offers = folders.flatMap((folder) =>
    newTo(stock, folder).map((item) => ({ ...item, folder: folder.name })),
  );
  // What is both rescued and imported is stored as the domain's own.
  for (const { folder, ...item } of offers.sort((a, b) => Number(!!a.source) - Number(!!b.source))) {
    if (plans.has(item.key)) continue;
    const { key, kind, file } = item;
    const receiptFile = file ?? (kind === "receipt" ? key : undefined);
    const bytes =
      receiptFile && sourceOf({ key: receiptFile, kind })?.readWhole(receiptFile, LIMITS.documentBytes);
    if (file && !bytes) throw invalid("sync.missing-file", `${folder} lacks the receipt ${key}`);
    const stored = bytes && inFile(folder, () => checkedReceipt(bytes, item, roster));
    const tops = file && stored ? topsOf(stored.file.receipt) : [{ key, kind }];
    const parts = await lackingParts(tops, holding, sourceOf, progress);
    for (const part of parts ?? []) planned.set(part.key, part.kind);
    plans.set(key, parts && { ...item, stored, parts });
  }
  const arrivals = [...plans.values()].filter((plan) => plan !== undefined);
  return { arrivals, waiting: plans.size - arrivals.length };
}

/** Each artifact keeps the domain that it was imported from. A receipt's edges follow from it, as in an import. */
export async function storeArrivals(
  { id, transaction }: DomainWriter,
  packs: ArtifactSource[],
  arrivals: Arrival[],
  progress: Progress,
): Promise<void> {
  for (const [source, group] of Map.groupBy(arrivals, (one) => one.source)) {
    await transaction.setSource(source);
    await copyParts(packs, transaction.data, group, progress);
    for (const { file, stored } of group) {
      if (!stored || (file && stored.file.receipt.target === id)) continue;
      await transaction.data.put(stored.bytes, "receipt-file");
      await recordEdgesOf(transaction.data, stored);
    }
  }
}

/** The machines' receipts go among the records too, which list them with no passphrase. One that was lost goes back where it lay. */
export async function listReceipts(
  signing: DomainWriter,
  writer: DomainWriter,
  stock: Stock,
  roster: Roster,
  arrivals: Arrival[],
): Promise<void> {
  const after = signing.transaction.receipts().length;
  const receipts = syncedTo(stock.domain);
  const arrived = arrivals.flatMap(({ key, file, stored }) =>
    file && stored && (!stock.listed.has(key) || stock.lost.has(key)) ? stored : [],
  );
  for (const stored of arrived.sort((a, b) => a.time.localeCompare(b.time) || a.file.index - b.file.index)) {
    const { receipt, program } = stored.file;
    const keeper = stock.lost.get(stored.key);
    const { records } = (keeper === signing.id ? signing : writer).transaction;
    // A repair keeps out what is tagged as a receipt and is not in the domain's own log.
    await records.put(toCbor(receiptSchema, receipt), "record");
    await records.put(program, "program");
    const { key: file } = await records.put(stored.bytes, "record");
    if (!keeper)
      receipts.push({ receipt: stored.key, file, machine: roster.get(receipt.target)?.name ?? "", after });
  }
  if (receipts.length > 0) await writer.setDocument(SYNCED_RECORD, syncedRecord, { receipts });
}
