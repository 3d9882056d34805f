/** Expands a gzip stream. Unlike a pipe, it hands over what came before a fault, and then throws. */
import { createGunzip } from "node:zlib";
import { KiB } from "../limits.ts";

/** Deflate expands at most a thousandfold, so this bounds what waits in memory. */
const STEP = 32 * KiB;

export const isGzip = (start: Buffer): boolean => start[0] === 0x1f && start[1] === 0x8b;

export async function* gunzip(pieces: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const stream = createGunzip({ chunkSize: STEP });
  const expanded: Buffer[] = [];
  let fault: Error | undefined;
  let wake = (): void => {};
  stream.on("data", (piece: Buffer) => expanded.push(piece));
  stream.on("error", (error) => (fault = error));
  stream.on("close", () => wake());

  async function* after(step: (done: () => void) => void): AsyncIterable<Uint8Array> {
    if (!stream.closed) await new Promise<void>((resolve) => step((wake = resolve)));
    yield* expanded.splice(0);
    if (fault) throw fault;
  }

  try {
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length; at += STEP) {
        yield* after((done) => stream.write(piece.subarray(at, at + STEP), () => done()));
      }
    }
    yield* after(() => stream.end());
  } finally {
    stream.destroy();
  }
}
