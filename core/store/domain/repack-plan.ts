/** Decides which of a domain's blocks a repack frees, and which it writes again. It changes nothing. */
import { NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Progress } from "../../progress.ts";
import { joinRanges, keptOf, type Ranges } from "../blocks/rewrite-block.ts";
import { openReadable } from "../disk/disk.ts";
import { domainFileStore, idsIn, setAsidePath } from "../disk/stored-files.ts";
import { readContents } from "../format/block.ts";
import { readableOr } from "../format/findings.ts";
import { HEADER_BYTES, isEncrypted, isUnder, type DataKeys } from "../format/frame-cipher.ts";
import type { FileKind } from "../format/layout.ts";
import type { DomainStore } from "./domain-store.ts";
import { isOnDisk, repackedIn } from "./repacked.ts";
import { REPLACED_RECORD } from "./replaced-segments.ts";
import { readCommit } from "./snapshot-file.ts";

export interface RepackGoal {
  /** Whether an artifact is to be destroyed. */
  isDoomed: (key: ArtifactKey) => boolean;
  /** Every block is to be under the newest data key. */
  reencrypt: boolean;
  /** Also destroy what stopped rescues wrote and no artifact is made of, but for the blocks in this set. */
  leftovers?: { spared: Set<ArtifactKey> };
}

export interface RepackPlan {
  isDoomed: RepackGoal["isDoomed"];
  doomed: { artifacts: number; firstSnapshot: number };
  /** Blocks of which nothing stays. */
  freed: ArtifactKey[];
  /** With what stays of each, or undefined if all of it does. */
  rewritten: Map<ArtifactKey, Ranges | undefined>;
  /** Of those, the ones that only an earlier repack has left to do. */
  leftOver: Set<ArtifactKey>;
  /** Blocks that no index names, as a stopped rescue leaves them. Some may be among those above. */
  loose: Set<ArtifactKey>;
  /** Every `data` segment that there is or was. */
  segments: ArtifactKey[];
}

export function headerOf(path: string): Buffer | undefined {
  return readableOr(() => {
    const [file, header] = [openReadable(path), Buffer.alloc(HEADER_BYTES)];
    try {
      file.readAt(header, 0);
    } finally {
      file.close();
    }
    return header;
  });
}

/** Those on the disk that are not plainly of the `records` compartment. */
function dataFiles({ folder }: DomainStore, kind: FileKind, records: Set<ArtifactKey>): ArtifactKey[] {
  const isPlain = (id: ArtifactKey): boolean => {
    const path = domainFileStore(folder).name(kind, id);
    const header = headerOf(path) ?? headerOf(setAsidePath(path));
    return header !== undefined && readableOr(() => isEncrypted(kind, header)) === false;
  };
  const all = new Set([false, true].flatMap((setAside) => idsIn(folder, kind, { setAside })));
  return [...all].filter((id) => !records.has(id) && !isPlain(id));
}

function dataSegments(store: DomainStore): ArtifactKey[] {
  const named = { records: new Set<ArtifactKey>(), data: new Set<ArtifactKey>() };
  for (let number = store.snapshot.body.number; number > 0; number--) {
    const { records = [], data = [] } =
      readableOr(() => readCommit(store.folder, store.id, number))?.snapshot.body.segments ?? {};
    for (const id of records) named.records.add(id);
    for (const id of data) named.data.add(id);
  }
  return [...new Set([...named.data, ...dataFiles(store, "segment", named.records)])];
}

