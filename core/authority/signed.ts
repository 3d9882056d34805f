/** Signatures with a context, and the envelope that holds an object with its signatures. */
import { sortedBy, struct } from "../codec/schema-containers.ts";
import { toCbor, type Infer, type Schema } from "../codec/schema.ts";
import { publicKey, signature, verifySignature, type PublicKey, type Signer } from "../crypto/ed25519.ts";
import { hashOf, type ArtifactKey } from "../crypto/hash.ts";
import { invalid } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { shortId } from "./names.ts";

/** What a signature is for. It is part of the signed bytes, so no signature can stand for another kind. */
export type Context = string & { readonly kind?: "context" };

export const keySignature = struct({ key: publicKey, signature });
export type KeySignature = Infer<typeof keySignature>;

const message = (context: Context, payload: Uint8Array): Buffer =>
  Buffer.concat([Buffer.from(`asl/v1/${context}\0`), payload]);

export async function signAs(context: Context, payload: Uint8Array, signer: Signer): Promise<KeySignature> {
  return { key: signer.publicKey, signature: await signer.sign(message(context, payload)) };
}

export function requireSignature(context: Context, payload: Uint8Array, signed: KeySignature): void {
  if (verifySignature(signed.key, message(context, payload), signed.signature)) return;
  throw invalid(
    `${context}.bad-signature`,
    `the ${context} signature by key ${shortId(signed.key)} is wrong`,
  );
}

export interface Signed<T> {
  body: T;
  /** Sorted by key, and no key twice. */
  signatures: KeySignature[];
}

export interface SignedKind<T> {
  schema: Schema<Signed<T>>;
  /** Names the body alone, so that gathering another signature does not change it. */
  hash(body: T): ArtifactKey;
  sign(body: T, signers: Signer[]): Promise<Signed<T>>;
  /** The keys that signed. One wrong signature refuses the whole object. */
  signers(signed: Signed<T>): PublicKey[];
}

export function signedKind<T>(context: Context, body: Schema<T>): SignedKind<T> {
  const signatures = sortedBy(keySignature, ({ key }) => key, { max: LIMITS.signatures });
  return {
    schema: struct({ body, signatures }) as Schema<Signed<T>>,
    hash: (value) => hashOf(body, value),
    async sign(value, signers) {
      const payload = toCbor(body, value);
      const distinct = new Map(signers.map((signer) => [signer.publicKey, signer]));
      const made: KeySignature[] = [];
      for (const signer of distinct.values()) made.push(await signAs(context, payload, signer));
      return { body: value, signatures: made.sort((a, b) => (a.key < b.key ? -1 : 1)) };
    },
    signers(signed) {
      const payload = toCbor(body, signed.body);
      for (const one of signed.signatures) requireSignature(context, payload, one);
      return [...new Set(signed.signatures.map(({ key }) => key))];
    },
  };
}
