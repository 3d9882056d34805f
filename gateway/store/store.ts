/** All that a gateway asks of a folder or a bucket. A write is whole or absent, and lasts once it has returned. */
import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { refused } from "../../verify/errors.ts";

/** `bytes` throws before its end unless they all have that size and hash. */
export type Incoming = { size: number; hash: string; bytes: AsyncIterable<Uint8Array> };

export interface Store {
  /** False if the key is taken. Of several callers at once, one at most gets true. */
  create(key: string, text: string): Promise<boolean>;
  /** For a key whose every writer brings the same bytes. */
  put(key: string, incoming: Incoming): Promise<unknown>;
  get(key: string): Promise<AsyncIterable<Uint8Array> | undefined>;
  /** What follows `folder/` in each key that begins so, with every write that has returned. */
  list(folder: string): Promise<string[]>;
  remove(key: string): Promise<unknown>;
  /** Where the keys are files of this machine, if they are. */
  folder?: string;
}

/** No record may first use a name after its deadline. So a key whose name is unused by then is safe to remove. */
export const newName = (deadline: number): string => `${deadline}-${randomBytes(16).toString("hex")}`;
export const deadlineOf = (name: string): number => parseInt(name, 10);

export async function readWhole(store: Store, key: string): Promise<Buffer | undefined> {
  const stream = await store.get(key);
  return stream && buffer(stream);
}

/** Some S3 servers take a conditional write for a plain one. Two couriers would then claim one request. */
export async function requireSafe(store: Store, label: string): Promise<void> {
  const name = newName(Date.now());
  const made = [await store.create(`scratch/${name}`, "1"), await store.create(`scratch/${name}`, "2")];
  const isListed = (await store.list("scratch")).includes(name);
  await store.remove(`scratch/${name}`);
  if (made[0] && !made[1] && isListed) return;
  const problem = isListed ? "ignores If-None-Match in a write" : "does not list what was just written";
  throw refused(
    "gateway.store-unsafe",
    `${label} ${problem}`,
    "use a later version of it, or another server",
  );
}
