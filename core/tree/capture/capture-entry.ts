/** Reads one thing that is not a folder. Whatever the source does wrong becomes the entry's problem. */
import { fstatSync, readlinkSync, type BigIntStats } from "node:fs";
import { LIMITS } from "../../limits.ts";
import { IS_WINDOWS } from "../../platform.ts";
import type { Progress } from "../../progress.ts";
import type { ArtifactSink } from "../../store/format/artifacts.ts";
import type { Range } from "../format/documents.ts";
import type { Entry, Flaw, Metadata } from "../format/entry.ts";
import { causeOf, flawOf } from "../format/problems.ts";
import { splitDevice } from "../system/device-number.ts";
import { Salvage, WINDOW } from "../sectors/salvage.ts";
import { isMapped, readLarge, type FileBytes, type SectorOptions } from "./capture-large.ts";
import type { Found } from "./scope.ts";
import { sizeOfDevice, type SourceFile } from "../sectors/source-file.ts";

export interface Read {
  entry: Entry;
  missing: Range[];
}

/** Windows has only a read-only flag. Node shows it as a mode by which all may write, and none may enter a folder. */
function modeOf(stats: BigIntStats): number {
  const mode = Number(stats.mode) & 0o7777;
  if (!IS_WINDOWS) return mode;
  return stats.isDirectory() ? 0o755 : mode & 0o644;
}

export function metadataOf(stats: BigIntStats): Metadata {
  const { uid, gid, mtimeNs } = stats;
  return { mode: modeOf(stats), uid: Number(uid), gid: Number(gid), mtime: mtimeNs };
}

/** In the place of a file that no index could name, before days are spent on reading it. */
export const tooLarge = (name: Buffer): Entry => ({
  kind: "unread",
  name,
  problem: { kind: "unreadable", cause: "EFBIG" },
});

/** Stores the bytes of an open file or block device, and closes it. */
export async function readFile(
  file: SourceFile,
  found: Found,
  sink: ArtifactSink,
  options: SectorOptions,
  progress: Progress,
): Promise<Read> {
  const { name, stats } = found;
  try {
    const isFile = stats.isFile();
    const expected = isFile ? Number(stats.size) : sizeOfDevice(file.descriptor);
    if (expected > LIMITS.artifactBytes) return { entry: tooLarge(name), missing: [] };
    if (!isFile) file.fixedSize = expected;
    const change = (): Flaw | undefined => (isFile ? changeSince(stats, file) : undefined);
    const { savePoints, passes } = options;
    const isLarge =
      expected > WINDOW || !isFile || isMapped(options) || (passes !== undefined && found.depth === 0);
    const { key, size, problem, missing } =
      savePoints && isLarge
        ? await readLarge(file, { ...found, size: expected }, { ...options, savePoints }, progress, change)
        : await readSmall(new Salvage(file, expected, progress, passes), expected, sink, change);
    // A device node's metadata is not the disk's, so an image has no mode, owner or time.
    const entry: Entry = { kind: "file", key, size, name, meta: isFile ? metadataOf(stats) : undefined };
    if (problem) entry.problem = problem;
    return { entry, missing };
  } finally {
    file.close();
  }
}

const CHANGED: Flaw = { kind: "changed" };

async function readSmall(
  salvage: Salvage,
  expected: number,
  sink: ArtifactSink,
  change: () => Flaw | undefined,
): Promise<FileBytes> {
  const { key, size } = await sink.putFrom(salvage.fill, "data", expected);
  return {
    key,
    size,
    problem: salvage.problem ?? (size === expected ? change() : CHANGED),
    missing: salvage.missing,
  };
}

/** The change time also reveals a writer that puts the modification time back. */
function changeSince(before: BigIntStats, file: SourceFile): Flaw | undefined {
  try {
    const { ino, size, mtimeNs, ctimeNs } = fstatSync(file.descriptor, { bigint: true });
    const same =
      ino === before.ino && size === before.size && mtimeNs === before.mtimeNs && ctimeNs === before.ctimeNs;
    return same ? undefined : CHANGED;
  } catch (error) {
    return { kind: "changed", cause: causeOf(error) };
  }
}

export function unread({ name, stats }: Found, problem: Flaw): Entry {
  return { kind: "unread", name, meta: metadataOf(stats), problem };
}

/** What ntfs-3g shows as a link's target in place of a file that it cannot read, such as one that Windows compacted. */
const NTFS_STAND_IN = /^unsupported reparse (point|tag 0x[0-9a-f]+)$/;

/** A link, FIFO, socket or device. None of them is opened. */
export function readSpecial(found: Found): Entry {
  const { name, stats } = found;
  const meta = metadataOf(stats);
  if (stats.isFIFO()) return { kind: "fifo", name, meta };
  if (stats.isSocket()) return { kind: "socket", name, meta };
  if (stats.isCharacterDevice()) return { kind: "char", ...splitDevice(stats.rdev), name, meta };
  if (stats.isBlockDevice()) return { kind: "block", ...splitDevice(stats.rdev), name, meta };
  try {
    const target = readlinkSync(found.location, "buffer");
    if (NTFS_STAND_IN.test(target.toString("latin1"))) {
      return { kind: "symlink", target, name, meta, problem: { kind: "unreadable", cause: "ENOTSUP" } };
    }
    return isTarget(target) ? { kind: "symlink", target, name, meta } : unread(found, { kind: "unreadable" });
  } catch (error) {
    return unread(found, flawOf(error));
  }
}

export function isTarget(target: Buffer): boolean {
  return target.length > 0 && target.length <= LIMITS.linkBytes && !target.includes(0);
}
