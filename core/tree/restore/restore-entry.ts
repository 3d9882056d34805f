/** Makes one thing that is not a folder. */
import { closeSync, constants, ftruncateSync, lstatSync, openSync, symlinkSync, unlinkSync } from "node:fs";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { AslError } from "../../../verify/errors.ts";
import { MiB } from "../../limits.ts";
import { IS_WINDOWS } from "../../platform.ts";
import type { Progress } from "../../progress.ts";
import { move } from "../../store/disk/disk.ts";
import type { Entry, FileEntry } from "../format/entry.ts";
import { displayPath } from "../format/problems.ts";
import { requireFile } from "../format/summary.ts";
import { joinDevice } from "../system/device-number.ts";
import { requireNative } from "../system/native.ts";
import type { Destination, Made } from "./destination.ts";
import type { Durability } from "./durability.ts";
import { writeLarge } from "./large-write.ts";
import type { MetadataWriter } from "./restore-metadata.ts";
import type { RestorePlan } from "./restore-plan.ts";
import { writeSparse } from "./sparse-write.ts";

export interface Restore {
  plan: RestorePlan;
  destination: Destination;
  metadata: MetadataWriter;
  durability: Durability;
  progress: Progress;
}

let smallFileRoom: Buffer | undefined;

/** A partial file of this size stays when its restore is stopped. */
const WORTH_KEEPING = 8 * MiB;

export const NODE_TYPES = {
  fifo: constants.S_IFIFO,
  socket: constants.S_IFSOCK,
  char: constants.S_IFCHR,
  block: constants.S_IFBLK,
};

/** Private until it has its own mode. With no mode recorded, the umask decides. */
const firstMode = (entry: Entry): number => (entry.meta ? 0o600 : 0o666);

/** Gives the name that the entry has on the target, or undefined if it was left out. */
export function makeEntry(
  restore: Restore,
  path: Buffer,
  entry: Entry,
): string | undefined | Promise<string> {
  const { plan, destination, metadata } = restore;
  let made: Made<void>;
  switch (entry.kind) {
    case "file":
      requireFile(plan.source, entry);
      return entry.size <= MiB ? makeSmallFile(restore, path, entry) : makeLargeFile(restore, path, entry);
    case "symlink":
      // Windows makes a new file through a link whose name differs only in case, wherever that link leads.
      if (IS_WINDOWS) {
        plan.problems.add(path, `is a link to ${displayPath(entry.target)}, and none is made on Windows`);
        return undefined;
      }
      made = destination.make(path, entry.name, (at) => symlinkSync(entry.target, at));
      break;
    case "folder":
    case "unread":
      return undefined;
    default: {
      if (!plan.allows(path, entry)) return undefined;
      const [mode, device] = [
        NODE_TYPES[entry.kind] | firstMode(entry),
        "major" in entry ? joinDevice(entry) : 0n,
      ];
      made = destination.make(path, entry.name, (at) => requireNative().makeNode(at, mode, device));
    }
  }
  metadata.apply(made.location, path, entry);
  return made.name;
}

/** The bytes pass their hash before the file is made. */
function makeSmallFile(restore: Restore, path: Buffer, entry: FileEntry): string {
  const bytes = restore.plan.source.readWhole(
    entry.key,
    entry.size,
    (smallFileRoom ??= Buffer.allocUnsafeSlow(MiB)),
  );
  const made = restore.destination.make(path, entry.name, (at) => openSync(at, "wx", firstMode(entry)));
  try {
    try {
      finishFile(restore, made.result, path, entry, writeSparse(made.result, bytes, 0));
    } finally {
      closeSync(made.result);
    }
  } catch (error) {
    unlinkSync(made.location);
    throw error;
  }
  restore.progress.add(0, entry.size);
  return made.name;
}

/**
 * The file takes its name only when all its bytes have passed their hash. Until then it has one that follows from the
 * tree's key and its path, so that a later restore knows its own, and no entry of the tree can have it.
 */
async function makeLargeFile(restore: Restore, path: Buffer, entry: FileEntry): Promise<string> {
  const { plan, destination, progress } = restore;
  const partial = `.asl-partial-${keyOf(Buffer.concat([Buffer.from(plan.key), path])).slice(0, 16)}`;
  const temporary = destination.current.pathOf(partial);
  const { file, held } = openPartial(temporary, firstMode(entry));
  destination.claim(partial);
  try {
    try {
      const endsInHole = await writeLarge(file, plan.source.read(entry.key), entry.size, progress, held);
      finishFile(restore, file, path, entry, endsInHole);
    } finally {
      closeSync(file);
    }
    // A rename would replace whatever has the name, so an empty file claims it first.
    const made = destination.make(path, entry.name, (at) => closeSync(openSync(at, "wx", 0o600)));
    move(temporary, made.location);
    return made.name;
  } catch (error) {
    const isDamage = error instanceof AslError && error.kind !== "interrupted";
    // What an earlier run wrote may be the last copy of bytes that the store has lost since.
    if (held === 0 && (isDamage || lstatSync(temporary).size < WORTH_KEEPING)) unlinkSync(temporary);
    throw error;
  }
}

/** Goes on with one that is there, unless another name or another user could see what is written to it. */
function openPartial(location: Buffer, mode: number): { file: number; held: number } {
  const found = lstatSync(location, { throwIfNoEntry: false });
  const isOwn = found?.isFile() && found.nlink === 1 && found.uid === (process.geteuid?.() ?? found.uid);
  if (found && isOwn && (found.mode & 0o600) === 0o600)
    return { file: openSync(location, constants.O_RDWR | constants.O_NOFOLLOW), held: found.size };
  if (found) unlinkSync(location);
  return { file: openSync(location, "wx", mode), held: 0 };
}

function finishFile(
  restore: Restore,
  file: number,
  path: Buffer,
  entry: FileEntry,
  endsInHole: boolean,
): void {
  if (endsInHole) ftruncateSync(file, entry.size);
  restore.metadata.apply(file, path, entry);
  restore.durability.completed(file);
}
