/** What the layers above see of a store, a transaction or a parcel: somewhere to put artifacts or get them. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Slice } from "./index-entry.ts";
import type { FileKind, PathOf } from "./layout.ts";

/** What an artifact was stored as. It is not part of the key. A tag's position is its code in a segment. */
export const TYPE_TAGS = [
  "data",
  "tree",
  "listing",
  "receipt",
  "receipt-file",
  "program",
  "environment",
  "transcript",
  "chain",
  "dam",
  "certificate",
  "policy",
  "rules",
  "members",
  "decision",
  "manifest",
  "edge",
  "record",
] as const;
export type TypeTag = (typeof TYPE_TAGS)[number];

export interface ArtifactRef {
  key: ArtifactKey;
  size: number;
}

/** Writes the next bytes at the front of `buffer` and says how many. Zero means the end. */
export type Fill = (buffer: Buffer) => number | Promise<number>;

export interface ArtifactSource {
  /** Undefined when the artifact is not here. */
  sizeOf(key: ArtifactKey): number | undefined;
  /**
   * For documents and small files. Checks the hash, and refuses an artifact larger than `maxBytes` unread. The bytes
   * may be put into `room`, which has at least that many, to spare an allocation.
   */
  readWhole(key: ArtifactKey, maxBytes: number, room?: Buffer): Buffer;
  /**
   * The bytes in pieces, each valid until the next is asked for. Throws, at the latest on the last read,
   * if they are not the bytes that `key` names.
   */
  read(key: ArtifactKey): AsyncIterable<Buffer>;
  /** As `read` with no check against the key, for a caller who hashes the bytes anyway. */
  readUnhashed?(key: ArtifactKey): AsyncIterable<Buffer>;
  /** As `readWhole`, likewise. */
  readWholeUnhashed?(key: ArtifactKey, maxBytes: number, room?: Buffer): Buffer;
  /** For one that `read` fails on: its sound frames, with a length in place of each other. No hash vouches for them. */
  salvage?(key: ArtifactKey): Iterable<Buffer | number>;
}

/** Calls must not overlap. Storing what is already there stores nothing and gives the same result. */
export interface ArtifactSink {
  /** Whether the bytes can be read back now. A store reads its blocks to find out. */
  has(key: ArtifactKey): boolean;
  /** The caller may use `bytes` again once this has settled. */
  put(bytes: Uint8Array, tag: TypeTag): Promise<ArtifactRef>;
  /**
   * Stores all that `fill` gives, however much. `expectedSize` only chooses where it is packed. If `fill`
   * throws, the error passes on, nothing is stored under any key, and the sink stays usable.
   */
  putFrom(fill: Fill, tag: TypeTag, expectedSize: number): Promise<ArtifactRef>;
}

/** The bytes from `start` on are those of `slice`. */
export interface Placed {
  start: number;
  slice: Slice;
}

/** What a sink asks and tells while it stores a stream that may be only a part of an artifact. */
export interface Parts {
  /** Between two positions in the stream: the runs that sound blocks hold already, which need not be stored again. */
  stored?: (from: number, until: number) => Iterable<Placed>;
  /** Asked every few MiB. If so, `written` is called. */
  isDue(): boolean;
  /** `slices` hold the stream from its start, as far as they go. The caller must commit, or they may be taken back. */
  written(slices: Slice[]): Promise<void>;
  /** Asked at the end. If not, the stream gets no key, and `written` is called with all of it. */
  isWhole(): boolean;
}

/** A sink for an artifact that comes in several runs or out of order. Only the caller knows where its parts lie. */
export interface PartSink extends ArtifactSink {
  putParts(fill: Fill, parts: Parts): Promise<ArtifactRef | undefined>;
  /** Reads nothing. */
  hasBlock(block: ArtifactKey): boolean;
  /** Fills `room`, unless the block is gone or is not sound. */
  readSlice(slice: Slice, room: Buffer): boolean;
  /** For an artifact that it has. */
  slicesOf(key: ArtifactKey): Promise<Slice[]>;
}

/** A file on a disk or inside a tar archive. */
export interface ReadableFile {
  readonly size: number;
  /** Fills `buffer` from `position`, and says how many bytes there were: fewer only at the end. */
  readAt(buffer: Uint8Array, position: number): number;
  close(): void;
  /** For when a check has failed. True if the file now reads differently, with cells rebuilt from its parity. */
  heal?(): boolean;
}

/** Blocks and segments by id, wherever they lie. */
export interface FileStore {
  /** How errors name the file. */
  name: PathOf;
  /** Set if those names are paths, which a worker thread can open by itself. */
  onDisk?: true;
  open(kind: FileKind, id: ArtifactKey): ReadableFile;
}
