/** A medium that is a folder, or a device mounted as one. */
import { randomBytes } from "node:crypto";
import { constants, lstatSync, opendirSync, readdirSync, type Dirent } from "node:fs";
import { join } from "node:path";
import { ifThere } from "../../core/errors.ts";
import { LIMITS, MiB } from "../../core/limits.ts";
import { Jobs } from "../../core/store/blocks/worker-pool.ts";
import {
  exists,
  makeFolder,
  moveDurably,
  openReadable,
  removeEmptyFolders,
  removeTree,
} from "../../core/store/disk/disk.ts";
import { isRunning } from "../../core/store/disk/lock.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { keyOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { refused } from "../../verify/errors.ts";
import { folded } from "../../verify/folder.ts";
import { batchOn } from "./batch.ts";
import type { Contents, Medium, MediumFile, Mountable, Resumable } from "./medium.ts";
import { besideName, isLitter, notAFile, requireWithinLimits, textName } from "./names.ts";
import { PARITY_FOLDER, withOpen } from "./parity.ts";
import { requireFree, requireWritable } from "./room.ts";
import { withRequestArchive } from "./tar-contents.ts";

export const stagingName = (id: string): string => `.asl-staging-${id}`;

/** A name for this process, once the folders that killed ones left under `prefix` are gone. */
function newStaging(parent: string, prefix: string): string {
  for (const name of ifThere(() => readdirSync(parent)) ?? []) {
    const pid =
      name.startsWith(prefix) &&
      /^([1-9]\d{0,8})-[0-9a-f]{12}(\.parity)?$/.exec(name.slice(prefix.length))?.[1];
    if (pid && !isRunning(Number(pid))) ifThere(() => removeTree(join(parent, name)));
  }
  return `${prefix}${process.pid}-${randomBytes(6).toString("hex")}`;
}

/**
 * Provides a hidden folder in `parent`. If nothing is moved out of it, a `parent` that was made for it goes too. An
 * `archive` keeps to its own folders, since other machines may be writing other archives beside it.
 */
export async function withStaging<T>(
  parent: string,
  use: (staging: string) => Promise<T>,
  resumable?: Resumable,
  archive = "",
): Promise<T> {
  const fresh = newStaging(parent, stagingName(`${keyOf(archive).slice(0, 8)}-`));
  const staging = join(parent, resumable?.name ?? fresh);
  const made = makeFolder(parent);
  let isKept = false;
  try {
    makeFolder(staging);
    return await use(staging);
  } catch (error) {
    isKept = resumable?.isKept() ?? false;
    throw error;
  } finally {
    if (!isKept) removeTree(staging);
    removeEmptyFolders(made);
  }
}

export function folderMedium(folder: string): Medium {
  const place: Mountable = { label: folder, reading: (use) => use(folder), writing: (use) => use(folder) };
  return {
    ...mountedMedium(place),
    folder,
    requireRoom: async (bytes) => requireWritable(folder, bytes, folder),
  };
}

export function mountedMedium(place: Mountable): Medium {
  return {
    label: place.label,
    read: (use) => place.reading(async (folder) => use(folderContents(folder))),
    batch: () => batchOn(place, mountedMedium),
    async requireRoom(bytes) {
      await place.requireWritable?.();
      await place.reading(async (folder) => requireFree(folder, bytes, place.label));
    },
    remove: (name) =>
      place.writing((folder) =>
        withStaging(folder, async (staging) => {
          for (const one of [name, besideName(name)])
            for (const found of readdirSync(folder).filter((other) => folded(other) === folded(one)))
              moveDurably(join(folder, found), join(staging, found));
        }),
      ),
    add: (name, build, resumable) =>
      place.writing((folder) =>
        withStaging(
          folder,
          async (staging) => {
            const beside = besideName(staging);
            try {
              removeTree(beside);
              const built = await build(staging, beside);
              requireAbsent(readdirSync(folder), name, place.label);
              await place.handOver?.(staging);
              if (exists(beside)) {
                await place.handOver?.(beside);
                replaceBeside(folder, name, beside);
              }
              moveDurably(staging, join(folder, name));
              return built;
            } finally {
              removeTree(beside);
            }
          },
          resumable,
        ),
      ),
  };
}

/** Makes `staged` the parity folder of the bundle `name`. */
export function replaceBeside(folder: string, name: string, staged: string): void {
  for (const old of readdirSync(folder))
    if (folded(old) === folded(besideName(name))) removeTree(join(folder, old));
  moveDurably(staged, join(folder, besideName(name)));
}

export function requireAbsent(names: string[], name: string, label: string): void {
  if (!names.some((found) => folded(found) === folded(name))) return;
  throw refused("medium.occupied", `${label} already holds a ${name}`, "move it away, or use another medium");
}

export function folderContents(folder: string): Contents {
  const files: Contents["files"] = (name) => filesBelow(join(folder, name), name);
  return withRequestArchive({ names: readdirSync(folder), files }, (name) => reopening(join(folder, name)));
}

/** Holds no descriptor between reads, so that nothing keeps a device from being unmounted. */
function reopening(path: string): ReadableFile {
  const file = { open: () => openReadable(path, constants.O_NOFOLLOW) };
  return {
    size: withOpen(file, ({ size }) => size),
    readAt: (buffer, position) => withOpen(file, (opened) => opened.readAt(buffer, position)),
    close: () => undefined,
  };
}

/** `label` stands for `root` in messages. */
export function filesBelow(root: string, label: string): MediumFile[] {
  if (!lstatSync(root).isDirectory()) throw notAFile(label);
  const paths: string[] = [];
  const folders = [""];
  // Parity is counted apart, so that it does not halve a bundle's file limit.
  const entries = { own: 0, parity: 0 };
  // Names alone are counted first, a few at a time, so that too many are refused early.
  for (const below of folders) {
    for (const entry of entriesOf(join(root, below))) {
      const name = textName(Buffer.from(entry.name), `${label}/${below}`.replace(/\/$/, ""));
      const path = below === "" ? name : `${below}/${name}`;
      requireWithinLimits(
        `${label}/${path}`,
        ++entries[path.startsWith(`${PARITY_FOLDER}/`) ? "parity" : "own"],
      );
      if (isLitter(name)) continue;
      (entry.isDirectory() ? folders : paths).push(path);
    }
  }
  const jobs = new Jobs();
  return paths.sort().map((path) => {
    const stats = lstatSync(join(root, path));
    if (!stats.isFile()) throw notAFile(`${label}/${path}`);
    // It may have become a link by the time that it is opened.
    const open = (): ReadableFile => openReadable(join(root, path), constants.O_NOFOLLOW);
    const { size } = stats;
    const hashElsewhere = (): Promise<ArtifactKey | undefined> =>
      jobs.run("hashAt", join(root, path), size).catch(() => undefined);
    // One that is larger than a block would show no progress.
    return size >= MiB && size <= LIMITS.blockBytes
      ? { path, size, open, hashElsewhere }
      : { path, size, open };
  });
}

/** Each name is a Buffer. Node's types do not know that `opendirSync` takes that encoding too. */
function* entriesOf(path: string): Iterable<Dirent> {
  const folder = opendirSync(path, { encoding: "buffer" as BufferEncoding, bufferSize: 1024 });
  try {
    for (let entry; (entry = folder.readSync());) yield entry;
  } finally {
    folder.closeSync();
  }
}
