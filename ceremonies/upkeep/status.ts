/** What a home can say about itself with no passphrase. */
import { basename } from "node:path";
import { batteryWarning } from "../../bundles/devices/battery.ts";
import { survivesPowerOff } from "../../bundles/devices/power.ts";
import { nearestExisting } from "../../bundles/media/room.ts";
import { commonModeWarnings } from "../../core/authority/common-policy.ts";
import { stateUnder, withStanding } from "../../core/authority/member-list.ts";
import { SAFE_WORK_FACTOR } from "../../core/host/home/config.ts";
import { Home } from "../../core/host/home/home.ts";
import { inspectHomeFile } from "../../core/host/home/kept-files.ts";
import { networkInterfaces } from "../../core/host/home/measure.ts";
import { lockNotices } from "../../core/host/keys/issuing-keys.ts";
import { describeUnused, oldPinNotices, unusedKeys } from "../../core/host/keys/new-token-keys.ts";
import { filesInCustody } from "../../core/host/keys/root-files.ts";
import { absentData, type AbsentData } from "../../core/host/records/absent-data.ts";
import { commonsOf, summaryOf, type CommonSummary } from "../../core/host/records/commons.ts";
import {
  latestReceipts,
  loadReceipt,
  loggedBy,
  type StoredReceipt,
} from "../../core/host/records/receipt-log.ts";
import type { HomeState, LocalDomain, Registry } from "../../core/host/records/registry.ts";
import { doubtAbout } from "../../core/host/records/seen-time.ts";
import { backupStatus, type BackupStatus } from "../../core/host/upkeep/backup-state.ts";
import {
  AUDIT_EVERY_DAYS,
  isAuditDue,
  readLastAudit,
  type LastAudit,
} from "../../core/host/upkeep/last-audit.ts";
import { surveyHome, type Survey } from "../../core/host/upkeep/survey.ts";
import { MiB } from "../../core/limits.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { readableOr, type Finding } from "../../core/store/format/findings.ts";
import { count } from "../../verify/codec/text.ts";
import type { Time } from "../../verify/codec/time.ts";
import { AslError, invalid, usage } from "../../verify/errors.ts";
import { currentDam } from "../../verify/objects/chain.ts";
import type { Dam } from "../../verify/objects/dam.ts";
import type { DomainState, Member } from "../../verify/objects/members.ts";
import { isNamed, type DomainId, type Fingerprint } from "../../verify/objects/names.ts";
import { modeWarnings } from "../frame/dam-changes.ts";
import type { Session } from "../frame/session.ts";
import { issuerNotices } from "../issuance/notices.ts";

/** A domain that this home holds the keys of, has admitted, or both. */
export interface KnownDomain {
  id: DomainId;
  name: string;
  state: DomainState;
  relation: "authority" | "own" | Member["relation"];
  dam: Dam;
  member?: Member;
  local?: LocalDomain;
}

export function knownDomains({ authority, domains }: Registry): KnownDomain[] {
  const held = domains.map((local): KnownDomain => ({
    ...local,
    local,
    relation: local === authority ? "authority" : authority ? "delegated" : "own",
  }));
  const admitted = withStanding(authority?.members ?? []).filter(({ relation }) => relation === "admitted");
  return [
    ...held,
    ...admitted.map((member) => {
      const dam = currentDam(member);
      return { ...member, member, dam, state: stateUnder(dam, member.state) };
    }),
  ];
}

/** By name or id. If omitted, it is the home's default domain. */
export function findKnownDomain(registry: Registry, wanted: string | undefined): KnownDomain {
  const name = wanted === undefined || registry.state === "virgin" ? registry.domain().id : wanted;
  const found = knownDomains(registry).find((domain) => isNamed(domain, name));
  if (!found)
    throw usage("domain.unknown", `this home knows no domain "${name}"`, "`asl domain list` lists them");
  return found;
}

export interface Status {
  state: HomeState;
  home: string;
  /** Whether the home survives power-off. */
  persistent: boolean;
  name?: string;
  fingerprint?: Fingerprint;
  rehearsal: boolean;
  now: Time;
  /** Why the clock looks wrong. It is among the warnings. */
  clockDoubt?: string;
  interfaces: string[];
  domains: KnownDomain[];
  /** `domain` is the one of this home that has joined. */
  commons: { id: DomainId; name: string; domain: string; summary?: CommonSummary }[];
  receipts: number;
  /** Newest first. */
  latest: StoredReceipt[];
  /** Absent in a virgin home. Its notices are among the warnings. */
  backup?: BackupStatus;
  /** Data that a recovery left out. */
  lacks: AbsentData[];
  /** The files of the roots that it keeps for an authority on another machine. */
  custody: string[];
  /** What a quick check found missing or damaged. */
  findings: Finding[];
  /** Of its snapshots, segments and blocks, each was looked for, and the newest were read. */
  checked: Pick<Survey, "files" | "read">;
  /** When the home was last read whole. */
  audit: { last: LastAudit | undefined; due: boolean };
  warnings: string[];
}

