/** A body in the store: the keys bodies/NAME/0, 1 and so on, each a part. */
import { createHash } from "node:crypto";
import { mkdtempDisposable, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withOpen } from "../../bundles/media/parity.ts";
import { openReadable } from "../../core/store/disk/disk.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { struct } from "../../verify/codec/schema-containers.ts";
import { matching } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { failed, invalid } from "../../verify/errors.ts";
import { body, lengthOfPart, PART_BYTES } from "../protocol/methods.ts";
import type { Incoming, Store } from "./store.ts";

export const storedBody = struct({ name: matching(/^\d+-[0-9a-f]{32}$/, "a body's name"), body });
export type Stored = Infer<typeof storedBody>;
type Pieces = Incoming["bytes"];

export const placeOf = ({ name }: Stored): string => `bodies/${name}`;

export async function putPart(store: Store, stored: Stored, index: number, from: Pieces): Promise<void> {
  const [size, hash] = [lengthOfPart(stored.body.size, index), stored.body.parts[index]];
  const changed = invalid("gateway.part-changed", `part ${index} does not have the declared size and hash`);
  if (!hash) throw changed;
  async function* checked(): Pieces {
    const hasher = createHash("sha256");
    let left = size;
    for await (const piece of from) {
      left -= piece.length;
      hasher.update(piece);
      if (left < 0 || (left === 0 && hasher.digest("hex") !== hash)) throw changed;
      yield piece;
      if (left === 0) return;
    }
    throw changed;
  }
  await store.put(`${placeOf(stored)}/${index}`, { size, hash, bytes: checked() });
}

export async function removeParts(store: Store, stored: Stored): Promise<void> {
  for (const index of stored.body.parts.keys()) await store.remove(`${placeOf(stored)}/${index}`);
}

/** The bytes from `start` up to `end`. */
export async function* bytesOf(store: Store, stored: Stored, start = 0, end = stored.body.size): Pieces {
  for (let index = Math.floor(start / PART_BYTES); index * PART_BYTES < end; index++) {
    const key = `${placeOf(stored)}/${index}`;
    let at = index * PART_BYTES;
    for await (const piece of (await store.get(key)) ?? []) {
      if (at + piece.length > start && at < end) yield piece.subarray(Math.max(0, start - at), end - at);
      at += piece.length;
    }
    if (at - index * PART_BYTES !== lengthOfPart(stored.body.size, index))
      throw failed("gateway.store-failed", `${key} in the store is missing or cut short`);
  }
}

/** The files 0, 1 and so on of a folder, as one. */
export function joinedParts(folder: string, size: number): ReadableFile {
  function readAt(buffer: Uint8Array, position: number): number {
    let done = 0;
    for (let length = 1; length > 0 && done < buffer.length && position + done < size; done += length) {
      const at = position + done;
      const part = { open: () => openReadable(join(folder, `${Math.floor(at / PART_BYTES)}`)) };
      length = withOpen(part, (opened) => opened.readAt(buffer.subarray(done), at % PART_BYTES));
    }
    return done;
  }
  return { size, readAt, close: () => undefined };
}

export type Check<T> = (file: ReadableFile) => Promise<T>;

/** A check reads at any position and does not wait, so a body in a bucket is copied to a temporary file for it. */
export async function checkBody<T>(store: Store, stored: Stored, check: Check<T>): Promise<T> {
  if (store.folder) return check(joinedParts(join(store.folder, placeOf(stored)), stored.body.size));
  await using temporary = await mkdtempDisposable(join(tmpdir(), "asl-gateway-"));
  await writeFile(join(temporary.path, "body"), bytesOf(store, stored));
  const file = openReadable(join(temporary.path, "body"));
  return await check(file).finally(() => file.close());
}
