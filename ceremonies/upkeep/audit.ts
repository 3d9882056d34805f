/** Checks every block, segment, log record, snapshot and receipt of a home. It reports, and goes on. */
import { growingRoots } from "../../core/crypto/merkle-proofs.ts";
import { asAslError } from "../../core/errors.ts";
import { Home } from "../../core/host/home/home.ts";
import { inspectHomeFile, readHomeFile } from "../../core/host/home/kept-files.ts";
import { displacedVault } from "../../core/host/home/vault-sums.ts";
import { filesInCustody } from "../../core/host/keys/root-files.ts";
import { areCurrent } from "../../core/host/keys/secrets.ts";
import { absentData, absentFiles, type AbsentData } from "../../core/host/records/absent-data.ts";
import { excusedBlocks } from "../../core/host/records/holdings.ts";
import { isKnownKeyFile, readInventory } from "../../core/host/records/inventory.ts";
import { readStored, Registry } from "../../core/host/records/registry.ts";
import { holdsAnything } from "../../core/host/upkeep/expected.ts";
import { noteAudit } from "../../core/host/upkeep/last-audit.ts";
import { outdatedVault } from "../../core/host/upkeep/survey-keys.ts";
import {
  acceptedWarning,
  beginSurvey,
  checkStoredFile,
  splitAccepted,
  unlistedWarning,
} from "../../core/host/upkeep/survey.ts";
import { staleViews } from "../../core/host/upkeep/views.ts";
import { LIMITS } from "../../core/limits.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { auditHistory } from "../../core/store/audit/audit-history.ts";
import { auditStore } from "../../core/store/audit/audit.ts";
import { hashBlocksDuring } from "../../core/store/audit/head-start.ts";
import { keptFileExists } from "../../core/store/disk/kept-file.ts";
import { DomainStore, type DataKeys } from "../../core/store/domain/domain-store.ts";
import { Findings, readableOr, type Finding } from "../../core/store/format/findings.ts";
import { checkReceiptFile } from "../../verify/check-receipt.ts";
import { sameBytes } from "../../verify/codec/bytes.ts";
import { count } from "../../verify/codec/text.ts";
import { NO_KEY, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import { chain, checkChain } from "../../verify/objects/chain.ts";
import { openCheckpoint, receiptLeaf } from "../../verify/objects/checkpoint.ts";
import { keysWithRole, type Dam } from "../../verify/objects/dam.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { receiptFile } from "../../verify/objects/receipt.ts";
import { SNAPSHOT, type SignedSnapshot } from "../../verify/objects/snapshot.ts";
import { requireSnapshotSigner } from "../../verify/trust.ts";
import type { Session } from "../frame/session.ts";
import { lostEvictions } from "../sharing/courtesy/survey.ts";
import { checkMirrors } from "../sharing/mirror/kept.ts";
import { affectedFiles, mayHaveGaps, unindexedRecords, type Affected } from "./audit-affected.ts";

export interface Audit {
  counts: Record<string, number>;
  findings: Finding[];
  /** The rescued files that the findings affect, as far as the keys at hand show. */
  affected: Affected[];
  /** What a recovered home is known to be without. That is not an error. */
  lacks: AbsentData[];
  /** What the operator has accepted as lost. */
  accepted: Finding[];
  warnings: string[];
}

/** With `locked`, no vault is opened, and encrypted files are checked against their hashes only. */
export async function auditHome(session: Session, { locked = false } = {}): Promise<Audit> {
  const { home, clock } = session;
  const audit = await withoutHealWarnings(() => auditAll(session, locked));
  Object.assign(audit, splitAccepted(home, audit.findings));
  audit.warnings.push(...acceptedWarning(audit.accepted));
  noteAudit(home, clock.now(), locked, audit.findings);
  return audit;
}

/** A folder that holds nothing, and should hold nothing, is refused. A home may hold only roots, or only mirrors. */
export function requireSomethingToCheck(home: Home, registry: Registry | undefined): void {
  if (registry?.state === "virgin" && !holdsAnything(home) && home.mirrorIds().length === 0)
    registry.signers();
}

/** What the per-store checks do not cover: what is missing, the parity, and the files outside the stores. */
async function auditRest(
  session: Session,
  audit: Audit,
  registry: Registry | undefined,
  locked: boolean,
): Promise<void> {
  const { home, progress } = session;
  const { survey, files, unlisted } = beginSurvey(home, registry);
  const named = new Set(audit.findings.map(({ file }) => file));
  for (const { file, code, problem, repairable } of audit.findings)
    survey.add(file, invalid(code, problem), repairable);
  await progress.each("Checking parity", files, (file) =>
    checkStoredFile(survey, file, "heldFor" in file ? "bytes" : "parity"),
  );
  // A vault that opens is whole, whoever wrote it, and its keys have shown whether they are in force.
  const wasOpened = ({ file }: Finding): boolean =>
    !locked && file === home.operatorVault && inspectHomeFile(file).file === "read";
  audit.findings.push(...survey.findings.list().filter((one) => !named.has(one.file) && !wasOpened(one)));
  const views = (registry && readableOr(() => staleViews(registry))) ?? [];
  audit.warnings.push(
    ...survey.warnings,
    ...(locked ? unlistedWarning(unlisted) : []),
    ...views.map(([path]) => `${path} is not what the records say. \`asl audit --repair\` writes it again.`),
  );
  audit.counts.vaults = home.vaultFiles().length + filesInCustody(home).length;
}

async function auditAll(session: Session, locked: boolean): Promise<Audit> {
  const counts = { domains: 0, receipts: 0 };
  const audit: Audit = { counts, findings: [], affected: [], lacks: [], accepted: [], warnings: [] };
  const { home } = session;
  const registry = await noting({ ...audit, findings: [] }, home.path, () => session.read());
  requireSomethingToCheck(home, registry);
  const ids = home.domainIds().filter((one) => DomainStore.exists(home.domainFolder(one)));
  const opening = openVault(session, audit, locked ? [] : ids, registry);
  const hashed = await hashBlocksDuring(
    opening,
    ids.map((id) => home.domainFolder(id)),
  );
  const keys = await opening;
  for (const id of ids)
    await noting(audit, home.domainFolder(id), () => auditDomain(session, audit, id, keys.get(id), hashed));
  await auditRest(session, audit, registry, locked || ids.length === 0);

  // Damage that keeps the home from opening has its own finding by now, under the damaged file.
  const explained = audit.findings.length > 0;
  await noting(explained ? { ...audit, findings: [] } : audit, home.path, async () => {
    const opened = registry ?? session.read();
    const absent = absentFiles(opened);
    audit.findings = audit.findings.filter(({ code, file }) => code !== "block.missing" || !absent.has(file));
    audit.lacks = absentData(opened);
  });
  for (const domain of registry?.domains ?? []) {
    const [folder, dataKeys] = [home.domainFolder(domain.id), keys.get(domain.id)];
    const gone = readableOr(() => lostEvictions(domain).length);
    if (gone)
      audit.warnings.push(
        `${domain.name} has evicted ${count(gone, "block")} that no host is known to hold whole any more. \`asl audit --repair --from MEDIUM\` looks in a backup or a mirror.`,
      );
    const own = audit.findings.filter(({ file }) => file.startsWith(folder));
    const lost = new Set(own.flatMap(({ artifacts }) => artifacts));
    await noting(own.length > 0 ? { ...audit, findings: [] } : audit, folder, async () => {
      const isBehind = own.some(({ code }) => code === "domain.behind");
      if (!registry || !dataKeys || (lost.size === 0 && !mayHaveGaps(registry, domain) && !isBehind)) return;
      const { affected, findings } = await affectedFiles(registry, domain, dataKeys, lost, session.progress);
      audit.affected = [...audit.affected, ...affected];
      audit.findings.push(...findings);
    });
  }
  const mirrors = await checkMirrors(home, session.progress);
  audit.findings.push(...mirrors.findings);
  audit.warnings.push(...mirrors.warnings);
  if (home.mirrorIds().length > 0) audit.counts.mirrors = home.mirrorIds().length;
  return audit;
}

/** Gives the data keys of `ids`, as far as the operator vault has them, and checks that it has the keys in force. */
async function openVault(
  { home, keyring }: Session,
  audit: Audit,
  ids: DomainId[],
  registry: Registry | undefined,
): Promise<Map<DomainId, DataKeys>> {
  const path = home.operatorVault;
  const keys = new Map<DomainId, DataKeys>();
  const check = async (id: DomainId): Promise<void> => {
    const secrets = await keyring.secretsOf(id).catch((error: unknown) => {
      // A vault that does not open is damaged, or has another passphrase.
      const isRotten =
        asAslError(error).kind === "secret" &&
        !isKnownKeyFile(home, readInventory(home), path, readHomeFile(path));
      throw isRotten ? invalid("vault.damaged", `${path}: this is not a vault that this home wrote`) : error;
    });
    keys.set(id, secrets.dataKeys);
    const domain = registry?.domains.find((one) => one.id === id);
    if (domain && !(await areCurrent(secrets, domain)))
      throw outdatedVault(`the keys of DAM ${domain.dam.serial} of ${domain.name}`);
  };
  for (const id of keptFileExists(path) ? ids : []) {
    await noting(audit, path, () => check(id));
    if (audit.findings.some(({ code }) => code !== "vault.outdated" && code !== "vault.missing-keys")) break;
  }
  for (const finding of audit.findings) finding.repairable = displacedVault(path) !== undefined;
  return keys;
}

/** A wrong passphrase or a request to stop ends the audit. Any other error is a finding. */
async function noting<T>(audit: Audit, file: string, check: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await check();
  } catch (error) {
    const { kind, code, message } = asAslError(error);
    if (kind === "secret" || kind === "interrupted") throw error;
    if (!audit.findings.some(({ problem }) => problem === message))
      audit.findings.push({ file, code, problem: message, artifacts: [], repairable: false });
    return undefined;
  }
}

