/** A medium that is a folder, or a device mounted as one. */
import { randomBytes } from "node:crypto";
import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  opendirSync,
  openSync,
  readdirSync,
  readSync,
  type Dirent,
} from "node:fs";
import { join } from "node:path";
import { refused } from "../../core/errors.ts";
import type { ReadableFile } from "../../core/store/artifacts.ts";
import { makeFolder, moveDurably, removeTree } from "../../core/store/disk.ts";
import type { Contents, Medium, MediumFile, Mountable } from "./medium.ts";
import { folded, isLitter, notAFile, requireWithinLimits, textName } from "./names.ts";
import { requireFree, requireWritable } from "./room.ts";

export const stagingName = (): string => `.asl-staging-${randomBytes(6).toString("hex")}`;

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
    async requireRoom(bytes) {
      await place.requireWritable?.();
      await place.reading(async (folder) => requireFree(folder, bytes, place.label));
    },
    add: (name, build) =>
      place.writing(async (folder) => {
        const staging = join(folder, stagingName());
        try {
          makeFolder(staging);
          const built = await build(staging);
          requireAbsent(readdirSync(folder), name, place.label);
          moveDurably(staging, join(folder, name));
          return built;
        } finally {
          removeTree(staging);
        }
      }),
  };
}

export function requireAbsent(names: string[], name: string, label: string): void {
  if (!names.some((found) => folded(found) === folded(name))) return;
  throw refused("medium.occupied", `${label} already holds a ${name}`, "move it away, or use another medium");
}

export function folderContents(folder: string): Contents {
  return { names: readdirSync(folder), files: (name) => filesBelow(join(folder, name), name) };
}

/** `label` stands for `root` in messages. */
export function filesBelow(root: string, label: string): MediumFile[] {
  if (!lstatSync(root).isDirectory()) throw notAFile(label);
  const paths: string[] = [];
  const folders = [""];
  let entries = 0;
  // Names alone are counted first, a few at a time, so that a flood of them is refused early.
  for (const below of folders) {
    for (const entry of entriesOf(join(root, below))) {
      const name = textName(Buffer.from(entry.name), `${label}/${below}`.replace(/\/$/, ""));
      const path = below === "" ? name : `${below}/${name}`;
      requireWithinLimits(`${label}/${path}`, ++entries);
      if (isLitter(name)) continue;
      (entry.isDirectory() ? folders : paths).push(path);
    }
  }
  return paths.sort().map((path) => {
    const shown = `${label}/${path}`;
    const stats = lstatSync(join(root, path));
    if (!stats.isFile()) throw notAFile(shown);
    return { path, size: stats.size, open: () => openPlainFile(join(root, path), shown) };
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

/** The flags keep a file that became a link or a pipe since it was listed from being followed or waited on. */
export function openPlainFile(path: string, shown: string): ReadableFile {
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  const stats = fstatSync(descriptor);
  if (!stats.isFile()) {
    closeSync(descriptor);
    throw notAFile(shown);
  }
  return {
    size: stats.size,
    readAt(buffer, position) {
      let filled = 0;
      for (let got = 1; got > 0 && filled < buffer.length; filled += got) {
        got = readSync(descriptor, buffer, filled, buffer.length - filled, position + filled);
      }
      return filled;
    },
    close: () => closeSync(descriptor),
  };
}
