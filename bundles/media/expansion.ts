/** Holds what a compressed archive expands to, so that it can be read at any position. */
import { tmpdir } from "node:os";
import { pipeline, type Transform } from "node:stream";
import { Spool } from "../../core/pel/spool.ts";
import { freeBytes } from "../../core/store/disk/disk.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { failed } from "../../verify/errors.ts";
import { expandsTooFar, slice } from "./archive-layout.ts";
import { UNPACK } from "./names.ts";

export const isZlibError = (error: unknown): error is NodeJS.ErrnoException =>
  error instanceof Error && "code" in error && String(error.code).startsWith("Z_");

/** An error on either side destroys the stream, and so reaches whoever reads the result. */
export const through = (
  pieces: Iterable<Buffer> | AsyncIterable<Buffer>,
  stream: Transform,
): AsyncIterable<Buffer> => pipeline(pieces, stream, () => undefined);

interface Expanded {
  plain: ReadableFile;
  crc: number | void;
}

export class Expansion extends Spool {
  readonly #streams = new Map<number, Expanded>();
  readonly #label: string;
  readonly #most: number;
  #room: number | undefined;

  constructor(label: string, most: number) {
    super(tmpdir());
    this.#label = label;
    this.#most = most;
  }

  override append(bytes: Uint8Array): void {
    if (this.size + bytes.length > this.#most) throw expandsTooFar(this.#label, this.#most);
    // The home may be on that disk too.
    if (this.size + bytes.length > (this.#room ??= freeBytes(tmpdir()) / 2)) {
      const message = `${this.#label} expands to more than half of the room in ${tmpdir()}`;
      throw failed("io.no-room", message, `set TMPDIR to a larger disk; or ${UNPACK}`);
    }
    super.append(bytes);
  }

  /** The archive's compressed stream of that number. `append` is called for it only once. */
  async stream(number: number, append: () => Promise<number | void>): Promise<Expanded> {
    const start = this.size;
    const expanded = this.#streams.get(number) ?? { crc: await append(), plain: this.#since(start) };
    this.#streams.set(number, expanded);
    return expanded;
  }

  #since(start: number): ReadableFile {
    const readAt = (buffer: Uint8Array, position: number): number => {
      let count = 0;
      for (const piece of this.pieces(position, buffer.length)) count += piece.copy(buffer, count);
      return count;
    };
    return slice({ readAt }, start, this.size - start);
  }
}

/** A command reads its medium several times, so the last expansion waits this long for the next read. */
const KEPT_MS = 60_000;
let kept: { version: object; expansion: Expansion; timer: NodeJS.Timeout } | undefined;

function takeKept(version?: object): Expansion | undefined {
  const last = kept;
  kept = undefined;
  clearTimeout(last?.timer);
  if (last?.version === version) return last?.expansion;
  last?.expansion[Symbol.dispose]();
  return undefined;
}

/** `version` is the same object for as long as the archive is unchanged. */
export async function withExpansion<T>(
  version: object,
  fresh: Expansion,
  use: (expansion: Expansion) => Promise<T>,
): Promise<T> {
  const expansion = takeKept(version) ?? fresh;
  try {
    const result = await use(expansion);
    takeKept();
    kept = { version, expansion, timer: setTimeout(takeKept, KEPT_MS).unref() };
    return result;
  } catch (error) {
    expansion[Symbol.dispose]();
    throw error;
  }
}