export async function planRepack(
  store: DomainStore,
  keys: DataKeys,
  { isDoomed, reencrypt, leftovers }: RepackGoal,
  progress: Progress,
): Promise<RepackPlan> {
  const { folder, snapshot, records } = store;
  const [data, fileStore, absent] = [store.data(keys), domainFileStore(folder), store.absentBlocks()];
  const pending = new Set(repackedIn(snapshot.body, records).pending);
  const doomed = { artifacts: 0, firstSnapshot: Infinity };
  const [named, suspects] = [new Set(pending), new Set<ArtifactKey>()];
  progress.begin("Reading the index");
  for (const { key, since, slices } of data.entries()) {
    for (const { block } of slices) named.add(block);
    await progress.breathe();
    if (!isDoomed(key)) continue;
    for (const { block } of slices) suspects.add(block);
    doomed.artifacts++;
    doomed.firstSnapshot = Math.min(doomed.firstSnapshot, since);
  }

  const ofRecords = new Set<ArtifactKey>();
  for (const { slices } of records.entries()) for (const { block } of slices) ofRecords.add(block);
  const present = dataFiles(store, "block", ofRecords).filter((id) => absent.get(id) !== "freed");
  const loose = new Set(present.filter((id) => !named.has(id)));
  const { copies, unended } = await readBlockContents(store, keys, { present, loose }, isDoomed, progress);
  for (const id of copies) suspects.add(id);
  // A rebuilt index may lack artifacts that these are parts of.
  if (!snapshot.body.records.has(REPLACED_RECORD)) {
    // A repair has stored again all that it could read of these.
    for (const id of idsIn(folder, "block", { setAside: true })) if (loose.has(id)) suspects.add(id);
    for (const id of unended) if (leftovers?.spared.has(id) === false) suspects.add(id);
  }

  const leftOver = new Set([...pending].filter((id) => !reencrypt && !suspects.has(id)));
  for (const id of pending) suspects.add(id);

  const needed = new Map(Array.from(suspects, (id): [ArtifactKey, Ranges] => [id, []]));
  for (const { key, slices } of suspects.size > 0 ? data.entries() : []) {
    for (const { block, offset, length } of isDoomed(key) ? [] : slices)
      needed.get(block)?.push([offset, offset + length]);
    await progress.breathe();
  }
  const isIndexed = (key: ArtifactKey): boolean => !isDoomed(key) && data.find(key) !== undefined;
  const [freed, rewritten] = [[] as ArtifactKey[], new Map<ArtifactKey, Ranges | undefined>()];
  for (const [id, ranges] of needed) {
    if (absent.get(id) === "freed") continue;
    const kept = { ranges: joinRanges(ranges), isIndexed };
    const pieces = readableOr(() => readContents(fileStore, id, keys))?.pieces;
    // An empty artifact has no slice, but the index could not be rebuilt without its row.
    const holdsEmpty = pieces?.some(({ key, length }) => length === 0 && isIndexed(key ?? NO_KEY));
    if (ranges.length === 0 && (!holdsEmpty || loose.has(id))) freed.push(id);
    else if (pending.has(id) || !pieces?.every((piece) => keptOf(piece, kept)[0] === piece))
      rewritten.set(id, kept.ranges);
    await progress.breathe();
  }

  const isFreed = new Set(freed);
  for (const id of reencrypt ? new Set([...named, ...loose]) : []) {
    if (isFreed.has(id) || rewritten.has(id) || absent.get(id) === "freed") continue;
    const header = headerOf(fileStore.name("block", id));
    if (!header || !isUnder(header, keys.slice(-1))) rewritten.set(id, undefined);
  }
  return { isDoomed, doomed, freed, rewritten, leftOver, loose, segments: dataSegments(store) };
}

/**
 * Finds what the index does not tell of: the `copies` of doomed artifacts that crashes and repairs leave, and the blocks of
 * streams that are `unended`, in which a rescue that was stopped or met errors put the parts that it joined later.
 */
async function readBlockContents(
  { folder }: DomainStore,
  keys: DataKeys,
  { present, loose }: { present: ArtifactKey[]; loose: Set<ArtifactKey> },
  isDoomed: RepackGoal["isDoomed"],
  progress: Progress,
): Promise<{ copies: ArtifactKey[]; unended: ArtifactKey[] }> {
  const found: ArtifactKey[] = [];
  const byStream = new Map<string, Set<ArtifactKey>>();
  const [doomedStreams, ended] = [new Set<string>(), new Set<string>()];
  /** An artifact whose commit was lost may be made of another stream's parts. */
  const [borrowed, unindexed] = [new Map<string, Set<ArtifactKey>>(), new Set<string>()];
  const addTo = (sets: typeof byStream, stream: string, id: ArtifactKey): void =>
    void sets.set(stream, (sets.get(stream) ?? new Set<ArtifactKey>()).add(id));
  progress.begin("Reading the blocks' contents", { files: present.length, bytes: 0 });
  for (const id of present) {
    const { pieces = [], formerIds = [] } =
      readableOr(() => readContents(domainFileStore(folder), id, keys)) ?? {};
    // A repack that was cut short wrote it, and did not commit it.
    const original = formerIds.at(-1);
    if (loose.has(id) && original && isOnDisk(folder, "block", original)) found.push(id);
    for (const { key, stream, heldBy } of pieces) {
      if (stream) addTo(byStream, stream, id);
      if (stream && heldBy && loose.has(id)) addTo(borrowed, stream, heldBy);
      if (stream && key) ended.add(stream);
      if (stream && key && loose.has(id) && !isDoomed(key)) unindexed.add(stream);
      if (!key || !isDoomed(key)) continue;
      if (stream) doomedStreams.add(stream);
      else if (found.at(-1) !== id) found.push(id);
    }
    progress.add(1, 0);
    await progress.breathe();
  }
  const blocksOf = (streams: Iterable<string>, sets = byStream): ArtifactKey[] =>
    [...streams].flatMap((stream) => [...(sets.get(stream) ?? [])]);
  const wanted = new Set(blocksOf(unindexed, borrowed));
  return {
    copies: [...found, ...blocksOf(doomedStreams)],
    unended: blocksOf(byStream.keys().filter((stream) => !ended.has(stream))).filter((id) => !wanted.has(id)),
  };
}
