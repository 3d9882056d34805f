/** Common's snapshots, and the check that each comes from the witness of its time. */
import { document, list, optional, sortedBy, struct } from "../codec/schema-containers.ts";
import { integer } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { artifactKey } from "../crypto/hash.ts";
import { invalid, refused } from "../errors.ts";
import {
  commonId,
  commonPolicy,
  requireMember,
  requireMemberKey,
  witness,
  type CommonPolicy,
} from "./common-policy.ts";
import { domainId, shortId } from "./names.ts";
import { checkPublication, publication, publicHash, type Publication } from "./publication.ts";
import { signedKind } from "./signed.ts";
import { checkRotation, rotation, type CommonHead, type Rotation } from "./witness-rotation.ts";

/** A member's public snapshot. */
const proposal = struct({ domain: domainId, number: integer(1), hash: artifactKey });
type Proposal = Infer<typeof proposal>;

const snapshot = document("asl.common.snapshot", 1, {
  common: domainId,
  number: integer(1),
  previous: optional(artifactKey),
  witness,
  /** A rotation, a newly accepted proposal and a snapshot each take one place in Common's log. */
  logPosition: integer(1),
  /** In a new witness's first snapshot. */
  rotation: optional(rotation),
  /** The last that was accepted from each member. */
  proposals: sortedBy(proposal, ({ domain }) => domain),
});
export type CommonSnapshot = Infer<typeof snapshot>;
export const COMMON_SNAPSHOT = signedKind("common-snapshot", snapshot);

export const commonHistory = document("asl.common", 1, {
  policy: commonPolicy,
  snapshots: list(COMMON_SNAPSHOT.schema, { min: 1 }),
  /** Those that the last snapshot names. */
  publications: sortedBy(publication, (one) => one.snapshot.body.domain),
});
export type CommonHistory = Infer<typeof commonHistory>;

export function proposalOf(one: Publication): Proposal {
  const { domain, number } = one.snapshot.body;
  return { domain, number, hash: publicHash(one) };
}

/** The one snapshot that can follow `last` with these proposals and this rotation. */
export function nextSnapshot(
  policy: CommonPolicy,
  last: CommonSnapshot | undefined,
  proposals: Proposal[],
  rotated?: Rotation,
): CommonSnapshot {
  const accepted = proposals.filter(({ hash }) => !last?.proposals.some((one) => one.hash === hash));
  return {
    common: commonId(policy),
    number: (last?.number ?? 0) + 1,
    previous: last && COMMON_SNAPSHOT.hash(last),
    witness: rotated?.newWitness ?? last?.witness ?? policy.firstWitness,
    logPosition: (last?.logPosition ?? 0) + (rotated ? 1 : 0) + accepted.length + 1,
    rotation: rotated,
    proposals,
  };
}

const headAt = (policy: CommonPolicy, last: CommonSnapshot): CommonHead => ({
  policy,
  number: last.number,
  hash: COMMON_SNAPSHOT.hash(last),
  witness: last.witness,
  logPosition: last.logPosition,
});

export function headOf({ policy, snapshots }: CommonHistory): CommonHead {
  const last = snapshots.at(-1);
  if (!last) throw invalid("common.broken-chain", "it has no snapshot");
  return headAt(policy, last.body);
}

/** Checks a history from its policy on. Whether it is the Common that is meant is for the caller to check, by its id. */
export function followCommon(history: CommonHistory): CommonHead {
  const { policy } = history;
  let last: CommonSnapshot | undefined;
  for (const signed of history.snapshots) {
    const { body } = signed;
    const rotated = last && body.rotation;
    if (last && rotated) checkRotation(rotated, headAt(policy, last));
    const due = nextSnapshot(policy, last, body.proposals, rotated);
    if (!COMMON_SNAPSHOT.signers(signed).includes(due.witness.key))
      throw refused(
        "witness.not-current",
        `snapshot ${due.number} of ${policy.name} is not signed by the witness of its time`,
      );
    if (COMMON_SNAPSHOT.hash(body) !== COMMON_SNAPSHOT.hash(due))
      throw invalid(
        "common.broken-chain",
        `snapshot ${due.number} of ${policy.name} does not follow from the one before`,
      );
    for (const earlier of last?.proposals ?? []) requireKept(earlier, body);
    last = body;
  }
  requirePublications(history, last?.proposals ?? []);
  return headOf(history);
}

/** A witness may hold a proposal back. It may not take an accepted one away, or go back to an older one. */
function requireKept(earlier: Proposal, { number, proposals }: CommonSnapshot): void {
  const later = proposals.find(({ domain }) => domain === earlier.domain);
  if (later && (later.number > earlier.number || later.hash === earlier.hash)) return;
  throw invalid(
    "common.rollback",
    `snapshot ${number} takes back what was accepted from ${shortId(earlier.domain)}`,
  );
}

/** Each is signed by its member, so a witness cannot put words in a member's mouth. */
function requirePublications({ policy, publications }: CommonHistory, proposals: Proposal[]): void {
  const named = (one: Proposal): string => `${one.domain}${one.number}${one.hash}`;
  const brought = new Set(publications.map(proposalOf).map(named));
  if (brought.size !== proposals.length || !proposals.every((one) => brought.has(named(one))))
    throw invalid("common.altered", "its publications are not those that its last snapshot names");
  for (const one of publications) {
    const signer = checkPublication(one);
    requireMemberKey(requireMember(policy, one.snapshot.body.domain), [one.chain], signer, "federate");
  }
}
