/** Endorses and applies a rotation. */
import type { Medium } from "../../../bundles/media/medium.ts";
import {
  endorsementFolder,
  findRotation,
  rotationOn,
  writeEndorsement,
  type RotationProposal,
} from "../../../bundles/rotation.ts";
import { holdsShipment, readShipment, requireFreeFor } from "../../../bundles/shipment.ts";
import {
  acceptedWith,
  commonHistory,
  forkFromAccepted,
  keysOf,
  proposalOf,
  proposalsHash,
} from "../../../core/authority/common-history.ts";
import { isMember, requireMember, sameWitness } from "../../../core/authority/common-policy.ts";
import {
  checkRotation,
  endorse,
  endorsement,
  isPlain,
  requireDue,
  termsHash,
  type Endorsement,
} from "../../../core/authority/witness-rotation.ts";
import { ifFails } from "../../../core/errors.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { requireGranted } from "../../../core/host/requests/gate.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import { reviewOf, row, type Prepared } from "../../frame/ceremony.ts";
import { prepareRecords, toRecord } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { requireNotBarred } from "../federation/known-peer.ts";
import { doubtsAboutClaims } from "./claimed-keys.ts";
import {
  describeProposer,
  describeWitness,
  headFacts,
  keysKnownHere,
  localCommonOf,
  recordJoined,
  type LocalCommon,
} from "./common.ts";
import { prepareEmission } from "./emit.ts";
import { prepareFollow } from "./follow.ts";
import { requireProposable } from "./proposals.ts";
import { joining, policyWarnings, rotationSection, subjectOf } from "./propose.ts";

/** Endorsements cover the exports by one hash, so those that the review shows must be just those. */
function requireShownProposals(localCommon: LocalCommon, { rotation, publications }: RotationProposal): void {
  const shown =
    publications && proposalsHash(acceptedWith(localCommon.history, publications).map(proposalOf));
  const domains = new Set(publications?.map(({ snapshot }) => snapshot.body.domain));
  if (shown !== rotation.proposals || domains.size !== (publications?.length ?? 0))
    throw invalid("witness.rotation-altered", "the exports in the rotation are not those that it names");
  const keys = keysKnownHere(localCommon);
  for (const one of publications ?? []) requireProposable(localCommon, keys, one);
}

/** With `instead`, it endorses even if this domain has endorsed another rotation to follow the same snapshot. */
export async function prepareEndorsement(
  session: Session,
  { medium, instead, ...options }: { medium: Medium; domain?: string; instead?: boolean },
): Promise<Prepared> {
  const proposed = await rotationOn(medium);
  const { rotation, witnessChain, publications = [] } = proposed;
  const localCommon = await localCommonOf(session, { ...options, common: rotation.common });
  const { registry, domain, head, history, joined } = localCommon;
  const { policy } = head;
  const { newWitness, newPolicy } = rotation;
  requireGranted(domain, "federate");
  requireMember(policy, domain.id);
  requireDue(rotation, head);
  requireNotBarred(registry, newWitness.domain);
  requireShownProposals(localCommon, proposed);
  keysKnownHere(localCommon)
    .under(newPolicy)
    .with([witnessChain])
    .requireRole(newWitness.domain, newWitness.key, "publish");
  const endorsedTerms = isPlain(rotation) ? undefined : termsHash(rotation);
  const { endorsed } = joined;
  const isSame = endorsed && sameWitness(endorsed, newWitness) && joined.endorsedTerms === endorsedTerms;
  if (endorsed && !isSame && !instead)
    throw refused(
      "witness.already-endorsed",
      `${domain.name} has endorsed another rotation after this snapshot, with ${describeWitness(policy, endorsed)} as the witness, and two would fork ${policy.name}`,
      "give --instead only if that rotation will never be applied",
    );
  await requireFreeFor(medium, endorsementFolder(domain.id));

  const outside = publications.filter(({ snapshot }) => !isMember(policy, snapshot.body.domain));
  const endorsements = rotation.endorsements.length + 1;
  const applier = requireMember(newPolicy ?? policy, newWitness.domain).name;
  const next =
    endorsements < policy.threshold
      ? "another member runs `asl witness endorse`"
      : `${applier} runs \`asl witness apply\``;
  let given: Endorsement;
  return prepareRecords(session, registry.signerFor(domain), {
    ceremony: "witness-endorsement",
    title: `Endorse ${subjectOf(rotation)} for ${policy.name}`,
    sections: [rotationSection(localCommon, proposed, [row("Endorsed by", domain.name)])],
    warnings: [
      ...policyWarnings(policy, rotation),
      ...doubtsAboutClaims(registry, keysOf(history).under(newPolicy), joining(policy, rotation), outside),
      ...publications.map(
        (one) =>
          forkFromAccepted(history, one) !== undefined &&
          `The history of ${describeProposer(policy, one)} has forked from the one that ${policy.name} has.`,
      ),
    ],
    into: domain,
    async work(_, writer) {
      given = await endorse(rotation, domain.chain, principalSigner(writer.secrets, domain.dam, "federate"));
      await recordJoined(writer, domain, { ...joined, endorsed: newWitness, endorsedTerms });
      return [toRecord("endorsement", endorsement, given)];
    },
    result: {
      summary: `${domain.name} endorses ${endorsedTerms ? subjectOf(rotation) : describeWitness(policy, newWitness)}.`,
      facts: { ...headFacts(head), new_witness: newWitness, endorsements, threshold: policy.threshold },
      async deliver() {
        const recorded = "The endorsement is recorded here, and is not on the medium. Endorse again.";
        await ifFails(recorded, () => writeEndorsement(medium, given));
        const gathered = `${endorsements} on ${medium.label}, of ${policy.threshold} needed`;
        return [row("Endorsements", gathered), row("Next", next)];
      },
    },
  });
}

