/** Ed25519 as in RFC 8032, verified strictly. */
import { createHash, randomBytes } from "node:crypto";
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

export function verifySignature(key: PublicKey, message: Uint8Array, claimed: Signature): boolean {
  // The library's default rules (ZIP-215) take small-order keys, for which anyone can sign.
  return ed.verify(Buffer.from(claimed, "hex"), message, Buffer.from(key, "hex"), { zip215: false });
}

/** Whether these bytes are a key under which `verifySignature` can ever succeed. */
export function isUsableKey(key: PublicKey): boolean {
  try {
    return !ed.Point.fromBytes(Buffer.from(key, "hex"), false).isSmallOrder();
  } catch {
    return false;
  }
}
