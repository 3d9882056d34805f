/** Writes what the members are to endorse: a new witness, a new policy, or a group's next snapshot. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { ROTATION, writeProposal, type RotationProposal } from "../../../bundles/rotation.ts";
import { requireFreeFor } from "../../../bundles/shipment.ts";
import { acceptedFrom } from "../../../core/authority/common-history.ts";
import {
  isMember,
  sameWitness,
  type CommonMember,
  type CommonPolicy,
} from "../../../core/authority/common-policy.ts";
import { publicHash } from "../../../core/authority/publication.ts";
import {
  requireDue,
  rotationAt,
  termsHash,
  type Rotation,
} from "../../../core/authority/witness-rotation.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { requireGranted } from "../../../core/host/requests/gate.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import { keysWithRole } from "../../../verify/objects/dam.ts";
import { isNamed } from "../../../verify/objects/names.ts";
import {
  reviewOf,
  row,
  type Committed,
  type Prepared,
  type Row,
  type Section,
} from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import { authorityRows } from "./claimed-keys.ts";
import {
  checkedPolicy,
  describeWitness,
  headFacts,
  keysKnownHere,
  localCommonOf,
  lockoutWarnings,
  majorityOf,
  memberNamed,
  policyChanges,
  type CommonChoice,
  type LocalCommon,
} from "./common.ts";
import { acceptsRow, keyRows } from "./proposals.ts";

export interface ProposalOptions extends CommonChoice, Partial<Pick<CommonPolicy, "mode" | "threshold">> {
  to: Medium;
  /** A member's name or id. Default: the domain that proposes, or with a change of policy the witness, if it stays. */
  witness?: string;
  add?: string[];
  remove?: string[];
}

export const subjectOf = ({ newPolicy, proposals, previousSnapshot }: Rotation): string =>
  newPolicy ? "a new policy" : proposals ? `snapshot ${previousSnapshot.number + 1}` : "a new witness";

export const joining = (policy: CommonPolicy, { newPolicy }: Rotation): CommonMember[] =>
  newPolicy?.members.filter(({ domain }) => !isMember(policy, domain)) ?? [];

export function rotationSection(
  { head: { policy }, history }: LocalCommon,
  { rotation, publications = [] }: RotationProposal,
  more: Row[] = [],
): Section {
  const { oldWitness, newWitness, newPolicy = policy } = rotation;
  const rows = [
    row("Common", `${policy.name}, after snapshot ${rotation.previousSnapshot.number}`),
    ...(sameWitness(oldWitness, newWitness)
      ? [row("Witness", describeWitness(policy, oldWitness))]
      : [
          row("Old witness", describeWitness(policy, oldWitness)),
          row("New witness", describeWitness(newPolicy, newWitness)),
        ]),
    ...policyChanges(policy, newPolicy),
    ...joining(policy, rotation).flatMap(({ name, chain }) => authorityRows(chain, `Authority of ${name}`)),
    ...publications.flatMap((one) => [
      acceptsRow(policy, one),
      row("Public hash", publicHash(one)),
      ...keyRows(one, acceptedFrom(history, one.snapshot.body.domain)),
    ]),
    row("Rotation words", wordsOf(termsHash(rotation))),
  ];
  return { heading: "Rotation", rows: [...rows, ...more] };
}

function findMember({ name: common, members }: CommonPolicy, wanted: string): CommonMember {
  const [member, twin] = members.filter(({ domain: id, name }) => isNamed({ id, name }, wanted));
  if (twin) throw usage("domain.ambiguous", `more than one member is named "${wanted}"`, "give its id");
  if (!member) throw refused("witness.not-a-member", `"${wanted}" is not a member of ${common}`);
  return member;
}

