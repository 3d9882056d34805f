/** A record is stored once, by its hash, but its bytes are often elsewhere too: in a receipt, a trust file or another domain. */
import { DEFAULT_POLICY } from "../../core/authority/policies.ts";
import { asBuffer, toCbor } from "../../core/codec/buffers.ts";
import { Home } from "../../core/host/home/home.ts";
import { DEFAULT_RULES, rules } from "../../core/host/records/rules.ts";
import { LIMITS } from "../../core/limits.ts";
import { entriesInBlocks } from "../../core/store/audit/reindex.ts";
import { BlockReader } from "../../core/store/blocks/block-reader.ts";
import { domainFileStore, idsIn } from "../../core/store/disk/stored-files.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import type { ArtifactSource } from "../../core/store/format/artifacts.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { MARKS_RECORD } from "../../core/store/format/marks.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { keyOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { chain } from "../../verify/objects/chain.ts";
import { forksDocument } from "../../verify/objects/forks.ts";
import { members } from "../../verify/objects/members.ts";
import { encodePolicy } from "../../verify/objects/policy.ts";
import { receipt, receiptFile } from "../../verify/objects/receipt.ts";
import type { TrustDocument } from "../../verify/trust.ts";

export function sourceOf(parts: Iterable<Uint8Array>): ArtifactSource {
  const records = new Map(Array.from(parts, (part) => [keyOf(part), asBuffer(part)]));
  const readWhole: ArtifactSource["readWhole"] = (key) => records.get(key) ?? Buffer.alloc(0);
  return {
    sizeOf: (key) => records.get(key)?.length,
    readWhole,
    async *read(key) {
      yield readWhole(key, Infinity);
    },
  };
}

/** A receipt file, and the records inside it. */
export function recordsInReceipt(bytes: Buffer): Uint8Array[] {
  const file = fromCbor(receiptFile, bytes);
  return [bytes, toCbor(receipt, file.receipt), toCbor(chain, file.chain), file.program, ...file.attachments];
}

export const recordsInTrust = (trust: TrustDocument): Uint8Array[] => [
  toCbor(chain, trust.chain),
  toCbor(members, { domains: trust.members }),
  encodePolicy(trust.policy),
  ...(trust.forks.length > 0 ? [toCbor(forksDocument, { forks: trust.forks })] : []),
];

/** Those of `wanted` that the home can supply from its own receipts, its domains' records and the defaults. */
export function recordsInHome(home: Home, wanted: ReadonlySet<ArtifactKey>): ArtifactSource {
  function* candidates(): Generator<Uint8Array> {
    yield* [encodePolicy(DEFAULT_POLICY), toCbor(rules, DEFAULT_RULES)];
    for (const id of home.domainIds().filter((one) => DomainStore.exists(home.domainFolder(one)))) {
      using store = readableOr(() => DomainStore.open(home.domainFolder(id), id));
      if (!store) continue;
      const read = (key: ArtifactKey): Buffer[] =>
        readableOr(() =>
          store.records.find(key) ? [store.records.readWhole(key, LIMITS.documentBytes)] : [],
        ) ?? [];
      yield* [...wanted].flatMap(read);
      for (const { file } of readableOr(() => store.receipts()) ?? [])
        yield* read(file).flatMap(recordsInReceipt);
    }
  }
  return sourceOf(wanted.size > 0 ? candidates().filter((bytes) => wanted.has(keyOf(bytes))) : []);
}

export interface LostRecord {
  name: string;
  /** The newest earlier version that still reads, and the snapshot that set it. */
  earlier?: { key: ArtifactKey; snapshot: number };
}

/** The records that a rebuilt index would have, and that read. */
export function recordsInBlocks({ folder, snapshot }: DomainStore): Set<ArtifactKey> {
  const [fileStore, sound] = [domainFileStore(folder), new Set<ArtifactKey>()];
  const reader = new BlockReader(fileStore, []);
  try {
    for (const { key, since, slices } of entriesInBlocks(fileStore, "records", [], idsIn(folder, "block"))) {
      const pieces = readableOr(() => slices.flatMap((slice) => [...reader.read(slice)]));
      if (pieces && since <= snapshot.body.number && keyOf(Buffer.concat(pieces)) === key) sound.add(key);
    }
  } finally {
    reader.close();
  }
  return sound;
}

/**
 * The named records of the last snapshot that cannot be read. Of the marks record only the name counts: dropped, it would
 * hide every mark in the log until the next one is made.
 */
export function lostRecords(store: DomainStore, inBlocks?: ReadonlySet<ArtifactKey>): LostRecord[] {
  const reads = (key: ArtifactKey): boolean =>
    inBlocks?.has(key) ||
    readableOr(() => store.records.find(key) && store.records.readWhole(key, LIMITS.documentBytes)) !==
      undefined;
  const lost = new Map<string, LostRecord>();
  for (const [name, key] of store.snapshot.body.records)
    if (name !== MARKS_RECORD && !reads(key)) lost.set(name, { name });
  let snapshot = 1;
  for (const record of lost.size > 0 ? store.log() : []) {
    if (record.typeName === "snapshot-anchor") snapshot = record.number + 1;
    const one = record.typeName === "authority-update" && lost.get(record.name);
    if (one && reads(record.key)) one.earlier = { key: record.key, snapshot };
  }
  return [...lost.values()];
}
