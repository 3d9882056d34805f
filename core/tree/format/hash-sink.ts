import { keyOf } from "../../../verify/crypto/hash.ts";
import { KeyHasher } from "../../crypto/key-hasher.ts";
import { MiB } from "../../limits.ts";
import type { ArtifactSink } from "../../store/format/artifacts.ts";
import { readRoom } from "../../store/format/memory.ts";

/** Keeps nothing. Capturing a folder into it gives the key and summary that a rescue would. */
export const hashOnlySink = (): ArtifactSink => {
  const buffer = readRoom(MiB);
  return {
    has: () => false,
    put: (bytes) => Promise.resolve({ key: keyOf(bytes), size: bytes.length }),
    async putFrom(fill) {
      const hasher = new KeyHasher();
      let size = 0;
      for (let count = await fill(buffer); count > 0; count = await fill(buffer)) {
        hasher.update(buffer.subarray(0, count));
        size += count;
      }
      return { key: hasher.key(), size };
    },
  };
};
