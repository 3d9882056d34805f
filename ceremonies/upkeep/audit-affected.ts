/** Reports what damage affects: which rescue, and which path in it. */
import { join } from "node:path";
import { commonsOf } from "../../core/host/records/commons.ts";
import { hasAcceptedGaps } from "../../core/host/records/inventory.ts";
import { Ledger, LEDGER_PREFIX } from "../../core/host/records/ledger.ts";
import { SYNCED_RECORD, syncedRecord, syncedTo } from "../../core/host/records/machines.ts";
import { peersOf } from "../../core/host/records/peers.ts";
import { receiptIn } from "../../core/host/records/receipt-log.ts";
import { readRecord, type LocalDomain, type Registry } from "../../core/host/records/registry.ts";
import { forgottenIn, ordersFor } from "../../core/host/records/repack-orders.ts";
import type { Progress } from "../../core/progress.ts";
import { CompartmentReader } from "../../core/store/blocks/compartment.ts";
import { domainFileStore } from "../../core/store/disk/stored-files.ts";
import type { DomainStore } from "../../core/store/domain/domain-store.ts";
import { REPLACED_RECORD } from "../../core/store/domain/replaced-segments.ts";
import type { ArtifactSource } from "../../core/store/format/artifacts.ts";
import { readableOr, type Finding } from "../../core/store/format/findings.ts";
import type { DataKeys } from "../../core/store/format/frame-cipher.ts";
import { INDEX_FOLDER } from "../../core/store/format/layout.ts";
import { MARKS_RECORD } from "../../core/store/format/marks.ts";
import { readRoot } from "../../core/tree/format/documents.ts";
import { ListingReader } from "../../core/tree/format/listing-reader.ts";
import { displayPath } from "../../core/tree/format/problems.ts";
import { stepsOf } from "../../core/tree/format/steps.ts";
import { count } from "../../verify/codec/text.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import type { ReceiptInput } from "../../verify/objects/receipt.ts";

export interface Affected {
  receipt: ArtifactKey;
  /** The name of the receipt's output. */
  output: string;
  /** Within the output. A folder that cannot be listed ends in a slash; the whole output is "". */
  path: string;
}

async function pathsIn(
  { key, tree }: ReceiptInput,
  source: ArtifactSource,
  isLost: (key: ArtifactKey) => boolean,
  progress: Progress,
): Promise<string[]> {
  if (isLost(key)) return [""];
  const root = tree && readableOr(() => readRoot(source, key));
  if (!root) return [];
  const paths: string[] = [];
  const onLost = (path: Buffer): void => void paths.push(path.length > 0 ? `${displayPath(path)}/` : "");
  const reader = new ListingReader(source, { salvage: true });
  for (const { path, entry, leaving } of stepsOf(reader, root, { onLost })) {
    const needs = [entry.details, entry.kind === "file" ? entry.key : undefined];
    if (!leaving && needs.some((one) => one && isLost(one))) paths.push(displayPath(path));
    await progress.breathe();
  }
  for (const listing of reader.lost.keys()) isLost(listing);
  return [...new Set(paths)];
}

/**
 * A rebuilt index knows nothing of a block that was lost with its segment, but the receipts do. An index also has gaps
 * once its domain has gone on from an older snapshot, or has forgotten files without knowing what else names them.
 */
export const mayHaveGaps = (registry: Registry, domain: LocalDomain): boolean =>
  domain.store().snapshot.body.records.has(REPLACED_RECORD) ||
  hasAcceptedGaps(registry.home, domain.id) ||
  (readableOr(() => ordersFor(registry, domain)) ?? []).some(({ despiteLoss }) => despiteLoss);