/**
 * At the new witness, it signs the first snapshot and writes COMMON, to the same medium unless `to` is given.
 * Elsewhere it takes in that COMMON, or until there is one, only checks the rotation.
 */
export async function prepareApply(
  session: Session,
  options: { medium: Medium; domain?: string; to?: Medium },
): Promise<Prepared> {
  const { medium, to = medium } = options;
  if (await holdsShipment(medium, "common")) {
    const after = (await medium.read(findRotation))?.rotation.previousSnapshot.number ?? 0;
    const { snapshots } = (await readShipment(medium, "common", commonHistory)).document;
    if (snapshots.length > after) return prepareFollow(session, options);
  }
  const proposed = await rotationOn(medium);
  const { rotation, publications: only } = proposed;
  const localCommon = await localCommonOf(session, { domain: options.domain, common: rotation.common });
  const { registry, head, open } = localCommon;
  const { policy } = head;
  const title = `Put ${subjectOf(rotation)} of ${policy.name} in force`;
  // The snapshot is stored before it is written out, so after a crash between the two only the writing is left.
  const applied = localCommon.history.snapshots[rotation.previousSnapshot.number]?.body.rotation;
  if (applied && termsHash(applied) === termsHash(rotation) && head.witness.domain === open.domain.id)
    return prepareEmission(session, { ...localCommon, to, title });
  const keys = keysKnownHere(localCommon).with(rotation.endorsements.map(({ chain }) => chain));
  const endorsers = checkRotation(rotation, head, keys);
  for (const id of endorsers) requireNotBarred(registry, id);
  requireShownProposals(localCommon, proposed);
  const names = endorsers.map((id) => row("Endorsed by", requireMember(policy, id).name));
  const section = rotationSection(localCommon, proposed, names);
  if (rotation.newWitness.domain === open.domain.id)
    return prepareEmission(session, { ...localCommon, rotation, only, keys, to, title, sections: [section] });
  return {
    review: reviewOf("witness-rotation", title, section),
    selfApproved: true,
    commit: async () => ({
      summary:
        "The rotation is sound, and not yet in effect. The witness that it names runs `asl witness apply` on this medium.",
      rows: section.rows,
      facts: { ...headFacts(head), new_witness: rotation.newWitness, changed: false },
    }),
  };
}
