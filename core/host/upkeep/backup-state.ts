/** What a home knows of its backups: the shares in force, and how far the last copy has fallen behind. */
import { basename } from "node:path";
import { document, optional, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, time } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { count } from "../../../verify/codec/text.ts";
import type { Time } from "../../../verify/codec/time.ts";
import { ageRecipient } from "../../../verify/crypto/age-recipient.ts";
import { artifactKey, keyOf, NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { AslError } from "../../../verify/errors.ts";
import { domainId } from "../../../verify/objects/names.ts";
import { toCbor } from "../../codec/buffers.ts";
import { writeKeptFile } from "../../store/disk/kept-file.ts";
import { listedAs } from "../../store/domain/absent-blocks.ts";
import { lastSnapshotNumber } from "../../store/domain/snapshot-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { readHomeFile, readNoteFile } from "../home/kept-files.ts";
import { rootsInCustody } from "../keys/root-files.ts";
import { readInventory, requireNotBehind } from "../records/inventory.ts";
import { issuerNames } from "../records/issuers.ts";
import { readRecord, type LocalDomain, type Registry } from "../records/registry.ts";
import { backupsRead, drillNotices, isOverAYear, type BackupRead } from "./backup-reads.ts";

/** The public half of a set of shares. The home never holds their secret. */
export const shareSet = struct({
  identifier: integer(0, 2 ** 15 - 1),
  threshold: integer(1, 16),
  count: integer(1, 16),
  recipient: ageRecipient,
  issued: time,
});
export type ShareSet = Infer<typeof shareSet>;

export const describeShares = (set: ShareSet): string =>
  `${set.threshold} of ${set.count}, set ${set.identifier}, issued ${set.issued.slice(0, 10)}`;

export const BACKUP_RECORD = "backup";
export const backupRecord = document("asl.backup-record", 1, { shares: optional(shareSet) });

/** The domain that signs a home's backups. A node keeps to the one that signed its first, as its shares are bound to that. */
export function backupSigner(registry: Registry): LocalDomain {
  const signers = registry.signers();
  const earlier = signers.find((domain) => domain.store().snapshot.body.records.has(BACKUP_RECORD));
  return earlier ?? registry.domain(signers[0]?.id);
}

export const sharesInForce = (signer: LocalDomain): ShareSet | undefined =>
  readRecord(signer.store(), BACKUP_RECORD, backupRecord)?.shares;

/** The shares to lock today's keys to. A domain that has fallen behind may name a set that was replaced, so that throws. */
export function sharesToLockTo(home: Home, signer: LocalDomain): ShareSet | undefined {
  const inventory = readInventory(home);
  requireNotBehind(inventory, signer.id, lastSnapshotNumber(home.domainFolder(signer.id)));
  return sharesInForce(signer);
}

/**
 * A backup's receipt is signed before the copy is made, so that the copy can hold it. Only this note, written
 * once the copy has been read back, shows that there is one. It feeds notices and decides nothing.
 */
const note = document("asl.last-backup", 1, {
  time,
  receipt: artifactKey,
  withData: boolean,
  receipts: integer(),
  vaults: artifactKey,
  domains: sortedBy(struct({ id: domainId, snapshot: integer(), data: artifactKey }), ({ id }) => id),
});
export type BackupNote = Infer<typeof note>;

const NOTE_FILE = "host/last-backup";

/** A damaged note must stop neither status nor the backup that replaces it. */
const readNote = (home: Home): BackupNote | undefined => readNoteFile(home.at(NOTE_FILE), note);

export function writeNote(home: Home, value: BackupNote): void {
  writeKeptFile(home.at(NOTE_FILE), toCbor(note, value));
}

const keysHash = ({ home, authority }: Registry): ArtifactKey =>
  keyOf(
    [
      ...[...home.vaultFiles(), ...rootsInCustody(home)].map(
        (path) => `${keyOf(readableOr(() => readHomeFile(path)) ?? "")} ${basename(path)}`,
      ),
      ...(authority ? issuerNames(authority) : []),
    ]
      .map((line) => `${line}\n`)
      .join(""),
  );

const receiptCount = (registry: Registry): number =>
  registry.signers().reduce((sum, domain) => sum + domain.store().snapshot.body.receipts.size, 0);

/**
 * Marks for the data that the domain has stored: `whole` for all of it, and `here` for all but the evicted blocks.
 * A store that does not open is the audit's to report, and stops no backup.
 */
function dataMarks(domain: LocalDomain): { whole: ArtifactKey; here: ArtifactKey } {
  try {
    const { snapshot, records } = domain.store();
    const { data } = snapshot.body.segments;
    const markOf = (ids: ArtifactKey[]): ArtifactKey => (ids.length === 0 ? NO_KEY : keyOf(ids.join()));
    const evicted = readableOr(() => listedAs("evicted", snapshot.body, records)) ?? [];
    return { whole: markOf(data), here: markOf([...data, ...evicted]) };
  } catch (error) {
    if (error instanceof AslError) return { whole: NO_KEY, here: NO_KEY };
    throw error;
  }
}

/**
 * The note for a backup of the home as it is. One without data keeps what an earlier one with data covered,
 * unless the home was recovered from it and so has no data that it lacks.
 */
export function noteOf(
  registry: Registry,
  backup: Pick<BackupNote, "time" | "receipt" | "withData">,
  coversData = backup.withData,
): BackupNote {
  const { home, domains } = registry;
  const earlier = readNote(home)?.domains;
  return {
    ...backup,
    receipts: receiptCount(registry),
    vaults: keysHash(registry),
    domains: domains.map((domain) => ({
      id: domain.id,
      snapshot: lastSnapshotNumber(home.domainFolder(domain.id)),
      data: coversData
        ? dataMarks(domain).here
        : (earlier?.find(({ id }) => id === domain.id)?.data ?? NO_KEY),
    })),
  };
}

export interface BackupStatus {
  state: "none" | "stale" | "current";
  last?: Pick<BackupNote, "time" | "receipt" | "withData">;
  receiptsSince: number;
  keysChanged: boolean;
  /** The names of domains with data that no backup holds. */
  dataNotCovered: string[];
  shares?: ShareSet;
  /** Newest first. */
  copies: BackupRead[];
  notices: string[];
}

export function backupStatus(registry: Registry, now: Time): BackupStatus {
  const { home, authority, domains } = registry;
  const last = readNote(home);
  const noted = ({ id }: LocalDomain): BackupNote["domains"][number] | undefined =>
    last?.domains.find((one) => one.id === id);
  const isCovered = (domain: LocalDomain): boolean =>
    Object.values(dataMarks(domain)).some((mark) => mark === NO_KEY || mark === noted(domain)?.data);
  const facts = {
    receiptsSince: receiptCount(registry) - (last?.receipts ?? 0),
    keysChanged: last?.vaults !== keysHash(registry),
    dataNotCovered: domains
      .filter((domain) => domain !== authority && !isCovered(domain))
      .map(({ name }) => name),
    shares: sharesInForce(backupSigner(registry)),
    copies: backupsRead(home),
  };
  if (!last) {
    const notice = "There is no backup. If this disk fails, its keys are gone for good: run `asl backup`.";
    return { ...facts, state: "none", notices: [notice] };
  }
  const moved = domains.some((one) => lastSnapshotNumber(home.domainFolder(one.id)) !== noted(one)?.snapshot);
  const reasons = [
    facts.keysChanged && "keys or passphrases have changed",
    facts.receiptsSince > 0 && `it lacks ${count(facts.receiptsSince, "receipt")}`,
    facts.receiptsSince === 0 && moved && "the store has changed",
    isOverAYear(last.time, now) && "it is over a year old",
  ].filter((reason) => typeof reason === "string");
  const notices = [
    reasons.length > 0 &&
      `The backup of ${last.time} is stale: ${reasons.join(", and ")}. Run \`asl backup\`.`,
    facts.dataNotCovered.length > 0 &&
      `Some data of ${facts.dataNotCovered.join(", ")} is in no backup. \`asl backup --with-data\` copies it.`,
    ...drillNotices(facts.copies, now),
  ].filter((notice) => typeof notice === "string");
  return {
    ...facts,
    state: reasons.length > 0 ? "stale" : "current",
    last: { time: last.time, receipt: last.receipt, withData: last.withData },
    notices,
  };
}
