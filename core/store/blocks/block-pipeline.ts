/** Hands out the memory in which blocks are filled, and has full blocks written in the background. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { AslError } from "../../../verify/errors.ts";
import { asAslError } from "../../errors.ts";
import type { Staging } from "../disk/staging.ts";
import {
  bufferOn,
  encodeContents,
  type BlockImage,
  type Chunk,
  type Origin,
  type Piece,
} from "../format/block.ts";
import type { WrittenFile } from "../format/container.ts";
import { Jobs, returnBlockMemory, takeBlockMemory, WORKER_COUNT } from "./worker-pool.ts";

/** A block from its first byte until a segment names it. */
export class NewBlock implements BlockImage {
  readonly memory: Uint8Array;
  /** All of `memory`. It is this block's until `written` is set. */
  readonly room: Buffer;
  readonly holes: number[] = [];
  readonly pieces: Piece[] = [];
  readonly chunks: Chunk[] = [];
  readonly formerIds: ArtifactKey[] = [];
  length = 0;
  written: WrittenFile | undefined;

  constructor(memory: Uint8Array) {
    this.memory = memory;
    this.room = bufferOn(memory);
  }
}

export class BlockPipeline {
  readonly #staging: Staging;
  readonly #jobs = new Jobs();
  readonly #inFlight = new Set<Promise<void>>();
  #error: AslError | undefined;

  constructor(staging: Staging) {
    this.#staging = staging;
  }

  /** Once a block is lost, every later call fails: the artifacts in it were already reported as stored. */
  throwIfFailed(): void {
    if (this.#error) throw this.#error;
  }

  newBlock(): NewBlock {
    return new NewBlock(takeBlockMemory());
  }

  /** Takes back the memory of a block that will not be written. */
  recycle(block: NewBlock): void {
    returnBlockMemory(block.memory);
  }

  /** Starts writing the block, and returns when there is room to fill another. */
  async write(block: NewBlock, origin: Origin, dataKey: Buffer | undefined): Promise<void> {
    const job = this.#write(block, origin, dataKey).finally(() => this.#inFlight.delete(job));
    this.#inFlight.add(job);
    // This bounds memory.
    while (this.#inFlight.size > WORKER_COUNT) await Promise.race(this.#inFlight);
    this.throwIfFailed();
  }

  async drain(): Promise<void> {
    await Promise.all(this.#inFlight);
    this.throwIfFailed();
  }

  /** Lets running jobs end first, so that no file appears after the staged ones are cleared away. */
  async stop(): Promise<void> {
    await Promise.all(this.#inFlight);
  }

  async #write(block: NewBlock, origin: Origin, dataKey: Buffer | undefined): Promise<void> {
    const { memory, length, holes } = block;
    const path = this.#staging.newPath();
    try {
      const order = {
        path,
        // A Buffer may be a view of a pool, all of which would be copied to the worker.
        dataKey: dataKey && Uint8Array.from(dataKey),
        image: { memory, length, holes },
        contents: encodeContents(origin, block.pieces.splice(0), block),
        withParity: this.#staging.withParity,
      };
      block.written = await this.#jobs.run("writeBlock", order, length);
      this.#staging.add({ kind: "block", path, ...block.written });
      this.recycle(block);
    } catch (error) {
      this.#error ??= asAslError(error);
    }
  }
}
