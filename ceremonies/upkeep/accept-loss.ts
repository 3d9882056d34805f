/** Lets a home go on without what no repair could bring back. It deletes nothing, and a later repair still tries. */
import { basename, join } from "node:path";
import { withAftermath } from "../../core/errors.ts";
import { Home } from "../../core/host/home/home.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { lossWarnings, markBehind } from "../../core/host/keys/issuing-keys.ts";
import { absenceName, describeAbsence } from "../../core/host/records/absent-data.ts";
import { holdingOf, holdingRecord } from "../../core/host/records/holdings.ts";
import { leaseKeeper } from "../../core/host/records/newcomers.ts";
import { changeInventory, gapsName, isFileOfRoot, readInventory } from "../../core/host/records/inventory.ts";
import { LOCK_KEYS_RECORD } from "../../core/host/records/lock-keys.ts";
import { MACHINES_RECORD, SYNCED_RECORD } from "../../core/host/records/machines.ts";
import { ISSUER_PREFIX, issuerNames } from "../../core/host/records/issuers.ts";
import { LEDGER_PREFIX } from "../../core/host/records/ledger.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { ORDERS_RECORD } from "../../core/host/records/repack-orders.ts";
import { BUNDLE_RECORD } from "../../core/host/records/rules.ts";
import { BACKUP_RECORD } from "../../core/host/upkeep/backup-state.ts";
import { holdsAnything } from "../../core/host/upkeep/expected.ts";
import { lossName } from "../../core/host/upkeep/survey.ts";
import { exists, makeFolder, moveDurably, removeTree, writeDurably } from "../../core/store/disk/disk.ts";
import { domainFileStore } from "../../core/store/disk/stored-files.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import { isRotten } from "../../core/store/domain/mend-files.ts";
import { lastSnapshotNumber } from "../../core/store/domain/snapshot-file.ts";
import { readableOr, type Finding } from "../../core/store/format/findings.ts";
import { document, set } from "../../verify/codec/schema-containers.ts";
import { text } from "../../verify/codec/schema-scalars.ts";
import { count } from "../../verify/codec/text.ts";
import { AslError, failed, invalid } from "../../verify/errors.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { privateRow, row, type Committed, type Prepared, type Review } from "../frame/ceremony.ts";
import { commitRecords, toRecord } from "../frame/record-program.ts";
import { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { unlistedFiles } from "../sharing/courtesy/record-holding.ts";
import { describeAffected } from "./audit-affected.ts";
import { auditHome } from "./audit.ts";
import { revertRecords } from "./repair-artifacts.ts";
import { lostRecords, recordsInBlocks, type LostRecord } from "./repair-records.ts";
import type { Repair } from "./repair.ts";

const losses = document("asl.losses", 1, { files: set(text()), records: set(text()) });

const SHOWN_FILES = 20;
const NOTHING_ACCEPTED = "What could be repaired was. Nothing was accepted as lost.";

/** No earlier version of these can stand in: it would fork the domain, or leave it without its members. */
const isVital = ({ name, earlier }: LostRecord): boolean =>
  name === "chain" || name === "policy" || (name === "members" && !earlier);

interface DomainLosses {
  id: DomainId;
  records: LostRecord[];
  /** Lost segments of records. A repair signs nothing in a domain that is behind, so their index is still to be rebuilt. */
  segments: string[];
}

function lossesOf(home: Home, id: DomainId, findings: Finding[]): DomainLosses {
  const folder = home.domainFolder(id);
  using store = DomainStore.exists(folder) ? readableOr(() => DomainStore.open(folder, id)) : undefined;
  if (!store) return { id, records: [], segments: [] };
  // Shares may have been replaced because they leaked. An earlier account of the domain's courtesy host may list
  // blocks that the host has since deleted, and an eviction would go by it.
  const neverEarlier = [BACKUP_RECORD, holdingRecord(id)];
  const isBehind = findings.some(({ file, code }) => file === folder && code === "domain.behind");
  const segments = store.snapshot.body.segments.records
    .map((segment) => domainFileStore(folder).name("segment", segment))
    .filter((file) => isBehind && readableOr(() => isRotten(file)));
  const lost = lostRecords(store, segments.length > 0 ? recordsInBlocks(store) : undefined);
  const dropped = neverEarlier.filter(
    (name) => lost.some((one) => one.name === name) || (isBehind && store.snapshot.body.records.has(name)),
  );
  const others = lost.filter(({ name }) => !dropped.includes(name));
  return { id, records: [...others, ...dropped.map((name) => ({ name }))], segments };
}

function cannotGoOn(what: string): AslError {
  const hint =
    "run `asl audit --repair --from` a backup, a receipt or a trust file, or recover a backup into an empty folder";
  const error = invalid("repair.vital-loss", `this home cannot go on without ${what}`, hint);
  return withAftermath(error, NOTHING_ACCEPTED);
}

const describeRecord = ({ name, earlier }: LostRecord): string =>
  earlier ? `${name} goes back to what it was at snapshot ${earlier.snapshot}` : `${name} is dropped`;

function warningsFor(findings: Finding[], records: LostRecord[], own: DomainId[]): string[] {
  const accounts = own.map(holdingRecord);
  const isLost = (name: string): boolean => records.some((one) => one.name === name);
  return [
    isLost("members") && "Later admissions, suspensions and revocations are undone. Make them again at once.",
    isLost("pins") && "A pin that was removed may be in force again. Check them with `asl pin list`.",
    isLost(MACHINES_RECORD) &&
      "A machine that was retired may count again. Look at `asl sync`, and retire it again.",
    isLost("rules") && "The host's rules change. Check them with `asl rules show`.",
    isLost(BUNDLE_RECORD) && "The policy bundle is lost. Install it again with `asl rules update`.",
    isLost(BACKUP_RECORD) && "No shares are in force any more. Issue new ones.",
    isLost(LOCK_KEYS_RECORD) &&
      "A lock key that was replaced may be in force again. Give the latest to `asl root add-lock-key`.",
    isLost(ORDERS_RECORD) && "A receipt may no longer count as forgotten. Forget it again.",
    isLost(SYNCED_RECORD) &&
      "Rescues from other machines are no longer listed. Sync again before you forget or free anything.",
    ["forks", "domain-forks"].some(isLost) &&
      "A fork is no longer on record. Record it again with `asl fork`.",
    isLost("commons") &&
      "This home may not know what it has endorsed or witnessed. Import the Common's latest export first.",
    accounts.some(isLost) && "What the courtesy host holds is no longer known. Run `asl courtesy check`.",
    records.some(({ name }) => name.startsWith("holding:") && !accounts.includes(name)) &&
      "Blocks that are held for a member, and are no longer on record, move to the quarantine.",
    records.some(({ name, earlier }) => name.startsWith(ISSUER_PREFIX) && !earlier) &&
      "An issuing key is dropped for good, and nothing that it issued can be revoked. Any backup since its creation holds it.",
    findings.some(({ code }) => code === "domain.behind") &&
      "A domain goes on from an older snapshot, so any later revocation, retirement, unpinning or unpublishing in it is undone. Whoever has seen a later one will see a fork; for the authority, record it with `asl fork`.",
  ].filter((warning) => typeof warning === "string");
}

/** An earlier account does not list all that the host signed for, and the next change to it would delete the rest. */
function setAsideUnlistedBlocks(session: Session): void {
  const { home } = session;
  const keeper = leaseKeeper(session.read());
  if (!keeper) return;
  for (const id of home.names("courtesy", /^[0-9a-f]{64}$/) as DomainId[]) {
    const aside = join(home.quarantine, `held-${id}`);
    for (const path of unlistedFiles(home, holdingOf(keeper, id))) {
      makeFolder(aside);
      moveDurably(path, join(aside, basename(path)));
    }
  }
}

function markRevertedIssuers(
  writer: DomainWriter,
  authority: Authority,
  findings: Finding[],
  records: LostRecord[],
): Promise<void> {
  const isBehind = findings.some(
    ({ file, code }) => code === "domain.behind" && file === authority.store().folder,
  );
  const reverted = issuerNames(authority).filter(
    (issuer) =>
      isBehind || records.some(({ name }) => [ISSUER_PREFIX + issuer, LEDGER_PREFIX + issuer].includes(name)),
  );
  return markBehind(writer, authority, reverted, "this home went back to earlier records after a loss");
}

/** `repair` has just been made. */
export function prepareAcceptLoss(
  session: Session,
  { findings, affected, lacks, repairs }: Repair,
): Prepared {
  const { home, keyring, progress } = session;
  const bug = findings.find(({ code }) => code === "internal.bug");
  if (bug) {
    const hint = "this is an error of the program, and the file may be sound";
    throw withAftermath(failed("internal.bug", `${bug.file}: ${bug.problem}`, hint), NOTHING_ACCEPTED);
  }
  if (findings.some(({ file }) => file === home.operatorVault))
    throw cannotGoOn("the keys in its operator vault");
  const domains = home.domainIds().map((id) => lossesOf(home, id, findings));
  const records = domains.flatMap((one) => one.records);
  const vital = records.find(isVital);
  if (vital) throw cannotGoOn(`its ${vital.name} record`);
  const files = findings.map((finding) => lossName(home, finding));
  const leftOut = lacks.filter((one) => !readInventory(home).lost.includes(absenceName(one)));
  const rows = [
    ...findings.slice(0, SHOWN_FILES).map((one) => row("Lost", `${lossName(home, one)} [${one.code}]`)),
    ...(files.length > SHOWN_FILES ? [row("Lost", `${files.length - SHOWN_FILES} more`)] : []),
    ...leftOut.map((one) => row("Lost", describeAbsence(one))),
    ...records.map((record) => row("Record", describeRecord(record))),
    ...describeAffected(affected).map((line) => privateRow("", line)),
  ];
  const lockWarnings = readableOr(() => {
    const { authority } = session.read();
    const gone = [...files, ...readInventory(home).lost];
    return authority && lossWarnings(home, authority, (key) => gone.some((file) => isFileOfRoot(file, key)));
  });
  const review: Review = {
    ceremony: "accept-loss",
    title: "Go on without what is lost",
    sections: [{ heading: "Losses", rows }],
    warnings: [
      "Audits will no longer fail for these.",
      ...warningsFor(findings, records, home.domainIds()),
      ...(leftOut.length > 0
        ? ["`forget` and `gc` will no longer wait for the data that the recovery left out."]
        : []),
      ...(lockWarnings ?? []),
    ],
  };
  const facts = { lost: files, affected, lacks, repairs };
  if (files.length + records.length + leftOut.length === 0) {
    const nothing = { summary: "Nothing is lost, so there is nothing to accept.", facts };
    return {
      review: { ...review, warnings: [] },
      selfApproved: true,
      commit: () => Promise.resolve(nothing),
    };
  }
  return {
    review,
    async commit(approval): Promise<Committed> {
      const marker = home.newRecoveryMarker();
      await updateHome(session, async () => {
        const behind = findings.filter(({ code }) => code === "domain.behind");
        const isOfIssuer = ({ name }: LostRecord): boolean =>
          [ISSUER_PREFIX, LEDGER_PREFIX].some((prefix) => name.startsWith(prefix));
        // Until the receipt's commit marks the issuing keys whose records go back, this marks them all.
        if (behind.length > 0 || records.some(isOfIssuer)) writeDurably(marker, "");
        for (const { id, records: lost, segments: suspects } of domains) {
          if (lost.length + suspects.length === 0) continue;
          await revertRecords(
            { home, secrets: await keyring.secretsOf(id), suspects, copies: [], progress },
            lost,
          );
        }
        setAsideUnlistedBlocks(session);
        const others = findings.filter((one) => !behind.includes(one)).map((one) => lossName(home, one));
        // The domain is whole again as of an older snapshot, and only its receipts tell of the later rescues.
        const gaps = home
          .domainIds()
          .filter((id) => affected.length > 0 && behind.some(({ file }) => file === home.domainFolder(id)));
        changeInventory(home, (now) => ({
          lost: [
            ...new Set([...now.lost, ...others, ...gaps.map(gapsName), ...leftOut.map(absenceName)]),
          ].filter((name) => !/^mirrors\/\w+$/.test(name) || exists(home.at(name))),
          // A mirror whose folder is gone is no longer kept.
          mirrors: now.mirrors?.filter(({ id }) => exists(home.mirrorFolder(id))),
          domains: now.domains.map((one) => {
            const folder = home.domainFolder(one.id);
            return behind.some(({ file }) => file === folder)
              ? { ...one, snapshot: lastSnapshotNumber(folder) }
              : one;
          }),
        }));
      });
      const registry = session.read();
      const [signer] = registry.state === "virgin" ? [] : registry.signers();
      const receipt =
        signer &&
        (await commitRecords(session, signer, { review, approval }, async (writer) => {
          if (registry.authority) await markRevertedIssuers(writer, registry.authority, findings, records);
          const record = { files, records: [...new Set(records.map(({ name }) => name))] };
          return [toRecord("losses", losses, record)];
        }));
      removeTree(marker);
      // A home that kept nothing but a mirror is empty now.
      if (signer || holdsAnything(home)) await auditHome(session);
      const blocks = leftOut.reduce((sum, one) => sum + one.blocks, 0);
      return { receipt, summary: `Accepted the loss of ${count(files.length + blocks, "file")}.`, facts };
    },
  };
}