/** There is a finding if such an index has no entry at all for an artifact that a receipt's outputs need. */
export async function affectedFiles(
  registry: Registry,
  domain: LocalDomain,
  keys: DataKeys,
  lost: ReadonlySet<ArtifactKey>,
  progress: Progress,
): Promise<{ affected: Affected[]; findings: Finding[] }> {
  const signer = registry.signerFor(domain).store();
  const { folder, snapshot } = domain.store();
  // The store's own reader refuses an evicted block, which here is only one more that cannot be looked into.
  const data = new CompartmentReader(domainFileStore(folder), snapshot.body.segments.data, keys);
  using opened = new DisposableStack();
  opened.defer(() => data.close());
  const places = [data, domain.store().records, signer.records];
  const unindexed = new Set<ArtifactKey>();
  const isLost = (key: ArtifactKey): boolean => {
    if (lost.has(key)) return true;
    // An unreadable segment has a finding of its own.
    const isNowhere = places.every((place) => readableOr(() => place.find(key) === undefined));
    if (isNowhere) unindexed.add(key);
    return isNowhere;
  };
  const byOutput = new Map<ArtifactKey, string[]>();
  const affected: Affected[] = [];
  progress.begin("Finding the files affected");
  const forgotten = forgottenIn(signer);
  const synced = new Set(readableOr(() => syncedTo(domain))?.map(({ receipt }) => receipt));
  for (const receipt of [...signer.receipts().map((entry) => entry.receipt), ...synced]) {
    if (forgotten.has(receipt)) continue;
    const body = readableOr(() => receiptIn(synced.has(receipt) ? domain.store() : signer, receipt));
    for (const output of body && (synced.has(receipt) || body.target === domain.id) ? body.outputs : []) {
      const paths = byOutput.get(output.key) ?? (await pathsIn(output, data, isLost, progress));
      byOutput.set(output.key, paths);
      for (const path of paths) affected.push({ receipt, output: output.name, path });
    }
  }
  // The next import builds on these.
  for (const { publication } of readableOr(() => peersOf(domain)) ?? []) isLost(publication);
  for (const { history } of readableOr(() => commonsOf(domain)) ?? []) isLost(history);
  const finding: Finding = {
    file: join(folder, INDEX_FOLDER),
    code: "index.incomplete",
    problem: `it lacks ${count(unindexed.size, "artifact")} that receipts or imports name`,
    artifacts: [...unindexed].sort(),
    repairable: false,
  };
  return { affected, findings: unindexed.size > 0 && mayHaveGaps(registry, domain) ? [finding] : [] };
}

/** Once an index is rebuilt, no file's finding tells of a record that was lost together with its segment. */
export function unindexedRecords(store: DomainStore): Finding[] {
  const named = [...store.snapshot.body.records].filter(([name]) => name !== MARKS_RECORD);
  const synced = readableOr(() => readRecord(store, SYNCED_RECORD, syncedRecord))?.receipts ?? [];
  const own = readableOr(() => store.receipts()) ?? [];
  const pages = named
    .filter(([name]) => name.startsWith(LEDGER_PREFIX))
    .flatMap(([name]) => readableOr(() => new Ledger(store, name.slice(LEDGER_PREFIX.length)).pages) ?? []);
  return [
    ...named.map(([name, key]) => ({ file: `the ${name} record of ${store.id}`, key })),
    ...pages.map((key) => ({ file: `ledger page ${key}`, key })),
    ...own.map(({ receipt, file }) => ({ file: `receipt ${receipt}`, key: file })),
    ...synced.map(({ receipt }) => ({ file: `receipt ${receipt}`, key: receipt })),
  ]
    .filter(({ key }) => readableOr(() => store.records.find(key) === undefined))
    .map(({ file, key }) => ({
      file,
      code: "index.incomplete",
      problem: "the index lacks it",
      artifacts: [key],
      repairable: false,
    }));
}

/** Lines for a person: the first few paths under each receipt. */
export function describeAffected(affected: Affected[], most = 50): string[] {
  return [...Map.groupBy(affected, ({ receipt }) => receipt)].flatMap(([receipt, all]) => {
    const paths = [...new Set(all.map(({ output, path }) => path || `all of ${output}`))];
    return [
      `Affected in receipt ${receipt.slice(0, 12)}:`,
      ...paths.slice(0, most).map((path) => `  ${path}`),
      ...(paths.length > most ? [`  and ${paths.length - most} more, which --json lists`] : []),
    ];
  });
}
