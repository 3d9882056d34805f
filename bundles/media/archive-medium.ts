/** A medium that is an archive. What is added goes into a copy of it, which then takes its place. */
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { packingOf } from "../../core/codec/packing.ts";
import {
  exists,
  makeFolder,
  move,
  naming,
  openReadable,
  removeTree,
  sizeIfThere,
  syncFolder,
} from "../../core/store/disk/disk.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { busy } from "../../verify/errors.ts";
import { mostExpanded } from "./archive-layout.ts";
import { Expansion, withExpansion } from "./expansion.ts";
import { filesBelow, requireAbsent, withStaging } from "./folder-medium.ts";
import type { Medium, OpenArchive } from "./medium.ts";
import { besideName, notAMedium } from "./names.ts";
import { requireWritable } from "./room.ts";
import { openGzip, openTar } from "./tar-medium.ts";

const NOTHING: ReadableFile = { size: 0, readAt: () => 0, close: () => undefined };

/** Its first bytes tell its kind, since browsers expand and rename. The name counts where those say nothing. */
export function withArchive<T>(
  file: ReadableFile,
  path: string,
  use: (archive: OpenArchive) => T | Promise<T>,
  version: object = file,
): Promise<T> {
  const named = /zip$/i.test(path) ? "zip" : /gz$/i.test(path) ? "gzip" : "tar";
  const packing = packingOf(file) ?? named;
  return withExpansion(version, new Expansion(path, mostExpanded(file.size)), async (expansion) => {
    if (packing === "tar") return use(openTar(file, path));
    if (packing === "gzip") return use(await openGzip(file, path, expansion));
    if (packing !== "zip") throw notAMedium(path, packing);
    return use(await (await import("./zip-medium.ts")).openZip(file, path, expansion));
  });
}

/** Inodes and change times are left out, because FAT and network file systems make them up. */
function stampOf(path: string): string | undefined {
  const stats = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.size} ${stats.mtimeNs}`;
}

export function archiveMedium(path: string): Medium {
  let version: { stamp?: string } = {};
  // A link is not replaced: the archive that it leads to may be on the disk that travels.
  const real = (): string => (exists(path) ? fs.realpathSync(path) : path);
  const read = async <T>(use: (archive: OpenArchive) => T | Promise<T>): Promise<T> => {
    const stamp = stampOf(path);
    if (stamp !== version.stamp) version = { stamp };
    const file = openReadable(path);
    try {
      return await withArchive(file, path, use, version);
    } finally {
      file.close();
    }
  };
  return {
    label: path,
    read,
    // The staged files, and a copy of the archive with them added.
    requireRoom: async (bytes) => requireWritable(dirname(real()), sizeIfThere(path) + 2 * bytes, path),
    add: async (name, build, resumable) =>
      withStaging(
        dirname(real()),
        async (staging) => {
          const copy = join(staging, "medium.tar");
          for (const left of [copy, join(staging, besideName(name))]) removeTree(left);
          makeFolder(join(staging, name));
          const built = await build(join(staging, name), join(staging, besideName(name)));
          const files = [name, besideName(name)]
            .filter((top) => fs.existsSync(join(staging, top)))
            .flatMap((top) =>
              filesBelow(join(staging, top), top).map((file) => ({ ...file, path: `${top}/${file.path}` })),
            );
          const before = stampOf(path);
          const extend = async (old: OpenArchive): Promise<void> => {
            requireAbsent(old.names, name, path);
            if (before) copyStart(path, copy, old.end);
            await append(copy, old.ending(files));
          };
          await (before ? read(extend) : withArchive(NOTHING, path, extend));
          // What another program has added since is not in the copy.
          if (stampOf(path) !== before)
            throw busy(
              "medium.changed",
              `${path} changed while ${name} was being added to it`,
              "wait until nothing else writes to it",
            );
          move(copy, real());
          syncFolder(dirname(real()));
          return built;
        },
        resumable,
        basename(real()),
      ),
  };
}

function copyStart(from: string, to: string, length: number): void {
  fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE);
  // A mail program saves an attachment read-only.
  const { mode } = fs.statSync(to);
  if ((mode & 0o200) === 0) fs.chmodSync(to, mode | 0o200);
  fs.truncateSync(to, length);
}

async function append(archive: string, pieces: ReturnType<OpenArchive["ending"]>): Promise<void> {
  const descriptor = fs.openSync(archive, "a");
  try {
    for await (const piece of pieces) naming(archive, () => fs.writeFileSync(descriptor, piece));
    naming(archive, () => fs.fsyncSync(descriptor));
  } finally {
    fs.closeSync(descriptor);
  }
}
