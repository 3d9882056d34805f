/** In the place of core/store/format/memory.ts, whose ways suit Node's buffers alone. */
export function release(): void {
  // A browser's collector keeps up.
}

export const copyInto = (target: Buffer, position: number, bytes: Uint8Array): void =>
  target.set(bytes, position);

export const readRoom = (length: number): Buffer => Buffer.alloc(length);

export { readRoom as alignedMemory, readRoom as sharedRoom };
