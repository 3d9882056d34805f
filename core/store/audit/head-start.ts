/** The part of an audit that needs no key, done while the vault's key is derived on another thread. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { GiB, MiB } from "../../limits.ts";
import { openReadable } from "../disk/disk.ts";
import { idsIn } from "../disk/stored-files.ts";
import { readableOr } from "../format/findings.ts";
import { domainPath } from "../format/layout.ts";
import { readRoom } from "../format/memory.ts";

/** These blocks are read again to be opened, which is cheap only while the kernel still has them. */
const MOST_BYTES = 2 * GiB;

/** The paths of blocks whose hash is their name: as many as can be checked before `waiting` settles. */
export async function hashBlocksDuring(waiting: Promise<unknown>, folders: string[]): Promise<Set<string>> {
  const sound = new Set<string>();
  const buffer = readRoom(MiB);
  let room = MOST_BYTES;
  const stop = (): void => void (room = 0);
  waiting.then(stop, stop);
  for (const folder of folders) {
    for (const id of readableOr(() => idsIn(folder, "block")) ?? []) {
      if (room <= 0) return sound;
      const path = join(folder, domainPath("block", id));
      const file = readableOr(() => openReadable(path));
      if (!file) continue;
      try {
        const hasher = createHash("sha256");
        let [position, count] = [0, 0 as number | undefined];
        while (room > 0 && (count = readableOr(() => file.readAt(buffer, position)))) {
          hasher.update(buffer.subarray(0, count));
          position += count;
          room -= count;
          // A person may be typing the passphrase.
          await setImmediate();
        }
        if (position === file.size && hasher.digest("hex") === id) sound.add(path);
      } finally {
        file.close();
      }
    }
  }
  return sound;
}
