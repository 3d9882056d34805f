/** The keys that open locks for roots that cannot: a token only signs, and so does a root on another machine. */
import { document, list } from "../../../verify/codec/schema-containers.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { publicKey } from "../../../verify/crypto/ed25519.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { offlineKey } from "../../../verify/crypto/p256.ts";
import { invalid } from "../../../verify/errors.ts";
import { signedKind, type Signed } from "../../../verify/objects/signed.ts";
import { readRecord, type Authority } from "./registry.ts";

/** `vault` is the hash of the key's file, as its custodian sealed it. */
const lockKey = document("asl.lock-key", 1, { root: offlineKey, key: publicKey, vault: artifactKey });
export type LockKey = Infer<typeof lockKey>;
export const LOCK_KEY = signedKind("root-key", lockKey, 2, offlineKey);

export const LOCK_KEYS_RECORD = "lock-keys";
/** Oldest first. The last of a root is in force. */
export const lockKeysRecord = document("asl.lock-keys", 1, { keys: list(LOCK_KEY.schema) });

/** Without the root's signature an operator could stand in for it. Without the key's, a root could claim another's key. */
export function checkLockKey(signed: Signed<LockKey>): LockKey {
  const { root, key } = signed.body;
  const signers = LOCK_KEY.signers(signed);
  if (root !== key && signers.includes(root) && signers.includes(key)) return signed.body;
  throw invalid("lock-key.unsigned", "a lock key is not signed by both itself and its root");
}

export const signedLockKeys = (authority: Authority): Signed<LockKey>[] =>
  readRecord(authority.store(), LOCK_KEYS_RECORD, lockKeysRecord)?.keys ?? [];

export const lockKeysOf = (authority: Authority): LockKey[] => signedLockKeys(authority).map(checkLockKey);
