/** Fills a BACKUP folder: the home's files as a pack, the pack's key under each lock, parity, and a signed list of it all. */
import { randomBytes } from "node:crypto";
import { toCbor } from "../../core/codec/buffers.ts";
import type { DerivedPassphrase } from "../../core/crypto/age-scrypt.ts";
import { encryptTo, encryptWithDerived, recipientOf, type AgeIdentity } from "../../core/crypto/age.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import type { Home } from "../../core/host/home/home.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { ShareSet } from "../../core/host/upkeep/backup-state.ts";
import { KiB } from "../../core/limits.ts";
import { amountOfFiles, type Progress } from "../../core/progress.ts";
import { PackWriter } from "../../core/store/blocks/pack.ts";
import type { ArtifactRef, ReadableFile } from "../../core/store/format/artifacts.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import type { Time } from "../../verify/codec/time.ts";
import type { Signer } from "../../verify/crypto/ed25519.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { RECEIPT_FILE } from "../../verify/response.ts";
import {
  BACKUP,
  backupContents,
  backupKey,
  contentsPage,
  PAGE_FILES,
  LOCKS,
  SIGNATURE_FILE,
  type BackupKey,
  type EarlierPack,
  type HomeFile,
} from "./format.ts";
import { openHomeFile, wasDamaged, type Selection } from "./home-files.ts";
import { stagePackParity, stageWithCopy } from "./parity.ts";
import { vaultLockIdentity } from "./shares.ts";

/** What the earlier backups on a medium hold, so that an incremental one need not. */
export interface Held {
  packs: EarlierPack[];
  /** By path, and in the order of `packs`. */
  files: Map<string, HomeFile>;
}

export interface BackupPlan {
  home: Home;
  selection: Selection;
  time: Time;
  withData: boolean;
  passphrase: DerivedPassphrase;
  /** Absent for an unsigned backup. `identity` is the signing domain's newest. */
  signed?: { receipt: StoredReceipt; signer: Signer; identity?: AgeIdentity };
  shares?: { set: ShareSet; vaults: BackupKey["vaults"] };
  held?: Held;
}

const README = `This folder is an encrypted backup of an asl home. Change nothing in it.

Try it:      asl recover THIS-FOLDER --drill
Recover it:  asl --home EMPTY-FOLDER recover THIS-FOLDER

Either takes the operator's passphrase as it was when the backup was made.
If shares.age is here, enough paper shares also do: add --type-shares.
Keep the other BACKUP folders beside it: an incremental backup needs earlier ones.

Without asl: docs/formats/backup.md, in its package and its source, says how to
read this folder. The .age files open with age (c2sp.org/age).
`;

