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

export class Expansion extends Spool {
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

  /** All that was appended from `start` on. */
  since(start: number): ReadableFile {
    const readAt = (buffer: Uint8Array, position: number): number => {
      let count = 0;
      for (const piece of this.pieces(position, buffer.length)) count += piece.copy(buffer, count);
      return count;
    };
    return slice({ readAt }, start, this.size - start);
  }
}
