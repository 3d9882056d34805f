/** Buffer handling that keeps up with the cipher on gigabytes of data. */
import { IS_CAPPED } from "../../address-space.ts";
import { KiB } from "../../limits.ts";

const WASM_PAGE = 64 * KiB;

/**
 * Frees a buffer that Node has just made, and that nothing else has seen. Left to the collector, the outputs of the
 * cipher and of zstd pile up by the hundred MiB and force full collections.
 */
export function release(bytes: Uint8Array): void {
  // A small one may be a part of Node's pool.
  const isOwn = bytes.length >= Buffer.poolSize || bytes.buffer.byteLength > 2 * Buffer.poolSize;
  if (isOwn) (bytes.buffer as ArrayBuffer).transfer(0);
}

/** `bytes` must fit. Where memory is shared, `set` and `copy` go a word at a time, and `fill` does not. */
export function copyInto(target: Buffer, position: number, bytes: Uint8Array): void {
  if (bytes.length > 0) target.fill(bytes, position, position + bytes.length);
}

/**
 * The C library puts large memory 16 bytes into a page. AMD's Zen 3 copies four times as slowly to a place that is so little
 * further into its page than the source, which is how a read from the kernel's cache would lie.
 */
const SKEW = 2 * KiB;

/** Memory for large reads of a file. */
export const readRoom = (length: number): Buffer => Buffer.allocUnsafeSlow(SKEW + length).subarray(SKEW);

/** The same, in memory that threads share. */
export const sharedRoom = (length: number): Uint8Array =>
  new Uint8Array(new SharedArrayBuffer(SKEW + length), SKEW);

/**
 * For O_DIRECT. WebAssembly's is the only aligned memory that JavaScript can ask for. Under a limit on the address
 * space there is none, and the caller then gets the EINVAL that it must expect anyway.
 */
export function alignedMemory(length: number): Buffer {
  if (IS_CAPPED) return Buffer.allocUnsafeSlow(length);
  try {
    return Buffer.from(new WebAssembly.Memory({ initial: Math.ceil(length / WASM_PAGE) }).buffer, 0, length);
  } catch {
    return Buffer.allocUnsafeSlow(length);
  }
}
