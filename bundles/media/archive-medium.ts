/** A medium that is an archive. What is added goes into a copy of it, which then takes its place. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { packingOf } from "../../core/codec/packing.ts";
import {
  makeFolder,
  move,
  openReadable,
  removeTree,
  sizeIfThere,
  syncFolder,
} from "../../core/store/disk/disk.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { mostExpanded } from "./archive-layout.ts";
import { Expansion } from "./expansion.ts";
import { filesBelow, requireAbsent, withStaging } from "./folder-medium.ts";
import type { Medium, OpenArchive } from "./medium.ts";
import { besideName, notAMedium } from "./names.ts";
import { requireWritable } from "./room.ts";
import { openGzip, openTar } from "./tar-medium.ts";

const NOTHING: ReadableFile = { size: 0, readAt: () => 0, close: () => undefined };

/** Its first bytes tell its kind, since browsers expand and rename. The name counts where those say nothing. */
export async function withArchive<T>(
  file: ReadableFile,
  path: string,
  use: (archive: OpenArchive) => T | Promise<T>,
): Promise<T> {
  const named = /zip$/i.test(path) ? "zip" : /gz$/i.test(path) ? "gzip" : "tar";
  const packing = packingOf(file) ?? named;
  using expansion = new Expansion(path, mostExpanded(file.size));
  if (packing === "tar") return await use(openTar(file, path));
  if (packing === "gzip") return await use(await openGzip(file, path, expansion));
  if (packing !== "zip") throw notAMedium(path, packing);
  return await use(await (await import("./zip-medium.ts")).openZip(file, path, expansion));
}

export function archiveMedium(path: string): Medium {
  const read = async <T>(use: (archive: OpenArchive) => T | Promise<T>): Promise<T> => {
    const file = openReadable(path);
    try {
      return await withArchive(file, path, use);
    } finally {
      file.close();
    }
  };
  return {
    label: path,
    read,
    // The staged files, and a copy of the archive with them added.
    requireRoom: async (bytes) => requireWritable(dirname(path), sizeIfThere(path) + 2 * bytes, path),
    add: (name, build, resumable) =>
      withStaging(
        dirname(path),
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
          const extend = async (old: OpenArchive): Promise<void> => {
            requireAbsent(old.names, name, path);
            if (fs.existsSync(path)) copyStart(path, copy, old.end);
            await append(copy, old.ending(files));
          };
          await (fs.existsSync(path) ? read(extend) : withArchive(NOTHING, path, extend));
          move(copy, path);
          syncFolder(dirname(path));
          return built;
        },
        resumable,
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
    for await (const piece of pieces) fs.writeFileSync(descriptor, piece);
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
