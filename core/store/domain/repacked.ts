/** What a domain's last repack did, and has still to do. A signed record says so, and the files that it gave up are not missed. */
import { join } from "node:path";
import { document, list, optional, set, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Snapshot } from "../../../verify/objects/snapshot.ts";
import { LIMITS } from "../../limits.ts";
import { covers, type Ranges } from "../blocks/rewrite-block.ts";
import { exists } from "../disk/disk.ts";
import { parityPath } from "../disk/parity-file.ts";
import { setAsidePath } from "../disk/stored-files.ts";
import type { ArtifactSource } from "../format/artifacts.ts";
import type { IndexEntry } from "../format/index-entry.ts";
import { domainPath, type FileKind } from "../format/layout.ts";
import { listedAs, removeStored } from "./absent-blocks.ts";

export const REPACKED_RECORD = "repacked";

const keptRanges = struct({ block: artifactKey, ranges: list(list(integer(), { min: 2, max: 2 })) });

export const repacked = document("asl.repacked", 1, {
  /** Earlier snapshots have lost their `data` segments, and are read through the last snapshot's. */
  snapshot: integer(),
  segments: set(artifactKey),
  /** The blocks that are still to be written again. */
  pending: set(artifactKey),
  /** The ranges that stay of each of those that loses some. Its own list of contents still names what was forgotten. */
  kept: optional(sortedBy(keptRanges, ({ block }) => block)),
  /** The number of the last order to repack this domain that has been carried out. */
  orders: integer(),
});
export type Repacked = Infer<typeof repacked>;

export function repackedIn(snapshot: Snapshot, records: ArtifactSource): Repacked {
  const key = snapshot.records.get(REPACKED_RECORD);
  if (!key) return { snapshot: 0, segments: [], pending: [], orders: 0 };
  return fromCbor(repacked, records.readWhole(key, LIMITS.documentBytes));
}

/** Tells whether the repack gave up some of an entry's bytes. A later artifact may have been made of them again. */
export function givenUpBy({ snapshot, kept = [] }: Repacked): (entry: IndexEntry) => boolean {
  const rangesOf = new Map(kept.map(({ block, ranges }) => [block, ranges as Ranges]));
  return ({ since, slices }) =>
    since <= snapshot && !slices.every((slice) => covers(rangesOf.get(slice.block), slice));
}

/** Its parity counts, since a small file's is a whole copy. */
export function filesOf(folder: string, kind: FileKind, id: ArtifactKey): string[] {
  const path = join(folder, domainPath(kind, id));
  return [path, setAsidePath(path), parityPath(path)].filter(exists);
}

export const isOnDisk = (folder: string, kind: FileKind, id: ArtifactKey): boolean =>
  filesOf(folder, kind, id).length > 0;

/** False for a block that is lost, or that a repair has set aside. */
export const isInPlace = (folder: string, id: ArtifactKey): boolean =>
  exists(join(folder, domainPath("block", id)));

/** Deletes what `snapshot` lists as freed or destroyed. The segments go last, so none is left only if all is done. */
export function removeGivenUp(folder: string, snapshot: Snapshot, records: ArtifactSource): void {
  removeStored(folder, "block", listedAs("freed", snapshot, records));
  removeStored(folder, "segment", repackedIn(snapshot, records).segments);
}
