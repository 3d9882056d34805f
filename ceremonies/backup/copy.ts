/** Writes a backup whose receipt, if it has one, is already in the log, and reads it back. */
import { basename, resolve } from "node:path";
import { Archive } from "../../bundles/backup/archive.ts";
import { backupId, nextBackupName, type BackupKey } from "../../bundles/backup/format.ts";
import { selectFiles } from "../../bundles/backup/home-files.ts";
import {
  openWithPassphrase,
  openWithShares,
  openWithVault,
  readBackup,
  readLock,
  secretsIn,
} from "../../bundles/backup/read.ts";
import { writeBackup, type BackupPlan } from "../../bundles/backup/write.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { namesOn } from "../../bundles/media/open-medium.ts";
import { confirmDerived, derivePassphrase } from "../../core/crypto/age-scrypt.ts";
import { decryptWithPassphrase } from "../../core/crypto/age.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import { homeChanged } from "../../core/host/keys/domain-writer.ts";
import { noteBackupRead } from "../../core/host/upkeep/backup-reads.ts";
import { noteOf, writeNote } from "../../core/host/upkeep/backup-state.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import { lastSnapshotNumber } from "../../core/store/domain/snapshot-file.ts";
import { unlessDamage } from "../../core/store/format/findings.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import type { Session } from "../frame/session.ts";
import { homeProblems, ifWritable, indexProblems, readSigning } from "./home-state.ts";
import { notOpenedByShares } from "./rebuilt.ts";

export interface Copy {
  name: string;
  files: number;
  bytes: number;
  /** What is wrong with the home. */
  problems: Problem[];
  /** The vault files that shares do not open, because they have custodians of their own. */
  custodians: string[];
}

/**
 * Shares stand in for the operator's passphrase and for nothing more. No other passphrase is tried here,
 * even if it was given, so a custodian's root is in a backup only as its sealed file.
 */
async function operatorVaults(session: Session, passphrase: string): Promise<BackupKey["vaults"]> {
  const vaults: BackupKey["vaults"] = [];
  for (const path of session.home.vaultFiles()) {
    // A rotten root must not keep the others out of the backup.
    const plaintext = await decryptWithPassphrase(passphrase, readHomeFile(path), path).catch(unlessDamage);
    if (plaintext) vaults.push({ name: basename(path), plaintext });
  }
  session.keyring.wipeLater(vaults.map(({ plaintext }) => plaintext));
  return vaults;
}

export interface CopyOrder extends Pick<BackupPlan, "signed" | "withData" | "held"> {
  passphrase: string;
  /** That of shares which were just issued. The copy is tried with it too. */
  newSecret?: Buffer;
}

export async function copyHome(session: Session, medium: Medium, order: CopyOrder): Promise<Copy> {
  const { home, progress } = session;
  const { passphrase, signed, withData } = order;
  const lock = ifWritable(() => takeLock(home.path));
  const snapshots = (): string =>
    home
      .domainIds()
      .map((id) => lastSnapshotNumber(home.domainFolder(id)))
      .join();
  try {
    const before = snapshots();
    const signing = signed && readSigning(session).signing;
    if (signing?.last?.key !== signed?.receipt.key) throw homeChanged();
    const shares = signing?.shares && {
      set: signing.shares,
      vaults: await operatorVaults(session, passphrase),
    };
    const selection = selectFiles(home, withData);
    const time = session.clock.now();
    // Now, so that the memory of the derivation does not come on top of that of the blocks.
    const derived = await confirmDerived(await derivePassphrase(passphrase, session.config.scryptWorkFactor));
    session.keyring.wipeLater([derived.key]);
    const plan = { ...order, home, selection, time, shares, passphrase: derived };
    const name = nextBackupName(await namesOn(medium));
    const whileCopying = await medium.add(name, async (folder) => {
      const found = await withoutHealWarnings(() => writeBackup(folder, plan, progress));
      // Without the lock, another command may have written through another mount of the same disk.
      if (snapshots() !== before) throw homeChanged();
      return found;
    });
    const id = await withoutHealWarnings(() => readBack(session, medium, name, plan));
    if (lock)
      ifWritable(() => {
        const read = { id, name, made: time, withData, receipt: signed?.receipt.key, readWhole: time };
        noteBackupRead(home, { ...read, medium: resolve(medium.label) });
        if (signed && signing)
          writeNote(home, noteOf(signing.registry, { time, receipt: signed.receipt.key, withData }));
      });
    const problems = homeProblems(home, whileCopying);
    if (signing) problems.push(...(await indexProblems(session, signing.registry)));
    const custodians = shares ? notOpenedByShares(home, shares.vaults) : [];
    return { name, files: selection.files.length, bytes: selection.bytes, problems, custodians };
  } finally {
    lock?.release();
  }
}

/** Tries every lock and every file. A new backup that already needs its parity fails. */
function readBack(
  { home, keyring, progress }: Session,
  medium: Medium,
  name: string,
  { passphrase, newSecret, signed }: BackupPlan & Pick<CopyOrder, "newSecret">,
): Promise<ArtifactKey> {
  return medium.read(async (contents) => {
    const backup = readBackup(contents, medium.label, name);
    if (backup.unverified) throw backup.unverified;
    const { key } = await openWithPassphrase(readLock(backup, "passphrase"), [passphrase]);
    const keys = [
      key,
      newSecret && (await openWithShares(readLock(backup, "shares"), newSecret)),
      signed?.identity && (await openWithVault(readLock(backup, "vault"), [signed.identity])),
    ];
    keyring.wipeLater(keys.flatMap((one) => (one ? secretsIn(one) : [])));
    using archive = new Archive(backup, key);
    const lost = await archive.extract(home.path, () => false, progress);
    const [first] = [...archive.damage, ...lost];
    if (first) throw invalid("backup.file-changed", `${first.path} did not read back as it was written`);
    return backupId(key);
  });
}
