import { randomBytes } from "node:crypto";
import { accessSync, constants, statSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { formatSize } from "../../core/codec/quantities.ts";
import { reportWarning } from "../../core/protections.ts";
import { exists, freeBytes, makeFolder, nearestExisting, writeDurably } from "../../core/store/disk/disk.ts";
import { failed, refused, usage } from "../../verify/errors.ts";
import type { Medium } from "./medium.ts";

export { nearestExisting };

export function requireFree(folder: string, bytes: number, label: string): void {
  const free = freeBytes(folder);
  if (free < bytes)
    throw failed("io.no-room", `${label} has ${formatSize(free)} free, and this needs ${formatSize(bytes)}`);
}

export function requireWritable(folder: string, bytes: number, label: string): void {
  accessSync(nearestExisting(folder), constants.W_OK);
  requireFree(folder, bytes, label);
}

/** Writes to the medium and takes it back, as only that shows that a write would work. */
export async function probeMedium(medium: Medium): Promise<void> {
  // A mounted device passes on only a typed error as it is.
  const takeBack = failed("internal.bug", "the probe is written");
  const probing = medium.add("PROBE", (folder) => {
    writeDurably(join(folder, "probe"), randomBytes(4096));
    return Promise.reject(takeBack);
  });
  await probing.catch((error: unknown) => {
    if (error !== takeBack) throw error;
  });
}

export function requireFileName(path: string): void {
  if (path.endsWith("/") || path.endsWith(sep))
    throw usage("io.is-a-folder", `${path} names a folder`, "add a name for the file");
}

export function requireNewFile(path: string, hint = "choose another name"): void {
  if (exists(path)) throw refused("file.exists", `${path} already exists, and will not be overwritten`, hint);
  requireFileName(path);
  requireWritable(dirname(path), 0, path);
}

/** Writes a file that a command was asked for, whole or not at all, and over nothing. */
export function writeNewFile(path: string, contents: Buffer | string, mode = 0o644): void {
  requireNewFile(path);
  makeFolder(dirname(path));
  writeDurably(path, contents, { mode });
  // Windows and FAT keep no modes.
  if ((statSync(path).mode & ~mode & 0o044) !== 0)
    reportWarning(`${path} could not be made private: whoever can read its folder can read it.`);
}
