/** Checks every block, segment, log record, snapshot and receipt of a home. It reports, and goes on. */
import { chain, checkChain } from "../core/authority/chain.ts";
import { openCheckpoint, receiptLeaf } from "../core/authority/checkpoint.ts";
import { keysWithRole, type Dam } from "../core/authority/dam.ts";
import type { DomainId } from "../core/authority/names.ts";
import { receiptFile } from "../core/authority/receipt.ts";
import type { SignedSnapshot } from "../core/authority/snapshot.ts";
import { requireSnapshotSigner } from "../core/authority/trust.ts";
import { checkReceiptFile } from "../core/authority/verify-receipt.ts";
import { fromCbor } from "../core/codec/schema.ts";
import { NO_KEY, type ArtifactKey } from "../core/crypto/hash.ts";
import { growingRoots } from "../core/crypto/merkle.ts";
import { asAslError, invalid, type ErrorCode } from "../core/errors.ts";
import { absentData, absentFiles, type AbsentData } from "../core/host/absent-data.ts";
import { LIMITS } from "../core/limits.ts";
import { auditStore } from "../core/store/audit.ts";
import { DomainStore } from "../core/store/domain-store.ts";
import type { Session } from "./session.ts";

export interface Finding {
  file: string;
  code: ErrorCode;
  problem: string;
  artifacts: ArtifactKey[];
}

export interface Audit {
  counts: Record<string, number>;
  findings: Finding[];
  /** What a recovered home is known to be without. That is no fault. */
  lacks: AbsentData[];
}

/** With `locked`, no vault is opened, and encrypted files are checked against their hashes only. */
export async function auditHome(session: Session, { locked = false } = {}): Promise<Audit> {
  const audit: Audit = { counts: { domains: 0, receipts: 0 }, findings: [], lacks: [] };
  const { home } = session;
  const virgin = await noting(audit, home.path, () => {
    const registry = session.read();
    for (const domain of registry.domains) domain.store();
    return registry.state === "virgin";
  });
  if (virgin) session.read().signers();
  for (const id of home.domainIds().filter((one) => DomainStore.exists(home.domainFolder(one)))) {
    const keys = locked
      ? undefined
      : await noting(audit, home.operatorVault, async () => (await session.keyring.secretsOf(id)).dataKeys);
    await noting(audit, home.domainFolder(id), () => auditDomain(session, audit, id, keys));
  }
  await noting(audit, home.path, () => {
    const registry = session.read();
    const absent = absentFiles(registry);
    audit.findings = audit.findings.filter(({ code, file }) => code !== "block.missing" || !absent.has(file));
    audit.lacks = absentData(registry);
  });
  return audit;
}

/** A wrong passphrase or a request to stop ends the audit. Any other fault is a finding. */
async function noting<T>(audit: Audit, file: string, check: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await check();
  } catch (error) {
    const { kind, code, message } = asAslError(error);
    if (kind === "secret" || kind === "interrupted") throw error;
    if (!audit.findings.some(({ problem }) => problem === message))
      audit.findings.push({ file, code, problem: message, artifacts: [] });
    return undefined;
  }
}

async function auditDomain(
  session: Session,
  audit: Audit,
  id: DomainId,
  keys: Buffer[] | undefined,
): Promise<void> {
  const store = DomainStore.openNewestReadable(session.home.domainFolder(id), id);
  try {
    const dams = new Map<ArtifactKey, Dam>();
    const checkSigners = (snapshot: SignedSnapshot): void => {
      const key = snapshot.body.records.get("chain") ?? NO_KEY;
      const dam =
        dams.get(key) ?? checkChain(fromCbor(chain, store.records.readWhole(key, LIMITS.documentBytes))).dam;
      dams.set(key, dam);
      requireSnapshotSigner(snapshot, dam);
    };
    const { counts, findings } = await auditStore(store, keys, session.progress, checkSigners);
    audit.findings.push(...findings);
    const receipts = await auditReceipts(session, audit, store);
    for (const [name, amount] of Object.entries({ ...counts, receipts, domains: 1 }))
      audit.counts[name] = (audit.counts[name] ?? 0) + amount;
  } finally {
    store.close();
  }
}

/** Each receipt must be sound, and its checkpoint must be this log's head at that time. */
async function auditReceipts(session: Session, audit: Audit, store: DomainStore): Promise<number> {
  const entries = store.receipts();
  const roots = [...growingRoots(entries.map(({ receipt }) => receiptLeaf(receipt)))];
  session.progress.begin("Checking receipts", { files: entries.length, bytes: 0 });
  for (const [index, entry] of entries.entries()) {
    await noting(audit, `receipt ${entry.receipt}`, () => {
      const { file, key, dam } = checkReceiptFile(
        fromCbor(receiptFile, store.records.readWhole(entry.file, LIMITS.documentBytes)),
      );
      const head = openCheckpoint(file.checkpoint, store.id, keysWithRole(dam, "execute"));
      if (key !== entry.receipt || file.index !== index || !roots[head.size - 1]?.equals(head.root)) {
        throw invalid(
          "receipt.not-in-log",
          `receipt ${entry.receipt} does not agree with entry ${index + 1} of the log`,
        );
      }
    });
    session.progress.add(1, 0);
    await session.progress.breathe();
  }
  return entries.length;
}