/** About a second of reading from a USB disk. */
const QUICK_CHECK = { files: 1000, bytes: 64 * MiB };

function auditState(home: Home, signers: LocalDomain[], now: Time): Status["audit"] {
  const last = readLastAudit(home);
  const firstReceipt = (domain: LocalDomain): Time[] =>
    readableOr(() =>
      loggedBy(domain)
        .slice(0, 1)
        .map(({ file }) => loadReceipt(domain, file).time),
    ) ?? [];
  const since = last?.time ?? signers.flatMap(firstReceipt).sort()[0];
  // A node that has signed nothing has no known age, and little to lose.
  return { last, due: (since !== undefined || filesInCustody(home).length > 0) && isAuditDue(since, now) };
}

export const describeLastAudit = ({ last }: Status["audit"]): string =>
  last
    ? `${last.time}${last.locked ? ", without the passphrase" : ""}: ${last.findings > 0 ? count(last.findings, "error") : "nothing wrong"}`
    : "never";

/** Says that the home is not sound, by the quick check or by the last audit. */
export function damageOf({ findings: [first, ...others], audit: { last } }: Status): AslError | undefined {
  const found = first
    ? `${count(others.length + 1, "file is", "files are")} missing or damaged, the first being ${first.file}`
    : last?.findings
      ? `the audit of ${last.time} found ${count(last.findings, "error")}, and no later one has passed`
      : last?.beyondRepair &&
        `the last audit with the passphrase found ${count(last.beyondRepair, "error")} that one without it may not see`;
  return found ? invalid("home.damaged", found, "run `asl audit --repair`") : undefined;
}

const LATEST_SHOWN = 3;

export const statusOf = (session: Session): Status => withoutHealWarnings(() => readStatus(session));

function readStatus(session: Session): Status {
  const registry = session.read();
  const { state, authority, home } = registry;
  const signers = state === "virgin" ? [] : registry.signers();
  const latest = signers
    .flatMap((domain) => latestReceipts(domain, LATEST_SHOWN))
    .sort((a, b) => (authority ? 0 : b.time.localeCompare(a.time)))
    .slice(0, LATEST_SHOWN);
  const now = session.clock.now();
  const persistent = survivesPowerOff(nearestExisting(home.path));
  const workFactor = Math.min(session.config.scryptWorkFactor, ...home.vaultFiles().map(workFactorOf));
  const backup = state === "virgin" ? undefined : readableOr(() => backupStatus(registry, now));
  const { findings, warnings: found, ...checked } = surveyHome(home, registry, QUICK_CHECK);
  const audit = auditState(home, signers, now);
  const clockDoubt = doubtAbout(now, signers);
  const commons = registry.domains.flatMap(
    (domain) =>
      readableOr(() =>
        commonsOf(domain).map((one) => ({
          id: one.id,
          name: one.name,
          domain: domain.name,
          summary: summaryOf(domain, one),
        })),
      ) ?? [],
  );
  const warnings = [
    !persistent && "The home is in RAM, and will be lost at power-off.",
    batteryWarning(),
    workFactor < SAFE_WORK_FACTOR &&
      `The scrypt work factor is ${workFactor}, below the safe ${SAFE_WORK_FACTOR}. That is for tests only.`,
    clockDoubt,
    ...(authority ? [...issuerNotices(authority, now), ...lockNotices(home, authority)] : []),
    ...unusedKeys(home, authority).map(describeUnused),
    ...knownDomains(registry).flatMap(({ dam }) => modeWarnings(dam)),
    ...commons.flatMap(({ name, summary }) => (summary ? commonModeWarnings({ name, ...summary }) : [])),
    ...oldPinNotices(home, authority),
    ...(backup?.notices ?? []),
    audit.due &&
      `An audit is due: nothing has read this home whole in the last ${AUDIT_EVERY_DAYS} days. Run \`asl audit\`.`,
    ...found,
  ];
  return {
    state,
    home: home.path,
    persistent,
    name: authority?.dam.name,
    fingerprint: authority?.roots.fingerprint,
    rehearsal: signers.some(({ dam }) => dam.rehearsal),
    now,
    clockDoubt,
    interfaces: networkInterfaces(),
    domains: knownDomains(registry),
    commons,
    receipts: signers.reduce((sum, domain) => sum + domain.store().snapshot.body.receipts.size, 0),
    latest,
    backup,
    lacks: readableOr(() => absentData(registry)) ?? [],
    custody: filesInCustody(home).map((path) => basename(path)),
    findings,
    checked,
    audit,
    warnings: warnings.filter((warning) => typeof warning === "string"),
  };
}

/** age writes it in the clear, in the file's header. */
function workFactorOf(vault: string): number {
  const header = inspectHomeFile(vault).bytes?.toString("latin1", 0, 200) ?? "";
  return Number(/^-> scrypt \S+ (\d+)$/m.exec(header)?.[1] ?? SAFE_WORK_FACTOR);
}
