/** Pieces of the fixed big-endian layouts. */
import { invalid } from "../errors.ts";

export const u8 = (value: number | boolean): Buffer => Buffer.of(Number(value));

export function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function u64(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

export const raw = (hex: string): Buffer => Buffer.from(hex, "hex");

/** A count, then the items in ascending order. */
export function sortedList(items: Buffer[]): Buffer {
  return Buffer.concat([u32(items.length), ...items.toSorted((a, b) => a.compare(b))]);
}

export class BigEndianReader {
  readonly #bytes: Buffer;
  #position = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  take(length: number): Buffer {
    if (this.#position + length > this.#bytes.length) throw invalid("format.cut-short", "it is cut short");
    return this.#bytes.subarray(this.#position, (this.#position += length));
  }

  u8(): number {
    return this.take(1).readUInt8();
  }

  u32(): number {
    return this.take(4).readUInt32BE();
  }

  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.u32(); left > 0; left--) items.push(item());
    return items;
  }
}
