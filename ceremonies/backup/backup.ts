/** Copies a home to a medium, and issues paper shares. The receipt comes first, so that the copy holds it. */
import { nextBackupName } from "../../bundles/backup/format.ts";
import { selectFiles } from "../../bundles/backup/home-files.ts";
import { isBackupFolder } from "../../bundles/backup/read.ts";
import { isShareFileName, issueShares, type IssuedShares, type Sheet } from "../../bundles/backup/shares.ts";
import type { BackupPlan } from "../../bundles/backup/write.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { namesOn } from "../../bundles/media/open-medium.ts";
import { probeMedium } from "../../bundles/media/room.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { isPostQuantum, mixWarnings } from "../../core/crypto/post-quantum.ts";
import type { Split } from "../../core/crypto/slip39.ts";
import { asAslError } from "../../core/errors.ts";
import type { Home } from "../../core/host/home/home.ts";
import { principalSigner } from "../../core/host/keys/secrets.ts";
import { absentData, describeAbsence } from "../../core/host/records/absent-data.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import {
  BACKUP_RECORD,
  backupRecord,
  backupSigner,
  describeShares,
  sharesInForce,
  type ShareSet,
} from "../../core/host/upkeep/backup-state.ts";
import { KiB, MiB } from "../../core/limits.ts";
import { amountOfFiles, type Amount } from "../../core/progress.ts";
import { keptFileExists } from "../../core/store/disk/kept-file.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { checkReceiptFile } from "../../verify/check-receipt.ts";
import { count } from "../../verify/codec/text.ts";
import { refused, usage } from "../../verify/errors.ts";
import { privateRow, row, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import { commitRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { copyHome, type Copy } from "./copy.ts";
import {
  isWithin,
  requireApart,
  requireRoomForSheets,
  showShares,
  writeSheets,
  type ShareScreen,
} from "./hand-out.ts";
import { backupPassphrase, describeBlocksAway, isReadOnly, isUnwritable, readSigning } from "./home-state.ts";
import { heldOn } from "./incremental.ts";

export interface BackupOptions {
  medium: Medium;
  withData?: boolean;
  /** With data, less the blocks that earlier backups on the medium hold. */
  incremental?: boolean;
  /** Issues a new set in place of any in force. If omitted, the set in force opens this backup too. */
  shares?: Split;
  /** A folder for the new shares' sheets. If omitted, they are shown on `screen`. */
  sharesTo?: string;
  screen?: ShareScreen;
  /** A folder for sheets without the words, to write shown shares on. */
  blankSheetsTo?: string;
  /** From now on, only the passphrase opens a backup. */
  retireShares?: boolean;
}

/** Parity takes a twelfth at most, and a copy of the largest block. The rest is framing, index and small files. */
function roomFor({ files, bytes }: Amount): number {
  return Math.ceil(bytes * 1.085) + Math.min(2 * bytes, 20 * MiB) + files * 4 * KiB + MiB;
}

export async function prepareBackup(session: Session, options: BackupOptions): Promise<Prepared> {
  const { medium, incremental = false, shares: split, retireShares = false } = options;
  const withData = incremental || (options.withData ?? false);
  const { signing, problem } = readSigning(session);
  const { registry, signer, shares: old, last } = signing ?? {};
  const readOnly = isReadOnly(session.home);
  const changesShares = split !== undefined || (retireShares && old !== undefined);
  if ((split || retireShares) && (!signing || readOnly))
    throw refused(
      "share.no-receipt",
      `a change of shares takes a receipt, and ${session.home.path} ${signing ? "is read-only" : "can sign none"}`,
      "back it up without --shares or --retire-shares",
    );
  const names = await namesOn(medium);
  const placeWarnings = checkPlaces(session, options, names);
  const selection = selectFiles(session.home, withData);
  const { held, warnings = [] } = incremental ? await heldOn(session, medium, selection, signer) : {};
  const toWrite = amountOfFiles(selection.files.filter(({ path }) => !held?.files.has(path)));
  await medium.requireRoom(roomFor(toWrite));

  const owner = registry?.authority?.roots.fingerprint ?? signer?.id;
  const recipients = registry?.domains.map(({ dam }) => dam.ageRecipient) ?? [];
  const issued =
    split &&
    owner &&
    (await issueShares(split, owner, session.clock.now(), old, recipients.some(isPostQuantum)));
  if (issued) session.keyring.wipeLater([issued.secret]);
  const set = issued?.set ?? (retireShares ? undefined : old);
  // A second copy with a receipt of its own would put the first behind the log, and a host recovered from it on a fork.
  const standing =
    readOnly || (last?.file.receipt.ceremony === "backup" && !changesShares) ? last : undefined;

  const name = signer?.dam.name ?? "this home";
  const away = registry && describeBlocksAway(registry, selection.files);
  const included = away ? `included, except ${away}` : "included";
  const data = withData ? included : `left out (${formatSize(selection.leftOutBytes)})`;
  const buildsOn = held?.packs.map((pack) => pack.name) ?? [];
  const heldRows =
    buildsOn.length > 0
      ? [privateRow("Builds on", `${buildsOn.join(", ")}, which must stay on the medium`)]
      : [];
  const review = session.review(signer ?? "node", {
    ceremony: "backup",
    title: `Back up ${name}`,
    sections: [
      {
        heading: "Backup",
        rows: [
          row(
            "Holds",
            registry
              ? `the vaults, and the records of ${count(registry.domains.length, "domain")}`
              : "its keys, and such records as it has",
          ),
          privateRow("Rescued data", data),
          privateRow("Size", formatSize(toWrite.bytes)),
          privateRow("To", `${nextBackupName(names)} on ${medium.label}`),
          ...heldRows,
          ...(standing ? [privateRow("Under", `receipt ${standing.key.slice(0, 12)}, still the last`)] : []),
        ],
      },
      { heading: "It opens with", rows: openerRows(session.home, set, options) },
    ],
    warnings: [
      !signing && "This home can sign nothing, so the backup is unsigned, and no shares open it.",
      signing &&
        !set &&
        "There are no shares, so a lost passphrase loses this backup too. To prevent that, hand out paper shares.",
      old &&
        set !== old &&
        `The shares of set ${old.identifier} still open earlier backups. Destroy those, or the shares.`,
      ...mixWarnings([signer?.dam.ageRecipient ?? [], set?.recipient ?? []].flat(), recipients),
      ...(withData && registry ? (readableOr(() => absentData(registry)) ?? []).map(describeAbsence) : []),
    ],
  });
  // These name folders, and the warnings of a review go into its public transcript.
  review.sections
    .at(1)
    ?.rows.push(...[...placeWarnings, ...warnings].map((warning) => privateRow("Take care", warning)));

  return {
    review,
    async commit(approval): Promise<Committed> {
      const passphrase = await backupPassphrase(session);
      await probeMedium(medium);
      const problems = problem ? [problem] : [];
      const rows = issued ? [row("Shares", `${describeShares(issued.set)}, ${whereShares(options)}`)] : [];
      if (readOnly && signing) rows.push(row("No new receipt", "the home is read-only"));
      let receipt = standing;
      if (signer && owner && !standing) {
        const record = (): Promise<StoredReceipt> =>
          commitRecords(session, signer, { review, approval, useReserve: true }, async (writer) => {
            await writer.setDocument(BACKUP_RECORD, backupRecord, { shares: set });
            return [toRecord("backup", backupRecord, { shares: set })];
          });
        try {
          if (changesShares) await session.keyring.secretsOf(signer.id);
          receipt = issued
            ? await handOutThen(session, issued, signer, owner, options, record)
            : await record();
        } catch (error) {
          const { message } = asAslError(error);
          if (changesShares || !(cannotSign(error) || isUnwritable(error))) throw error;
          if (cannotSign(error))
            problems.push({ path: session.home.path, problem: `it cannot sign: ${message}` });
          rows.push(row("No new receipt", message));
          receipt = readSigning(session).signing?.last;
        }
      }
      const signed = receipt && (await signingWith(session, receipt, problems));
      const facts = {
        with_data: withData,
        shares: (signed && set) ?? null,
        signed: signed !== undefined,
        builds_on: buildsOn,
      };
      const found = problems.length;
      return {
        receipt: signed?.receipt,
        summary: `${signer?.dam.name ?? session.home.path} is backed up.`,
        rows: signed ? rows : [...rows, row("Unsigned", "it opens with the passphrase alone")],
        facts,
        problems,
        async deliver(): Promise<Row[]> {
          const order = { passphrase, signed, withData, held, newSecret: issued?.secret };
          const copy = await copyHome(session, medium, order).catch((error: unknown) => {
            throw notCopied(error, issued !== undefined);
          });
          Object.assign(facts, { backup: copy.name, files: copy.files, bytes: copy.bytes });
          problems.splice(found, Infinity, ...copy.problems);
          return [...copyRows(copy, medium, data), ...heldRows];
        },
      };
    },
  };
}

/** The passphrase has been accepted by now, so even a vault that does not open tells of the home's state. */
function cannotSign(error: unknown): boolean {
  const { kind, code } = asAslError(error);
  return (
    ["invalid", "refused", "secret"].includes(kind) || ["io.not-found", "vault.missing-keys"].includes(code)
  );
}

/** The key is the one that the receipt's own DAM names, since a reader has no other DAM to go by. */
async function signingWith(
  session: Session,
  receipt: StoredReceipt,
  problems: Problem[],
): Promise<BackupPlan["signed"]> {
  try {
    const secrets = await session.keyring.secretsOf(receipt.file.receipt.domain);
    const signer = principalSigner(secrets, checkReceiptFile(receipt.file).dam, "execute");
    return { receipt, signer, identity: secrets.identities.at(-1) };
  } catch (error) {
    if (!cannotSign(error)) throw error;
    const { message } = asAslError(error);
    problems.push({ path: session.home.path, problem: `it cannot sign the backup: ${message}` });
    return undefined;
  }
}

function checkPlaces({ home }: Session, options: BackupOptions, names: string[]): string[] {
  const { medium, shares: split, sharesTo, blankSheetsTo } = options;
  if (!split && (sharesTo ?? blankSheetsTo) !== undefined)
    throw usage(
      "share.no-split",
      "there are no new shares to write",
      "add --shares, such as --shares 3-of-5",
    );
  if (split && sharesTo === undefined && !options.screen)
    throw usage("share.nowhere", "there is no terminal on which to show the shares", "give --shares-to");
  if (isWithin(medium.label, home.path))
    throw refused("backup.in-home", `${medium.label} is inside the home, and would be lost with it`);
  if (isBackupFolder(medium.label))
    throw refused(
      "backup.in-backup",
      `${medium.label} is a backup, and a recovery would not find another one inside it`,
      "give the folder above it",
    );
  const stray = names.find(isShareFileName);
  if (stray !== undefined)
    throw refused(
      "share.on-backup-medium",
      `${medium.label} holds ${stray}, and shares must not lie beside a backup`,
      "use another medium",
    );
  const folder = sharesTo ?? blankSheetsTo;
  if (split && folder !== undefined) requireRoomForSheets(folder, split);
  return sharesTo === undefined ? [] : requireApart(sharesTo, medium, home);
}

const whereShares = ({ sharesTo }: BackupOptions): string =>
  sharesTo === undefined ? "shown and typed back" : `one sheet each in ${sharesTo}`;

function openerRows(home: Home, set: ShareSet | undefined, options: BackupOptions): Row[] {
  const whose = keptFileExists(home.operatorVault) ? "the operator's" : "that of a root in this home";
  const passphrase = row("Passphrase", `${whose}, as it is today`);
  if (!set) return [passphrase];
  return [
    passphrase,
    row(options.shares ? "Or new shares" : "Or shares", describeShares(set)),
    row("Shares open", "all that the operator's passphrase does, and no root that has its own custodian"),
    ...(options.shares ? [privateRow("Handed out", whereShares(options))] : []),
  ];
}

/** The shares are handed out before the commit that puts them in force, so no backup is ever locked to a set that nobody has. */
async function handOutThen(
  session: Session,
  issued: IssuedShares,
  signer: LocalDomain,
  identity: Sheet["identity"],
  { sharesTo, blankSheetsTo, screen }: BackupOptions,
  record: () => Promise<StoredReceipt>,
): Promise<StoredReceipt> {
  const about = { name: signer.dam.name, identity, set: issued.set };
  const folder = sharesTo ?? blankSheetsTo;
  const words = sharesTo === undefined ? [] : issued.mnemonics;
  const undo = folder === undefined ? undefined : writeSheets(folder, about, words);
  try {
    if (sharesTo === undefined && screen) await showShares(issued, screen);
    return await record();
  } catch (error) {
    // A disk can report an error for a commit that it has made, and then these sheets are the set in force.
    if (sharesInForce(backupSigner(session.read()))?.recipient !== issued.set.recipient) undo?.();
    throw error;
  }
}

function notCopied(error: unknown, newShares: boolean): Error {
  const aslError = asAslError(error);
  aslError.aftermath = `The home is unharmed, but do not count on this backup.${
    newShares ? " The new shares are in force and will open the next one: keep them." : ""
  }`;
  aslError.hint = `run \`asl backup\` again${newShares ? ", without --shares" : ""}, if need be on another medium`;
  return aslError;
}

function copyRows({ name, files, bytes, custodians }: Copy, medium: Medium, data: string): Row[] {
  return [
    row("Backup", `${name} on ${medium.label}, written and read back`),
    row("Holds", `${count(files, "file")}, ${formatSize(bytes)}`),
    row("Rescued data", data),
    ...custodians.map((file) =>
      row("Custodian's", `${file} opens with its own passphrase, and not with shares`),
    ),
  ];
}
