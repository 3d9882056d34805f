/** Gives sound files the parity that they lack. The caller holds the home's lock. */
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { Progress } from "../../progress.ts";
import { openReadable, removeTree, writeDurably } from "../../store/disk/disk.ts";
import { inspectKeptFile, protectKeptFile } from "../../store/disk/kept-file.ts";
import { hasSoundParity, PARITY_SUFFIX, parityOfFile, parityPath } from "../../store/disk/parity-file.ts";
import { quarantineFile } from "../../store/domain/mend-files.ts";
import { isSignedAs, signedCommit, writeCommitParity } from "../../store/domain/snapshot-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { Home, ROOT_FOLDERS } from "../home/home.ts";
import { inspectHomeFile, keptFilesOf } from "../home/kept-files.ts";
import { displacedVault } from "../home/vault-sums.ts";
import { changeInventory, isKnownKeyFile, readInventory, updateInventory } from "../records/inventory.ts";
import { expectedStoredFiles, withRegistry, type StoredFile } from "./expected.ts";

/** Such parity is a second copy of a root, which nobody who destroys the root would look for. */
function clearParityOfMovedRoots(home: Home): void {
  for (const parity of ROOT_FOLDERS.flatMap((one) =>
    home.names(one, /\.par$/).map((name) => home.at(one, name)),
  )) {
    const path = parity.slice(0, -PARITY_SUFFIX.length);
    const moved = home.movedTo(path);
    if (moved === undefined) continue;
    const kept = inspectHomeFile(path).bytes;
    if (kept && readableOr(() => readFileSync(moved))?.equals(kept)) removeTree(parity);
    else quarantineFile(parity, home.quarantine);
  }
}

/** Says which files it protected. Parity that holds a displaced vault is left alone. */
export function protectKeptFiles(home: Home): string[] {
  clearParityOfMovedRoots(home);
  const inventory = readInventory(home);
  return keptFilesOf(home).filter((path) => {
    const { bytes, file, parity } = inspectHomeFile(path);
    if (!bytes || file !== "read" || parity === "sound" || displacedVault(path)) return false;
    const isOtherVersion = parity === "outdated" || parity === "unsettled";
    if (!isOtherVersion && !isKnownKeyFile(home, inventory, path, bytes)) return false;
    protectKeptFile(path, bytes);
    return true;
  });
}

function protectStoredFile(file: StoredFile): boolean {
  const { path } = file;
  if (file.kind === "snapshot") {
    const { bytes, file: state, parity } = inspectKeptFile(path, isSignedAs(file.domain, file.number));
    const commit =
      bytes && state === "read" && parity !== "sound" && signedCommit(bytes, file.domain, file.number);
    if (commit) writeCommitParity(dirname(dirname(path)), commit);
    return Boolean(commit);
  }
  if (hasSoundParity(path, file.id)) return false;
  const made = readableOr(() => parityOfFile(openReadable(path)));
  if (made?.hash !== file.id) return false;
  writeDurably(parityPath(path), made.parity, { replace: true });
  return true;
}

/** Protects every file, brings the inventory up to date, and says which files it protected. */
export async function protectHome(home: Home, progress: Progress): Promise<string[]> {
  const inventory = readInventory(home);
  const { files } = withRegistry(home, (registry) => expectedStoredFiles(home, inventory, registry));
  const done = protectKeptFiles(home);
  progress.begin("Checking parity", { files: files.length, bytes: 0 });
  // Snapshots come last, since parity beside one is taken to show that its blocks have theirs.
  for (const file of files.sort((a, b) => Number(a.kind === "snapshot") - Number(b.kind === "snapshot"))) {
    if (protectStoredFile(file)) done.push(file.path);
    await progress.advance();
  }
  withRegistry(home, (registry) => updateInventory(home, registry?.domains ?? []));
  changeInventory(home, ({ domains }) => ({ domains: domains.map((one) => ({ ...one, hasParity: true })) }));
  return done;
}
