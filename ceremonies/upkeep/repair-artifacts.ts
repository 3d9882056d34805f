/** The repairs that take a new snapshot: a rebuilt index, and artifacts stored again out of damaged blocks or from a copy. */
import { basename } from "node:path";
import { toCbor } from "../../core/codec/buffers.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import type { Home } from "../../core/host/home/home.ts";
import { beginTransaction } from "../../core/host/keys/domain-writer.ts";
import { principalSigner, withDataKeyInForce, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import { changeInventory, currentDams, gapsName } from "../../core/host/records/inventory.ts";
import { readStored } from "../../core/host/records/registry.ts";
import { withRegistry } from "../../core/host/upkeep/expected.ts";
import { amountOfFiles, type Progress } from "../../core/progress.ts";
import { entriesInBlocks, entriesInSoundPages } from "../../core/store/audit/reindex.ts";
import type { CompartmentWriter } from "../../core/store/blocks/compartment-writer.ts";
import { exists, moveDurably } from "../../core/store/disk/disk.ts";
import { domainFileStore, idsIn, setAsidePath } from "../../core/store/disk/stored-files.ts";
import { listedAs } from "../../core/store/domain/absent-blocks.ts";
import { idOfFile, isRotten, quarantineFile } from "../../core/store/domain/mend-files.ts";
import { givenUpBy, removeGivenUp, repackedIn } from "../../core/store/domain/repacked.ts";
import { REPLACED_RECORD, replacedSegments, segmentList } from "../../core/store/domain/replaced-segments.ts";
import { Transaction } from "../../core/store/domain/transaction.ts";
import { type ArtifactRef, type ArtifactSource, type FileStore } from "../../core/store/format/artifacts.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import type { IndexEntry, Slice } from "../../core/store/format/index-entry.ts";
import { COMPARTMENTS, type CompartmentName } from "../../core/store/format/layout.ts";
import { copyFile } from "../../core/tree/format/copy.ts";
import { count } from "../../verify/codec/text.ts";
import { NO_KEY, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { chain, checkChain } from "../../verify/objects/chain.ts";
import { SNAPSHOT, type Snapshot } from "../../verify/objects/snapshot.ts";
import type { Copy } from "./copies.ts";
import type { Mend } from "./repair-files.ts";
import { recordsInHome, type LostRecord } from "./repair-records.ts";

export interface DomainRepair {
  home: Home;
  secrets: DomainSecrets;
  /** This domain's files that the audit named, and any that a rebuilt index may no longer name. */
  suspects: string[];
  copies: Copy[];
  progress: Progress;
}

export const LOST_UNINDEXED = "lost with its segment, so any file that `asl put` stored in it is gone";

/** An artifact that cannot be read. One that only the log names has no entry. */
type Wanted = Pick<IndexEntry, "key" | "tag" | "slices"> & { size?: number };

const placeOf = ({ slices: [first] }: Wanted): string =>
  `${first?.block}${first?.offset.toString().padStart(10)}`;

class Mender {
  readonly mends: Mend[] = [];
  readonly #repair: DomainRepair;
  readonly #transaction: Transaction;
  readonly #base: Snapshot;
  readonly #folder: string;
  readonly #fileStore: FileStore;
  /** The blocks that the index names and that are gone. */
  readonly #missed = new Set<ArtifactKey>();
  #changed = false;

  constructor(repair: DomainRepair, transaction: Transaction, base: Snapshot) {
    this.#repair = repair;
    this.#transaction = transaction;
    this.#base = base;
    this.#folder = repair.home.domainFolder(base.domain);
    this.#fileStore = domainFileStore(this.#folder);
  }

  async run(compartments: readonly CompartmentName[] = COMPARTMENTS): Promise<void> {
    const transaction = this.#transaction;
    // Otherwise a rebuilt index would take in what was forgotten.
    readableOr(() => removeGivenUp(this.#folder, this.#base, transaction.records));
    const rotten = this.#repair.suspects.filter((file) => /\.(blk|seg)$/.test(file) && isRotten(file));
    // Under this name its sound frames still read, but a later rescue does not count on it.
    for (const file of rotten.filter(exists)) {
      quarantineFile(setAsidePath(file), this.#repair.home.quarantine);
      moveDurably(file, setAsidePath(file));
      this.mends.push({ file, action: `set aside as ${basename(setAsidePath(file))}` });
    }
    const segments = rotten.filter((file) => file.endsWith(".seg"));
    for (const compartment of compartments) {
      await this.#reindex(compartment, segments.map(idOfFile));
      await this.#storeAgain(compartment);
    }
    if (segments.length > 0) {
      // The new index may lack more than the one whose gaps the operator has accepted.
      const index = gapsName(this.#base.domain);
      changeInventory(this.#repair.home, ({ lost }) => ({ lost: lost.filter((name) => name !== index) }));
      // If the list is itself lost, the audit has missed its segments again.
      const earlier = readableOr(() => replacedSegments(this.#base, transaction.records)) ?? [];
      const all = new Set([...earlier, ...segments.map(idOfFile)]);
      const record = await transaction.records.put(toCbor(segmentList, { segments: [...all] }), "record");
      transaction.setRecord(REPLACED_RECORD, record.key);
    }
    const isNeedless = (file: string): boolean => file.endsWith(".blk") && !this.#missed.has(idOfFile(file));
    const lostDataIndex = segments.some((file) => this.#base.segments.data.includes(idOfFile(file)));
    for (const file of lostDataIndex ? rotten.filter(isNeedless) : [])
      this.mends.push({ file, action: LOST_UNINDEXED });
    const listsBlocks = transaction.listsAllBlocks || rotten.some(isNeedless);
    if (listsBlocks)
      this.mends.push({ file: this.#folder, action: "the log now lists the blocks that it needs" });
    if (this.#changed || segments.length > 0 || listsBlocks) {
      transaction.listAllBlocks();
      await commitRepair(transaction, this.#repair.secrets);
    }
    for (const file of segments) {
      this.mends.push({ file, action: "given up; snapshots that name it need a backup to read whole" });
    }
  }

  /** After an earlier repair too, since blocks that were away then may have come back. */
  async #reindex(compartment: CompartmentName, rotten: ArtifactKey[]): Promise<void> {
    const writer = this.#transaction.writerOf(compartment);
    const dropped = writer.dropSegments(rotten);
    if (dropped.length === 0 && !this.#base.records.has(REPLACED_RECORD)) return;
    const keys = compartment === "data" ? this.#repair.secrets.dataKeys : [];
    const adopt = async (entries: Iterable<IndexEntry>, { unlessIndexed = false } = {}): Promise<number> => {
      let found = 0;
      for (const entry of entries) {
        await this.#repair.progress.breathe();
        // A later snapshot's blocks are what a crash left, and were never committed.
        if (entry.since > this.#base.number || (unlessIndexed && writer.find(entry.key))) continue;
        if (writer.adopt(entry)) found++;
      }
      await writer.flush();
      return found;
    };
    // Blocks that wait for a repack still list what was forgotten, so they are read only if a segment is lost.
    const repacked = readableOr(() => repackedIn(this.#base, this.#transaction.records));
    const waiting = dropped.length > 0 ? [] : repacked?.pending;
    const passedOver = compartment === "records" ? this.#uncommittedBlocks() : new Set(waiting);
    const isForgotten = repacked && givenUpBy(repacked);
    const entriesIn = (ids: Iterable<ArtifactKey>): Iterable<IndexEntry> =>
      entriesInBlocks(this.#fileStore, compartment, keys, ids, isForgotten);
    const blocks = (setAside: boolean): ArtifactKey[] =>
      idsIn(this.#folder, "block", { setAside }).filter((id) => !passedOver.has(id));
    const inPlace = blocks(false);
    let found = await adopt(entriesIn(inPlace));
    // These may name blocks that are damaged or away. With no entry, their artifacts could not be saved or missed.
    found += await adopt(entriesInSoundPages(this.#folder, dropped, keys), { unlessIndexed: true });
    const setAside = blocks(true);
    if (setAside.length > 0) {
      const all = new Set([...inPlace, ...setAside]);
      found += await adopt(entriesIn(all), { unlessIndexed: true });
    }
    this.#note(found, `found again for the ${compartment} index`);
  }

  /** A crash can leave a block with a receipt that was signed and never committed. It must stay out of reach. */
  #uncommittedBlocks(): Set<ArtifactKey> {
    const logged = new Set(this.#transaction.receipts().flatMap(({ receipt, file }) => [receipt, file]));
    const all = [false, true].flatMap((setAside) => idsIn(this.#folder, "block", { setAside }));
    return new Set(
      entriesInBlocks(this.#fileStore, "records", [], all)
        .filter(({ tag, key }) => (tag === "receipt" || tag === "receipt-file") && !logged.has(key))
        .flatMap(({ slices }) => slices.map(({ block }) => block)),
    );
  }

  *#unreadable(compartment: CompartmentName): Generator<Wanted> {
    const writer = this.#transaction.writerOf(compartment);
    const { records } = this.#transaction;
    const givenUp = compartment === "data" ? (["freed", "evicted"] as const) : [];
    // The audit names an evicted block once its host has lost it.
    const suspects = new Set(this.#repair.suspects);
    const settled = new Set([
      ...idsIn(this.#folder, "block"),
      ...givenUp
        .flatMap((absence) => readableOr(() => listedAs(absence, this.#base, records)) ?? [])
        .filter((block) => !suspects.has(this.#fileStore.name("block", block))),
    ]);
    for (const entry of writer.entries()) {
      const gone = entry.slices.filter(({ block }) => !settled.has(block));
      for (const { block } of gone) this.#missed.add(block);
      if (gone.length > 0) yield entry;
    }
    if (compartment === "data") return;
    const logged = Array.from(this.#base.records.values(), (key): Wanted => ({
      key,
      tag: "record",
      slices: [],
    }));
    for (const { receipt, file } of this.#transaction.receipts())
      logged.push(
        { key: receipt, tag: "receipt", slices: [] },
        { key: file, tag: "receipt-file", slices: [] },
      );
    for (const one of logged) if (!writer.find(one.key)) yield one;
  }

  async #storeAgain(compartment: CompartmentName): Promise<void> {
    const { home, copies, progress } = this.#repair;
    const writer = this.#transaction.writerOf(compartment);
    const isOnDisk = ({ block }: Slice): boolean => {
      const path = this.#fileStore.name("block", block);
      return exists(path) || exists(setAsidePath(path));
    };
    const unreadable = [...this.#unreadable(compartment)];
    const offered = new Map(
      copies.flatMap(({ label, artifacts }) => artifacts.map((one) => [one, label] as const)),
    );
    if (compartment === "records")
      offered.set(
        recordsInHome(home, new Set(unreadable.map(({ key }) => key))),
        "this home's other records",
      );
    const wanted = unreadable.flatMap((entry) => {
      const others = [...offered.keys()].filter(
        (source) => readableOr(() => source.sizeOf(entry.key)) !== undefined,
      );
      const size = entry.size ?? others[0]?.sizeOf(entry.key);
      const sources = entry.slices.length > 0 && entry.slices.every(isOnDisk) ? [writer, ...others] : others;
      return size === undefined || sources.length === 0 ? [] : [{ ...entry, size, sources }];
    });
    offered.set(writer, "the sound frames of damaged blocks");

    progress.begin("Storing again", amountOfFiles(wanted));
    const stored = new Map<string | undefined, number>();
    for (const entry of wanted.sort((a, b) => (placeOf(a) < placeOf(b) ? -1 : 1))) {
      const source = await this.#copyFromAny(entry, entry.sources, writer);
      if (source) stored.set(offered.get(source), (stored.get(offered.get(source)) ?? 0) + 1);
      await progress.advance();
    }
    await writer.flush();
    for (const [from, amount] of stored) this.#note(amount, `stored again from ${from}`);
  }

  async #copyFromAny(
    entry: Wanted & ArtifactRef,
    sources: ArtifactSource[],
    writer: CompartmentWriter,
  ): Promise<ArtifactSource | undefined> {
    for (const source of sources) {
      try {
        await copyFile(source, writer, entry, this.#repair.progress, entry.tag);
        return source;
      } catch (error) {
        // An error in writing is not lost here: the writer throws it again when it is flushed.
        if (!isDamage(error)) throw error;
      }
    }
    return undefined;
  }

  #note(artifacts: number, what: string): void {
    if (artifacts === 0) return;
    this.#changed = true;
    this.mends.push({ file: this.#folder, action: `${count(artifacts, "artifact")} ${what}` });
  }
}

/** The chain is read through the transaction, as the damage may have been what kept the home from opening. */
async function commitRepair(transaction: Transaction, secrets: DomainSecrets): Promise<void> {
  await transaction.commit((snapshot) => {
    const { dam } = checkChain(
      readStored(transaction.records, snapshot.records.get("chain") ?? NO_KEY, chain),
    );
    return signObject(SNAPSHOT, snapshot, [principalSigner(secrets, dam, "publish")]);
  });
}

async function withTransaction<T>(
  home: Home,
  secrets: DomainSecrets,
  use: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const domain = withRegistry(home, (registry) => registry?.domains.find(({ id }) => id === secrets.id));
  // Without DAMs to go by, the last data key is used, which no rotation has retired.
  const dams = (domain && readableOr(() => currentDams(home, domain))) ?? [];
  const transaction = beginTransaction(home, withDataKeyInForce(secrets, dams));
  try {
    return await use(transaction);
  } finally {
    await transaction.close();
  }
}

/** The caller holds the home's lock. */
export function mendArtifacts(repair: DomainRepair): Promise<Mend[]> {
  return withTransaction(repair.home, repair.secrets, async (transaction) => {
    if (!transaction.base) return [];
    const mender = new Mender(repair, transaction, transaction.base.body);
    await mender.run();
    return mender.mends;
  });
}

/**
 * Puts each record back to its earlier version, or drops it. If `suspects` has segments of records, the same commit
 * rebuilds their index. The caller holds the home's lock.
 */
export function revertRecords(repair: DomainRepair, lost: LostRecord[]): Promise<void> {
  return withTransaction(repair.home, repair.secrets, async (transaction) => {
    const { base } = transaction;
    for (const { name, earlier } of lost) transaction.setRecord(name, earlier?.key ?? NO_KEY);
    if (base && repair.suspects.length > 0) await new Mender(repair, transaction, base.body).run(["records"]);
    if (transaction.base === base) await commitRepair(transaction, repair.secrets);
  });
}
