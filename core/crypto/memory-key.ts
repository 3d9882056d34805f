/** Issuing keys that are held in memory. */
import { createPublicKey, generateKeyPairSync, sign, verify, type KeyObject } from "node:crypto";
import type { KeyType, PrivateKey } from "./key-types.ts";

export function generateKey(type: KeyType): KeyObject {
  if (type === "ed25519") return generateKeyPairSync("ed25519").privateKey;
  if (type === "p256" || type === "p384")
    return generateKeyPairSync("ec", { namedCurve: `P-${type.slice(1)}` }).privateKey;
  return generateKeyPairSync("rsa", { modulusLength: Number(type.slice(3)) }).privateKey;
}

/** A new key with the same algorithm. An RSA signer's size shows in no field, and a large one is slow to make. */
export function throwawayLike(key: KeyObject, modulusLength = 2048): PrivateKey {
  const { namedCurve } = key.asymmetricKeyDetails ?? {};
  if (namedCurve) return memoryKey(generateKeyPairSync("ec", { namedCurve }).privateKey);
  if (key.asymmetricKeyType === "ed25519") return memoryKey(generateKey("ed25519"));
  return memoryKey(generateKeyPairSync("rsa", { modulusLength }).privateKey);
}

/** OpenSSL reads a private key without checking it against the public key beside it, so only a signature shows damage. */
export function signsFor(key: KeyObject, publicKey: KeyObject): boolean {
  const trial = Buffer.from("asl/v1/key-trial");
  try {
    return verify(null, trial, publicKey, sign(null, trial, key));
  } catch {
    return false;
  }
}

export const memoryKey = (key: KeyObject): PrivateKey => ({
  publicKey: createPublicKey(key),
  sign: (message, digest) =>
    Promise.resolve(
      sign(key.asymmetricKeyType === "ed25519" ? null : digest, message, { key, dsaEncoding: "ieee-p1363" }),
    ),
});