/** Nothing if no change is asked for. The result is not checked yet, and has the old first witness. */
function amended({ registry, history, head }: LocalCommon, asked: ProposalOptions): CommonPolicy | undefined {
  const { policy } = head;
  const { add = [], remove = [] } = asked;
  if (add.length + remove.length === 0 && !asked.mode && !asked.threshold) return undefined;
  const leaving = remove.map((wanted) => findMember(policy, wanted));
  const added = add.map((wanted) => memberNamed(registry, wanted, history.publications));
  const arriving = new Map(
    added.filter(({ domain }) => !isMember(policy, domain)).map((one) => [one.domain, one]),
  );
  const members = [...policy.members.filter((member) => !leaving.includes(member)), ...arriving.values()];
  const mode = asked.mode ?? (policy.mode === "self-authority" && added[0] ? "single-witness" : policy.mode);
  const least = mode === "quorum-witness" ? majorityOf(members) : 1;
  const threshold = asked.threshold ?? Math.max(least, Math.min(policy.threshold, members.length));
  const group = asked.mode ? mode === "quorum-witness" || undefined : policy.group;
  const next = { ...policy, members, mode, threshold, group };
  if (policyChanges(policy, next).length > 0) return next;
  throw refused("witness.unchanged", `that is the policy of ${policy.name} already`);
}

export async function prepareProposal(session: Session, options: ProposalOptions): Promise<Prepared> {
  const localCommon = await localCommonOf(session, options);
  const { head, domain } = localCommon;
  requireGranted(domain, "federate");
  const draft = amended(localCommon, options);
  const stays = draft && options.witness === undefined && isMember(draft, head.witness.domain);
  const wanted = stays ? head.witness.domain : (options.witness ?? domain.id);
  const member = findMember(draft ?? head.policy, wanted);
  const keys = keysKnownHere(localCommon).under(draft);
  const witnessChain = keys.chainOf(member.domain);
  const allowed = keysWithRole(currentDam(witnessChain), "publish");
  const [key] =
    member.domain === domain.id
      ? [principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "publish").publicKey]
      : [...allowed.filter((one) => stays && one === head.witness.key), ...allowed];
  if (!key) throw refused("witness.key-not-authorised", `${member.name} has no key with the publish role`);
  keys.requireRole(member.domain, key, "publish");
  const firstWitness = { domain: member.domain, key };
  const newPolicy = draft && checkedPolicy({ ...draft, firstWitness });
  const rotation = { ...rotationAt(head, firstWitness), newPolicy };
  requireDue(rotation, head);
  const warnings = policyWarnings(head.policy, rotation);
  return prepareRound(localCommon, { rotation, witnessChain }, options.to, warnings);
}

export function policyWarnings({ name, group }: CommonPolicy, { newPolicy }: Rotation): string[] {
  if (!newPolicy) return [];
  const alone = `${name} will no longer be a group: its witness will advance it alone.`;
  const old = "asl 0.1.0 cannot follow a Common whose policy has changed.";
  return [...(group && !newPolicy.group ? [alone] : []), ...lockoutWarnings(newPolicy), old];
}

export async function prepareRound(
  localCommon: LocalCommon,
  proposed: RotationProposal,
  to: Medium,
  warnings: string[],
): Promise<Prepared> {
  const { head } = localCommon;
  const { name, threshold } = head.policy;
  const { rotation } = proposed;
  await requireFreeFor(to, ROTATION);
  const section = rotationSection(localCommon, proposed);
  return {
    review: reviewOf("witness-proposal", `Propose ${subjectOf(rotation)} for ${name}`, section, warnings),
    // A proposal has no effect until it is endorsed. A host still reviews what would leave it.
    selfApproved: !proposed.publications || !localCommon.registry.authority,
    async commit(): Promise<Committed> {
      await writeProposal(to, proposed);
      return {
        summary: `ROTATION is on ${to.label}, and proposes ${subjectOf(rotation)}. It needs \`asl witness endorse\` from ${threshold} of the members, and then \`asl witness apply\`.`,
        rows: section.rows,
        facts: {
          ...headFacts(head),
          new_witness: rotation.newWitness,
          threshold,
          accepted: [],
          changed: false,
        },
      };
    },
  };
}
