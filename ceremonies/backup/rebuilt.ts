/** Checks that what came out of a backup is a home that works, before anything relies on it. */
import { dirname } from "node:path";
import type { Damage } from "../../bundles/backup/files.ts";
import type { BackupKey, HomeFile } from "../../bundles/backup/format.ts";
import { wasDamaged } from "../../bundles/backup/home-files.ts";
import { decryptWithPassphrase, encryptWithPassphrase } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import type { Home } from "../../core/host/home/home.ts";
import type { Passphrases } from "../../core/host/keys/passphrases.ts";
import { writeVault } from "../../core/host/keys/vault.ts";
import type { LeftOut } from "../../core/host/records/absent-data.ts";
import type { Registry } from "../../core/host/records/registry.ts";
import type { Progress } from "../../core/progress.ts";
import { createFile, makeFolder, removeTree } from "../../core/store/disk/disk.ts";
import { isDamage, readableOr, unlessDamage } from "../../core/store/format/findings.ts";
import { domainPath } from "../../core/store/format/layout.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../verify/check-receipt.ts";
import { failed, invalid } from "../../verify/errors.ts";
import { Session } from "../frame/session.ts";
import { holdsKeys, homeProblems, indexProblems, readSigning } from "./home-state.ts";
import { originOf, type Opened, type Origin } from "./unlock.ts";

/** A session on another folder, whose operator vault opens with this passphrase. */
export function sessionOn(
  { config, clock, progress }: Pick<Session, "config" | "clock" | "progress">,
  home: Home,
  passphrase: string,
): Session {
  const passphrases: Passphrases = {
    async *candidates() {
      yield passphrase;
    },
    choose: () => Promise.resolve(passphrase),
  };
  return new Session({ home, config, clock, progress, passphrases });
}

/**
 * Opens the backup's operator vault before its data is read. Afterwards, the derivation's 256 MiB would come on top of the
 * memory that the data took. If the vault does not open, `checkRebuilt` says so.
 */
export async function unlockAhead({ home, keyring }: Session, opened: Opened): Promise<void> {
  const path = home.operatorVault;
  const sealed = await opened.withArchive((archive) => readableOr(() => archive.readFile(home.pathOf(path))));
  if (!sealed) return;
  makeFolder(dirname(path));
  createFile(path, (append) => append(sealed));
  await keyring.operatorPassphrase().catch(unlessDamage);
  removeTree(path);
}

/** Writes the vaults that shares gave under a new passphrase. The operator's comes last, so once it opens, all do. */
export async function resealVaults(
  home: Home,
  vaults: BackupKey["vaults"],
  passphrase: string,
  workFactor: number,
): Promise<void> {
  const sealed = new Map<string, Buffer>();
  for (const { name, plaintext } of vaults) {
    const path = home.at("host/vault", name);
    const bytes = await encryptWithPassphrase(passphrase, workFactor, plaintext);
    const reopened = await decryptWithPassphrase(passphrase, bytes, path);
    const same = reopened?.equals(plaintext);
    reopened?.fill(0);
    if (!same) throw failed("vault.unsound", `${name} did not open to what was put in it`);
    sealed.set(path, bytes);
  }
  const last = (path: string): number => Number(path === home.operatorVault);
  for (const [path, bytes] of [...sealed].sort(([a], [b]) => last(a) - last(b)))
    writeVault(path, bytes, true);
}

/** The files of the roots that shares leave under the passphrase that they have, by their paths below host/. */
export function notOpenedByShares(home: Home, vaults: BackupKey["vaults"]): string[] {
  const inVault = home
    .names("host/vault", /\.age$/)
    .filter((file) => vaults.every(({ name }) => name !== file));
  return [...inVault, ...home.names("host/custody", /\.age$/).map((file) => `custody/${file}`)];
}

export interface Extracted {
  files: HomeFile[];
  leftOut: LeftOut;
  /** The paths of the files that were left out of the backup, or were read and not written. */
  unwritten: Set<string>;
  damage: Damage[];
  /** Every file came out as it went in. */
  isWhole: boolean;
  /** The files of the home that did not come out sound. */
  problems: Problem[];
}

/** Reads all of the backup, and writes the files that `wanted` picks into `home`. */
export function extractHome(
  opened: Opened,
  home: Home,
  wanted: (file: HomeFile) => boolean,
  progress: Progress,
): Promise<Extracted> {
  return opened.withArchive(async (archive) => {
    const lost = await archive.extract(home.path, wanted, progress);
    const files = [...archive.files.values()];
    // The shares' lock holds these vaults too.
    const isInLock = ({ path }: Problem): boolean =>
      opened.key.vaults.some(({ name }) => path === `host/vault/${name}`);
    const problems = [
      ...lost.filter((one) => !isInLock(one)),
      ...files
        .filter(wasDamaged)
        .map(({ path }) => ({ path, problem: "was damaged before it was backed up" })),
    ];
    const { leftOut, damage } = archive;
    const unwritten = new Set([
      ...files.filter((file) => !wanted(file)).map(({ path }) => path),
      ...leftOut.flatMap(({ domain, blocks }) =>
        blocks.map((id) => `domains/${domain}/${domainPath("block", id)}`),
      ),
    ]);
    return { files, leftOut, unwritten, damage, isWhole: lost.length === 0, problems };
  });
}

export interface Rebuilt extends Origin {
  /** Absent for a custodian's home, and for one that is too damaged to sign. */
  registry?: Registry;
  last?: CheckedReceipt;
  /** All that is wrong with it, against what it should hold. */
  problems: Problem[];
}

/**
 * The lock names one receipt, so the home inside must end there. Damage in the home is no reason to refuse it,
 * since its keys may be the only ones left.
 */
export async function checkRebuilt(
  rebuilt: Session,
  opened: Opened,
  { problems, unwritten }: Extracted,
): Promise<Rebuilt> {
  const { name, key, anchor } = opened;
  const isEmpty = !holdsKeys(rebuilt.home) && rebuilt.home.domainIds().length === 0;
  const { signing, problem } = isEmpty ? {} : readSigning(rebuilt);
  // A backup holds none of the home's parity.
  const found = homeProblems(
    rebuilt.home,
    problems,
    ({ file, code }) => !code.startsWith("parity.") && !unwritten.has(file),
  );
  const failing = (why: string): Problem[] => [...found, { path: `the home in ${name}`, problem: why }];
  const last = signing?.last && checkReceiptFile(signing.last.file);
  const vouching = opened.receipt ?? last;
  if (anchor && !vouching)
    throw invalid(
      "backup.unsigned",
      `${name} holds no receipt to check against the trust file`,
      "leave out --trust",
    );
  const origin = vouching && originOf(vouching, anchor);
  if (problem) return { ...origin, problems: failing(problem.problem) };
  if (key.receipt && last?.key !== key.receipt) {
    const why = "does not end in the backup's own receipt";
    if (found.length === 0) throw invalid("backup.other-home", `the home in ${name} ${why}`);
    return { ...origin, problems: failing(why) };
  }
  try {
    signing?.signer.store().receipts();
    for (const { id } of signing?.registry.domains ?? []) await rebuilt.keyring.secretsOf(id);
    if (signing) found.push(...(await indexProblems(rebuilt, signing.registry)));
    return { ...origin, registry: signing?.registry, last, problems: found };
  } catch (error) {
    const { code, message } = asAslError(error);
    if (!isDamage(error) && code !== "vault.missing-keys") throw error;
    return { ...origin, last, problems: failing(message) };
  }
}
