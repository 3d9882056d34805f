/** Lays artifacts into blocks as they stream in, hashing them on the way. */
import { keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { KeyHasher } from "../../crypto/key-hasher.ts";
import { KiB, MiB } from "../../limits.ts";
import type { ArtifactRef, Fill, Parts, TypeTag } from "../format/artifacts.ts";
import { BLOCK_ROOM, FRAME_BYTES, MOST_PIECES } from "../format/block.ts";
import { copyInto } from "../format/memory.ts";
import type { BlockPipeline, NewBlock } from "./block-pipeline.ts";
import type { ChunkFinder } from "./chunk-finder.ts";
import { LargeArtifact, MOST_LEFT, named, type NewSlice } from "./large-artifact.ts";

const LARGEST_SHARED = 4 * MiB;
const PEEK_BYTES = 64 * KiB;

export interface Packed extends ArtifactRef {
  tag: TypeTag;
  slices: NewSlice[];
}

/** The index that a packer fills. */
export interface PackerOwner {
  has(key: ArtifactKey): boolean;
  add(artifact: Packed): void;
  write(block: NewBlock): Promise<void>;
  /** Waits until all that were handed over are written. */
  drain(): Promise<void>;
  /** Takes back blocks that were written for an artifact that failed or proved to be there already. */
  drop(blocks: NewBlock[]): Promise<void>;
}

/** Trees lie apart from files, so that a folder can be listed without opening its files' frames. */
type Lane = "trees" | "files";
const laneOf = (tag: TypeTag): Lane => (tag === "tree" || tag === "listing" ? "trees" : "files");

/** A fill that gives `first` before it asks `rest`. */
export function fillFrom(first: Uint8Array, rest?: Fill): Fill {
  let position = 0;
  return (buffer) => {
    if (position === first.length) return rest ? rest(buffer) : 0;
    const part = first.subarray(position, position + buffer.length);
    copyInto(buffer, 0, part);
    position += part.length;
    return part.length;
  };
}

/** Fills all of `buffer`, unless the bytes end first. */
async function fillUp(fill: Fill, buffer: Buffer, hasher?: KeyHasher): Promise<number> {
  let done = 0;
  while (done < buffer.length) {
    const answer = fill(buffer.subarray(done, done + FRAME_BYTES));
    const count = typeof answer === "number" ? answer : await answer;
    if (count === 0) break;
    hasher?.update(buffer.subarray(done, done + count));
    done += count;
  }
  return done;
}

type BlockMemory = Pick<BlockPipeline, "newBlock" | "recycle">;

export class Packer {
  readonly #pipeline: BlockMemory;
  readonly #owner: PackerOwner;
  readonly #lanes = new Map<Lane, NewBlock>();
  readonly #finder: ChunkFinder | undefined;
  #carried: Buffer | undefined;

  /** Without a finder, only whole artifacts are deduplicated. */
  constructor(pipeline: BlockMemory, owner: PackerOwner, finder?: ChunkFinder) {
    this.#finder = finder;
    this.#pipeline = pipeline;
    this.#owner = owner;
  }

  async pack(fill: Fill, tag: TypeTag, expectedSize: number): Promise<ArtifactRef> {
    if (!(expectedSize <= LARGEST_SHARED)) return this.#packAlone(fill, tag);
    const block = this.#laneWithRoom(tag, expectedSize) ?? (await this.#renewLane(tag));
    const room = block.room.subarray(block.length, block.length + LARGEST_SHARED + 1);
    const size = await fillUp(fill, room);
    // It outgrew what was expected. The lane has not counted these bytes, and will write over them.
    if (size === room.length) return this.#packAlone(fillFrom(Buffer.from(room), fill), tag);

    const key = keyOf(room.subarray(0, size));
    if (this.#owner.has(key)) return { key, size };
    const offset = block.length;
    block.pieces.push({ key, stream: undefined, tag, artifactOffset: 0, offset, length: size });
    block.length += size;
    this.#owner.add({ key, size, tag, slices: size > 0 ? [{ block, offset, length: size }] : [] });
    return { key, size };
  }

  /** Has the shared blocks written, however little they hold. */
  async closeLanes(): Promise<void> {
    for (const lane of this.#lanes.keys()) await this.#closeLane(lane);
  }

  #laneWithRoom(tag: TypeTag, size: number): NewBlock | undefined {
    const block = this.#lanes.get(laneOf(tag));
    return block && block.length + size < BLOCK_ROOM && block.pieces.length < MOST_PIECES ? block : undefined;
  }

  async #renewLane(tag: TypeTag): Promise<NewBlock> {
    await this.#closeLane(laneOf(tag));
    const block = this.#pipeline.newBlock();
    this.#lanes.set(laneOf(tag), block);
    return block;
  }

  async #closeLane(lane: Lane): Promise<void> {
    const block = this.#lanes.get(lane);
    if (!block) return;
    this.#lanes.delete(lane);
    if (block.pieces.length > 0) await this.#owner.write(block);
    else this.#pipeline.recycle(block);
  }

  packParts(fill: Fill, parts: Parts): Promise<ArtifactRef | undefined> {
    return this.#packAlone(fill, "data", parts);
  }

  /** Gives an artifact blocks of its own. The last is held back until the key is known, to carry it. */
  #packAlone(source: Fill, tag: TypeTag): Promise<ArtifactRef>;
  #packAlone(source: Fill, tag: TypeTag, parts: Parts): Promise<ArtifactRef | undefined>;
  async #packAlone(source: Fill, tag: TypeTag, parts?: Parts): Promise<ArtifactRef | undefined> {
    const hasher = new KeyHasher();
    const peek = Buffer.allocUnsafe(PEEK_BYTES);
    const artifact = new LargeArtifact(this.#pipeline.newBlock(), tag, this.#finder, parts?.stored);
    /** Those that nobody has been told of. */
    const written: NewBlock[] = [];
    let lastWritten: NewBlock | undefined;
    const write = (): Promise<void> => {
      written.push((lastWritten = artifact.block));
      return this.#owner.write(artifact.block);
    };
    const report = async (to: Parts): Promise<void> => {
      await this.#owner.drain();
      written.length = 0;
      await to.written(named(artifact.slices));
    };
    let isKept = false;
    try {
      for (let held: Buffer = peek.subarray(0, 0); ;) {
        const room = artifact.freeRoom;
        room.set(held);
        const bytes = room.subarray(
          0,
          held.length + (await fillUp(source, room.subarray(held.length), hasher)),
        );
        const ahead = peek.subarray(0, bytes.length === room.length ? await fillUp(source, peek, hasher) : 0);
        if (ahead.length === 0 && parts && !parts.isWhole()) {
          await artifact.place(bytes, true);
          if (artifact.block.length > 0) await write();
          await report(parts);
          return undefined;
        }
        if (ahead.length === 0) {
          const [key, size] = [hasher.key(), artifact.size + bytes.length];
          if (this.#owner.has(key)) return { key, size };
          if (size <= LARGEST_SHARED && artifact.size === 0)
            return await this.pack(fillFrom(bytes), tag, size);
          await artifact.place(bytes, true);
          artifact.end(key);
          await write();
          this.#owner.add({ key, size, tag, slices: artifact.slices });
          isKept = true;
          return { key, size };
        }
        const left = await artifact.place(bytes, false);
        held = left.length === 0 ? ahead : this.#joined(left, ahead);
        const isDue = parts?.isDue();
        if (artifact.isBlockFull || (isDue && artifact.block.length > 0)) {
          await write();
          artifact.block = this.#pipeline.newBlock();
        }
        if (parts && isDue) await report(parts);
      }
    } finally {
      if (lastWritten !== artifact.block) this.#pipeline.recycle(artifact.block);
      if (!isKept && written.length > 0) await this.#owner.drop(written);
    }
  }

  /** In memory that is used again, and that outlasts the block that `left` lies in. */
  #joined(left: Buffer, ahead: Buffer): Buffer {
    this.#carried ??= Buffer.allocUnsafeSlow(MOST_LEFT + PEEK_BYTES);
    this.#carried.set(left);
    this.#carried.set(ahead, left.length);
    return this.#carried.subarray(0, left.length + ahead.length);
  }
}
