/** C2SP signed notes with Ed25519 keys. */
import { invalid } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { verifySignature, type PublicKey, type Signature, type Signer } from "./ed25519.ts";
import { sha256 } from "./hash.ts";

export interface NoteKey {
  name: string;
  key: PublicKey;
}

interface Note {
  text: string;
  signatures: { name: string; keyId: Buffer; signature: Buffer }[];
}

const ED25519 = 1;

export function noteKeyId({ name, key }: NoteKey): Buffer {
  return sha256(Buffer.from(`${name}\n`), Buffer.of(ED25519), Buffer.from(key, "hex")).subarray(0, 4);
}

export async function signNote(text: string, name: string, signer: Signer): Promise<string> {
  const signature = Buffer.from(await signer.sign(Buffer.from(text)), "hex");
  const field = Buffer.concat([noteKeyId({ name, key: signer.publicKey }), signature]);
  return `${text}\n\u2014 ${name} ${field.toString("base64")}\n`;
}

export function parseNote(note: string): Note {
  const split = note.lastIndexOf("\n\n");
  if (split < 0 || !note.endsWith("\n") || !note.isWellFormed() || /[\0-\t\v-\x1f]/.test(note)) {
    throw invalid("note.malformed", "the signed note is malformed");
  }
  const lines = note.slice(split + 2, -1).split("\n");
  if (lines.length > LIMITS.signatures) throw invalid("note.malformed", "the note has too many signatures");
  const signatures = lines.map((line) => {
    const [, name = "", field = ""] = /^\u2014 ([^\s+]+) (\S+)$/u.exec(line) ?? [];
    const bytes = Buffer.from(field, "base64");
    if (bytes.length < 5 || bytes.toString("base64") !== field) {
      throw invalid("note.malformed", "a signature line of the note is malformed");
    }
    return { name, keyId: bytes.subarray(0, 4), signature: bytes.subarray(4) };
  });
  return { text: note.slice(0, split + 1), signatures };
}

/** Gives the note's text if a known key signed it. Unknown keys are skipped; a known one must verify. */
export function openNote(note: string, keys: NoteKey[]): string {
  const { text, signatures } = parseNote(note);
  let verified = false;
  for (const { name, keyId, signature } of signatures) {
    const known = keys.find((key) => key.name === name && noteKeyId(key).equals(keyId));
    if (!known) continue;
    const claimed = signature.toString("hex") as Signature;
    verified = signature.length === 64 && verifySignature(known.key, Buffer.from(text), claimed);
    if (!verified) throw invalid("note.bad-signature", "the signature on the note is wrong");
  }
  if (!verified) throw invalid("note.unsigned", "no known key signed the note");
  return text;
}
