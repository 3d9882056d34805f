/** Artifacts by key, out of a list of segments and the blocks that they point to. */
import { keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { failed, invalid, type AslError } from "../../../verify/errors.ts";
import { KeyHasher } from "../../crypto/key-hasher.ts";
import type { ArtifactSource, FileStore } from "../format/artifacts.ts";
import { FRAME_BYTES, frameSpans } from "../format/block.ts";
import { readableOr } from "../format/findings.ts";
import type { DataKeys } from "../format/frame-cipher.ts";
import type { IndexEntry, Slice } from "../format/index-entry.ts";
import { mergeEntries } from "../format/segment-merge.ts";
import { Segment } from "../format/segment.ts";
import { BlockReader } from "./block-reader.ts";
import { READ_AHEAD_SLICES, readAhead } from "./read-ahead.ts";

export interface Compartment extends ArtifactSource {
  find(key: ArtifactKey): IndexEntry | undefined;
  /** Every entry in key order, a page at a time. */
  entries(): Iterable<IndexEntry>;
}

export interface Located {
  size: number;
  /** The bytes, not yet checked against the key. They fill `room`, or else each piece is in memory of its own. */
  pieces(room?: Buffer): Iterable<Buffer>;
  /** The same bytes, faster, in pieces that are each valid until the next. */
  stream?: () => AsyncIterable<Buffer> | Iterable<Buffer>;
  /** How errors name the place. */
  where(): string;
}

export class CompartmentReader implements Compartment {
  /** Oldest first. */
  protected readonly segments: Segment[];
  protected readonly blocks: BlockReader;
  readonly #fileStore: FileStore;
  readonly #keys: DataKeys;
  /** Callers ask for the size and then for the bytes. */
  #lastFound: IndexEntry | undefined;

  constructor(fileStore: FileStore, segments: ArtifactKey[], keys: DataKeys) {
    this.#fileStore = fileStore;
    this.#keys = keys;
    this.segments = segments.map((id) => new Segment(fileStore, id, keys));
    this.blocks = new BlockReader(fileStore, keys);
  }

  find(key: ArtifactKey): IndexEntry | undefined {
    if (this.segments.length === 0) return undefined;
    const raw = Buffer.from(key, "hex");
    let firstError: unknown;
    for (let index = this.segments.length - 1; index >= 0; index--) {
      try {
        const entry = this.segments[index]?.find(raw);
        if (entry) return entry;
      } catch (error) {
        // One damaged segment must not hide what the others hold, nor pass for "not here".
        firstError ??= error;
      }
    }
    if (firstError) throw firstError;
    return undefined;
  }

  *entries(): Generator<IndexEntry> {
    for (const [encoded, segment] of mergeEntries(this.segments)) yield segment.decode(encoded);
  }

  sizeOf(key: ArtifactKey): number | undefined {
    return this.locate(key)?.size;
  }

  readWhole(key: ArtifactKey, maxBytes: number, room?: Buffer): Buffer {
    const whole = this.readWholeUnhashed(key, maxBytes, room);
    if (keyOf(whole) !== key) throw wrongHash(key, this.#require(key));
    return whole;
  }

  readWholeUnhashed(key: ArtifactKey, maxBytes: number, room?: Buffer): Buffer {
    const located = this.#require(key);
    if (located.size > maxBytes) {
      throw invalid(
        "artifact.too-large",
        `artifact ${key} has ${located.size} bytes; the limit is ${maxBytes}`,
      );
    }
    const whole = room?.subarray(0, located.size) ?? Buffer.allocUnsafe(located.size);
    Array.from(located.pieces(whole));
    return whole;
  }

  /** Holds back the last piece until the hash is right, so wrong bytes never look complete. */
  async *read(key: ArtifactKey): AsyncGenerator<Buffer> {
    const located = this.#require(key);
    const hasher = new KeyHasher();
    let left = located.size;
    let last: Buffer | undefined;
    for await (const piece of located.stream?.() ?? located.pieces()) {
      hasher.update(piece);
      left -= piece.length;
      if (left > 0) yield piece;
      // A copy, since the memory of a stream goes to other work when it ends.
      else last = Buffer.from(piece);
    }
    if (hasher.key() !== key) throw wrongHash(key, located);
    if (last) yield last;
  }

  async *readUnhashed(key: ArtifactKey): AsyncGenerator<Buffer> {
    const located = this.#require(key);
    yield* located.stream?.() ?? located.pieces();
  }

  *salvage(key: ArtifactKey): Generator<Buffer | number> {
    for (const frame of framesOf(readableOr(() => this.find(key))?.slices ?? []))
      yield* readableOr(() => [...this.blocks.read(frame)]) ?? [frame.length];
  }

  close(): void {
    for (const segment of this.segments) segment.close();
    this.blocks.close();
  }

  protected locate(key: ArtifactKey): Located | undefined {
    const entry = this.#lastFound?.key === key ? this.#lastFound : this.find(key);
    if (!entry) return undefined;
    this.#lastFound = entry;
    const isLarge = this.#fileStore.onDisk && entry.slices.length >= READ_AHEAD_SLICES;
    return {
      size: entry.size,
      stream: () =>
        isLarge
          ? readAhead(this.#fileStore, entry.slices, this.#keys, this.blocks)
          : readInOneRoom(this.blocks, entry),
      pieces: (room) => readSlices(this.blocks, entry.slices, room),
      where: () => (entry.slices[0] ? this.#fileStore.name("block", entry.slices[0].block) : "the index"),
    };
  }

  /** For when a newer entry may have taken the place of the last one found. */
  protected forgetLookups(): void {
    this.#lastFound = undefined;
  }

  protected notHere(key: ArtifactKey): AslError {
    return failed("artifact.not-found", `artifact ${key} is not in this store`);
  }

  #require(key: ArtifactKey): Located {
    const located = this.locate(key);
    if (!located) throw this.notHere(key);
    return located;
  }
}

/** A later snapshot's index, less what came after snapshot `number`. */
export class EarlierReader extends CompartmentReader {
  readonly #number: number;

  constructor(fileStore: FileStore, segments: ArtifactKey[], keys: DataKeys, number: number) {
    super(fileStore, segments, keys);
    this.#number = number;
  }

  override find(key: ArtifactKey): IndexEntry | undefined {
    const entry = super.find(key);
    return entry && entry.since <= this.#number ? entry : undefined;
  }

  override *entries(): Generator<IndexEntry> {
    yield* super.entries().filter(({ since }) => since <= this.#number);
  }
}

function* readSlices(blocks: BlockReader, slices: Slice[], room?: Buffer): Generator<Buffer> {
  let used = 0;
  for (const slice of slices) yield* blocks.read(slice, room?.subarray(used, (used += slice.length)));
}

function* readInOneRoom(blocks: BlockReader, { size, slices }: IndexEntry): Generator<Buffer> {
  const room = Buffer.allocUnsafe(Math.min(size, FRAME_BYTES));
  for (const frame of framesOf(slices)) yield* blocks.read(frame, room);
}

/** Cuts slices where frames end. */
function* framesOf(slices: Slice[]): Generator<Slice> {
  for (const { block, offset, length } of slices)
    for (const [index, start, end] of frameSpans(offset, length))
      yield { block, offset: index * FRAME_BYTES + start, length: end - start };
}

const wrongHash = (key: ArtifactKey, located: Located): AslError =>
  invalid("artifact.wrong-hash", `${located.where()}: the bytes kept as ${key} have another hash`);