/** Gives what is wrong with the home's files. A rotten one is copied all the same, as most of it may be sound. */
export async function writeBackup(folder: string, plan: BackupPlan, progress: Progress): Promise<Problem[]> {
  const { signed, selection, shares, held } = plan;
  const key = randomBytes(32);
  const pack = new PackWriter(folder, key);
  const secrets: Buffer[] = [key];
  try {
    const { copied, problems } = await copyFiles(pack, plan, progress);
    const all = [...copied, ...(held?.files.values() ?? [])];
    const pages: ArtifactKey[] = [];
    for (let start = 0; start < all.length; start += PAGE_FILES) {
      const page = toCbor(contentsPage, { files: all.slice(start, start + PAGE_FILES) });
      pages.push((await pack.put(page, "record")).key);
    }
    const contents = await pack.put(toCbor(backupContents, { pages, leftOut: selection.leftOut }), "record");
    const { segments, files } = await pack.finish();
    const receipt = signed?.receipt.key;
    const earlier = held?.packs.length ? held.packs : undefined;
    const locked = (vaults: BackupKey["vaults"] = []): Buffer => {
      const encoded = toCbor(backupKey, { receipt, key, segments, contents: contents.key, vaults, earlier });
      secrets.push(encoded);
      return encoded;
    };
    const vaultRecipient = signed?.identity && (await recipientOf(vaultLockIdentity(signed.identity)));
    const others = {
      "README.txt": Buffer.from(README),
      [RECEIPT_FILE]: signed?.receipt.bytes,
      [LOCKS.passphrase]: await encryptWithDerived(plan.passphrase, locked()),
      [LOCKS.shares]: shares && (await encryptTo([shares.set.recipient], locked(shares.vaults))),
      [LOCKS.vault]: vaultRecipient && (await encryptTo([vaultRecipient], locked())),
    };
    const listing = {
      receipt,
      time: plan.time,
      withData: plan.withData,
      shares: shares?.set,
      homeBytes: all.reduce((sum, { size }) => sum + size, 0),
      files: [
        ...files,
        ...(await stagePackParity(folder, files, progress)),
        ...Object.entries(others).flatMap(([path, one]) => (one ? stageWithCopy(folder, path, one) : [])),
      ],
    };
    const list = await signObject(BACKUP, listing, signed ? [signed.signer] : []);
    stageWithCopy(folder, SIGNATURE_FILE, toCbor(BACKUP.schema, list));
    return problems;
  } finally {
    await pack.close();
    for (const secret of secrets) secret.fill(0);
  }
}

/** Data, records and keys each get blocks of their own, so that damage to data does not reach records or keys. */
const partOf = ({ path, data }: Selection["files"][number]): number =>
  path.startsWith("host/") ? 2 : data ? 0 : 1;

async function copyFiles(
  pack: PackWriter,
  { home, selection, held }: BackupPlan,
  progress: Progress,
): Promise<{ copied: HomeFile[]; problems: Problem[] }> {
  const files = selection.files.filter(({ path }) => !held?.files.has(path));
  progress.begin("Writing the backup", amountOfFiles(files));
  const [copied, problems] = [[] as HomeFile[], [] as Problem[]];
  for (const part of [0, 1, 2]) {
    await pack.endBlocks();
    for (const { path, data } of files.filter((file) => partOf(file) === part)) {
      const file = readableOr(() => openHomeFile(home, path));
      progress.add(1, 0);
      if (!file) {
        problems.push({ path, problem: "cannot be read in the home, and is not in the backup" });
        continue;
      }
      try {
        const copy = async (): Promise<{ stored: HomeFile; isSound: boolean }> => {
          const { isWhole, ...artifact } = await copyFile(pack, file, progress);
          const stored = { path, data, ...artifact };
          return { stored, isSound: isWhole && !wasDamaged(stored) };
        };
        const first = await copy();
        const { stored, isSound } = !first.isSound && file.heal?.() ? await copy() : first;
        copied.push(stored);
        const outcome = isSound ? "was copied as its parity has it" : "was copied as it is";
        if (!first.isSound) problems.push({ path, problem: `is damaged in the home, and ${outcome}` });
      } finally {
        file.close();
      }
    }
  }
  return { copied, problems };
}

const SECTOR_BYTES = 4 * KiB;

/** Zeros stand in for sectors that the disk cannot read. */
async function copyFile(
  pack: PackWriter,
  file: ReadableFile,
  progress: Progress,
): Promise<ArtifactRef & { isWhole: boolean }> {
  let [position, isWhole] = [0, true];
  const read = (buffer: Uint8Array): number => {
    const length = readableOr(() => file.readAt(buffer, position));
    if (length !== undefined) return length;
    if (buffer.length > SECTOR_BYTES) return read(buffer.subarray(0, SECTOR_BYTES));
    isWhole = false;
    return Math.min(buffer.fill(0).length, file.size - position);
  };
  const fill = async (buffer: Buffer): Promise<number> => {
    await progress.breathe();
    const length = read(buffer);
    position += length;
    progress.add(0, length);
    return length;
  };
  const { key, size } = await pack.putFrom(fill, "data", file.size);
  return { key, size, isWhole };
}
