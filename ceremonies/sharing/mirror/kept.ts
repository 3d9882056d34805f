/** The mirrors that a home keeps: where they lie, how one is written, and their audit and repair. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { StoredFiles } from "../../../bundles/mirror.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import type { Home } from "../../../core/host/home/home.ts";
import { changeInventory, readInventory, type ListedMirror } from "../../../core/host/records/inventory.ts";
import type { Progress } from "../../../core/progress.ts";
import { exists, makeFolder, writeDurably } from "../../../core/store/disk/disk.ts";
import {
  inspectKeptFile,
  keptFileExists,
  readKeptFile,
  writeKeptFile,
} from "../../../core/store/disk/kept-file.ts";
import { parityPath } from "../../../core/store/disk/parity-file.ts";
import { Findings, isDamage, readableOr, type Finding } from "../../../core/store/format/findings.ts";
import { snapshotPath } from "../../../core/store/format/layout.ts";
import { parityOf } from "../../../core/store/format/parity.ts";
import { document } from "../../../verify/codec/schema-containers.ts";
import { integer, line } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid } from "../../../verify/errors.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { checkHistory, filesIn, soundFile, type History } from "./history.ts";

/** The snapshot that a mirror has whole. Writing it is the commit, so files beyond it count for nothing. */
const head = document("asl.mirror", 1, { name: line(), number: integer(1), hash: artifactKey });

export interface Mirror extends ListedMirror {
  folder: string;
}

const headPath = (home: Home, id: DomainId): string => join(home.mirrorFolder(id), "head");

export function mirrorOf(home: Home, id: DomainId): Mirror | undefined {
  const path = headPath(home, id);
  if (!keptFileExists(path)) return undefined;
  return { ...inFile(path, () => fromCbor(head, readKeptFile(path))), id, folder: home.mirrorFolder(id) };
}

export const mirrorsIn = (home: Home): Mirror[] => home.mirrorIds().flatMap((id) => mirrorOf(home, id) ?? []);

export const listedMirror = (home: Home, id: DomainId): ListedMirror | undefined =>
  readInventory(home).mirrors?.find((one) => one.id === id);

/** The inventory follows, so that a crash cannot make the mirror seem lost. The caller holds the home's lock. */
export function writeHead(home: Home, { id, name, number, hash }: ListedMirror): void {
  writeKeptFile(headPath(home, id), toCbor(head, { name, number, hash }));
  changeInventory(home, ({ mirrors = [] }) => ({
    mirrors: [...mirrors.filter((one) => one.id !== id), { id, name, number, hash }],
  }));
}

/** A file and its parity, as they should lie on the disk. */
const withParity = (file: string, bytes: Buffer): [string, Buffer][] => [
  [file, bytes],
  [parityPath(file), parityOf(bytes, { wholeCopy: file.endsWith(".snap") })],
];

function put(file: string, bytes: Buffer): void {
  makeFolder(dirname(file));
  writeDurably(file, bytes, { replace: true });
}

export function keepFile(folder: string, path: string, bytes: Buffer): void {
  for (const [file, contents] of withParity(join(folder, path), bytes)) put(file, contents);
}

/** Its history up to its head, which must be the snapshot that it followed. */
export async function historyOf(
  mirror: Mirror,
  sources: StoredFiles[],
  progress: Progress,
): Promise<History> {
  const history = await checkHistory(mirror.id, sources, mirror.number, progress);
  if (history.hash === mirror.hash) return history;
  const file = join(mirror.folder, snapshotPath(mirror.number));
  throw invalid("mirror.fork", `${file} is not the snapshot that this mirror followed`);
}

/**
 * Reads every file that each mirror should hold. With `copiesOf`, it also puts back what parity or a copy has, and
 * gives those files as `mended`.
 */
export async function checkMirrors(
  home: Home,
  progress: Progress,
  copiesOf?: (id: DomainId) => StoredFiles[],
): Promise<{ findings: Finding[]; mended: string[]; warnings: string[] }> {
  const findings = new Findings();
  const [mended, warnings]: [string[], string[]] = [[], []];
  const settle = (file: string, mend: () => void): void => {
    if (copiesOf) {
      mend();
      return void mended.push(file);
    }
    findings.add(file, invalid("mirror.file-changed", "it is missing, or not what the mirror stored"));
    findings.markRepairable(file);
  };
  const { mirrors = [] } = readInventory(home);
  for (const id of new Set([...home.mirrorIds(), ...mirrors.map((one) => one.id)])) {
    const [path, folder] = [headPath(home, id), home.mirrorFolder(id)];
    const listed = mirrors.find((one) => one.id === id);
    const found = listed
      ? readableOr(() => mirrorOf(home, id))
      : findings.attempt(path, () => mirrorOf(home, id));
    const mirror = listed && listed.number > (found?.number ?? 0) ? { ...listed, folder } : found;
    if (!listed && !keptFileExists(path))
      warnings.push(
        `${path} is missing, so nothing of that mirror was checked. \`asl mirror MEDIUM\` writes it again.`,
      );
    if (!mirror) continue;
    const sources = [filesIn(folder), ...(copiesOf?.(id) ?? [])];
    const gone = `the mirror of ${mirror.name} is gone; if you deleted it, run \`asl audit --repair --accept-loss\``;
    const history = await historyOf(mirror, sources, progress).catch((error: unknown) => {
      findings.add(folder, exists(folder) || !isDamage(error) ? error : invalid("mirror.missing-file", gone));
    });
    await progress.each(
      `Checking the mirror of ${mirror.name}`,
      [...(history?.needs.keys() ?? [])],
      (needed) => {
        const stored = join(mirror.folder, needed);
        const bytes = findings.attempt(stored, () => soundFile(id, sources, needed));
        for (const [file, contents] of bytes ? withParity(stored, bytes) : [])
          if (!readableOr(() => readFileSync(file))?.equals(contents))
            settle(file, () => put(file, contents));
      },
    );
    const { file: state, parity } = inspectKeptFile(path);
    const isRead = state === "read" && mirror === found;
    if (history && (!isRead || (parity !== "sound" && parity !== "unsettled")))
      settle(isRead ? parityPath(path) : path, () => writeHead(home, mirror));
  }
  return { findings: findings.list(), mended, warnings };
}
