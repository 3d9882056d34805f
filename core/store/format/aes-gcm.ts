/** AES-256-GCM under one key, on OpenSSL. The web page puts its own in the place of this file. */
import { createCipheriv, createDecipheriv, createSecretKey } from "node:crypto";
import { KiB } from "../../limits.ts";
import { copyInto, release } from "./memory.ts";

export interface AesGcm {
  /** The ciphertext in parts, and last the tag. Each is valid until the next is asked for. */
  seal(nonce: Buffer, body: Uint8Array): Iterable<Uint8Array>;
  /** Puts the plaintext into `body`, which may be `sealed` itself. False if the tag is wrong. */
  open(nonce: Buffer, sealed: Buffer, tag: Buffer, body: Buffer): boolean;
}

/**
 * Node allocates each step's output twice, and copies it. From 128 KiB, each allocation maps fresh pages. With whole pages,
 * the two lie as `readRoom` avoids.
 */
export const STEP_BYTES = 126 * KiB;

export function aesGcm(rawKey: Buffer): AesGcm {
  // Given a Buffer in place of a KeyObject, Node spends longer on the key than on a small frame.
  const key = createSecretKey(rawKey);
  return {
    *seal(nonce, body) {
      const cipher = createCipheriv("aes-256-gcm", key, nonce);
      for (let at = 0; at < body.length; at += STEP_BYTES) {
        const part = cipher.update(body.subarray(at, at + STEP_BYTES));
        yield part;
        release(part);
      }
      cipher.final();
      yield cipher.getAuthTag();
    },
    open(nonce, sealed, tag, body) {
      const decipher = createDecipheriv("aes-256-gcm", key, nonce, { authTagLength: 16 });
      decipher.setAuthTag(tag);
      for (let at = 0; at < sealed.length; at += STEP_BYTES) {
        const part = decipher.update(sealed.subarray(at, at + STEP_BYTES));
        copyInto(body, at, part);
        release(part);
      }
      try {
        decipher.final();
        return true;
      } catch {
        return false;
      }
    },
  };
}
