/** The part of an audit that needs no key, done while the vault's key is derived on another thread. */
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { GiB } from "../../limits.ts";
import { startWorkersFor } from "../blocks/worker-pool.ts";
import { sizeIfThere } from "../disk/disk.ts";
import { damageOf, idsIn } from "../disk/stored-files.ts";
import { readableOr } from "../format/findings.ts";
import { domainPath } from "../format/layout.ts";

/** These blocks are read again to be opened, which is cheap only while the kernel still has them. */
const MOST_BYTES = 2 * GiB;

/** The paths of blocks whose hash is their name: as many as can be checked before `waiting` settles. */
export async function hashBlocksDuring(waiting: Promise<unknown>, folders: string[]): Promise<Set<string>> {
  const sound = new Set<string>();
  let room = MOST_BYTES;
  const stop = (): void => void (room = 0);
  waiting.then(stop, stop);
  for (const folder of folders) {
    for (const id of readableOr(() => idsIn(folder, "block")) ?? []) {
      if (room <= 0) return sound;
      const path = join(folder, domainPath("block", id));
      if (!damageOf("block", path, id)) sound.add(path);
      room -= sizeIfThere(path);
      // A person may be typing the passphrase.
      await setImmediate();
    }
  }
  if (room > 0) startWorkersFor(MOST_BYTES - room);
  return sound;
}
