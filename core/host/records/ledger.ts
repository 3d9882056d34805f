/** All that one issuing key has issued and revoked. Its lists are in pages, so that an addition stores one page at most. */
import { document, list, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, line, matching, text, time } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer, type Schema } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Snapshot } from "../../../verify/objects/snapshot.ts";
import { toCbor } from "../../codec/buffers.ts";
import { LIMITS } from "../../limits.ts";
import type { DomainStore } from "../../store/domain/domain-store.ts";
import type { ArtifactSink } from "../../store/format/artifacts.ts";
import { readableOr } from "../../store/format/findings.ts";
import { readRecord } from "./registry.ts";

/** CRL numbers may have 20 bytes. */
const listNumber = matching(/^(0|[1-9]\d{0,59})$/, "a whole number");

/** `receipt` is a position in the receipt log, from 0. */
const recorded = { time, receipt: integer() };

const issued = struct({
  /** As the kind's usual tools print it. */
  serial: line(200),
  subject: text(65_536),
  profile: text(),
  expires: optional(time),
  isCa: optional(boolean),
  file: artifactKey,
  ...recorded,
});
const revoked = struct({ serial: line(200), reason: optional(line(64)), ...recorded });
const revocationList = struct({
  number: listNumber,
  /** How many of the ledger's revocations there were when it was signed. */
  revocations: integer(),
  thisUpdate: time,
  nextUpdate: optional(time),
  file: artifactKey,
  ...recorded,
});
export type Issued = Infer<typeof issued>;
export type Revoked = Infer<typeof revoked>;
export type RevocationList = Infer<typeof revocationList>;

export interface Entries {
  issued: Issued;
  revoked: Revoked;
  lists: RevocationList;
}
type Part = keyof Entries;
const ENTRIES: { [P in Part]: Schema<Entries[P]> } = { issued, revoked, lists: revocationList };

const PAGE_ENTRIES = 64;

interface Paged<T> {
  /** The full pages, oldest first. */
  pages: ArtifactKey[];
  latest: T[];
}
const paged = <T>(entry: Schema<T>): Schema<Paged<T>> =>
  struct({ pages: list(artifactKey), latest: list(entry) }) as Schema<Paged<T>>;
const pageOf = <T>(entry: Schema<T>): Schema<{ entries: T[] }> =>
  document("asl.ledger-page", 1, { entries: list(entry) });

type Parts = { [P in Part]: Paged<Entries[P]> };
const ledgerRecord = document("asl.ledger", 1, {
  issued: paged(issued),
  revoked: paged(revoked),
  lists: paged(revocationList),
  /** The highest that this key is known to have given a revocation list, here or elsewhere. */
  listNumber,
});

export const LEDGER_PREFIX = "ledger:";

/** Of these keys, those whose ledger in another copy's snapshot is one that this store has never held. */
export const unknownLedgers = (store: DomainStore, names: string[], other: Snapshot): string[] =>
  names.filter((name) => {
    const key = other.records.get(LEDGER_PREFIX + name);
    return key !== undefined && store.records.sizeOf(key) === undefined;
  });

export class Ledger {
  readonly #store: DomainStore;
  readonly #parts: Parts;
  readonly listNumber: bigint;

  constructor(store: DomainStore, issuer: string) {
    const none = { pages: [], latest: [] };
    const record = readRecord(store, LEDGER_PREFIX + issuer, ledgerRecord);
    this.#store = store;
    this.#parts = record ?? { issued: none, revoked: none, lists: none };
    this.listNumber = BigInt(record?.listNumber ?? 0);
  }

  count(part: Part): number {
    const { pages, latest } = this.#parts[part];
    return pages.length * PAGE_ENTRIES + latest.length;
  }

  /** Oldest first. */
  all<P extends Part>(part: P): Entries[P][] {
    const { pages, latest } = this.#parts[part];
    return [...pages.flatMap((key) => fromCbor(pageOf(ENTRIES[part]), this.file(key)).entries), ...latest];
  }

  get pages(): ArtifactKey[] {
    return [this.#parts.issued, this.#parts.revoked, this.#parts.lists].flatMap(({ pages }) => pages);
  }

  /** Goes on without the pages that cannot be read, and says how many entries they held. */
  skipLostPages(): number {
    let lost = 0;
    for (const part of [this.#parts.issued, this.#parts.revoked, this.#parts.lists]) {
      const sound = part.pages.filter((key) => readableOr(() => this.file(key)));
      lost += (part.pages.length - sound.length) * PAGE_ENTRIES;
      part.pages = sound;
    }
    return lost;
  }

  /** What was issued here, and revoked because its key is in other hands. */
  compromised(): Issued[] {
    const revoked = this.all("revoked").filter(({ reason }) => reason?.endsWith("Compromise"));
    const serials = new Set(revoked.map(({ serial }) => serial));
    return serials.size > 0 ? this.all("issued").filter(({ serial }) => serials.has(serial)) : [];
  }

  file(key: ArtifactKey): Buffer {
    return this.#store.records.readWhole(key, LIMITS.documentBytes);
  }

  /** Stores the pages that these entries fill, and gives the ledger's next record. */
  async extended(sink: ArtifactSink, added: { [P in Part]: Entries[P][] }, numberSeen = 0n): Promise<Buffer> {
    const extend = async <P extends Part>(part: P): Promise<Paged<Entries[P]>> => {
      const before: Paged<Entries[P]> = this.#parts[part];
      const more: Entries[P][] = added[part];
      const [pages, latest] = [[...before.pages], [...before.latest, ...more]];
      while (latest.length >= PAGE_ENTRIES) {
        const page = toCbor(pageOf(ENTRIES[part]), { entries: latest.splice(0, PAGE_ENTRIES) });
        pages.push((await sink.put(page, "record")).key);
      }
      return { pages, latest };
    };
    const numbers = [this.listNumber, numberSeen, ...added.lists.map(({ number }) => BigInt(number))];
    return toCbor(ledgerRecord, {
      issued: await extend("issued"),
      revoked: await extend("revoked"),
      lists: await extend("lists"),
      listNumber: `${numbers.reduce((a, b) => (a > b ? a : b))}`,
    });
  }
}
