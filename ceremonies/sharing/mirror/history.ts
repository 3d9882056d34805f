/** Checks a domain's history with none of its keys, and says which files that history needs. */
import { join } from "node:path";
import type { StoredFiles } from "../../../bundles/mirror.ts";
import { readStored } from "../../../core/host/records/registry.ts";
import { laterKeys } from "../../../core/authority/later-chain.ts";
import type { Progress } from "../../../core/progress.ts";
import { requireFollows } from "../../../core/store/audit/audit-history.ts";
import { CompartmentReader } from "../../../core/store/blocks/compartment.ts";
import { exists, openReadable } from "../../../core/store/disk/disk.ts";
import { parityPath, readParityAt, withHealed } from "../../../core/store/disk/parity-file.ts";
import { idsIn } from "../../../core/store/disk/stored-files.ts";
import { listedAs } from "../../../core/store/domain/absent-blocks.ts";
import { blocksIn } from "../../../core/store/domain/log-file.ts";
import { isCopyOf } from "../../../core/store/domain/mend-files.ts";
import { repackedIn } from "../../../core/store/domain/repacked.ts";
import { replacedSegments } from "../../../core/store/domain/replaced-segments.ts";
import { decodeCommit, signedCommit, type Commit } from "../../../core/store/domain/snapshot-file.ts";
import type { FileStore } from "../../../core/store/format/artifacts.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import { bytesOfFile, fileOfBytes } from "../../../core/store/format/heal.ts";
import { domainPath, snapshotPath } from "../../../core/store/format/layout.ts";
import { withOpen } from "../../../bundles/media/parity.ts";
import { NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid } from "../../../verify/errors.ts";
import { chain, checkChain, currentDam, type Chain } from "../../../verify/objects/chain.ts";
import type { Dam } from "../../../verify/objects/dam.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { SNAPSHOT } from "../../../verify/objects/snapshot.ts";
import { requireSnapshotSigner } from "../../../verify/trust.ts";

/** A domain's own folder, or a mirror's. `paths` are its blocks, which a log from release 0.1.0 does not list. */
export function filesIn(folder: string): StoredFiles {
  return {
    paths: new Set(idsIn(folder, "block").map((id) => domainPath("block", id))),
    shown: (path) => join(folder, path),
    *versions(path) {
      const file = join(folder, path);
      yield* readableOr(() => [withOpen({ open: () => openReadable(file) }, bytesOfFile)]) ?? [];
      const hash = exists(parityPath(file)) && readParityAt(parityPath(file))?.hash;
      yield* (hash && withHealed(file, hash, (healed) => [bytesOfFile(healed)])) || [];
    },
  };
}

const isSound = (id: DomainId, path: string, bytes: Buffer): boolean => {
  const number = /(\d+)\.snap$/.exec(path)?.[1];
  return number ? signedCommit(bytes, id, Number(number)) !== undefined : isCopyOf(path, bytes);
};

/** The first version that has the hash in its name or, for a snapshot, a sound signature. */
export function soundFile(id: DomainId, sources: StoredFiles[], path: string): Buffer {
  // A file that is too large or cannot be read is there, and has no version.
  let damaged = sources.find(({ paths }) => paths.has(path));
  for (const source of sources)
    for (const bytes of source.versions(path)) {
      if (isSound(id, path, bytes)) return bytes;
      damaged = source;
    }
  const hint = "bring a medium that `asl mirror` has written afresh where the domain is sound";
  if (damaged)
    throw invalid("mirror.file-changed", `${damaged.shown(path)} is not what the domain stored`, hint);
  throw invalid("mirror.missing-file", `${sources[0]?.shown(path)} is missing`, hint);
}

export const commitIn = (id: DomainId, sources: StoredFiles[], number: number): Commit =>
  decodeCommit(soundFile(id, sources, snapshotPath(number)), id, number);

export interface History {
  chain: Chain;
  dam: Dam;
  number: number;
  hash: ArtifactKey;
  /** Each file that it needs, with the first snapshot that did. */
  needs: Map<string, number>;
  /** The files that a gc or a repack has deleted for good. */
  destroyed: string[];
  /** The blocks that the domain has left with a courtesy host. */
  evicted: string[];
  /** False if release 0.1.0 made the last commit, so that only the blocks at hand are known. */
  listsBlocks: boolean;
}

/** Each snapshot must follow the one before, and be signed under a DAM that is no older than that one's. */
async function checkSigners(
  commits: Commit[],
  records: CompartmentReader,
  progress: Progress,
): Promise<Chain> {
  let [known, knownKey]: [Chain | undefined, ArtifactKey | undefined] = [undefined, undefined];
  for (const [index, commit] of commits.entries()) {
    const key = commit.snapshot.body.records.get("chain") ?? NO_KEY;
    inFile(`snapshot ${index + 1}`, () => {
      requireFollows(commit, commits[index - 1]);
      if (!known || key !== knownKey) {
        if (records.sizeOf(key) === undefined) throw invalid("dam.missing", "it names no DAM");
        const offered = readStored(records, key, chain);
        checkChain(offered);
        [known, knownKey] = [known ? laterKeys(known, offered) : offered, key];
      }
      requireSnapshotSigner(commit.snapshot, currentDam(known));
    });
    await progress.breathe();
  }
  return known ?? { rootSets: [], certificates: [], dams: [] };
}

/** Snapshots 1 to `number`. The signatures are checked against the domain's id, which derives from its first key. */
export async function checkHistory(
  id: DomainId,
  sources: StoredFiles[],
  number: number,
  progress: Progress,
): Promise<History> {
  const head = commitIn(id, sources, number);
  const commits = [...Array.from({ length: number - 1 }, (_, at) => commitIn(id, sources, at + 1)), head];
  const { body } = head.snapshot;
  const fileStore: FileStore = {
    name: domainPath,
    open: (kind, file) => fileOfBytes(soundFile(id, sources, domainPath(kind, file))),
  };
  const records = new CompartmentReader(fileStore, body.segments.records, []);
  try {
    const keys = await checkSigners(commits, records, progress);
    const blocksListed = (as: "freed" | "evicted"): string[] =>
      listedAs(as, body, records).map((block) => domainPath("block", block));
    const segments = (ids: ArtifactKey[]): string[] => ids.map((segment) => domainPath("segment", segment));
    const destroyed = [...blocksListed("freed"), ...segments(repackedIn(body, records).segments)];
    const evicted = blocksListed("evicted");

    const { blocks, isComplete } = blocksIn(commits.flatMap((commit) => commit.records));
    const needs = new Map<string, number>();
    for (const { snapshot, records: logged } of commits.toReversed()) {
      const added = logged.flatMap((record) => ("blocks" in record ? record.blocks : []));
      const paths = [
        snapshotPath(snapshot.body.number),
        ...segments(Object.values(snapshot.body.segments).flat()),
        ...added.filter((block) => blocks.has(block)).map((block) => domainPath("block", block)),
      ];
      for (const path of paths) needs.set(path, snapshot.body.number);
    }
    for (const path of isComplete ? [] : sources.flatMap(({ paths }) => [...paths]))
      if (path.endsWith(".blk") && !needs.has(path)) needs.set(path, number);
    for (const path of [...destroyed, ...evicted, ...segments(replacedSegments(body, records))])
      needs.delete(path);
    return {
      chain: keys,
      dam: currentDam(keys),
      evicted,
      number,
      hash: SNAPSHOT.hash(body),
      needs,
      destroyed,
      listsBlocks: isComplete,
    };
  } finally {
    records.close();
  }
}
