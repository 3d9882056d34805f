/** A block: artifacts' bytes in frames of 1 MiB, then a frame that says whose bytes they are. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { MiB } from "../../limits.ts";
import { TYPE_TAGS, type FileStore, type TypeTag } from "./artifacts.ts";
import { Container } from "./container.ts";
import type { DataKeys } from "./frame-cipher.ts";
import { CODEC, compressFrame, zeroFrame, type CodedFrame } from "./frame-codec.ts";
import { COMPARTMENTS, type CompartmentName } from "./layout.ts";
import { release } from "./memory.ts";

export const FRAME_BYTES = MiB;
/** A new block is filled to this. */
export const BLOCK_ROOM = 16 * MiB;
/** The least that artifacts share. It is also the least that a slice may have, unless it is the last. */
export const CHUNK_BYTES = FRAME_BYTES;
/** With so many, a block is full. */
export const MOST_PIECES = 16_384;

/** What holds for all the artifacts in a block. */
export interface Origin {
  compartment: CompartmentName;
  /** The number of the snapshot that first holds them. */
  since: number;
  /** The domain that they were imported from. */
  source: DomainId | undefined;
}

/** An artifact, or the part of one that lies in this block. */
export interface Piece {
  /** Known only once the artifact has ended, so only its last piece has it. */
  key: ArtifactKey | undefined;
  /** 16 random bytes in hex that the pieces of one artifact share. A whole artifact has none. */
  stream: string | undefined;
  tag: TypeTag;
  artifactOffset: number;
  offset: number;
  length: number;
  /** The block that `offset` is in, if the bytes were stored already and are not in this one. */
  heldBy?: ArtifactKey;
}

/** A stretch of this block's plaintext that other artifacts may share. */
export interface Chunk {
  id: ArtifactKey;
  /** Counted from the chunk's start. */
  anchor: number;
  offset: number;
  length: number;
}

export interface Contents {
  origin: Origin;
  pieces: Piece[];
  chunks: Chunk[];
  /** The ids that the block had before each repack, oldest first. Other blocks may still name it by one. */
  formerIds: ArtifactKey[];
}

const ORIGIN_BYTES = 41;
const ROW_BYTES = 65;
const AT = { stream: 32, tag: 48, position: 49, kind: 56, offset: 57, length: 61 };
/** To 0.1.0 the kind is the top byte of a piece's offset. So it takes no other row for a part of an artifact. */
const KIND = { piece: 0, sharedPiece: 1, chunk: 2, formerId: 3 };

export function encodeContents(
  { compartment, since, source }: Origin,
  pieces: Piece[],
  { chunks = [], formerIds = [] }: Partial<Pick<Contents, "chunks" | "formerIds">> = {},
): Buffer {
  const bytes = Buffer.alloc(ORIGIN_BYTES + (pieces.length + chunks.length + formerIds.length) * ROW_BYTES);
  bytes.writeUInt8(COMPARTMENTS.indexOf(compartment));
  bytes.writeBigUInt64LE(BigInt(since), 1);
  if (source) bytes.write(source, 9, "hex");
  let at = ORIGIN_BYTES;
  const addRow = (
    kind: number,
    id: string | undefined,
    position: number,
    run = { offset: 0, length: 0 },
  ): void => {
    if (id) bytes.write(id, at, "hex");
    bytes.writeUIntLE(position, at + AT.position, 6);
    bytes.writeUInt8(kind, at + AT.kind);
    bytes.writeUInt32LE(run.offset, at + AT.offset);
    bytes.writeUInt32LE(run.length, at + AT.length);
    at += ROW_BYTES;
  };
  for (const piece of pieces) {
    if (piece.stream) bytes.write(piece.stream, at + AT.stream, "hex");
    bytes.writeUInt8(TYPE_TAGS.indexOf(piece.tag), at + AT.tag);
    addRow(
      piece.heldBy ? KIND.sharedPiece : KIND.piece,
      piece.heldBy ?? piece.key,
      piece.artifactOffset,
      piece,
    );
  }
  for (const chunk of chunks) addRow(KIND.chunk, chunk.id, chunk.anchor, chunk);
  for (const id of formerIds) addRow(KIND.formerId, id, 0);
  return bytes;
}

