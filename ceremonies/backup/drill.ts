/** Proves that a backup and its passphrase or shares work, by recovering it into a scratch folder. It signs nothing. */
import { randomBytes } from "node:crypto";
import { existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { backupId, type HomeFile } from "../../bundles/backup/format.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { asAslError } from "../../core/errors.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { Home } from "../../core/host/home/home.ts";
import { rootSetOf, unlockSecret } from "../../core/host/keys/issuing-keys.ts";
import { findIssuer, issuerNames } from "../../core/host/records/issuers.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { backupsRead, noteBackupRead } from "../../core/host/upkeep/backup-reads.ts";
import { removeTree } from "../../core/store/disk/disk.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { count } from "../../verify/codec/text.ts";
import { row, type Row } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { describeBlocksAway, holdsKeys, isUnwritable, readSigning } from "./home-state.ts";
import { checkRebuilt, extractHome, notOpenedByShares, resealVaults, sessionOn } from "./rebuilt.ts";
import {
  backupRows,
  behindWarnings,
  openBackup,
  signatureWarnings,
  type Opened,
  type UnlockOptions,
} from "./unlock.ts";

export interface Drill {
  summary: string;
  rows: Row[];
  warnings: string[];
  /** Damage in the backup, healed or not, and what was wrong with the home when it was backed up. */
  problems: Problem[];
  facts: Record<string, unknown>;
}

export function drillBackup(session: Session, options: UnlockOptions): Promise<Drill> {
  return withoutHealWarnings(async () => drill(session, await openBackup(session, options), options.medium));
}

async function drill(session: Session, opened: Opened, medium: Medium): Promise<Drill> {
  const { name, listing, shares, key } = opened;
  const scratch = new Home(mkdtempSync(join(tmpdir(), "asl-drill-")));
  // Nobody ever learns this passphrase, and with 256 random bits it needs no stretching.
  const passphrase = opened.passphrase ?? randomBytes(32).toString("hex");
  const rebuilt = sessionOn(session, scratch, passphrase);
  try {
    // Data, ours or a courtesy member's, may be far larger than the scratch disk. It is decrypted and hashed, and not written.
    const isRecord = ({ data, path }: HomeFile): boolean => !data && !path.startsWith("courtesy/");
    const extracted = await extractHome(opened, scratch, isRecord, session.progress);
    if (shares.length > 0) await resealVaults(scratch, key.vaults, passphrase, 1);
    const checked = await checkRebuilt(rebuilt, opened, extracted);
    const authority = checked.registry?.authority;
    const issuers = authority ? await tryIssuers(rebuilt, authority) : { rows: [], problems: [] };
    const inHome = [...checked.problems, ...issuers.problems].map(({ path, problem }) => ({
      path,
      problem: problem.replaceAll(scratch.at("/"), ""),
    }));
    const damage = extracted.damage.map(({ path, problem }) => ({ path, problem }));
    noteDrill(session, opened, medium, damage.length === 0 && extracted.isWhole);
    const untried = Array.from({ length: listing?.shares?.count ?? 0 }, (_, index) => index + 1).filter(
      (number) => !shares.includes(number),
    );
    const custodians = shares.length > 0 ? notOpenedByShares(scratch, key.vaults) : [];
    const keys = checked.registry
      ? `, the log, and the keys of ${count(checked.registry.domains.length, "domain")}`
      : "";
    const away =
      listing?.withData && checked.registry && describeBlocksAway(checked.registry, extracted.files);
    return {
      summary:
        inHome.length > 0
          ? `The drill failed: ${name} would not give back a whole home.`
          : damage.length > 0
            ? `${name} is damaged, but can still be recovered whole. Make a new backup on another medium.`
            : `The drill passed: ${name} can be recovered.`,
      rows: [
        ...backupRows(
          { ...opened, receipt: opened.receipt ?? checked.last, fingerprint: checked.fingerprint },
          medium,
        ),
        row("Checked", `${count(extracted.files.length, "file")}${keys}`),
        ...issuers.rows,
        ...(untried.length > 0 ? [row("Not tried", `shares ${untried.join(", ")}`)] : []),
        ...custodians.map((file) => row("Not tried", `${file}, which has its own custodian`)),
      ],
      warnings: [
        ...signatureWarnings(opened),
        ...behindWarnings(checked),
        ...(away ? [`Its rescued data lacks ${away}. Keep any earlier backup with data.`] : []),
      ],
      problems: [...damage, ...inHome],
      facts: {
        drill: true,
        backup: name,
        receipt: key.receipt ?? null,
        fingerprint: checked.fingerprint,
        time: listing?.time ?? null,
        with_data: listing?.withData ?? extracted.leftOut.length === 0,
        shares,
        behind: checked.behind,
        recovers_whole: inHome.length === 0,
      },
    };
  } finally {
    rebuilt.close();
    removeTree(scratch.path);
  }
}

/** Opens each issuing key that the drill's one passphrase reaches. */
async function tryIssuers(
  rebuilt: Session,
  authority: Authority,
): Promise<{ rows: Row[]; problems: Problem[] }> {
  const [rows, problems]: [Row[], Problem[]] = [[], []];
  for (const name of issuerNames(authority)) {
    try {
      const { locked, token, retired } = findIssuer(authority, name);
      if (retired) continue;
      if (locked) (await unlockSecret(rebuilt, rootSetOf(authority, locked), name, locked)).fill(0);
      if (locked) rows.push(row("Opened", `the ${token ? "PIN" : "key"} of ${name}`));
      if (token) rows.push(row("Not tried", `the key of ${name}, which is on a token and in no backup`));
    } catch (error) {
      const { code, message } = asAslError(error);
      if (code === "passphrase.wrong-root")
        rows.push(row("Not tried", `the key of ${name}, which needs the roots' custodians`));
      else problems.push({ path: `the key of ${name}`, problem: message });
    }
  }
  return { rows, problems };
}

/** Only in the home that the backup is of, and only if that can be written now. */
function noteDrill(session: Session, { name, key, listing }: Opened, medium: Medium, isSound: boolean): void {
  const { home } = session;
  const known = backupsRead(home).find(({ id }) => id === backupId(key));
  const logged = (): boolean | undefined =>
    readSigning(session)
      .signing?.signer.store()
      .receipts()
      .some(({ receipt }) => receipt === key.receipt);
  const isOurs = listing && holdsKeys(home) && !existsSync(home.genesisMarker) && readableOr(logged);
  const about = known ?? (isOurs && { made: listing.time, withData: listing.withData });
  if (!about) return;
  const now = session.clock.now();
  const state = isSound ? { readWhole: now, damaged: undefined } : { damaged: now };
  try {
    const lock = takeLock(home.path);
    try {
      noteBackupRead(home, { ...about, ...state, id: backupId(key), medium: resolve(medium.label), name });
    } finally {
      lock.release();
    }
  } catch (error) {
    if (!isUnwritable(error) && asAslError(error).kind !== "busy") throw error;
  }
}
