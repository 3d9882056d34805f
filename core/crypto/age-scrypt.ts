/**
 * age's passphrase stanza on node:crypto. The library's version runs scrypt in JavaScript, which is slower,
 * blocks the screen, and holds its 256 MiB until the next garbage collection.
 */
import { createCipheriv, createDecipheriv, randomBytes, scrypt } from "node:crypto";
import { Stanza, type Identity, type Recipient } from "age-encryption";
import { failed, invalid, refused } from "../../verify/errors.ts";
import { requireAddressSpace } from "../address-space.ts";
import { asAslError } from "../errors.ts";
import { LIMITS } from "../limits.ts";

const LABEL = Buffer.from("age-encryption.org/v1/scrypt");
const NONCE = Buffer.alloc(12);
const TAG = { authTagLength: 16 };

const encodeSalt = (salt: Buffer): string => salt.toString("base64").replace(/=+$/, "");

function wrappingKey(passphrase: string, salt: Buffer, workFactor: number): Promise<Buffer> {
  const N = 2 ** workFactor;
  return new Promise((resolve, reject) => {
    requireAddressSpace(1024 * N);
    const options = { N, r: 8, p: 1, maxmem: 2048 * N + 65_536 };
    scrypt(passphrase, Buffer.concat([LABEL, salt]), 32, options, (error, key) =>
      error ? reject(asAslError(error)) : resolve(key),
    );
  });
}

/** A passphrase with its key for one new file. */
export interface DerivedPassphrase {
  passphrase: string;
  workFactor: number;
  salt: Buffer;
  key: Buffer;
}

export async function derivePassphrase(passphrase: string, workFactor: number): Promise<DerivedPassphrase> {
  const salt = randomBytes(16);
  return { passphrase, workFactor, salt, key: await wrappingKey(passphrase, salt, workFactor) };
}

/** Derives the key again, as whoever opens the file will. Opening it with `derived` then shows that the passphrase does. */
export async function confirmDerived(derived: DerivedPassphrase): Promise<DerivedPassphrase> {
  const again = await wrappingKey(derived.passphrase, derived.salt, derived.workFactor);
  if (again.equals(derived.key)) return derived;
  throw failed("vault.unsound", "a passphrase gave two different keys", "test this machine's memory");
}

export function scryptRecipient({ workFactor, salt, key }: DerivedPassphrase): Recipient {
  return {
    wrapFileKey(fileKey) {
      const cipher = createCipheriv("chacha20-poly1305", key, NONCE, TAG);
      const body = Buffer.concat([cipher.update(fileKey), cipher.final(), cipher.getAuthTag()]);
      return [new Stanza(["scrypt", encodeSalt(salt), `${workFactor}`], body)];
    },
  };
}

export function scryptIdentity(secret: string | DerivedPassphrase, file: string): Identity {
  return {
    async unwrapFileKey(stanzas) {
      const [type, saltText = "", factor = "", ...rest] = stanzas[0]?.args ?? [];
      const salt = Buffer.from(saltText, "base64");
      const body = stanzas[0]?.body;
      const alone = stanzas.length === 1 && type === "scrypt" && rest.length === 0;
      const saltFits = salt.length === 16 && encodeSalt(salt) === saltText;
      if (!alone || !saltFits || !/^[1-9]\d*$/.test(factor) || body?.length !== 32) {
        throw invalid("age.damaged", `${file} has no intact passphrase header`);
      }
      if (Number(factor) > LIMITS.scryptWorkFactor) {
        const most = LIMITS.scryptWorkFactor;
        throw refused("age.too-costly", `${file} asks for scrypt work factor ${factor}; the most is ${most}`);
      }
      const key = typeof secret === "string" ? await wrappingKey(secret, salt, Number(factor)) : secret.key;
      if (typeof secret !== "string" && !(secret.salt.equals(salt) && `${secret.workFactor}` === factor))
        return null;
      const decipher = createDecipheriv("chacha20-poly1305", key, NONCE, TAG);
      decipher.setAuthTag(body.subarray(16));
      try {
        return Buffer.concat([decipher.update(body.subarray(0, 16)), decipher.final()]);
      } catch {
        return null;
      }
    },
  };
}