/** Undefined if the bytes are no contents frame. A row of an unknown kind is passed over. */
export function decodeContents(bytes: Buffer): Contents | undefined {
  const compartment = COMPARTMENTS[bytes[0] ?? -1];
  if (!compartment || bytes.length % ROW_BYTES !== ORIGIN_BYTES) return undefined;
  const unlessZero = <T extends string>(start: number, length: number): T | undefined => {
    const digits = bytes.toString("hex", start, start + length);
    return /[^0]/.test(digits) ? (digits as T) : undefined;
  };
  const origin = {
    compartment,
    since: Number(bytes.readBigUInt64LE(1)),
    source: unlessZero<DomainId>(9, 32),
  };
  const contents: Contents = { origin, pieces: [], chunks: [], formerIds: [] };
  for (let at = ORIGIN_BYTES; at < bytes.length; at += ROW_BYTES) {
    const [kind, id] = [bytes.readUInt8(at + AT.kind), unlessZero<ArtifactKey>(at, 32)];
    const position = bytes.readUIntLE(at + AT.position, 6);
    const [offset, length] = [bytes.readUInt32LE(at + AT.offset), bytes.readUInt32LE(at + AT.length)];
    if (kind === KIND.chunk && id) contents.chunks.push({ id, anchor: position, offset, length });
    if (kind === KIND.formerId && id) contents.formerIds.push(id);
    if (kind !== KIND.piece && !(kind === KIND.sharedPiece && id)) continue;
    contents.pieces.push({
      key: kind === KIND.piece ? id : undefined,
      stream: unlessZero(at + AT.stream, 16),
      tag: TYPE_TAGS[bytes.readUInt8(at + AT.tag)] ?? "data",
      artifactOffset: position,
      offset,
      length,
      heldBy: kind === KIND.piece ? undefined : id,
    });
  }
  return contents;
}

export function readContents(fileStore: FileStore, id: ArtifactKey, keys: DataKeys): Contents | undefined {
  const block = new Container("block", fileStore.open("block", id), fileStore.name("block", id), keys);
  try {
    return decodeContents(block.frame(block.frameCount - 1));
  } finally {
    block.close();
  }
}

/** A block's plaintext in memory that threads share. */
export interface BlockImage {
  memory: Uint8Array;
  /** Counts the holes too. */
  length: number;
  /** The frames that are all zero and take no room in `memory`, in ascending order. */
  holes: number[];
}

export const ZEROS = Buffer.alloc(FRAME_BYTES);

export const bufferOn = (memory: Uint8Array, offset = 0, length = memory.length): Buffer =>
  Buffer.from(memory.buffer, memory.byteOffset + offset, length);

/** A hole gives `ZEROS` itself. */
export function frameOf({ memory, length, holes }: BlockImage, index: number): Buffer {
  if (holes.includes(index)) return ZEROS;
  const slot = index - holes.filter((hole) => hole < index).length;
  return bufferOn(memory, slot * FRAME_BYTES, Math.min(FRAME_BYTES, length - index * FRAME_BYTES));
}

/** Cuts a run of a block's plaintext where frames end. */
export function* frameSpans(
  offset: number,
  length: number,
): Generator<[index: number, start: number, end: number]> {
  for (let position = offset; position < offset + length;) {
    const start = position % FRAME_BYTES;
    const end = Math.min(FRAME_BYTES, start + offset + length - position);
    yield [Math.floor(position / FRAME_BYTES), start, end];
    position += end - start;
  }
}

/** Each is valid until the next is asked for. */
export function* blockFrames(image: BlockImage, contents: Uint8Array): Generator<CodedFrame> {
  for (let index = 0; index * FRAME_BYTES < image.length; index++) {
    const plain = frameOf(image, index);
    const frame = plain === ZEROS ? zeroFrame(FRAME_BYTES) : compressFrame(plain);
    yield frame;
    if (frame.codec === CODEC.zstd) release(frame.body);
  }
  yield compressFrame(contents);
}
