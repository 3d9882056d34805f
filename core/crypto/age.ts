/** age files, for keys and other small secrets. Data goes through the store's own frames, which are faster. */
import {
  Decrypter,
  Encrypter,
  generateHybridIdentity,
  generateX25519Identity,
  identityToRecipient,
} from "age-encryption";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { AslError, invalid, wrongSecret } from "../../verify/errors.ts";
import { decodeAsciiText } from "../codec/ascii-text.ts";
import { derivePassphrase, scryptIdentity, scryptRecipient, type DerivedPassphrase } from "./age-scrypt.ts";
import { SSH_PUBLIC_KEY } from "./given-recipient.ts";

export type AgeIdentity = string & { readonly kind: "age-identity" };

/** With `pq`, it is the hybrid of ML-KEM-768 and X25519. */
export async function newIdentity({ pq = false } = {}): Promise<AgeIdentity> {
  return (await (pq ? generateHybridIdentity() : generateX25519Identity())) as AgeIdentity;
}

export async function recipientOf(identity: AgeIdentity): Promise<AgeRecipient> {
  return (await identityToRecipient(identity)) as AgeRecipient;
}

export const identityFileText = (identity: AgeIdentity, recipient: AgeRecipient): string =>
  `# public key: ${recipient}\n${identity}\n`;

const AGE_HEADER = new TextEncoder().encode("age-encryption.org/");
const OWN_FILE = "give the file that `asl keygen` or `age-keygen` wrote";
const NO_SSH = "only age keys decrypt here: make one with `asl keygen`, and have the data encrypted to that";

/** What a file with no native key may be instead, and the way out. */
const UNUSABLE: [RegExp, string, string][] = [
  [/^\s*(age-encryption\.org\/|-----BEGIN\sAGE)/, "is itself encrypted", "decrypt it with `age -d` first"],
  [/^-----BEGIN [A-Z ]*PRIVATE KEY|^PuTTY-User-Key-File-/m, "holds an SSH or PEM key", NO_SSH],
  [SSH_PUBLIC_KEY, "holds an SSH public key", NO_SSH],
  [/^[ \t]*AGE-PLUGIN-/im, "holds age plugin keys", OWN_FILE],
];

/**
 * Reads an identity file as age's tools and plugins write it. Lines that are no native key are passed over, and a damaged
 * key is not. No message repeats a line, which may be a key.
 */
export function parseIdentities(bytes: Uint8Array, file: string): AgeIdentity[] {
  // What follows the header of an age file is not text.
  const isAgeFile = AGE_HEADER.every((byte, at) => bytes[at] === byte);
  const text = decodeAsciiText(isAgeFile ? AGE_HEADER : bytes, file);
  const malformed = (index: number): AslError =>
    wrongSecret("identity.malformed", `${file}, line ${index + 1}: not an age identity`, OWN_FILE);
  const identities: AgeIdentity[] = [];
  let firstOther: number | undefined;
  for (const [index, line] of text.split("\n").entries()) {
    const identity = line.trim().toUpperCase();
    if (identity === "" || identity.startsWith("#")) continue;
    try {
      new Decrypter().addIdentity(identity);
      identities.push(identity as AgeIdentity);
    } catch {
      if (identity.includes("SECRET-KEY-")) throw malformed(index);
      firstOther ??= index;
    }
  }
  if (identities.length > 0) return identities;
  if (firstOther === undefined)
    throw wrongSecret("identity.missing", `${file} holds no age identity`, OWN_FILE);
  const [, what, hint] = UNUSABLE.find(([pattern]) => pattern.test(text)) ?? [];
  throw what
    ? wrongSecret("identity.unsupported", `${file} ${what}, which is not supported`, hint)
    : malformed(firstOther);
}

/** Given bytes in place of a stream, the library loads Node's HTTP client to gather its output, which is slow. */
async function through(
  cipher: (input: ReadableStream<Uint8Array>) => Promise<ReadableStream<Uint8Array>>,
  bytes: Uint8Array,
): Promise<Buffer> {
  const input = new ReadableStream<Uint8Array>({
    start(controller) {
      controller.enqueue(bytes);
      controller.close();
    },
  });
  const pieces: Uint8Array[] = [];
  for await (const piece of await cipher(input)) pieces.push(piece);
  // Not from Node's shared pool, since it may hold keys.
  const whole = Buffer.alloc(pieces.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

export async function encryptTo(recipients: AgeRecipient[], plaintext: Uint8Array): Promise<Buffer> {
  const encrypter = new Encrypter();
  try {
    for (const recipient of recipients) encrypter.addRecipient(recipient);
    return await through((input) => encrypter.encrypt(input), plaintext);
  } catch (error) {
    throw invalid(
      "age.bad-recipient",
      `cannot encrypt to ${recipients.join(", ")}: ${(error as Error).message}`,
    );
  }
}

/** Returns undefined when none of the identities is a recipient. */
export function decryptWith(
  identities: AgeIdentity[],
  sealed: Uint8Array,
  file: string,
): Promise<Buffer | undefined> {
  const decrypter = new Decrypter();
  for (const identity of identities) decrypter.addIdentity(identity);
  return decrypt(decrypter, sealed, file);
}

export const encryptWithPassphrase = async (
  passphrase: string,
  workFactor: number,
  plaintext: Uint8Array,
): Promise<Buffer> => encryptWithDerived(await derivePassphrase(passphrase, workFactor), plaintext);

/** `derived` must encrypt no other file. */
export function encryptWithDerived(derived: DerivedPassphrase, plaintext: Uint8Array): Promise<Buffer> {
  const encrypter = new Encrypter();
  encrypter.addRecipient(scryptRecipient(derived));
  return through((input) => encrypter.encrypt(input), plaintext);
}

/** Returns undefined when the passphrase is wrong. */
export function decryptWithPassphrase(
  passphrase: string | DerivedPassphrase,
  sealed: Uint8Array,
  file: string,
): Promise<Buffer | undefined> {
  const decrypter = new Decrypter();
  decrypter.addIdentity(scryptIdentity(passphrase, file));
  return decrypt(decrypter, sealed, file);
}

async function decrypt(decrypter: Decrypter, sealed: Uint8Array, file: string): Promise<Buffer | undefined> {
  // The library throws plain errors. This identity is tried last, which tells "not for us" from "damaged".
  let nobodyMatched = false;
  decrypter.addIdentity({
    unwrapFileKey() {
      nobodyMatched = true;
      return null;
    },
  });
  try {
    return await through((input) => decrypter.decrypt(input), sealed);
  } catch (error) {
    if (nobodyMatched) return undefined;
    if (error instanceof AslError) throw error;
    throw invalid("age.damaged", `${file} is not an intact age file: ${(error as Error).message}`);
  }
}
