/** The file in which a custodian brings a lock key to the host. The key in it is under the custodian's passphrase. */
import { bytes } from "../core/codec/buffers.ts";
import { toYaml } from "../core/codec/write-yaml.ts";
import { readDocument } from "../core/host/home/documents.ts";
import { checkLockKey, LOCK_KEY } from "../core/host/records/lock-keys.ts";
import { document } from "../verify/codec/schema-containers.ts";
import type { Infer } from "../verify/codec/schema.ts";
import { fromYaml } from "../verify/codec/yaml.ts";
import { keyOf } from "../verify/crypto/hash.ts";
import { inFile, invalid } from "../verify/errors.ts";

const lockKeyFile = document("asl.lock-key-file", 1, { signed: LOCK_KEY.schema, vault: bytes() });
export type LockKeyFile = Infer<typeof lockKeyFile>;

export const lockKeyText = (file: LockKeyFile): string =>
  toYaml(lockKeyFile, file, "A key under a passphrase, for `asl root add-lock-key`. Keep it like a backup.");

export function readLockKey(path: string): LockKeyFile {
  const file = fromYaml(lockKeyFile, readDocument(path), path);
  if (inFile(path, () => checkLockKey(file.signed)).vault === keyOf(file.vault)) return file;
  throw invalid("lock-key.unsigned", `${path} holds another vault than the one that its root signed`);
}
