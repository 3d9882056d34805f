/** What this machine holds of all that machines sync, and what it has heard that the others hold. */
import { reportList, type Report, type SyncFolder, type SyncItem } from "../../../bundles/sync.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { decryptWith, encryptTo, type AgeIdentity } from "../../../core/crypto/age.ts";
import { readEdge } from "../../../core/graph/graph.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { excusedBlocks } from "../../../core/host/records/holdings.ts";
import { acceptedLosses } from "../../../core/host/records/inventory.ts";
import { receiptsIn, receiptsOn, valuesOf } from "../../../core/host/records/receipt-log.ts";
import type { LocalDomain, Registry } from "../../../core/host/records/registry.ts";
import { forgottenIn } from "../../../core/host/records/repack-orders.ts";
import { LIMITS } from "../../../core/limits.ts";
import { CompartmentReader } from "../../../core/store/blocks/compartment.ts";
import { domainFileStore, idsIn } from "../../../core/store/disk/stored-files.ts";
import { DomainStore, type DataKeys } from "../../../core/store/domain/domain-store.ts";
import { blocksIn } from "../../../core/store/domain/log-file.ts";
import { REPLACED_RECORD } from "../../../core/store/domain/replaced-segments.ts";
import { readCommit } from "../../../core/store/domain/snapshot-file.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import type { IndexEntry } from "../../../core/store/format/index-entry.ts";
import { document, optional, set } from "../../../verify/codec/schema-containers.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { ranGivenProgram, type Receipt } from "../../../verify/objects/receipt.ts";
import type { Signed } from "../../../verify/objects/signed.ts";
import type { Snapshot } from "../../../verify/objects/snapshot.ts";
import { openDomain, type OpenDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { isKnownLost } from "../federation/import.ts";
import { lackingParts, type Holding, type Part } from "./parts.ts";

export interface Item extends SyncItem {
  tops: Part[];
  /** Its records hold the item's `file`. */
  store?: DomainStore;
}

export const storedData = (receipt: Receipt): boolean =>
  ranGivenProgram(receipt) || receipt.ceremony === "migrate";

export const topsOf = (receipt: Receipt): Part[] =>
  valuesOf(receipt).map(({ key, tree }) => ({ key, kind: tree ? "tree" : "blob" }));

/** Reports name files by their hashes, and records are not encrypted, so this one is an age file to the domain itself. */
const REPORTS_RECORD = "sync-reports";
const heard = document("asl.sync-reports", 1, {
  reports: reportList,
  /** The snapshot up to which this machine's own report and `awaited` cover the loose artifacts. */
  snapshot: integer(),
  /** Those that were not whole. No report names them, and they must travel once they are repaired. */
  awaited: optional(set(artifactKey)),
});

async function readHeard({ store }: OpenDomain, identities: AgeIdentity[]): Promise<Infer<typeof heard>> {
  const key = store.snapshot.body.records.get(REPORTS_RECORD);
  const sealed = key && store.records.readWhole(key, LIMITS.documentBytes);
  const opened = sealed && (await decryptWith(identities, sealed, `the ${REPORTS_RECORD} record`));
  return opened ? fromCbor(heard, opened) : { reports: [], snapshot: 0 };
}

export async function writeReports(
  writer: DomainWriter,
  { awaited, resumeAfter }: Stock,
  reports: Signed<Report>[],
): Promise<void> {
  const snapshot = resumeAfter ?? writer.lastSnapshot?.number ?? 0;
  const plain = toCbor(heard, { reports, snapshot, awaited: awaited[0] && awaited });
  await writer.setRecord(REPORTS_RECORD, await encryptTo([writer.dam.ageRecipient], plain), "record");
}

/**
 * What came after snapshot `after`, and no receipt of the domain names: the files of `asl put`, all that was imported, and
 * other domains' receipts. Only the segments of such commits are read. An import's files are found by its edge,
 * and `unread` are the edges that cannot be read.
 */
function looseArtifacts(
  registry: Registry,
  open: OpenDomain,
  keys: DataKeys,
  after: number,
): { found: ArtifactKey[]; unread: ArtifactKey[] } {
  const { folder, id, snapshot } = open.store;
  const at = (number: number): Snapshot | undefined =>
    readableOr(() => readCommit(folder, id, number).snapshot.body);
  const signed = Array.from(
    receiptsIn(registry.home, registry.signerFor(open.domain).store()),
    ({ receipt }) => receipt,
  );
  const own = signed.filter(({ target }) => target === id);
  const commitOf = (one: Receipt): number | undefined =>
    one.domain === id ? one.snapshotNumber + 1 : one.targetSnapshot?.number;
  const covered = new Set(own.filter((one) => ranGivenProgram(one) || one.ceremony === "sync").map(commitOf));
  const added = new Map<number, number>();
  for (let number = Math.max(after, 1) + 1; number <= snapshot.body.number; number++) {
    if (covered.has(number)) continue;
    const [now, before] = [at(number), at(number - 1)];
    // Where a snapshot is lost, each file of the commit counts as one that was put.
    const amount = now && before ? now.usage.artifacts - before.usage.artifacts : 1;
    if (amount > 0) added.set(number, amount);
  }
  const [first] = added.keys();
  if (!first) return { found: [], unread: [] };
  // These commit their inputs as `asl put` does, which adds one file and nothing else.
  // An input that was stored after its receipt, which may be forgotten, was put.
  const namedAt = new Map(
    own
      .filter(({ ceremony }) => ["capture", "migrate"].includes(ceremony))
      .flatMap((one) => one.inputs.map(({ key }) => [key, commitOf(one) ?? Infinity] as const)),
  );
  const unread: ArtifactKey[] = [];
  const looseIn = (entry: IndexEntry): ArtifactKey[] => {
    const { key, tag, since, source } = entry;
    if (!added.has(since)) return [];
    const isEdge = source && tag === "edge";
    const edge = isEdge ? readableOr(() => readEdge(open.data, entry)) : undefined;
    if (isEdge && !edge) unread.push(key);
    if (edge?.edgeType === "imported_from") return edge.to;
    const isPut = tag === "data" && added.get(since) === 1 && since > (namedAt.get(key) ?? 0);
    return isPut || tag === "receipt-file" ? [key] : [];
  };
  const earlier = at(first - 1)?.segments.data ?? [];
  const later = snapshot.body.segments.data.filter((segment) => !earlier.includes(segment));
  const reader = new CompartmentReader(domainFileStore(folder), later, keys);
  try {
    const found = Array.from(reader.entries().flatMap(looseIn));
    return { found, unread };
  } finally {
    reader.close();
  }
}

/** A listing is stored after all that it names, so it stands for that too, until a block is lost or a part can be freed. */
function holdingIn({ store, data, marks }: OpenDomain): (part: Part) => Holding {
  const onDisk = new Set(idsIn(store.folder, "block"));
  const absent = excusedBlocks(store);
  const isIntact =
    [...blocksIn(store.log()).blocks].every((block) => onDisk.has(block) || absent.has(block)) &&
    ![...marks.all().values()].some(({ tombstoned }) => tombstoned);
  return ({ key, kind }) => {
    const entry = readableOr(() => data.find(key));
    if (!entry?.slices.every(({ block }) => onDisk.has(block) || absent.get(block) === "evicted"))
      return "lacking";
    return isIntact && entry.tag === kind ? "whole" : "itself";
  };
}

export interface Stock extends OpenDomain {
  holding: (part: Part) => Holding;
  /** The items that are here whole. */
  items: Map<ArtifactKey, Item>;
  /** The rescues, runs, files and trees that cannot be sent, since some of their data is not here. */
  damaged: Item[];
  /** The loose artifacts that are neither whole nor given up. */
  awaited: ArtifactKey[];
  /** The edges of imports that cannot be read, and are not known to be lost. Their files are not found. */
  unread: ArtifactKey[];
  /** Set while damage may hide a loose artifact, so the next search must cover these commits again. */
  resumeAfter?: number;
  forgot: Set<ArtifactKey>;
  /** The receipts that this machine lists, whether or not it has their data. */
  listed: Set<ArtifactKey>;
  /** Those of them whose loss was accepted, each with the domain whose records held it. */
  lost: Map<ArtifactKey, DomainId>;
  /** As of the last sync, this machine's own too. */
  reports: Signed<Report>[];
}

export const reportOf = (reports: Signed<Report>[], id: DomainId): Report =>
  reports.find(({ body }) => body.id === id)?.body ?? { id, serial: 0, has: [], forgot: [], marks: [] };

export const newTo = ({ items, forgot }: Stock, folder: SyncFolder): SyncItem[] =>
  folder.items.filter(({ key }) => !items.has(key) && !forgot.has(key));

export async function takeStock(session: Session, registry: Registry, domain: LocalDomain): Promise<Stock> {
  const open = await openDomain(session, domain);
  const { dataKeys, identities } = await session.keyring.secretsOf(domain.id);
  const { reports, snapshot, awaited: earlier = [] } = await readHeard(open, identities);
  const isAccepted = acceptedLosses(registry.home, open.store);
  const lost = new Map<ArtifactKey, DomainId>();
  const isLost = (key: ArtifactKey, store: DomainStore, part = key): boolean => {
    if (isAccepted(part, store)) lost.set(key, store.id);
    return lost.has(key);
  };
  const receipts = [...receiptsOn(registry, domain, isLost)].filter(
    ({ key, store, file }) => !isLost(key, store, file),
  );
  const listed = new Set([...receipts.map(({ key }) => key), ...lost.keys()]);
  const { has, forgot: given } = reportOf(reports, domain.id);
  const { found, unread: edges } = looseArtifacts(registry, open, dataKeys, snapshot);
  const loose = [...new Set([...has, ...given, ...earlier, ...found])].filter((key) => !listed.has(key));

  const forgotten = forgottenIn(registry.signerFor(domain).store());
  const [gone, wasGiven] = [[...listed].filter((key) => forgotten.has(key)), new Set(given)];
  // A file that has left the index went with a rescue, if one was forgotten since the last sync. Otherwise it is lost.
  const hasForgotten = gone.some((key) => !wasGiven.has(key));
  const wasAwaited = new Set(earlier);
  const isGivenUp = (key: ArtifactKey): boolean =>
    open.marks.isTombstoned(key) ||
    (((hasForgotten && !wasAwaited.has(key)) || wasGiven.has(key)) && !open.data.find(key));
  const forgot = new Set([...gone, ...loose.filter(isGivenUp)]);
  const candidates: Item[] = [
    ...receipts.flatMap(({ receipt, ...one }): Item[] =>
      storedData(receipt) ? [{ ...one, kind: "receipt", tops: topsOf(receipt) }] : [],
    ),
    ...loose.map((key): Item => {
      const { tag, source } = readableOr(() => open.data.find(key)) ?? {};
      const kind = tag === "tree" ? tag : tag === "receipt-file" ? "receipt" : "blob";
      return { key, kind, source, tops: [{ key, kind }] };
    }),
  ];
  const holding = holdingIn(open);
  const items = new Map<ArtifactKey, Item>();
  const whole = new Set<ArtifactKey>();
  for (const item of candidates.filter(({ key }) => !forgot.has(key))) {
    // A listing that an earlier item has shown to be whole is not opened again.
    const opened: ArtifactKey[] = [];
    const sourceOf = (part: Part): OpenDomain["data"] | undefined =>
      holding(part) === "lacking" ? undefined : (opened.push(part.key), open.data);
    const known = (part: Part): Holding => (whole.has(part.key) ? "whole" : holding(part));
    if (!(await lackingParts(item.tops, known, sourceOf, session.progress))) continue;
    for (const key of opened) whole.add(key);
    items.set(item.key, item);
  }
  const lacking = candidates.filter(({ key }) => !items.has(key) && !forgot.has(key));
  const awaited = lacking.flatMap(({ key, file }) => (file ? [] : key));
  // A file that the index has lost can have no tombstone, so it would be named for ever.
  const isUnindexed = (key: ArtifactKey): boolean => !!readableOr(() => !open.data.find(key));
  const damaged = lacking.filter(({ key, kind, file }) => file || (kind !== "receipt" && !isUnindexed(key)));
  const mayHide = edges.length > 0 || open.store.snapshot.body.records.has(REPLACED_RECORD);
  const resumeAfter = mayHide ? snapshot : undefined;
  const unread = edges.filter((key) => !isKnownLost(registry, open, key));
  return { ...open, holding, items, damaged, awaited, unread, resumeAfter, forgot, listed, lost, reports };
}
