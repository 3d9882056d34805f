/** Paper shares: the age identity that they encode, and the sheet that each is printed on. */
import { hkdfSync, randomBytes } from "node:crypto";
import { bech32 } from "@scure/base";
import { recipientOf, type AgeIdentity } from "../../core/crypto/age.ts";
import { isPostQuantum } from "../../core/crypto/post-quantum.ts";
import { ShareCollector, splitSecret, type Split } from "../../core/crypto/slip39.ts";
import type { ShareSet } from "../../core/host/upkeep/backup-state.ts";
import type { Time } from "../../verify/codec/time.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import type { DomainId, Fingerprint } from "../../verify/objects/names.ts";

/** As strong as age's file key and as Ed25519, and it makes shares of 20 words. */
const SECRET_BYTES = 16;
export const SHARE_WORDS = 20;
const COLUMNS = 4;
const COLUMN_WIDTH = 16;

/**
 * The recipient is public, so anyone could encrypt a home of their own making to it. With the signing
 * owner in the derivation, the shares open nothing that another has signed.
 */
export function shareIdentity(secret: Buffer, owner: Fingerprint | DomainId, pq = false): AgeIdentity {
  return derivedIdentity(secret, Buffer.from(owner, "hex"), "asl/v1/backup-shares", pq);
}

/** The words do not say which kind their set has. */
export const shareIdentities = (secret: Buffer, owner: Fingerprint | DomainId): AgeIdentity[] =>
  [false, true].map((pq) => shareIdentity(secret, owner, pq));

/**
 * The identity that opens vault.age. The domain's own would not do: anyone can encrypt to that, and the host
 * decrypts with it what requests bring.
 */
export const vaultLockIdentity = (identity: AgeIdentity): AgeIdentity =>
  derivedIdentity(
    Buffer.from(identity),
    Buffer.alloc(0),
    "asl/v1/backup-vault-lock",
    isPostQuantum(identity),
  );

function derivedIdentity(secret: Buffer, salt: Buffer, purpose: string, pq: boolean): AgeIdentity {
  const key = hkdfSync("sha256", secret, salt, pq ? `${purpose}-pq` : purpose, 32);
  return bech32
    .encodeFromBytes(pq ? "age-secret-key-pq-" : "age-secret-key-", new Uint8Array(key))
    .toUpperCase() as AgeIdentity;
}

export interface IssuedShares {
  set: ShareSet;
  mnemonics: string[];
  /** Put together again from the words, so that what a backup is tried with is what people will hold. */
  secret: Buffer;
}

export async function issueShares(
  split: Split,
  owner: Fingerprint | DomainId,
  issued: Time,
  replaced?: ShareSet,
  pq = false,
): Promise<IssuedShares> {
  const original = randomBytes(SECRET_BYTES);
  let made = splitSecret(original, split);
  // Two sets that began with the same words would get mixed up.
  while (made.identifier === replaced?.identifier) made = splitSecret(original, split);
  const { identifier, mnemonics } = made;
  const recipient = await recipientOf(shareIdentity(original, owner, pq));
  original.fill(0);
  const collector = new ShareCollector(identifier);
  for (const [index, mnemonic] of mnemonics.entries()) collector.add(mnemonic, `share ${index + 1}`);
  return { set: { ...split, identifier, recipient, issued }, mnemonics, secret: collector.combine() };
}

export const shareFileName = (number: number, { count }: Split): string => `share-${number}-of-${count}.txt`;
export const isShareFileName = (name: string): boolean => /^share-\d+-of-\d+\.txt$/i.test(name);

export interface Sheet {
  name: string;
  /** An authority's fingerprint, or the id of a node's domain. */
  identity: Fingerprint | DomainId;
  set: ShareSet;
  number: number;
  /** If omitted, the sheet has lines to write the words on. */
  mnemonic?: string;
}

/** One page of plain text. Every line but the words begins with `#`, so the sheet is also the share's file. */
export function sheetText({ name, identity, set, number, mnemonic }: Sheet): string {
  const words = mnemonic?.split(" ") ?? Array.from({ length: SHARE_WORDS }, () => "_".repeat(12));
  const cells = (texts: string[]): string => texts.map((text) => text.padEnd(COLUMN_WIDTH)).join("");
  const grid: string[] = [];
  for (let start = 0; start < words.length; start += COLUMNS) {
    const row = words.slice(start, start + COLUMNS);
    grid.push(`#   ${cells(row.map((_, index) => `${start + index + 1}`))}`, `    ${cells(row)}`, "");
  }
  const spoken = wordsOf(identity).split(" ");
  const head = [
    `RECOVERY SHARE ${number} OF ${set.count}`,
    "",
    `For       ${name}`,
    `Known by  ${spoken.slice(0, 6).join(" ")}`,
    `          ${spoken.slice(6).join(" ")}`,
    `Set       ${set.identifier}, issued ${set.issued.slice(0, 10)}`,
    "",
    "Held by   ______________________________",
    "",
    `Any ${set.threshold} of the ${set.count} shares, with a backup, give its keys and data.`,
    "Keep this sheet apart from the other shares and from the backup.",
    "Do not photograph it, and type it on no networked machine.",
  ];
  const foot = [
    "To try the shares:  asl recover MEDIUM --type-shares --drill",
    "To use them:        asl --home EMPTY recover MEDIUM --type-shares",
    "",
    "The words are a SLIP-39 share. Read them row by row.",
  ];
  const comment = (line: string): string => `# ${line}`;
  return [...head.map(comment), "", ...grid, ...foot.map(comment), ""]
    .map((line) => line.trimEnd())
    .join("\n");
}
