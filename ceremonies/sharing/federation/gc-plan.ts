/**
 * Decides which of a domain's blocks nothing needs. So that no needed block is freed, it stops at anything that it cannot
 * read, unless the operator has accepted that loss.
 */
import { join } from "node:path";
import type { Home } from "../../../core/host/home/home.ts";
import { lostOrLeftOut } from "../../../core/host/records/absent-data.ts";
import { commonsOf, historyOf } from "../../../core/host/records/commons.ts";
import { readInventory, type IsLost } from "../../../core/host/records/inventory.ts";
import { peersOf, publicationOf } from "../../../core/host/records/peers.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { forgottenIn } from "../../../core/host/records/repack-orders.ts";
import type { Progress } from "../../../core/progress.ts";
import { CompartmentReader } from "../../../core/store/blocks/compartment.ts";
import { sizeIfThere } from "../../../core/store/disk/disk.ts";
import { domainFileStore, idsIn } from "../../../core/store/disk/stored-files.ts";
import type { DataKeys, IndexEntry } from "../../../core/store/domain/domain-store.ts";
import { repackedIn } from "../../../core/store/domain/repacked.ts";
import { REPLACED_RECORD, replacedSegments } from "../../../core/store/domain/replaced-segments.ts";
import { readCommit, type Commit } from "../../../core/store/domain/snapshot-file.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import { COMPARTMENTS, domainPath, snapshotPath } from "../../../core/store/format/layout.ts";
import { keysInTree } from "../../../core/tree/format/named-keys.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { AslError } from "../../../verify/errors.ts";
import type { OpenDomain } from "../../frame/open-domain.ts";
import { receiptsOn, valuesOf } from "../../../core/host/records/receipt-log.ts";
import type { SizedBlock } from "./sized-blocks.ts";

/** Why a tombstoned artifact stays. */
export type Reason = "retention" | "published" | "receipt" | "import" | "tree" | "shared_block";

export interface GcPlan {
  oldestKept: number;
  /** Blocks that hold nothing but `artifacts`. */
  blocks: SizedBlock[];
  artifacts: ArtifactKey[];
  /** Blocks that no kept snapshot's index names, as a crash leaves them. */
  orphans: SizedBlock[];
  /** Blocks that look like orphans, and may hold what the index has lost. */
  unindexed: SizedBlock[];
  kept: Map<ArtifactKey, Reason>;
}

export async function planGc(
  registry: Registry,
  open: OpenDomain,
  keys: DataKeys,
  progress: Progress,
): Promise<GcPlan> {
  const { domain, store, data, marks } = open;
  const last = store.snapshot.body.number;
  const oldestKept = Math.max(1, last + 1 - Math.max(1, domain.policy().retention.minSnapshotRetention));

  // A snapshot needs all that can be read in it, so only what is tombstoned in every kept one can go.
  const dead = new Set<ArtifactKey>();
  const kept = new Map<ArtifactKey, Reason>();
  for (const [key, { tombstoned, published, changed }] of marks.all()) {
    if (!tombstoned) continue;
    if (published) kept.set(key, "published");
    else if (changed > oldestKept) kept.set(key, "retention");
    else dead.add(key);
  }
  const forgotten = forgottenIn(registry.signerFor(domain).store());
  const isLost = lostOrLeftOut(registry, store, data);
  const needs = dead.size > 0 ? neededKeys(registry, open, new Set(dead), forgotten, isLost) : [];
  for (const [key, reason] of needs) {
    if (dead.delete(key)) kept.set(key, reason);
    await progress.breathe();
  }

  const [needed, doomed] = [new Set<ArtifactKey>(), new Set<ArtifactKey>()];
  for (const { key, slices, compartment } of keptEntries(registry.home, open, keys, oldestKept)) {
    for (const { block } of slices) (compartment === "data" && dead.has(key) ? doomed : needed).add(block);
    await progress.breathe();
  }

  const absent = store.absentBlocks();
  const onDisk = new Set(idsIn(store.folder, "block"));
  const sized = (id: ArtifactKey): SizedBlock => ({
    id,
    size: sizeIfThere(join(store.folder, domainPath("block", id))),
  });
  const free = new Set(
    [...doomed].filter((id) => !needed.has(id) && (onDisk.has(id) || absent.get(id) !== "freed")),
  );
  const artifacts: ArtifactKey[] = [];
  for (const key of dead) {
    const slices = data.find(key)?.slices ?? [];
    if (slices.some(({ block }) => free.has(block))) artifacts.push(key);
    else if (slices.some(({ block }) => needed.has(block))) kept.set(key, "shared_block");
  }
  const unnamed = [...onDisk].filter((id) => !needed.has(id) && !doomed.has(id)).map(sized);
  // An index that was rebuilt while blocks were away or damaged lacks their artifacts, so any block may be wanted again.
  const rebuilt = store.snapshot.body.records.has(REPLACED_RECORD);
  return {
    oldestKept,
    blocks: [...free].map(sized),
    artifacts,
    orphans: rebuilt ? [] : unnamed,
    unindexed: rebuilt ? unnamed : [],
    kept,
  };
}

