/** Reads all that a domain holds and reports each file that is not as it should be. It changes nothing. */
import { keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";
import { SNAPSHOT, type SignedSnapshot } from "../../../verify/objects/snapshot.ts";
import type { Progress } from "../../progress.ts";
import { canHeal } from "../disk/parity-file.ts";
import { damageOf, domainFileStore, idsIn } from "../disk/stored-files.ts";
import type { Absence } from "../domain/absent-blocks.ts";
import type { DomainStore } from "../domain/domain-store.ts";
import { repackedIn } from "../domain/repacked.ts";
import { replacedSegments } from "../domain/replaced-segments.ts";
import type { FileStore } from "../format/artifacts.ts";
import { decodeContents } from "../format/block.ts";
import { keysFor } from "../format/container.ts";
import { Findings, readableOr, type Finding } from "../format/findings.ts";
import type { DataKeys } from "../format/frame-cipher.ts";
import { checkedSize } from "../format/index-entry.ts";
import { COMPARTMENTS } from "../format/layout.ts";
import { mergeEntries } from "../format/segment-merge.ts";
import { Segment } from "../format/segment.ts";
import { auditBlocks, Claims } from "./audit-blocks.ts";
import { auditHistory } from "./audit-history.ts";

const NO_COUNTS = {
  blocks: 0,
  segments: 0,
  records: 0,
  snapshots: 0,
  artifacts: 0,
  /** The size of the blocks on disk. */
  bytes: 0,
  /** Encrypted files of which only the hash was checked, because no keys were given. */
  unopened: 0,
  /** Blocks that the domain gave up on purpose. */
  freed: 0,
  evicted: 0,
};

const EMPTY_KEY = keyOf("");

function requireSigned(snapshot: SignedSnapshot): void {
  if (SNAPSHOT.signers(snapshot).length === 0) throw invalid("snapshot.unsigned", "it has no signature");
}

/** The keys that the segment opens with, or "unopened". Throws if it is malformed. */
function checkSegment(
  fileStore: FileStore,
  id: ArtifactKey,
  keys: DataKeys | undefined,
): DataKeys | "unopened" {
  const file = fileStore.open("segment", id);
  let segment: Segment | undefined;
  try {
    const fitting = keysFor("segment", file, keys);
    if (!fitting) return "unopened";
    segment = new Segment(fileStore, id, fitting);
    for (const encoded of segment.encodedEntries()) {
      // Most entries are sound and not empty, and decoding each would take longer than the check.
      if (checkedSize(encoded)) continue;
      const { key } = segment.decode(encoded);
      if (key !== EMPTY_KEY) throw invalid("artifact.wrong-hash", `it says that ${key} is empty`);
    }
    return fitting;
  } finally {
    segment?.close();
    file.close();
  }
}

/**
 * `checkSigners` throws for a snapshot that is not signed as it should be. By default any key will do.
 * `hashed` is what `hashBlocksDuring` gave. `excused` are the blocks that need not be on the disk.
 */
export async function auditStore(
  store: DomainStore,
  keys: DataKeys | undefined,
  progress: Progress,
  checkSigners: (snapshot: SignedSnapshot) => void = requireSigned,
  hashed: ReadonlySet<string> = new Set(),
  excused: ReadonlyMap<ArtifactKey, Absence> | undefined = readableOr(() => store.absentBlocks()),
): Promise<{ counts: typeof NO_COUNTS; findings: Finding[] }> {
  const findings = new Findings();
  const fileStore = domainFileStore(store.folder);
  const history = await auditHistory(store, checkSigners, findings, progress);
  const replaced = new Set(readableOr(() => replacedSegments(store.snapshot.body, store.records)));
  for (const id of readableOr(() => repackedIn(store.snapshot.body, store.records).segments) ?? [])
    replaced.add(id);
  const named = [...history.segments].filter((id) => !replaced.has(id));
  const segmentIds = new Set([...named, ...idsIn(store.folder, "segment")]);
  const { records, snapshots } = history;
  const counts = { ...NO_COUNTS, segments: segmentIds.size, records, snapshots };

  progress.begin("checking the index", { files: segmentIds.size, bytes: 0 });
  const sound = new Map<ArtifactKey, DataKeys>();
  for (const id of segmentIds) {
    const path = fileStore.name("segment", id);
    const damage = damageOf("segment", path, id);
    if (damage) findings.add(path, damage);
    const isWhole = !damage || canHeal(path, id);
    const outcome = isWhole ? findings.attempt(path, () => checkSegment(fileStore, id, keys)) : undefined;
    if (outcome) findings.markRepairable(path);
    if (outcome === "unopened") counts.unopened++;
    else if (outcome) sound.set(id, outcome);
    progress.add(1, 0);
    await progress.breathe();
  }

  const present = idsIn(store.folder, "block");
  counts.blocks = present.length;
  const absent = new Map(excused);
  for (const id of present) absent.delete(id);
  for (const absence of absent.values()) counts[absence]++;

  const claims = new Claims();
  const inForce = store.snapshot.body.segments;
  for (const compartment of COMPARTMENTS) {
    const segments = inForce[compartment]
      .filter((id) => sound.has(id))
      .map((id) => new Segment(fileStore, id, sound.get(id) ?? []));
    try {
      for (const [encoded, segment] of mergeEntries(segments)) {
        const entry = segment.decode(encoded);
        if (entry.slices.some(({ block }) => absent.has(block))) continue;
        claims.add(entry);
        if (++counts.artifacts % 4096 === 0) await progress.breathe();
      }
    } finally {
      for (const segment of segments) segment.close();
    }
  }

  const lossIn = (segment: ArtifactKey): Finding[] =>
    [findings.of(fileStore.name("segment", segment)) ?? []].flat().filter(({ repairable }) => !repairable);
  /** A damaged segment cannot say what it held, but the blocks can. */
  const nameUnindexed = (contents: Uint8Array): void => {
    const { origin, pieces = [] } = decodeContents(Buffer.from(contents)) ?? {};
    if (!origin) return;
    const index = origin.compartment === "data" ? store.data(keys ?? []) : store.records;
    const damaged = inForce[origin.compartment].flatMap(lossIn);
    for (const { key } of pieces) {
      if (!key || damaged.length === 0 || readableOr(() => index.find(key))) continue;
      for (const finding of damaged) finding.artifacts.push(key);
    }
  };
  const indexIsDamaged = [...inForce.records, ...inForce.data].flatMap(lossIn).length > 0;

  await auditBlocks({
    fileStore,
    present,
    hashed,
    claims,
    keys,
    findings,
    progress,
    onScan({ size, unopened, contents }) {
      counts.bytes += size;
      if (unopened) counts.unopened++;
      if (contents && indexIsDamaged) nameUnindexed(contents);
    },
  });
  return { counts, findings: findings.list() };
}
