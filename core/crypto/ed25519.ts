/** Ed25519 as in RFC 8032, verified strictly. */
import { createHash, createPublicKey, randomBytes, verify, type KeyObject } from "node:crypto";
import * as ed from "@noble/ed25519";
import { hex, type Hex } from "../codec/schema-scalars.ts";

ed.hashes.sha512 = (message) => new Uint8Array(createHash("sha512").update(message).digest());

export type PublicKey = Hex<"ed25519-key">;
export type Signature = Hex<"ed25519-signature">;

export const publicKey = hex<PublicKey>(32);
export const signature = hex<Signature>(64);

/** A private key, wherever it is kept. */
export interface Signer {
  readonly publicKey: PublicKey;
  sign(message: Uint8Array): Promise<Signature>;
}

export function newSeed(): Buffer {
  return randomBytes(32);
}

/** Reads `seed` at each use, so wiping the seed ends the signer. */
export function signerFromSeed(seed: Buffer): Signer {
  return {
    publicKey: Buffer.from(ed.getPublicKey(seed)).toString("hex") as PublicKey,
    sign: (message) => Promise.resolve(Buffer.from(ed.sign(message, seed)).toString("hex") as Signature),
  };
}

const REMEMBERED_KEYS = 256;
const usableKeys = new Map<PublicKey, KeyObject>();

function usableKeyObject(key: PublicKey): KeyObject | undefined {
  if (!usableKeys.has(key) && isUsableKey(key)) {
    if (usableKeys.size === REMEMBERED_KEYS) usableKeys.clear();
    const x = Buffer.from(key, "hex").toString("base64url");
    usableKeys.set(key, createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } }));
  }
  return usableKeys.get(key);
}

/**
 * RFC 8032 allows the equation with or without the cofactor. OpenSSL checks it without, and wants a canonical R and S,
 * so what passes here passes every verifier. It would take a small-order key, for which anyone can sign.
 */
export function verifySignature(key: PublicKey, message: Uint8Array, claimed: Signature): boolean {
  const usable = usableKeyObject(key);
  return usable !== undefined && verify(null, message, usable, Buffer.from(claimed, "hex"));
}

/** Whether these bytes are a key under which `verifySignature` can ever succeed. */
export function isUsableKey(key: PublicKey): boolean {
  try {
    return !ed.Point.fromBytes(Buffer.from(key, "hex"), false).isSmallOrder();
  } catch {
    return false;
  }
}