type Need = [key: ArtifactKey, reason: Reason, receipt?: ArtifactKey];

/** Every key that a receipt, an import or a living tree names. `dead` are the artifacts that need nothing themselves. */
export function* neededKeys(
  registry: Registry,
  { domain, store, data }: OpenDomain,
  dead: Pick<Set<ArtifactKey>, "has">,
  forgotten: Pick<Set<ArtifactKey>, "has">,
  isLost: IsLost,
): Generator<Need> {
  const opened = new Set<ArtifactKey>();
  function* all(key: ArtifactKey, isTree: boolean, reason: Reason, receipt?: ArtifactKey): Generator<Need> {
    try {
      for (const named of isTree ? keysInTree(data, key, opened, isLost) : [key])
        yield [named, reason, receipt];
    } catch (error) {
      if (receipt && error instanceof AslError)
        error.message = `receipt ${receipt.slice(0, 12)}: ${error.message}`;
      throw error;
    }
  }
  for (const { receipt, key: by } of receiptsOn(registry, domain, isLost)) {
    if (forgotten.has(by)) continue;
    for (const { key, tree } of valuesOf(receipt)) yield* all(key, tree !== undefined, "receipt", by);
  }
  // One of these may also have been put as a file, and so can have a tombstone.
  for (const place of peersOf(domain)) yield [place.publication, "import"];
  for (const joined of commonsOf(domain)) yield [joined.history, "import"];
  // A peer's next export may count on our having these, and as Common's witness we would have to send them.
  const imported = [
    ...peersOf(domain).flatMap((place) => (isLost(place.publication) ? [] : publicationOf(place, data))),
    ...commonsOf(domain).flatMap((joined) =>
      isLost(joined.history) ? [] : historyOf(joined, data).publications,
    ),
  ];
  for (const { key, kind } of imported.flatMap(({ entries }) => entries))
    yield* all(key, kind === "tree", "import");
  const absent = store.absentBlocks();
  for (const { key, tag, slices } of data.entries()) {
    const freed = slices.some(({ block }) => absent.get(block) === "freed");
    if (tag === "tree" && !dead.has(key) && !freed) yield* all(key, true, "tree");
  }
}

/** The entries of each segment of each kept snapshot, those that a later segment replaces too. */
function* keptEntries(
  home: Home,
  { store }: OpenDomain,
  keys: DataKeys,
  oldestKept: number,
): Generator<IndexEntry & { compartment: string }> {
  // A rebuilt index has taken the place of these.
  const seen = new Set(replacedSegments(store.snapshot.body, store.records));
  // Snapshots before a repack are read through the index that it wrote.
  const first = Math.max(oldestKept, repackedIn(store.snapshot.body, store.records).snapshot);
  const { lost } = readInventory(home);
  for (let number = first; number <= store.snapshot.body.number; number++) {
    const read = (): Commit => readCommit(store.folder, store.id, number);
    const isAccepted = lost.includes(home.pathOf(join(store.folder, snapshotPath(number))));
    const commit = isAccepted ? readableOr(read) : read();
    if (!commit) continue;
    const { segments } = commit.snapshot.body;
    for (const compartment of COMPARTMENTS) {
      for (const id of segments[compartment].filter((one) => !seen.has(one))) {
        seen.add(id);
        const reader = new CompartmentReader(
          domainFileStore(store.folder),
          [id],
          compartment === "data" ? keys : [],
        );
        try {
          for (const entry of reader.entries()) yield { ...entry, compartment };
        } finally {
          reader.close();
        }
      }
    }
  }
}
