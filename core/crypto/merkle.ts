/** RFC 6962 Merkle trees. Every function takes leaf hashes, not leaves. */
import { hash as digest } from "node:crypto";
import { sha256 } from "./hash.ts";

const LEAF = Buffer.of(0);
const NODE = Buffer.of(1);

export const leafHash = (leaf: Uint8Array): Buffer => digest("sha256", Buffer.concat([LEAF, leaf]), "buffer");
const nodeHash = (left: Buffer, right: Buffer): Buffer =>
  digest("sha256", Buffer.concat([NODE, left, right]), "buffer");

/** The largest power of two below `size`. */
const split = (size: number): number => 2 ** (31 - Math.clz32(size - 1));

export function merkleRoot(hashes: Buffer[]): Buffer {
  if (hashes.length <= 1) return hashes[0] ?? sha256();
  const k = split(hashes.length);
  return nodeHash(merkleRoot(hashes.slice(0, k)), merkleRoot(hashes.slice(k)));
}

export function inclusionProof(hashes: Buffer[], index: number): Buffer[] {
  if (hashes.length <= 1) return [];
  const k = split(hashes.length);
  const [left, right] = [hashes.slice(0, k), hashes.slice(k)];
  return index < k
    ? [...inclusionProof(left, index), merkleRoot(right)]
    : [...inclusionProof(right, index - k), merkleRoot(left)];
}

export function consistencyProof(hashes: Buffer[], oldSize: number, oldRootKnown = true): Buffer[] {
  if (oldSize === hashes.length) return oldRootKnown ? [] : [merkleRoot(hashes)];
  const k = split(hashes.length);
  const [left, right] = [hashes.slice(0, k), hashes.slice(k)];
  return oldSize <= k
    ? [...consistencyProof(left, oldSize, oldRootKnown), merkleRoot(right)]
    : [...consistencyProof(right, oldSize - k, false), merkleRoot(left)];
}

export interface TreeHead {
  size: number | bigint;
  root: Buffer;
}

/**
 * Climbs from node `index` of a level whose last node is `last`, and says for each proof hash whether it
 * stands on the left. False if the proof is too short or too long to end at the root.
 */
function climb(
  index: bigint,
  last: bigint,
  proof: Buffer[],
  step: (hash: Buffer, left: boolean) => void,
): boolean {
  for (const hash of proof) {
    if (last === 0n || hash.length !== 32) return false;
    const left = index % 2n === 1n || index === last;
    step(hash, left);
    while (left && index % 2n === 0n && index !== 0n) [index, last] = [index >> 1n, last >> 1n];
    [index, last] = [index >> 1n, last >> 1n];
  }
  return last === 0n;
}

export function verifyInclusion(
  leaf: Buffer,
  index: number | bigint,
  proof: Buffer[],
  head: TreeHead,
): boolean {
  if (index >= head.size || leaf.length !== 32) return false;
  let root = leaf;
  const reached = climb(BigInt(index), BigInt(head.size) - 1n, proof, (hash, left) => {
    root = left ? nodeHash(hash, root) : nodeHash(root, hash);
  });
  return reached && root.equals(head.root);
}

export function verifyConsistency(older: TreeHead, newer: TreeHead, proof: Buffer[]): boolean {
  const [oldSize, newSize] = [BigInt(older.size), BigInt(newer.size)];
  if (oldSize === 0n || oldSize > newSize) return false;
  if (oldSize === newSize) return proof.length === 0 && older.root.equals(newer.root);

  const [start, ...rest] = (oldSize & (oldSize - 1n)) === 0n ? [older.root, ...proof] : proof;
  if (!start) return false;
  let [index, last] = [oldSize - 1n, newSize - 1n];
  while (index % 2n === 1n) [index, last] = [index >> 1n, last >> 1n];
  let [oldRoot, newRoot] = [start, start];
  const reached = climb(index, last, rest, (hash, left) => {
    if (left) oldRoot = nodeHash(hash, oldRoot);
    newRoot = left ? nodeHash(hash, newRoot) : nodeHash(newRoot, hash);
  });
  return reached && oldRoot.equals(older.root) && newRoot.equals(newer.root);
}

/** The root after each leaf in turn, without hashing any subtree twice. */
export function* growingRoots(hashes: Buffer[]): Generator<Buffer> {
  const peaks: Buffer[] = [];
  for (const [index, leaf] of hashes.entries()) {
    let peak = leaf;
    for (let size = index + 1; size % 2 === 0; size /= 2) peak = nodeHash(peaks.pop() ?? peak, peak);
    peaks.push(peak);
    yield peaks.reduceRight((right, left) => nodeHash(left, right));
  }
}
