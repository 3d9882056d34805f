/** Puts sound copies in the place of damaged files. What they replace goes to quarantine; nothing is deleted. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { DomainId } from "../authority/names.ts";
import { SNAPSHOT } from "../authority/snapshot.ts";
import { keyOf, sha256 } from "../crypto/hash.ts";
import { asAslError } from "../errors.ts";
import { hashFile } from "./container.ts";
import { exists, makeFolder, moveDurably, openReadable, writeDurably } from "./disk.ts";
import { readableOr } from "./findings.ts";
import { appendOf, readLogFile } from "./log-file.ts";
import { HASH_BYTES, LOG_HEADER_BYTES, logHeader, recordAt } from "./log.ts";
import { decodeCommit, lastSnapshotNumber, readCommit, type Commit } from "./snapshot-file.ts";

export function quarantineFile(path: string, quarantine: string): void {
  if (!exists(path)) return;
  const aside = join(quarantine, `damaged-${randomBytes(4).toString("hex")}`);
  makeFolder(aside);
  moveDurably(path, join(aside, basename(path)));
}

/** The name is never free meanwhile, unless the old file cannot even be read: a lost snapshot is worse than a damaged one. */
export function replaceFile(path: string, bytes: Buffer, quarantine: string): void {
  const old = exists(path) ? readableOr(() => readFileSync(path)) : undefined;
  if (old) {
    const aside = join(quarantine, `damaged-${randomBytes(4).toString("hex")}`);
    makeFolder(aside);
    writeDurably(join(aside, basename(path)), old);
  } else quarantineFile(path, quarantine);
  makeFolder(dirname(path));
  writeDurably(path, bytes, { replace: true });
}

const idOf = (path: string): string => basename(path).slice(0, 64);

/** Whether a block or segment is missing, unreadable on its device, or not what its name says. */
export function isRotten(path: string): boolean {
  try {
    return hashFile(openReadable(path)) !== idOf(path);
  } catch (error) {
    if (["io.not-found", "io.device"].includes(asAslError(error).code)) return true;
    throw error;
  }
}

export const isCopyOf = (path: string, bytes: Buffer): boolean => keyOf(bytes) === idOf(path);

/** Whether `bytes` are this history's snapshot `number`, by the log's anchor or by the snapshot after it. */
export function isSnapshotCopy(folder: string, id: DomainId, number: number, bytes: Buffer): boolean {
  const commit = readableOr(() => decodeCommit(bytes, id, number));
  if (!commit || !readableOr(() => SNAPSHOT.signers(commit.snapshot))?.length) return false;
  const logged = readableOr(() => readLogFile(folder))?.subarray(commit.before.length, commit.after.length);
  if (logged?.equals(commit.logBytes)) return true;
  return readableOr(() => readCommit(folder, id, number + 1))?.snapshot.body.previous === commit.hash;
}

/** The log as the snapshots hold it. Undefined if one of them is unsound, or if the log knows more than they do. */
export function logFromSnapshots(folder: string, id: DomainId): Buffer | undefined {
  const parts: Buffer[] = [];
  let last: Commit | undefined;
  for (let number = 1, end = lastSnapshotNumber(folder); number <= end; number++) {
    const commit = readableOr(() => readCommit(folder, id, number));
    if (!commit || commit.snapshot.body.previous !== last?.hash) return undefined;
    parts.push(appendOf(commit).bytes);
    last = commit;
  }
  const log = readableOr(() => readLogFile(folder)) ?? Buffer.alloc(0);
  const header = log.subarray(0, LOG_HEADER_BYTES);
  // An intact header that is not ours is that of a later version or another domain, and no rot.
  const isIntact = sha256(header.subarray(0, -HASH_BYTES)).equals(header.subarray(-HASH_BYTES));
  if (!last || recordAt(log, last.after.length) || (isIntact && !header.equals(logHeader(id))))
    return undefined;
  return Buffer.concat(parts);
}
