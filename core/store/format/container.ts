/** The file form of blocks and segments: a header, sealed frames, a sealed table of them, and their count. */
import { createHash } from "node:crypto";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid, type AslError } from "../../../verify/errors.ts";
import { LIMITS, MiB } from "../../limits.ts";
import type { ReadableFile } from "./artifacts.ts";
import { FrameCipher, HEADER_BYTES, isEncrypted, ROLE, TAG_BYTES } from "./frame-cipher.ts";
import { CODEC, decompressInto, type CodedFrame } from "./frame-codec.ts";
import { withHealing } from "./heal.ts";
import type { FileKind } from "./layout.ts";
import { readRoom } from "./memory.ts";

const ROW_BYTES = 9;
const COUNT_BYTES = 4;

/** Checked before anything is allocated. Segments are never compressed, so none outgrows its file. */
const BOUNDS = {
  block: { frames: 2048, frameBytes: 4 * MiB, fileBytes: LIMITS.blockBytes, lastCodec: CODEC.zeros },
  segment: { frames: 2 ** 20, frameBytes: 64 * MiB, fileBytes: Infinity, lastCodec: CODEC.raw },
};

export interface WrittenFile {
  /** The SHA-256 of the file. */
  id: ArtifactKey;
  size: number;
}

/** Gives `append` the file in parts, each valid until the next. */
export function encodeContainer(
  kind: FileKind,
  dataKey: Uint8Array | undefined,
  frames: Iterable<CodedFrame>,
  append: (part: Uint8Array) => void,
): WrittenFile {
  const cipher = FrameCipher.create(kind, dataKey);
  const hasher = createHash("sha256");
  let size = 0;
  const emit = (parts: Iterable<Uint8Array>): void => {
    for (const part of parts) {
      hasher.update(part);
      append(part);
      size += part.length;
    }
  };
  emit([cipher.header]);
  const rows: Buffer[] = [];
  for (const { codec, plainLength, body } of frames) {
    // A file that no reader would accept must not be taken for a safe copy.
    if (plainLength > BOUNDS[kind].frameBytes) throw new RangeError(`a ${kind} frame is too large`);
    emit(cipher.seal(ROLE.frame, rows.length, body));
    const row = Buffer.allocUnsafe(ROW_BYTES);
    row.writeUInt8(codec);
    row.writeUInt32LE(plainLength, 1);
    row.writeUInt32LE(body.length, 5);
    rows.push(row);
  }
  const count = Buffer.alloc(COUNT_BYTES);
  count.writeUInt32LE(rows.length);
  const table = Array.from(cipher.seal(ROLE.table, rows.length, Buffer.concat(rows)), (part) =>
    Buffer.from(part),
  );
  emit([Buffer.concat([...table, count])]);
  return { id: hasher.digest("hex") as ArtifactKey, size };
}

let scratch: Buffer | undefined;

/** Takes over `file`, and closes it even if it proves to be no container. */
export class Container {
  readonly name: string;
  readonly frameCount: number;
  readonly #kind: FileKind;
  readonly #file: ReadableFile;
  readonly #cipher: FrameCipher;
  readonly #table: Buffer;
  /** Where each frame starts, and last where the table does. */
  #starts: number[] = [];

  constructor(kind: FileKind, file: ReadableFile, name: string, keys: Uint8Array[]) {
    this.name = name;
    this.#kind = kind;
    this.#file = file;
    try {
      this.#cipher = withHealing(file, () => this.#readHeader(keys));
      this.#table = withHealing(file, () => this.#readTable());
      this.frameCount = this.#table.length / ROW_BYTES;
    } catch (error) {
      file.close();
      throw error;
    }
  }

  damaged(problem: string): AslError {
    return invalid(`${this.#kind}.damaged`, `${this.name}: ${problem}`);
  }

  plainLength(index: number): number {
    return this.#table.readUInt32LE(index * ROW_BYTES + 1);
  }

  isZeros(index: number): boolean {
    return this.#table.readUInt8(index * ROW_BYTES) === CODEC.zeros;
  }

