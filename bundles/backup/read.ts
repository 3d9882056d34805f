/** Finds a backup, checks its signature and opens its locks. All of it is untrusted until then, and bounded after. */
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { DerivedPassphrase } from "../../core/crypto/age-scrypt.ts";
import { decryptWith, decryptWithPassphrase, type AgeIdentity } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import { healBytes } from "../../core/store/format/heal.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../verify/check-receipt.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import type { PublicKey } from "../../verify/crypto/ed25519.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { inFile, invalid, wrongSecret, type AslError } from "../../verify/errors.ts";
import { checkChain } from "../../verify/objects/chain.ts";
import { requireRole } from "../../verify/objects/dam.ts";
import { receiptFile } from "../../verify/objects/receipt.ts";
import { RECEIPT_FILE } from "../../verify/response.ts";
import { Bundle } from "../media/bundle.ts";
import { filesBelow, folderContents, folderMedium } from "../media/folder-medium.ts";
import type { Contents, Medium } from "../media/medium.ts";
import { openMedium } from "../media/open-medium.ts";
import { parityInside } from "../media/parity.ts";
import { BackupFiles, parityIn } from "./files.ts";
import {
  BACKUP,
  backupKey,
  backupNames,
  LOCKS,
  SIGNATURE_FILE,
  type BackupKey,
  type Listing,
} from "./format.ts";
import { isParity } from "./parity.ts";
import { shareIdentities, vaultLockIdentity } from "./shares.ts";

export interface Backup {
  name: string;
  files: BackupFiles;
  /** Absent if backup.sig is destroyed. */
  listing?: Listing;
  /** Absent if it is destroyed, or the backup is unsigned. */
  receipt?: CheckedReceipt;
  /** Why the signature could not be checked. The passphrase still vouches for its lock, and the lock for all else. */
  unverified?: AslError;
  /** Another backup on the same medium. */
  beside(name: string): Backup;
}

/** `around` is what lies beside a backup that was named by its own folder. */
type BackupContents = Contents & { around?(): Contents };

export const isBackupFolder = (path: string): boolean =>
  [SIGNATURE_FILE, LOCKS.passphrase].some((file) => existsSync(join(path, file)));

/** A medium, or a backup's own folder under any name. */
export async function openBackupMedium(path: string): Promise<Medium> {
  if (!isBackupFolder(path)) return openMedium(path);
  const folder = resolve(path);
  const contents: BackupContents = {
    names: [backupNames([basename(folder)])[0] ?? "BACKUP"],
    files: () => filesBelow(folder, path),
    around: () => folderContents(dirname(folder)),
  };
  return { ...folderMedium(path), read: async (use) => use(contents) };
}

/** The last backup on a medium, or the one named. Its other files are checked as they are read. */
export function readBackup(contents: BackupContents, label: string, wanted?: string): Backup {
  const names = backupNames(contents.names);
  const name = wanted ?? names.at(-1);
  const bundle = name === undefined ? undefined : Bundle.find(contents, name, "backup");
  if (!bundle) {
    const hint = names.length > 0 ? `it holds ${names.join(", ")}` : "`asl backup` writes one";
    throw invalid("backup.absent", `${label} holds no ${wanted ?? "BACKUP"} folder`, hint);
  }
  let unverified: AslError | undefined;
  const unlessDestroyed = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (error) {
      if (!isDamage(error)) throw error;
      unverified ??= asAslError(error);
      return undefined;
    }
  };
  const list = unlessDestroyed(() => readList(bundle));
  const listing = list?.listing;
  const files = new BackupFiles(bundle, listing?.files);
  if (!list || list.isHealed) files.note(SIGNATURE_FILE, list !== undefined);
  if (list?.copyIsDamaged) files.note(parityInside(SIGNATURE_FILE), false);
  const readReceipt = (): CheckedReceipt => {
    const encoded = files.document(RECEIPT_FILE);
    return inFile(bundle.shown(RECEIPT_FILE), () => checkReceiptFile(fromCbor(receiptFile, encoded)));
  };
  const receipt = listing && !listing.receipt ? undefined : unlessDestroyed(readReceipt);
  if (list && receipt)
    inFile(bundle.shown(SIGNATURE_FILE), () => {
      if (receipt.key !== list.listing.receipt)
        throw invalid("backup.other-receipt", `${RECEIPT_FILE} is not the receipt of this backup`);
      if (list.signers.length === 0) throw invalid("backup.unsigned", "it holds no signature");
      for (const key of list.signers) requireRole(receipt.dam, key, "execute");
    });
  const beside = (other: string): Backup => readBackup(contents.around?.() ?? contents, label, other);
  return { name: bundle.name, files, listing, receipt, unverified, beside };
}

