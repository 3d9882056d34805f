/** What a segment says about one artifact, and its bytes. An entry begins with its key. */
import type { DomainId } from "../authority/names.ts";
import type { ArtifactKey } from "../crypto/hash.ts";
import { TYPE_TAGS, type TypeTag } from "./artifacts.ts";
import { FRAME_BYTES } from "./block.ts";

/** A run of a block's plaintext. */
export interface Slice {
  block: ArtifactKey;
  offset: number;
  length: number;
}

export interface IndexEntry {
  key: ArtifactKey;
  size: number;
  tag: TypeTag;
  visibility: "internal" | "published";
  /** The number of the snapshot that first held it. Zero in a pack. */
  since: number;
  /** The domain that it was imported from. */
  source: DomainId | undefined;
  slices: Slice[];
}

export const KEY_BYTES = 32;
const AT = { tag: 32, flags: 33, size: 34, since: 42, sliceCount: 50, rest: 54 };
const SLICE_BYTES = 40;
const PUBLISHED = 1;
const IMPORTED = 2;

const slicesStart = (flags: number): number => AT.rest + (flags & IMPORTED ? KEY_BYTES : 0);

export function encodeEntry({ key, size, tag, visibility, since, source, slices }: IndexEntry): Buffer {
  const flags = (visibility === "published" ? PUBLISHED : 0) | (source ? IMPORTED : 0);
  const bytes = Buffer.allocUnsafe(slicesStart(flags) + slices.length * SLICE_BYTES).fill(0);
  bytes.write(key, "hex");
  bytes.writeUInt8(TYPE_TAGS.indexOf(tag), AT.tag);
  bytes.writeUInt8(flags, AT.flags);
  bytes.writeUIntLE(size, AT.size, 6);
  bytes.writeUIntLE(since, AT.since, 6);
  bytes.writeUInt32LE(slices.length, AT.sliceCount);
  if (source) bytes.write(source, AT.rest, "hex");
  slices.forEach(({ block, offset, length }, index) => {
    const at = slicesStart(flags) + index * SLICE_BYTES;
    bytes.write(block, at, "hex");
    bytes.writeUInt32LE(offset, at + 32);
    bytes.writeUInt32LE(length, at + 36);
  });
  return bytes;
}

/** Where the entry that starts at `start` ends. Past the page's end if it does not fit. */
export function entryEnd(page: Buffer, start: number): number {
  if (start + AT.rest > page.length) return Infinity;
  const sliceCount = page.readUInt32LE(start + AT.sliceCount);
  return start + slicesStart(page.readUInt8(start + AT.flags)) + sliceCount * SLICE_BYTES;
}

/** Orders two keys where they lie. Their first words nearly always decide. */
export function compareKeys(a: Buffer, aStart: number, b: Buffer, bStart: number): number {
  return (
    a.readUInt32BE(aStart) - b.readUInt32BE(bStart) ||
    a.compare(b, bStart, bStart + KEY_BYTES, aStart, aStart + KEY_BYTES)
  );
}

const readCount = (bytes: Buffer, at: number): number =>
  bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;

/** Undefined if the entry contradicts itself. A tag from a later version reads as `data`. */
export function decodeEntry(bytes: Buffer): IndexEntry | undefined {
  const flags = bytes.readUInt8(AT.flags);
  const [size, since] = [readCount(bytes, AT.size), readCount(bytes, AT.since)];
  const slices: Slice[] = [];
  let total = 0;
  for (let at = slicesStart(flags); at < bytes.length; at += SLICE_BYTES) {
    const [offset, length] = [bytes.readUInt32LE(at + 32), bytes.readUInt32LE(at + 36)];
    // Many tiny slices would make a reader open a whole frame for each byte.
    if (length < (at + SLICE_BYTES < bytes.length ? FRAME_BYTES : 1)) return undefined;
    slices.push({ block: bytes.toString("hex", at, at + KEY_BYTES) as ArtifactKey, offset, length });
    total += length;
  }
  if (total !== size || flags > (PUBLISHED | IMPORTED) || !Number.isSafeInteger(since)) return undefined;
  return {
    key: bytes.toString("hex", 0, KEY_BYTES) as ArtifactKey,
    size,
    tag: TYPE_TAGS[bytes.readUInt8(AT.tag)] ?? "data",
    visibility: flags & PUBLISHED ? "published" : "internal",
    since,
    source: flags & IMPORTED ? (bytes.toString("hex", AT.rest, AT.rest + KEY_BYTES) as DomainId) : undefined,
    slices,
  };
}