async function auditDomain(
  session: Session,
  audit: Audit,
  id: DomainId,
  keys: Buffer[] | undefined,
  hashed: ReadonlySet<string>,
): Promise<void> {
  const folder = session.home.domainFolder(id);
  using store = readableOr(() => DomainStore.openNewestReadable(folder, id));
  if (!store) {
    // With no readable snapshot, only the damage in each one can be reported.
    const findings = new Findings();
    await auditHistory(
      { folder, id },
      (snapshot) => void SNAPSHOT.signers(snapshot),
      findings,
      session.progress,
    );
    audit.findings.push(...findings.list());
    return;
  }
  const dams = new Map<ArtifactKey, Dam>();
  const checkSigners = (snapshot: SignedSnapshot): void => {
    const key = snapshot.body.records.get("chain") ?? NO_KEY;
    // Without the chain, which has a finding of its own, all that can be checked is that someone signed.
    if (!dams.has(key) && !readableOr(() => store.records.readWhole(key, LIMITS.documentBytes))) {
      return void SNAPSHOT.signers(snapshot);
    }
    const dam = dams.get(key) ?? checkChain(readStored(store.records, key, chain)).dam;
    dams.set(key, dam);
    requireSnapshotSigner(snapshot, dam);
  };
  const excused = readableOr(() => excusedBlocks(store));
  const { counts, findings } = await auditStore(store, keys, session.progress, checkSigners, hashed, excused);
  findings.push(...unindexedRecords(store));
  audit.findings.push(...findings);
  const lost = new Set(findings.flatMap(({ artifacts }) => artifacts));
  const receipts = await auditReceipts(session, audit, store, lost);
  for (const [name, amount] of Object.entries({ ...counts, receipts, domains: 1 }))
    audit.counts[name] = (audit.counts[name] ?? 0) + amount;
}

/** Each receipt must be sound, and its checkpoint must be this log's head at that time. */
async function auditReceipts(
  session: Session,
  audit: Audit,
  store: DomainStore,
  lost: Set<ArtifactKey>,
): Promise<number> {
  const entries = store.receipts();
  const roots = [...growingRoots(entries.map(({ receipt }) => receiptLeaf(receipt)))];
  session.progress.begin("Checking receipts", { files: entries.length, bytes: 0 });
  for (const [index, entry] of entries.entries()) {
    if (lost.has(entry.file)) continue;
    await noting(audit, `receipt ${entry.receipt}`, () => {
      const { file, key, dam } = checkReceiptFile(readStored(store.records, entry.file, receiptFile));
      const head = openCheckpoint(file.checkpoint, store.id, keysWithRole(dam, "execute"));
      const root = roots[head.size - 1];
      if (key !== entry.receipt || file.index !== index || !root || !sameBytes(root, head.root)) {
        throw invalid(
          "receipt.not-in-log",
          `receipt ${entry.receipt} does not agree with entry ${index + 1} of the log`,
        );
      }
    });
    await session.progress.advance();
  }
  return entries.length;
}
