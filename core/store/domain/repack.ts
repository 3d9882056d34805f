/**
 * Carries out a repack in rounds. Each commits new blocks and a new index, with a list of the files that they replace, and
 * only then deletes those. So a power cut loses nothing, and the room needed is that of one round.
 */
import { join } from "node:path";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Snapshot } from "../../../verify/objects/snapshot.ts";
import { toCbor } from "../../codec/buffers.ts";
import { asAslError } from "../../errors.ts";
import { GiB, LIMITS } from "../../limits.ts";
import type { Progress } from "../../progress.ts";
import type { NewBlock } from "../blocks/block-pipeline.ts";
import { fileOf } from "../blocks/large-artifact.ts";
import { covers, rewriteBlock } from "../blocks/rewrite-block.ts";
import { freeBytes, sizeIfThere } from "../disk/disk.ts";
import { domainFileStore } from "../disk/stored-files.ts";
import { Anchors } from "../format/anchors.ts";
import { Container } from "../format/container.ts";
import { isDamage } from "../format/findings.ts";
import type { DataKeys } from "../format/frame-cipher.ts";
import type { Slice } from "../format/index-entry.ts";
import { domainPath } from "../format/layout.ts";
import { blockList, listedAs } from "./absent-blocks.ts";
import type { RepackPlan } from "./repack-plan.ts";
import { isOnDisk, removeGivenUp, repacked, REPACKED_RECORD, repackedIn, type Repacked } from "./repacked.ts";
import type { Transaction } from "./transaction.ts";

/** Each round writes the whole index again, so a large domain takes few of them if the disk has the room. */
const [LEAST_ROUND_BYTES, MOST_ROUNDS] = [GiB, 16];

/** The record must stay readable, so these take at most half of its CBOR objects: one for a range, and three for a block. */
function keptIn(blocks: ArtifactKey[], plan: RepackPlan): Repacked["kept"] {
  let room = LIMITS.cborObjects / 2;
  const kept = blocks.flatMap((block) => {
    const ranges = plan.rewritten.get(block);
    return ranges && (room -= ranges.length + 3) >= 0 ? [{ block, ranges }] : [];
  });
  return kept.length > 0 ? kept : undefined;
}

export interface RepackJob {
  folder: string;
  keys: DataKeys;
  transaction: Transaction;
  commit(): Promise<void>;
  /** After each commit. `newBlockOf` gives the block that took the place of a slice's, if it holds all of the slice. */
  onMoved?(newBlockOf: (slice: Slice) => ArtifactKey | undefined): void;
  /** What the record is to say once all is done. */
  orders: number;
  progress: Progress;
  /** The most that a round may write, beyond its first block. */
  roundBytes?: number;
}

/** `unread` has the errors of the blocks that did not read. Those, and blocks that are not on this disk, stay pending. */
export async function repack(
  plan: RepackPlan,
  job: RepackJob,
): Promise<{ rewritten: number; unread: Map<ArtifactKey, string> }> {
  const { folder, keys, transaction, progress } = job;
  const [records, writer] = [transaction.records, transaction.writerOf("data")];
  const base = (): Snapshot => transaction.base?.body as Snapshot;
  const fileStore = domainFileStore(folder);
  const sizeOf = (id: ArtifactKey): number => sizeIfThere(join(folder, domainPath("block", id)));
  const sizeOfAll = (ids: ArtifactKey[]): number => ids.reduce((sum, id) => sum + sizeOf(id), 0);
  const anchors = new Anchors(keys.at(-1));
  const pending = new Set(plan.rewritten.keys());
  const waiting = [...pending].filter((id) => isOnDisk(folder, "block", id));
  const total = sizeOfAll(waiting);
  const unread = new Map<ArtifactKey, string>();
  const isIndexed = (key: ArtifactKey): boolean => !plan.isDoomed(key) && writer.find(key) !== undefined;

  const rewrite = async (id: ArtifactKey): Promise<NewBlock | undefined> => {
    let isRead = false;
    try {
      return await writer.putBlock((target) => {
        const source = new Container("block", fileStore.open("block", id), fileStore.name("block", id), keys);
        try {
          const ranges = plan.rewritten.get(id);
          const origin = rewriteBlock(source, id, target, anchors, ranges && { ranges, isIndexed });
          isRead = true;
          return origin;
        } finally {
          source.close();
        }
      });
    } catch (error) {
      if (isRead || !isDamage(error)) throw error;
      unread.set(id, asAslError(error).message);
      return undefined;
    }
  };

  progress.begin("Repacking", { files: waiting.length, bytes: total });
  for (let isFirst = true; isFirst || waiting.length > 0; isFirst = false) {
    const most = job.roundBytes ?? Math.max(LEAST_ROUND_BYTES, total / MOST_ROUNDS);
    let room = Math.min(most, freeBytes(folder) / 2);
    const written = new Map<ArtifactKey, NewBlock>();
    // On a full disk the first round writes no block, and frees the room for the next.
    for (
      let id;
      (id = waiting.at(-1)) && (sizeOf(id) <= room || (!isFirst && written.size === 0));
      waiting.pop()
    ) {
      const block = await rewrite(id);
      if (block) written.set(id, block);
      if (block) pending.delete(id);
      room -= sizeOf(id);
      progress.add(1, sizeOf(id));
      await progress.breathe();
    }

    const earlier = repackedIn(base(), records);
    const segments = [...earlier.segments, ...(isFirst ? plan.segments : writer.segmentIds)];
    await writer.rewriteIndex((entry) => {
      if (plan.isDoomed(entry.key)) return undefined;
      const slices = entry.slices.map((slice) => {
        const block = written.get(slice.block);
        return block ? { ...slice, block: fileOf(block).id } : slice;
      });
      return { ...entry, slices };
    }, progress);

    const freed = [...(isFirst ? plan.freed : []), ...written.keys()];
    const counted = freed.filter((id) => !plan.loose.has(id) || written.has(id));
    transaction.discount(counted.length, sizeOfAll(counted), isFirst ? plan.doomed.artifacts : 0);
    const blocks = [...new Set([...listedAs("freed", base(), records), ...freed])];
    // Of a pending block, only what the index names will stay.
    const left = [...pending].filter((id) => !plan.loose.has(id));
    const state = {
      snapshot: base().number + 1,
      segments: [...new Set(segments)],
      pending: left,
      kept: keptIn(left, plan),
      orders: waiting.length === 0 ? job.orders : earlier.orders,
    };
    transaction.setRecord("freed", (await records.put(toCbor(blockList, { blocks }), "record")).key);
    transaction.setRecord(REPACKED_RECORD, (await records.put(toCbor(repacked, state), "record")).key);
    await job.commit();
    job.onMoved?.((slice) => {
      const moved = written.get(slice.block);
      return moved && covers(plan.rewritten.get(slice.block), slice) ? fileOf(moved).id : undefined;
    });
    removeGivenUp(folder, base(), records);
  }
  return { rewritten: plan.rewritten.size - pending.size, unread };
}
