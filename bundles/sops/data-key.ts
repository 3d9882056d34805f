/** Wraps a file's data key for age recipients, and finds it again. */
import { armor } from "age-encryption";
import { decryptWith, encryptTo, recipientOf, type AgeIdentity } from "../../core/crypto/age.ts";
import { interpolate } from "../../core/crypto/shamir.ts";
import { KiB } from "../../core/limits.ts";
import { parseRecipient, type AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { invalid, wrongSecret, type AslError } from "../../verify/errors.ts";
import type { AgeKey, KeyGroup, Metadata } from "./metadata.ts";

export const DATA_KEY_BYTES = 32;
/** Room for one hybrid recipient, and for few stanzas: each costs a key agreement. */
const LONGEST_WRAPPED_KEY = 4 * KiB;

export function wrapDataKey(dataKey: Buffer, recipients: AgeRecipient[]): Promise<AgeKey[]> {
  const wrap = async (recipient: AgeRecipient): Promise<AgeKey> => ({
    recipient,
    enc: armor.encode(await encryptTo([recipient], dataKey)),
  });
  return Promise.all([...new Set(recipients)].map(wrap));
}

export function recipientsOf({ groups }: Metadata): AgeRecipient[] {
  return [...new Set(groups.flatMap(({ age }) => age.flatMap((key) => parseRecipient(key.recipient) ?? [])))];
}

export async function unwrapDataKey(
  metadata: Metadata,
  identities: AgeIdentity[],
  file: string,
): Promise<Buffer> {
  const held = new Map<string | undefined, AgeIdentity>();
  for (const identity of identities) held.set(await recipientOf(identity), identity);
  // A share is the key's 32 bytes, then its x.
  const length = DATA_KEY_BYTES + (metadata.threshold > 1 ? 1 : 0);
  const parts: Buffer[] = [];
  for (const group of metadata.groups) {
    const key = group.age.find(({ recipient }) => held.has(parseRecipient(recipient)));
    const identity = key && held.get(parseRecipient(key.recipient));
    if (identity) parts.push(await unwrap(key, identity, length, file));
    if (parts.length === metadata.threshold) break;
  }
  const [first] = parts;
  if (!first || parts.length < metadata.threshold) throw locked(metadata, parts.length, file);
  if (metadata.threshold === 1) return first;
  const shares = parts.map((part) => ({ x: part.readUInt8(DATA_KEY_BYTES), y: part.subarray(0, -1) }));
  return interpolate(shares, 0);
}

async function unwrap(key: AgeKey, identity: AgeIdentity, length: number, file: string): Promise<Buffer> {
  const damaged = invalid(
    "sops.bad-metadata",
    `${file}: the data key for ${key.recipient.trim()} is damaged`,
  );
  if (key.enc.length > LONGEST_WRAPPED_KEY) throw damaged;
  let part: Buffer | undefined;
  try {
    part = await decryptWith([identity], armor.decode(key.enc.replace(/[ \t]{1,80}$/gm, "")), file);
  } catch (error) {
    damaged.cause = error;
  }
  if (part?.length !== length) throw damaged;
  return part;
}

function unsupportedKinds({ age, others }: KeyGroup): string[] {
  const foreign = age.filter(({ recipient }) => !parseRecipient(recipient));
  return [
    ...others,
    ...foreign.map(({ recipient }) => (recipient.startsWith("ssh-") ? "SSH" : "age plugin")),
  ];
}

function locked(metadata: Metadata, opened: number, file: string): AslError {
  const usable = metadata.groups.filter(({ age }) => age.some(({ recipient }) => parseRecipient(recipient)));
  if (usable.length < metadata.threshold) {
    const kinds = [...new Set(metadata.groups.flatMap(unsupportedKinds))].join(", ") || "none";
    const problem = `${file} needs a kind of key that is not supported: ${kinds}`;
    return invalid("sops.unsupported", problem, "add an age recipient (age1...) to it with sops");
  }
  const problem =
    metadata.threshold === 1
      ? `no identity at hand opens ${file}`
      : `${file} needs identities from ${metadata.threshold} key groups, and those at hand open ${opened}`;
  const names = recipientsOf(metadata).map((name) => (name.length > 64 ? `${name.slice(0, 60)}...` : name));
  const listed = names.slice(0, 5).join(", ") + (names.length > 5 ? " and others" : "");
  return wrongSecret("sops.no-identity", problem, `it is encrypted to ${listed}`);
}
