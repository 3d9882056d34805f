/** Rebuilds a home from a backup. It is made whole in a folder of its own, and only then put in place. */
import { existsSync } from "node:fs";
import { join, sep } from "node:path";
import type { Damage } from "../../bundles/backup/files.ts";
import { HOME_FOLDERS } from "../../bundles/backup/format.ts";
import { onBootableImage, survivesPowerOff } from "../../bundles/devices/power.ts";
import { nearestExisting, requireWritable } from "../../bundles/media/room.ts";
import { asAslError } from "../../core/errors.ts";
import { Home } from "../../core/host/home/home.ts";
import { markBehind } from "../../core/host/keys/issuing-keys.ts";
import { OPERATOR } from "../../core/host/keys/passphrases.ts";
import {
  ABSENT_RECORD,
  absentBlocks,
  absentData,
  absentRecord,
  type LeftOut,
} from "../../core/host/records/absent-data.ts";
import { issuerNames, RECOVERED } from "../../core/host/records/issuers.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { Registry } from "../../core/host/records/registry.ts";
import { backupSigner, noteOf, writeNote } from "../../core/host/upkeep/backup-state.ts";
import { protectHome } from "../../core/host/upkeep/protect.ts";
import { MiB } from "../../core/limits.ts";
import * as disk from "../../core/store/disk/disk.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import { parityPath } from "../../core/store/disk/parity-file.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { document, list } from "../../verify/codec/schema-containers.ts";
import { boolean, integer } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { count } from "../../verify/codec/text.ts";
import { artifactKey } from "../../verify/crypto/hash.ts";
import { refused } from "../../verify/errors.ts";
import { row, type Approved, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import { commitRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { tidying } from "../frame/update-home.ts";
import { issuerNotices } from "../issuance/notices.ts";
import { absenceRows } from "../upkeep/absence-rows.ts";
import type { Affected } from "../upkeep/audit-affected.ts";
import { auditHome } from "../upkeep/audit.ts";
import { holdsKeys } from "./home-state.ts";
import {
  checkRebuilt,
  extractHome,
  notOpenedByShares,
  resealVaults,
  sessionOn,
  unlockAhead,
  type Rebuilt,
} from "./rebuilt.ts";
import {
  backupRows,
  behindWarnings,
  openBackup,
  ownerRows,
  signatureWarnings,
  type Opened,
  type Origin,
  type UnlockOptions,
} from "./unlock.ts";

export interface RecoverOptions extends UnlockOptions {
  /** The operator knows that the home is in RAM. */
  willBeLost?: boolean;
}

/** What a `recover` receipt records. `shares` is empty when the passphrase opened the backup. */
export const recovery = document("asl.recovery", 1, {
  backup: artifactKey,
  shares: list(integer(1, 16), { max: 16 }),
  passphraseOnly: boolean,
});

const STAGING = ".recovering";
const SHOWN_DAMAGE = 20;

export async function prepareRecover(session: Session, options: RecoverOptions): Promise<Prepared> {
  const { home } = session;
  requireEmpty(session);
  const fleeting = !survivesPowerOff(nearestExisting(home.path));
  if (fleeting && onBootableImage() && !options.willBeLost)
    throw refused(
      "recover.store-in-ram",
      `${home.path} is in RAM, so all that the recovered host signs would be lost at power-off`,
      "prepare a store volume, or give --will-be-lost",
    );
  const opened = await openBackup(session, options);
  const { listing, receipt, fingerprint, shares } = opened;
  requireHostMode(session, opened);
  const { leftOut, bytes } = await opened.withArchive((archive) => archive);
  // The home's own parity is made anew.
  requireWritable(home.path, Math.ceil(bytes * 1.06) + Math.min(bytes, 64 * MiB) + MiB, home.path);

  const review = session.review(fingerprint ? "authority" : "node", {
    ceremony: "recover",
    title: `Recover ${receipt?.dam.name ?? "a home"} from a backup`,
    sections: [{ heading: "Backup", rows: backupRows(opened, options.medium) }],
    warnings: [
      receipt?.dam.rehearsal && "This is a REHEARSAL on throwaway keys.",
      ...signatureWarnings(opened),
      ...behindWarnings(opened),
      "The old home must sign nothing more, or the log forks. You can test a backup with a drill instead.",
      shares.length > 0 &&
        "The passphrase given now becomes the operator's. A root with its own custodian keeps its own.",
      leftOut.length > 0 && "The rescued data is not in this backup, and the home will lack it.",
      fleeting && "The home is in RAM, and will be lost at power-off.",
    ],
  });
  return {
    review,
    async rehearse(): Promise<void> {
      const [first, ...more] = (await extractHome(opened, home, () => false, session.progress)).problems;
      if (first)
        review.warnings.push(
          `${count(1 + more.length, "file")} would not come back sound, such as ${first.path}.`,
        );
    },
    async commit(approval): Promise<Committed> {
      const passphrase = opened.passphrase ?? (await session.passphrases.choose(OPERATOR));
      const done = await inStaging(session, passphrase, (staged) =>
        rebuild(staged, opened, passphrase, { review, approval }),
      );
      const { last, damage, affected } = done;
      const registry = readableOr(() => session.read());
      const absent = (registry && readableOr(() => absentData(registry))) ?? [];
      const notices = registry?.authority ? issuerNotices(registry.authority, session.clock.now()) : [];
      // A lost README or spare lock costs the home nothing. A lost signature leaves the backup's origin unchecked.
      const beyondRepair =
        done.problems.length > 0 || opened.unverified ? damage.filter(({ healed }) => !healed) : [];
      const problems = [
        ...beyondRepair.map(({ path, problem }) => ({ path, problem })),
        ...(opened.unverified
          ? [{ path: opened.name, problem: `its signature cannot be checked: ${opened.unverified.message}` }]
          : []),
        ...done.problems.map(({ path, problem }) => ({
          path,
          problem: problem.replaceAll(sep + STAGING + sep, sep),
        })),
        ...affected.map(({ receipt: key, output, path }) => ({
          path: path || `all of ${output}`,
          problem: `cannot be restored whole from receipt ${key.slice(0, 12)}`,
        })),
      ];
      const next =
        done.problems.length > 0
          ? "run `asl audit --repair --from MEDIUM` with every other backup, and keep this one"
          : `make a new backup${done.receipt ? ": this one is now behind the log" : ""}`;
      return {
        receipt: done.receipt,
        summary: `${(receipt ?? last)?.dam.name ?? "The home"} is recovered${done.problems.length > 0 ? " in part" : ""} in ${home.path}.`,
        rows: [
          ...(last && !receipt ? ownerRows(last, done.fingerprint) : []),
          ...(receipt ? [] : behindWarnings(done)).map((warning) => row("Take care", warning)),
          ...damage.slice(0, SHOWN_DAMAGE).map(({ path, problem }) => row("Damage", `${path} ${problem}`)),
          ...(shares.length > 0 ? vaultRows(home, opened) : []),
          ...absenceRows(absent),
          ...notices.map((notice) => row("Take care", notice)),
          row("Next", next),
        ],
        facts: {
          state: registry?.state ?? null,
          fingerprint: done.fingerprint,
          with_data: listing?.withData ?? leftOut.length === 0,
          shares,
          lacks: absent,
          damage,
          affected,
        },
        problems,
      };
    },
  };
}

function requireHostMode({ config }: Session, { fingerprint }: Origin): void {
  if (fingerprint && config.mode === "node")
    throw refused("recover.node-mode", "this machine is configured as a node, and a node holds no roots");
}

function requireEmpty(session: Session): void {
  const { home } = session;
  const unused = !holdsKeys(home) && home.domainIds().length === 0;
  try {
    if (unused || (existsSync(home.genesisMarker) && session.read().state === "virgin")) return;
  } catch (error) {
    if (asAslError(error).kind !== "invalid") throw error;
  }
  throw refused(
    "recover.home-not-empty",
    `${home.path} already holds keys or records, and nothing is recovered over them`,
    "give an empty folder with --home; if only the passphrase is lost, give shares and --passphrase-only",
  );
}

async function inStaging<T>(
  session: Session,
  passphrase: string,
  build: (staged: Session) => Promise<T>,
): Promise<T> {
  const { home } = session;
  const made = disk.makeFolder(home.path);
  const lock = takeLock(home.path);
  const staged = sessionOn(session, new Home(home.at(STAGING)), passphrase);
  let arriving = false;
  try {
    requireEmpty(session);
    // What a killed recovery left there is a copy of the backup, and a receipt that nobody saw.
    disk.removeTree(staged.home.path);
    const result = await build(staged);
    // Windows moves no folder in which a file is open.
    staged.close();
    arriving = true;
    moveIn(staged.home, home);
    return result;
  } catch (error) {
    const aslError = asAslError(error);
    // A commit in the staging folder has not changed the home, whatever its error says.
    aslError.aftermath = arriving ? "The home is whole or virgin: `asl status` says which." : undefined;
    throw aslError;
  } finally {
    staged.close();
    await tidying(() => disk.removeTree(staged.home.path));
    await tidying(() => lock.release());
    await tidying(() => disk.removeEmptyFolders(made));
  }
}

/**
 * host/ arrives with the mark of an unfinished genesis in it, and domains/ last. So after a kill the home is
 * virgin or whole. What an earlier try left in the way is kept in quarantine, its host/ and mark last.
 */
function moveIn(staged: Home, home: Home): void {
  const earlier = home.names("quarantine", /^before-recovery-/).length;
  const aside = join(home.quarantine, `before-recovery-${earlier + 1}`);
  for (const name of HOME_FOLDERS.toReversed().filter((one) => disk.exists(home.at(one)))) {
    disk.makeFolder(aside);
    disk.moveDurably(home.at(name), join(aside, name));
  }
  disk.writeDurably(staged.genesisMarker, "");
  // The inventory follows the domains that it lists, or a home that is still virgin would seem to have lost them.
  const inventory = ["inventory", parityPath("inventory")].filter((name) =>
    disk.exists(staged.at("host", name)),
  );
  for (const name of inventory) disk.moveDurably(staged.at("host", name), staged.at(name));
  for (const name of HOME_FOLDERS.filter((one) => disk.exists(staged.at(one))))
    disk.moveDurably(staged.at(name), home.at(name));
  for (const name of inventory) disk.moveDurably(staged.at(name), home.at("host", name));
  disk.removeTree(home.genesisMarker);
  disk.syncFolder(home.at("host"));
}

interface Recovered extends Rebuilt {
  /** Absent if the home can sign none. */
  receipt?: StoredReceipt;
  damage: Damage[];
  affected: Affected[];
}

async function rebuild(
  staged: Session,
  opened: Opened,
  passphrase: string,
  draft: Approved,
): Promise<Recovered> {
  const { home, progress, config } = staged;
  const { listing, key, shares } = opened;
  if (shares.length === 0) await unlockAhead(staged, opened);
  const extracted = await extractHome(opened, home, () => true, progress);
  // Noted before the vaults are resealed, so that a new passphrase shows as a reason to back up again.
  const asBackedUp = readableOr(() => staged.read());
  if (listing && key.receipt && extracted.damage.length === 0 && asBackedUp && asBackedUp.state !== "virgin")
    writeNote(
      home,
      noteOf(asBackedUp, { time: listing.time, withData: listing.withData, receipt: key.receipt }, true),
    );
  if (shares.length > 0) await resealVaults(home, key.vaults, passphrase, config.scryptWorkFactor);
  staged.noteKeys();
  const checked = await checkRebuilt(staged, opened, extracted);
  requireHostMode(staged, checked);
  await protectHome(home, progress);
  const { problems } = checked;
  const recovered = { ...checked, damage: extracted.damage, affected: [] };
  if (!checked.registry || !checked.last) return markIfDamaged(home, recovered);
  const facts = { backup: checked.last.key, shares, passphraseOnly: false };
  const receipt = await recordRecovery(staged, checked.registry, facts, draft, extracted.leftOut).catch(
    (error: unknown) => {
      const { kind, code, message } = asAslError(error);
      const isOfLoss = problems.length > 0 && (kind === "invalid" || code === "artifact.not-found");
      if (kind !== "refused" && !isOfLoss) throw error;
      problems.push({ path: `the home in ${opened.name}`, problem: `it cannot sign: ${message}` });
      return undefined;
    },
  );
  const affected = problems.length > 0 ? (await auditHome(staged)).affected : [];
  return markIfDamaged(home, { ...recovered, receipt, affected });
}

/** Damage can keep the recovery from marking an issuing key as behind. This marks them all, and outlasts a repair. */
function markIfDamaged(home: Home, recovered: Recovered): Recovered {
  if (recovered.problems.length > 0 && home.domainIds().length > 0) {
    disk.makeFolder(home.at("host"));
    disk.writeDurably(home.newRecoveryMarker(), "");
  }
  return recovered;
}

export function recordRecovery(
  session: Session,
  registry: Registry,
  facts: Infer<typeof recovery>,
  draft: Approved,
  leftOut: LeftOut = [],
): Promise<StoredReceipt> {
  return commitRecords(session, backupSigner(registry), draft, async (writer) => {
    const { authority } = registry;
    if (authority && !facts.passphraseOnly)
      await markBehind(writer, authority, issuerNames(authority), RECOVERED);
    if (leftOut.length > 0) {
      const domains = joined([...absentBlocks(registry), ...leftOut]);
      await writer.setDocument(ABSENT_RECORD, absentRecord, { domains });
    }
    return [toRecord("recovery", recovery, facts)];
  });
}

/** A home that already lacked data when it was backed up lacks that too. */
function joined(entries: LeftOut): LeftOut {
  return Array.from(
    Map.groupBy(entries, ({ domain }) => domain),
    ([domain, group]) => ({
      domain,
      snapshot: Math.max(...group.map(({ snapshot }) => snapshot)),
      blocks: [...new Set(group.flatMap(({ blocks }) => blocks))],
    }),
  );
}

export function vaultRows(home: Home, { key }: Opened): Row[] {
  const resealed = home
    .names("host/vault", /\.age$/)
    .filter((file) => key.vaults.some(({ name }) => name === file));
  return [
    ...resealed.map((file) => row("New passphrase", file)),
    ...notOpenedByShares(home, key.vaults).map((file) =>
      row("Unchanged", `${file} keeps the passphrase that it has, which shares do not replace`),
    ),
  ];
}
