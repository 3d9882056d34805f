/** Branches of the receipt log that the authority has knowingly left behind, after a clone or a rollback. */
import { document, list, struct } from "../codec/schema-containers.ts";
import { integer, line } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../crypto/hash.ts";
import { merkleRoot } from "../crypto/merkle.ts";
import { headOf, noteText, receiptLeaf, type Checkpoint } from "./checkpoint.ts";

export const fork = struct({
  /** The signed head of the branch that was left. */
  checkpoint: noteText,
  /** The branch's receipts from index `from` on. Empty when only its checkpoint was seen. */
  from: integer(),
  leaves: list(artifactKey),
  /** The index, in the log that goes on, of the receipt that recorded this. */
  recordedAt: integer(),
  reason: line(1000),
});
export type Fork = Infer<typeof fork>;

export const forksDocument = document("asl.forks", 1, { forks: list(fork, { min: 1 }) });

export function logHolds(leaves: ArtifactKey[], { size, root }: Checkpoint): boolean {
  return size <= leaves.length && merkleRoot(leaves.slice(0, size).map(receiptLeaf)).equals(root);
}

/** The recorded fork whose abandoned branch holds `head`. `leaves` is the log that went on. */
export function forkHolding(forks: Fork[], leaves: ArtifactKey[], head: Checkpoint): Fork | undefined {
  return forks.find((one) => {
    const left = headOf(one.checkpoint);
    if (left.size === head.size && left.root.equals(head.root)) return true;
    return logHolds([...leaves.slice(0, one.from), ...one.leaves], head);
  });
}

export function sharedLength(ours: ArtifactKey[], theirs: ArtifactKey[]): number {
  const first = ours.findIndex((key, index) => theirs[index] !== key);
  return first < 0 ? ours.length : first;
}

export function describeFork({ checkpoint, recordedAt, reason }: Fork): string {
  const why = reason && ` (${reason})`;
  return `The authority's log forked: in entry ${recordedAt + 1} it left behind a branch that had reached entry ${headOf(checkpoint).size}${why}.`;
}
