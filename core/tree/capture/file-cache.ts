/** Remembers which key each file had, so that a later capture can pass over those that have not changed. */
import { hash } from "node:crypto";
import type { BigIntStats } from "node:fs";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { SECOND } from "../../codec/nanoseconds.ts";

const STAMP = 20;
const RECORD = STAMP + 32;
const CHUNK_RECORDS = 16_384;
const CLOCK_TICK = SECOND / 50n;

/** As on FAT, which also has no change time of its own. */
export const hasCoarseTimes = ({ ctimeNs }: BigIntStats): boolean => ctimeNs % (SECOND / 100n) === 0n;

/** The device number is left out, because it changes each time that a disk is plugged in. */
function stampOf(path: string, { size, mtimeNs, ctimeNs, ino }: BigIntStats): string {
  return hash("sha256", `${size} ${mtimeNs} ${ctimeNs} ${ino} ${path}`).slice(0, 2 * STAMP);
}

/** Records lie end to end in buffers, so that half a million files take 26 MB and nothing on the heap. */
export class FileCache {
  /** How many files a capture has passed over. */
  skipped = 0;
  readonly #earlier: Buffer;
  /** A hash table of each earlier record's number plus one. Stamps are hashes, so they spread evenly. */
  readonly #slots: Uint32Array;
  /** For each earlier record, whether its file has been met again. */
  readonly #met: Uint8Array;
  readonly #chunks: Buffer[] = [];
  #count = 0;

  /** `earlier` is what `chunks` gave after an earlier capture of the same source. */
  constructor(earlier: Buffer = Buffer.alloc(0)) {
    const records = Math.floor(earlier.length / RECORD);
    this.#earlier = earlier;
    this.#met = new Uint8Array(records);
    this.#slots = new Uint32Array(2 * records + 1);
    for (let number = 0; number < records; number++)
      this.#slots[this.#slotOf(this.#record(number))] = number + 1;
  }

  recall(path: string, stats: BigIntStats): ArtifactKey | undefined {
    if (this.#met.length === 0) return undefined;
    const number = (this.#slots[this.#slotOf(Buffer.from(stampOf(path, stats), "hex"))] ?? 0) - 1;
    if (number < 0) return undefined;
    this.#met[number] = 1;
    return this.#record(number).toString("hex", STAMP) as ArtifactKey;
  }

  /** `readFrom` is when reading began, in milliseconds. */
  remember(path: string, stats: BigIntStats, key: ArtifactKey, readFrom: number): void {
    // A file that changed within a tick of being read could change again and keep its times. FAT's tick is 2 s.
    const age = BigInt(readFrom) * 1_000_000n - stats.ctimeNs;
    if (age <= (hasCoarseTimes(stats) ? 2n * SECOND : CLOCK_TICK) && age >= -60n * SECOND) return;
    const index = this.#count++ % CHUNK_RECORDS;
    if (index === 0) this.#chunks.push(Buffer.allocUnsafe(CHUNK_RECORDS * RECORD));
    this.#chunks.at(-1)?.write(stampOf(path, stats) + key, index * RECORD, "hex");
  }

  /** While a capture is `unfinished`, the files that it has yet to reach keep their earlier records. */
  *chunks({ unfinished }: { unfinished: boolean }): Iterable<Buffer> {
    for (const [index, chunk] of this.#chunks.entries()) {
      yield chunk.subarray(0, (this.#count - index * CHUNK_RECORDS) * RECORD);
    }
    for (let first = 0; unfinished && first < this.#met.length; first += CHUNK_RECORDS) {
      const met = [...this.#met.subarray(first, first + CHUNK_RECORDS)];
      yield Buffer.concat(met.flatMap((isMet, index) => (isMet ? [] : [this.#record(first + index)])));
    }
  }

  /** Once a capture has ended: how many of the earlier files it has not met, under any name or with other times. */
  countGone(): number {
    const gone = new Set<string>();
    for (const [number, isMet] of this.#met.entries())
      if (!isMet) gone.add(this.#record(number).toString("latin1", STAMP));
    for (const chunk of gone.size > 0 ? this.chunks({ unfinished: false }) : [])
      for (let at = 0; at < chunk.length; at += RECORD)
        gone.delete(chunk.toString("latin1", at + STAMP, at + RECORD));
    return gone.size;
  }

  #record(number: number): Buffer {
    return this.#earlier.subarray(number * RECORD, (number + 1) * RECORD);
  }

  /** The slot that holds this stamp, or else the free one where it belongs. */
  #slotOf(stamp: Buffer): number {
    for (let slot = stamp.readUInt32LE() % this.#slots.length; ; slot = (slot + 1) % this.#slots.length) {
      const held = this.#slots[slot];
      if (!held || this.#record(held - 1).compare(stamp, 0, STAMP, 0, STAMP) === 0) return slot;
    }
  }
}
