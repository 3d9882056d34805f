/** Common's snapshots, and the check that each comes from the witness of its time. */
import { document, list, optional, sortedBy, struct } from "../../verify/codec/schema-containers.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { artifactKey, hashOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid, refused } from "../../verify/errors.ts";
import { chain, currentDam, type Chain } from "../../verify/objects/chain.ts";
import { domainId, shortId, type DomainId } from "../../verify/objects/names.ts";
import { signedKind } from "../../verify/objects/signed.ts";
import { MemberKeys } from "./common-keys.ts";
import { commonId, commonPolicy, witness, type CommonPolicy } from "./common-policy.ts";
import { forkPoint, publication, publicHash, type Publication } from "./publication.ts";
import { checkRotation, rotation, type CommonHead, type Rotation } from "./witness-rotation.ts";

/** A domain's public snapshot. */
const proposal = struct({ domain: domainId, number: integer(1), hash: artifactKey });
type Proposal = Infer<typeof proposal>;
const proposalList = sortedBy(proposal, ({ domain }) => domain);

export const proposalsHash = (proposals: Proposal[]): ArtifactKey => hashOf(proposalList, proposals);

const snapshot = document("asl.common.snapshot", 1, {
  common: domainId,
  number: integer(1),
  previous: optional(artifactKey),
  witness,
  /** A rotation, a newly accepted proposal and a snapshot each take one place in Common's log. */
  logPosition: integer(1),
  /** In a new witness's or policy's first snapshot, and in every later one of a group. */
  rotation: optional(rotation),
  /** Members' chains that are later than Common knew. A key that one drops is invalid from this snapshot on. */
  chains: sortedBy(chain, (one) => currentDam(one).domain),
  /** The last that was accepted from each domain. */
  proposals: proposalList,
});
export type CommonSnapshot = Infer<typeof snapshot>;
export const COMMON_SNAPSHOT = signedKind("common-snapshot", snapshot);

export const commonHistory = document("asl.common", 1, {
  /** The founding one. */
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

/** The publication of this member that a Common has accepted last. */
export const acceptedFrom = ({ publications }: CommonHistory, member: DomainId): Publication | undefined =>
  publications.find(({ snapshot }) => snapshot.body.domain === member);

/** The first snapshot in which `offered` contradicts what a Common has accepted from the same member. */
export function forkFromAccepted(history: CommonHistory, offered: Publication): number | undefined {
  const accepted = acceptedFrom(history, offered.snapshot.body.domain);
  return accepted && forkPoint(accepted, offered);
}

/** What a Common has accepted, once `fresh` have taken the place of their domains' earlier ones. */
export const acceptedWith = ({ publications }: CommonHistory, fresh: Publication[]): Publication[] => [
  ...new Map([...publications, ...fresh].map((one) => [one.snapshot.body.domain, one])).values(),
];

export const policyOf = ({ policy, snapshots }: CommonHistory): CommonPolicy =>
  snapshots.findLast(({ body }) => body.rotation?.newPolicy)?.body.rotation?.newPolicy ?? policy;

/** The one snapshot that can follow `last` with these proposals, chains and rotation. `policy` is the founding one. */
export function nextSnapshot(
  policy: CommonPolicy,
  last: CommonSnapshot | undefined,
  { proposals, chains }: { proposals: Proposal[]; chains: Chain[] },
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
    chains,
    proposals,
  };
}

const headAt = (policy: CommonPolicy, last: CommonSnapshot): CommonHead => ({
  id: last.common,
  policy,
  number: last.number,
  hash: COMMON_SNAPSHOT.hash(last),
  witness: last.witness,
  logPosition: last.logPosition,
});

export function headOf(history: CommonHistory): CommonHead {
  const last = history.snapshots.at(-1);
  if (!last) throw invalid("common.broken-chain", "it has no snapshot");
  return headAt(policyOf(history), last.body);
}

export const keysOf = ({ policy, snapshots }: CommonHistory): MemberKeys =>
  snapshots.reduce(
    (keys, { body }) => keys.with(body.chains).under(body.rotation?.newPolicy),
    MemberKeys.atFounding(policy),
  );

/** Checks a history from its policy on. Whether it is the Common that is meant is for the caller to check, by its id. */
export function followCommon(history: CommonHistory): CommonHead {
  let { policy } = history;
  let last: CommonSnapshot | undefined;
  let keys = MemberKeys.atFounding(policy);
  /** A proposal is judged by the keys of the snapshot that accepted it, so a later rotation of keys does not undo it. */
  const keysAt = new Map<ArtifactKey, MemberKeys>();
  for (const signed of history.snapshots) {
    const { body } = signed;
    keys = keys.with(body.chains);
    const rotated = last && body.rotation;
    if (last && rotated) checkRotation(rotated, headAt(policy, last), keys);
    const due = nextSnapshot(history.policy, last, body, rotated);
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
    const after = rotated?.newPolicy ?? policy;
    if (policy.group || after.group || rotated?.proposals) requireEndorsed(policy, last, body);
    [policy, keys] = [after, keys.under(rotated?.newPolicy)];
    keys.requireRole(due.witness.domain, due.witness.key, "publish");
    for (const earlier of last?.proposals ?? []) requireKept(earlier, body);
    for (const { hash } of body.proposals) if (!keysAt.has(hash)) keysAt.set(hash, keys);
    last = body;
  }
  requireNamed(history.publications, last?.proposals ?? []);
  // Each is signed by its domain, so a witness cannot forge one.
  for (const one of history.publications) (keysAt.get(publicHash(one)) ?? keys).requirePublisher(one);
  return headOf(history);
}

/** A group starts empty, and then takes in just what its threshold has endorsed. The rotation is checked already. */
function requireEndorsed(
  { name }: CommonPolicy,
  last: CommonSnapshot | undefined,
  next: CommonSnapshot,
): void {
  const endorsed = next.rotation?.proposals ?? proposalsHash(last?.proposals ?? []);
  if ((!last || next.rotation) && proposalsHash(next.proposals) === endorsed) return;
  throw refused(
    "witness.not-endorsed",
    `the members of ${name} have not endorsed what its snapshot ${next.number} holds`,
  );
}

/** A witness may hold a proposal back. It may not take an accepted one away, or go back to an older one. */
function requireKept(earlier: Proposal, { number, proposals }: CommonSnapshot): void {
  const later = proposals.find(({ domain }) => domain === earlier.domain);
  if (
    later &&
    (later.hash === earlier.hash ? later.number === earlier.number : later.number > earlier.number)
  )
    return;
  throw invalid(
    "common.rollback",
    `snapshot ${number} takes back what was accepted from ${shortId(earlier.domain)}`,
  );
}

function requireNamed(publications: Publication[], proposals: Proposal[]): void {
  const named = (one: Proposal): string => `${one.domain}${one.number}${one.hash}`;
  const brought = new Set(publications.map(proposalOf).map(named));
  if (brought.size !== proposals.length || !proposals.every((one) => brought.has(named(one))))
    throw invalid("common.altered", "its publications are not those that its last snapshot names");
}
