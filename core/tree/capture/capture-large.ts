/** Reads a large file or a device, going on from an earlier capture only if that read the same source. */
import type { BigIntStats } from "node:fs";
import { refused } from "../../../verify/errors.ts";
import type { Progress } from "../../progress.ts";
import type { ArtifactRef } from "../../store/format/artifacts.ts";
import type { Range } from "../format/documents.ts";
import type { Flaw } from "../format/entry.ts";
import { LargeRead, type Image } from "../sectors/large-read.ts";
import type { Sectors } from "../sectors/passes.ts";
import { isRead, isStored, SectorMap } from "../sectors/sector-map.ts";
import { hasCoarseTimes } from "./file-cache.ts";
import type { SavePoints } from "./save-points.ts";
import type { Found } from "./scope.ts";

/** What tells a device from others, under whatever name it has. */
export interface DeviceIdentity {
  id: string;
  /** Where it and each of its partitions begin. */
  headers: number[];
  /** It has a volume id, so that its headers say much about it. */
  isNamed: boolean;
}

export interface SectorOptions {
  passes?: number;
  savePoints?: SavePoints;
  /** The rest are for a source that is one file or device. */
  device?: DeviceIdentity;
  /** With `isSource`, there is only the image, and nothing to carry on from. `id` tells its map from others. */
  image?: Image & { id: string; isSource: boolean };
  /** Called at each save point, and at the end. */
  onMap?: (map: SectorMap) => void;
}

export const isMapped = ({ image, onMap }: SectorOptions): boolean =>
  image !== undefined || onMap !== undefined;

/** Inode and device numbers are left out, because they may change each time that a disk is plugged in. */
export const fileIdentity = (path: string, { size, mtimeNs, ctimeNs }: BigIntStats): string =>
  `file ${size} ${mtimeNs} ${ctimeNs} ${path}`;

export type FileBytes = ArtifactRef & { problem?: Flaw; missing: Range[] };

/** `changeSince` says whether the file is no longer as it was found. */
export function readLarge(
  source: Sectors,
  { path, stats, depth, size }: Found & { size: number },
  { savePoints, passes, device, image, onMap }: SectorOptions & { savePoints: SavePoints },
  progress: Progress,
  changeSince: () => Flaw | undefined,
): Promise<FileBytes> {
  const own = device?.id ?? fileIdentity(path, stats);
  const wanted = image?.isSource
    ? { id: `${own} ${image.id}`, size: image.map.size, isDevice: false }
    : { id: own, size, isDevice: device !== undefined };
  return savePoints.reading(wanted, async (unfinished) => {
    const careful = passes !== undefined || onMap !== undefined;
    const begin = (): LargeRead =>
      new LargeRead(
        source,
        unfinished.map,
        {
          sink: savePoints.sink,
          isDue: savePoints.isDue,
          savePoint: () => savePoints.make().then(() => onMap?.(unfinished.map.asSaved())),
          passes: image?.isSource ? 0 : passes,
          careful,
          mayCache: stats.isFile() && !careful,
          image,
          onTask: depth === 0 ? (task, bytes) => progress.begin(task, { files: 1, bytes }) : undefined,
        },
        progress,
      );
    let read = begin();

    // The same inode with the same times to the nanosecond is all that is asked of a file during one read, too.
    const isSameFile = stats.isFile() && unfinished.inode === `${stats.ino}` && !hasCoarseTimes(stats);
    const hasOthers = image?.isSource === false;
    const known = unfinished.map.bytesWhere(hasOthers ? isRead : isStored);
    const isInDoubt = known > 0 && (hasOthers || !isSameFile);
    const at = isInDoubt ? await read.findDifference(device?.headers ?? [0], !device?.isNamed) : undefined;
    // A plain rescue of a disk that is in use must go on working. One in passes may have weeks of reading to lose.
    if (at !== undefined && ((device && careful) || hasOthers)) throw sourceChanged(path, at, hasOthers);
    if (at !== undefined) {
      unfinished.map = new SectorMap(wanted.size);
      read = begin();
    } else {
      savePoints.resumed.bytes += known;
      savePoints.resumed.isUnproven ||= isInDoubt;
    }
    unfinished.inode = `${stats.ino}`;

    const { problem, ...stored } = await read.run();
    savePoints.hasJoined ||= read.hasJoined;
    const change = problem?.kind === "changed" ? problem : changeSince();
    if (change && !change.cause) unfinished.keep = "never";
    else if (!problem || image?.isSource) unfinished.keep = "until-finished";
    onMap?.(unfinished.map);
    return { ...stored, problem: problem ?? change, missing: unfinished.map.missing() };
  });
}

const sourceChanged = (name: string, position: number, hasImage: boolean): Error =>
  refused(
    "rescue.source-changed",
    `${name} differs from ${hasImage ? "the image, or from " : ""}what was read of it before, after byte ${position}`,
    hasImage
      ? "check that the image and the map are of this source"
      : "it is another disk, or was written to; --start-over reads all of it anew",
  );
