import { createHash, hash } from "node:crypto";
import { hex, type Hex } from "../codec/schema-scalars.ts";
import { toCbor, type Schema } from "../codec/schema.ts";

/** The SHA-256 of some bytes, which is also their key in a store. */
export type ArtifactKey = Hex<"sha256">;

export const artifactKey = hex<ArtifactKey>(32);

/** Stands for "none" where a fixed layout has no optional field. */
export const NO_KEY = "0".repeat(64) as ArtifactKey;

export function keyOf(bytes: Uint8Array | string): ArtifactKey {
  return hash("sha256", bytes, "hex") as ArtifactKey;
}

/** The key of a value's CBOR. */
export function hashOf<T>(schema: Schema<T>, value: T): ArtifactKey {
  return keyOf(toCbor(schema, value));
}

export function sha256(...parts: Uint8Array[]): Buffer {
  const hasher = createHash("sha256");
  for (const part of parts) hasher.update(part);
  return hasher.digest();
}

/** Hashes bytes that arrive in pieces. */
export class KeyHasher {
  readonly #hash = createHash("sha256");

  update(bytes: Uint8Array): void {
    this.#hash.update(bytes);
  }

  key(): ArtifactKey {
    return this.#hash.digest("hex") as ArtifactKey;
  }
}
