/** Chooses the files of a home that go into a backup, and reads them through their parity. */
import { statSync } from "node:fs";
import type { Home } from "../../core/host/home/home.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import type { LeftOut } from "../../core/host/records/absent-data.ts";
import { exists, namesIn, openReadable } from "../../core/store/disk/disk.ts";
import { readKeptFile } from "../../core/store/disk/kept-file.ts";
import { openProtected, parityPath } from "../../core/store/disk/parity-file.ts";
import { logFromSnapshots } from "../../core/store/domain/mend-files.ts";
import { checkLog } from "../../core/store/domain/recovery.ts";
import {
  isSignedAs,
  lastCommitNumber,
  lastSnapshotNumber,
  readCommit,
} from "../../core/store/domain/snapshot-file.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { keysFor } from "../../core/store/format/container.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { fileOfBytes } from "../../core/store/format/heal.ts";
import { LOG_FILE } from "../../core/store/format/layout.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { isLitter } from "../media/names.ts";
import { HOME_FOLDERS, HOME_PATH, type HomeFile } from "./format.ts";

export interface Selection {
  files: Pick<HomeFile, "path" | "size" | "data">[];
  bytes: number;
  leftOut: LeftOut;
  leftOutBytes: number;
}

/** Unfinished writes; retired roots, which are to be destroyed rather than multiplied; the escrow and the reserve. */
const UNWANTED =
  /^domains\/[^/]+\/(?:tmp|blocks\/open)$|^host\/(?:genesis\.unfinished|retired-roots|escrow|reserve)$/;
/** What a recovered home makes anew: parity, and the notes of its audits and backups. */
const isOfThisCopy = (path: string): boolean =>
  /\.par(?:\.next)?$/.test(path) || path.startsWith("host/last-");
const BLOCK = /^domains\/([0-9a-f]{64})\/blocks\/sealed\/[0-9a-f]{2}\/([0-9a-f]{64})\.blk(\.damaged)?$/;

/** A block or a segment is named by its SHA-256. */
export const hashInName = (path: string): ArtifactKey | undefined =>
  /^(?:domains|courtesy)\/.*\/([0-9a-f]{64})\.(?:blk|seg)$/.exec(path)?.[1] as ArtifactKey | undefined;

/** One with another hash had rotted before it was copied. */
export const wasDamaged = ({ path, key }: HomeFile): boolean => (hashInName(path) ?? key) !== key;

const SNAPSHOT = /^domains\/([0-9a-f]{64})\/snapshots\/(\d{10})\.snap$/;
const LOG = /^domains\/([0-9a-f]{64})\/log\/asl\.log$/;

/**
 * A small file is healed at once. A block or a segment reads as stored until `heal` is called, so that a sound one is
 * read only once.
 */
export function openHomeFile(home: Home, path: string): ReadableFile {
  if (hashInName(path)) return openProtected(home.at(path));
  const [, domain, number] = (SNAPSHOT.exec(path) ?? LOG.exec(path) ?? []) as [string?, DomainId?, string?];
  if (domain && number) return fileOfBytes(readKeptFile(home.at(path), isSignedAs(domain, Number(number))));
  const rebuilt = domain && logIfDamaged(home.domainFolder(domain), domain);
  if (rebuilt) return fileOfBytes(rebuilt);
  return exists(parityPath(home.at(path)))
    ? fileOfBytes(readHomeFile(home.at(path)))
    : openReadable(home.at(path));
}

/** A log has no parity, as the snapshots hold a copy of it. */
function logIfDamaged(folder: string, domain: DomainId): Buffer | undefined {
  const last = readableOr(() => readCommit(folder, domain, lastCommitNumber(folder, domain)));
  return last && !readableOr(() => checkLog(folder, last)) ? logFromSnapshots(folder, domain) : undefined;
}

function withHomeFile<T>(home: Home, path: string, use: (file: ReadableFile) => T): T | undefined {
  return readableOr(() => {
    const file = openHomeFile(home, path);
    try {
      return use(file);
    } finally {
      file.close();
    }
  });
}

/** Records are never encrypted, and rescued data always is. A block too damaged to tell is copied. */
const holdsData = (home: Home, path: string): boolean =>
  withHomeFile(home, path, (file) => keysFor("block", file, undefined) === undefined) ?? false;

/** With the files that are lost, but that their parity or the snapshots bring back. */
function* filesBelow(home: Home, folder: string): Generator<{ path: string; size: number }> {
  const names = namesIn(home.at(folder)).map((name) => name.replace(/\.par$/, ""));
  if (/^domains\/[0-9a-f]{64}$/.test(folder) && !exists(home.at(folder, LOG_FILE))) names.push(LOG_FILE);
  for (const name of new Set(names.sort())) {
    const path = `${folder}/${name}`;
    if (!HOME_PATH.test(path) || UNWANTED.test(path) || isOfThisCopy(path) || isLitter(name)) continue;
    // A link is followed: a person may have moved a domain to a larger disk, and expects it in the backup.
    const stats = readableOr(() => statSync(home.at(path)));
    if (stats?.isDirectory()) yield* filesBelow(home, path);
    if (stats && !stats.isFile()) continue;
    const size = stats ? stats.size : withHomeFile(home, path, (file) => file.size);
    // One that has a name and cannot be opened, such as a link to a disk that is gone, is named when it is copied.
    if (size !== undefined || exists(home.at(path))) yield { path, size: size ?? 0 };
  }
}

export function selectFiles(home: Home, withData: boolean): Selection {
  const selection: Selection = { files: [], bytes: 0, leftOut: [], leftOutBytes: 0 };
  for (const file of HOME_FOLDERS.flatMap((folder) => [...filesBelow(home, folder)])) {
    const [, domain, block, setAside] = (BLOCK.exec(file.path) ?? []) as [
      string?,
      DomainId?,
      ArtifactKey?,
      string?,
    ];
    const data = domain !== undefined && block !== undefined && holdsData(home, file.path);
    if (withData || !data) {
      selection.files.push({ ...file, data });
      selection.bytes += file.size;
      continue;
    }
    selection.leftOutBytes += file.size;
    // What a repair has set aside is lost already, and is not to pass for data that was only left out.
    if (setAside) continue;
    if (selection.leftOut.at(-1)?.domain !== domain)
      selection.leftOut.push({ domain, snapshot: lastSnapshotNumber(home.domainFolder(domain)), blocks: [] });
    selection.leftOut.at(-1)?.blocks.push(block);
  }
  return selection;
}
