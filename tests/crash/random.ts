import { createHash } from "node:crypto";

/** Numbers from 0 up to 1, the same ones in every run. */
export function seededRandom() {
  let count = 0;
  return () => createHash("sha256").update(`${count++}`).digest().readUInt32BE() / 2 ** 32;
}
