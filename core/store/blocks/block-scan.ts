/** Checks one block from end to end, and expands all of it that is sound. Runs on a worker thread. */
import { createHash } from "node:crypto";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, type ErrorCode, type ErrorKind } from "../../../verify/errors.ts";
import { asAslError } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { openReadable } from "../disk/disk.ts";
import { openOrMissing } from "../disk/stored-files.ts";
import type { ReadableFile } from "../format/artifacts.ts";
import {
  bufferOn,
  decodeContents,
  FRAME_BYTES,
  frameOf,
  frameSpans,
  type BlockImage,
} from "../format/block.ts";
import { Container, keysFor, notItsName } from "../format/container.ts";
import { isDamage } from "../format/findings.ts";
import { HEADER_BYTES } from "../format/frame-cipher.ts";
import type { Slice } from "../format/index-entry.ts";
import { sharedRoom } from "../format/memory.ts";

export interface ScanOrder {
  path: string;
  /** The hash that the file must have, if that is to be checked too. */
  id: ArtifactKey | undefined;
  /** With none, an encrypted block has only its hash checked. */
  keys: Uint8Array[] | undefined;
  /** Used if the block fits in it. */
  memory: Uint8Array;
}

export interface BlockScan {
  size: number;
  /** Empty if the block could not be opened. */
  image: BlockImage;
  badFrames: number[];
  contents: Uint8Array | undefined;
  /** It is encrypted, and no keys were given. */
  unopened: boolean;
  error: [ErrorKind, ErrorCode, string] | undefined;
}

/** Undefined if any of the slice's bytes did not come out of the block. */
export function bytesOf({ image, badFrames }: BlockScan, { offset, length }: Slice): Buffer[] | undefined {
  if (offset + length > image.length) return undefined;
  const isPlainRun = length > 0 && length <= FRAME_BYTES && badFrames.length + image.holes.length === 0;
  if (isPlainRun) return [bufferOn(image.memory, offset, length)];
  const spans = [...frameSpans(offset, length)];
  if (spans.some(([index]) => badFrames.includes(index))) return undefined;
  return spans.map(([index, start, end]) => frameOf(image, index).subarray(start, end));
}

/** Hashes a file as its frames are read in order, so that a sound block is read once. */
function hashingReader(file: ReadableFile): ReadableFile & { digest(): string } {
  const hasher = createHash("sha256");
  let hashed = 0;
  return {
    ...file,
    readAt(buffer, position) {
      const count = file.readAt(buffer, position);
      if (position === hashed) {
        hasher.update(buffer.subarray(0, count));
        hashed += count;
      }
      return count;
    },
    digest() {
      const buffer = Buffer.allocUnsafe(Math.min(FRAME_BYTES, file.size - hashed + HEADER_BYTES));
      while (this.readAt(buffer, hashed) > 0);
      return hasher.digest("hex");
    },
  };
}

function expand(block: Container, scan: BlockScan, note: (error: unknown) => void): void {
  const { image } = scan;
  const last = block.frameCount - 1;
  const isHoleAt = (index: number): boolean =>
    block.isZeros(index) && block.plainLength(index) === FRAME_BYTES;
  let needed = 0;
  for (let index = 0; index < last; index++) needed += isHoleAt(index) ? 0 : block.plainLength(index);
  if (needed > LIMITS.blockBytes) throw block.damaged("it holds more than a block may");
  // A power of two, so that the next block will most likely fit as well.
  if (needed > image.memory.byteLength) image.memory = sharedRoom(2 ** Math.ceil(Math.log2(needed)));
  const room = bufferOn(image.memory);
  for (let index = 0, used = 0; index < last; index++) {
    const length = block.plainLength(index);
    const isHole = isHoleAt(index);
    const whole = length === FRAME_BYTES || (length < FRAME_BYTES && index === last - 1);
    if (!whole) throw block.damaged(`frame ${index} has a wrong length`);
    try {
      block.frame(index, isHole ? undefined : room.subarray(used));
    } catch (error) {
      note(error);
      scan.badFrames.push(index);
    }
    image.length += length;
    if (isHole) image.holes.push(index);
    else used += length;
  }
  const contents = block.frame(last);
  if (!decodeContents(contents)) throw block.damaged("its list of contents is malformed");
  scan.contents = new Uint8Array(contents);
}

export function scanBlock({ path, id, keys, memory }: ScanOrder): BlockScan {
  const image = { memory, length: 0, holes: [] };
  const scan: BlockScan = {
    size: 0,
    image,
    badFrames: [],
    contents: undefined,
    unopened: false,
    error: undefined,
  };
  const note = (error: unknown): void => {
    if (!isDamage(error)) throw error;
    const { kind, code, message } = asAslError(error);
    scan.error ??= [kind, code, message];
  };
  let file: ReadableFile | undefined;
  try {
    const opened = (file = openOrMissing("block", path, () => openReadable(path)));
    const hashing = id && hashingReader(opened);
    const reader = { ...(hashing ?? opened), close: () => undefined };
    scan.size = reader.size;
    const fitting = inFile(path, () => keysFor("block", reader, keys));
    if (fitting) expand(new Container("block", reader, path, fitting), scan, note);
    else scan.unopened = true;
    if (hashing && hashing.digest() !== id) throw notItsName("block");
  } catch (error) {
    note(error);
  } finally {
    file?.close();
  }
  return scan;
}