  /** In new memory, or at the front of `room`, which must be large enough. */
  frame(index: number, room?: Buffer): Buffer {
    return withHealing(this.#file, () => this.#readFrame(index, room));
  }

  close(): void {
    this.#file.close();
  }

  #readFrame(index: number, room: Buffer | undefined): Buffer {
    const [start, end] = [this.#starts[index], this.#starts[index + 1]];
    if (start === undefined || end === undefined) throw this.damaged(`it has no frame ${index}`);
    const [codec, length] = [this.#table.readUInt8(index * ROW_BYTES), this.plainLength(index)];
    const plain = room?.subarray(0, length) ?? Buffer.allocUnsafe(length);
    const sealed = this.#read(start, end - start);
    const body = sealed.subarray(0, -TAG_BYTES);
    if (!this.#cipher.open(ROLE.frame, index, sealed, codec === CODEC.raw ? plain : body)) {
      throw this.damaged(`frame ${index} fails its check`);
    }
    const whole =
      codec === CODEC.zstd ? decompressInto(body, plain) : body.length === (codec === CODEC.raw ? length : 0);
    if (!whole) throw this.damaged(`frame ${index} does not expand to its stated length`);
    return codec === CODEC.zeros ? plain.fill(0) : plain;
  }

  #readHeader(keys: Uint8Array[]): FrameCipher {
    const kind = this.#kind;
    if (this.#file.size > BOUNDS[kind].fileBytes) throw this.damaged(`it is larger than a ${kind} may be`);
    const header = Buffer.from(this.#read(0, HEADER_BYTES));
    return inFile(this.name, () => FrameCipher.read(kind, header, keys));
  }

  #readTable(): Buffer {
    const bounds = BOUNDS[this.#kind];
    const frameCount = this.#read(this.#file.size - COUNT_BYTES, COUNT_BYTES).readUInt32LE();
    const length = frameCount * ROW_BYTES + TAG_BYTES;
    const start = this.#file.size - COUNT_BYTES - length;
    const fits = frameCount <= bounds.frames && start >= HEADER_BYTES;
    const table = Buffer.allocUnsafe(fits ? length - TAG_BYTES : 0);
    if (!fits || !this.#cipher.open(ROLE.table, frameCount, this.#read(start, length), table)) {
      throw this.damaged("its frame table is damaged or cut off");
    }
    let position = HEADER_BYTES;
    this.#starts = [position];
    for (let row = 0; row < table.length; row += ROW_BYTES) {
      const [plainLength, bodyLength] = [table.readUInt32LE(row + 1), table.readUInt32LE(row + 5)];
      if (
        table.readUInt8(row) > bounds.lastCodec ||
        plainLength > bounds.frameBytes ||
        bodyLength > plainLength
      ) {
        throw this.damaged(`frame ${row / ROW_BYTES} is past the format's limits`);
      }
      this.#starts.push((position += bodyLength + TAG_BYTES));
    }
    // Frames fill the file exactly, so none can be dropped and nothing can hide between them.
    if (position !== start) throw this.damaged("its frames do not add up to its length");
    return table;
  }

  /** The bytes are valid until the next read of any container. */
  #read(position: number, length: number): Buffer {
    scratch ??= readRoom(MiB + TAG_BYTES);
    const bytes = length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafe(length);
    if (this.#file.readAt(bytes, position) < length) throw this.damaged("it is cut short");
    return bytes;
  }
}

let pieceRoom: Buffer | undefined;

/** Reads a whole file, and closes it. Each piece is valid until the next piece of any file is asked for. */
export function* piecesOfFile(file: ReadableFile): Generator<Buffer> {
  const room = (pieceRoom ??= readRoom(MiB));
  try {
    for (let position = 0, count; (count = file.readAt(room, position)) > 0; position += count)
      yield room.subarray(0, count);
  } finally {
    file.close();
  }
}

/** The SHA-256 of a whole file, which for a block or a segment is its id. Closes the file. */
export function hashFile(file: ReadableFile): ArtifactKey {
  const hasher = createHash("sha256");
  for (const piece of piecesOfFile(file)) hasher.update(piece);
  return hasher.digest("hex") as ArtifactKey;
}

export const notItsName = (kind: FileKind): AslError =>
  invalid(`${kind}.damaged`, "its hash is not its name");

/** The keys that open a file of either compartment: none if it is plain, and else those given, if any. */
export function keysFor<Key>(kind: FileKind, file: ReadableFile, keys: Key[] | undefined): Key[] | undefined {
  const header = Buffer.alloc(HEADER_BYTES);
  return withHealing(file, () => {
    file.readAt(header, 0);
    return isEncrypted(kind, header) ? keys : [];
  });
}