interface List {
  listing: Listing;
  signers: PublicKey[];
  isHealed: boolean;
  copyIsDamaged: boolean;
}

/** The signature checks the list, healed or not. An unsigned list has only the hash in its parity. */
function readList(bundle: Bundle): List {
  const parse = (encoded: Buffer, isHealed = false): List =>
    inFile(bundle.shown(SIGNATURE_FILE), () => {
      const signed = fromCbor(BACKUP.schema, encoded);
      const hasCopy = signed.body.files.some(({ path }) => isParity(path));
      const copyIsDamaged = hasCopy && !(parity?.isSound && parity.hash === keyOf(encoded));
      return { listing: signed.body, signers: BACKUP.signers(signed), isHealed, copyIsDamaged };
    });
  const parity = parityIn(bundle, SIGNATURE_FILE, LIMITS.documentBytes);
  const encoded = readableOr(() => bundle.document(SIGNATURE_FILE));
  const found = encoded && readableOr(() => parse(encoded));
  if (found && (found.signers.length > 0 || found.listing.receipt || !found.copyIsDamaged)) return found;
  const healed = parity && healBytes(encoded, parity);
  if (healed && !encoded?.equals(healed)) return parse(healed, true);
  return found ?? parse(bundle.document(SIGNATURE_FILE));
}

/** A lock as stored on the medium, checked against the list, so that it can be opened once the medium is put away. */
export interface Lock {
  file: string;
  sealed: Buffer;
  receipt?: CheckedReceipt;
  listing?: Listing;
}

export function readLock(backup: Backup, by: keyof typeof LOCKS): Lock {
  const { name, files, listing, receipt, unverified } = backup;
  // Anybody can encrypt to the shares, so only the signature shows who made that lock.
  if (by === "shares" && unverified) throw unverified;
  if (by === "shares" && !(listing?.shares && receipt))
    throw wrongSecret(
      "share.none-issued",
      `${name} was made with no shares in force, and opens with the passphrase alone`,
    );
  return { file: files.bundle.shown(LOCKS[by]), sealed: files.document(LOCKS[by]), receipt, listing };
}

export async function openWithPassphrase<Passphrase extends string | DerivedPassphrase>(
  lock: Lock,
  candidates: AsyncIterable<Passphrase> | Passphrase[],
): Promise<{ key: BackupKey; passphrase: Passphrase }> {
  for await (const passphrase of candidates) {
    const opened = await decryptWithPassphrase(passphrase, lock.sealed, lock.file);
    if (opened) return { key: keyIn(lock, opened), passphrase };
  }
  throw wrongSecret(
    "passphrase.wrong",
    `the passphrase does not open ${lock.file}`,
    "give the operator's passphrase as it was when the backup was made, or shares with --share or --type-shares",
  );
}

export async function openWithShares(lock: Lock, secret: Buffer): Promise<BackupKey> {
  if (!lock.receipt) throw invalid("backup.unsigned", `${lock.file} belongs to no signed backup`);
  const { domain } = lock.receipt.receipt;
  const { roots } = checkChain(lock.receipt.file.chain);
  // Anybody can make roots that hand a domain's id to a key of theirs, but not roots with this fingerprint.
  const identities = shareIdentities(secret, roots?.domain === domain ? roots.fingerprint : domain);
  const opened = await decryptWith(identities, lock.sealed, lock.file);
  if (opened) return keyIn(lock, opened);
  throw wrongSecret("share.other-set", `the shares fit together, but are not those that open ${lock.file}`);
}

/** Returns undefined for the backup of another home. */
export async function openWithVault(lock: Lock, identities: AgeIdentity[]): Promise<BackupKey | undefined> {
  const opened = await decryptWith(identities.map(vaultLockIdentity), lock.sealed, lock.file);
  return opened && keyIn(lock, opened);
}

function keyIn({ file, receipt, listing }: Lock, opened: Buffer): BackupKey {
  const key = inFile(file, () => fromCbor(backupKey, opened));
  if ((listing && key.receipt !== listing.receipt) || (receipt && key.receipt !== receipt.key))
    throw invalid("backup.other-receipt", `${file} belongs to another backup`);
  return key;
}

export const secretsIn = ({ key, vaults, earlier = [] }: BackupKey): Buffer[] => [
  key,
  ...vaults.map(({ plaintext }) => plaintext),
  ...earlier.map((pack) => pack.key),
];
