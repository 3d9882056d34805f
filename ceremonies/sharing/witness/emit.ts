/** The witness's work: it accepts members' proposals, signs Common's next snapshot, and writes COMMON. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { requireFreeFor, writeShipment } from "../../../bundles/shipment.ts";
import {
  acceptedWith,
  COMMON_SNAPSHOT,
  commonHistory,
  followCommon,
  keysOf,
  nextSnapshot,
  policyOf,
  proposalOf,
  proposalsHash,
} from "../../../core/authority/common-history.ts";
import type { MemberKeys } from "../../../core/authority/common-keys.ts";
import { commonId, commonModeWarnings } from "../../../core/authority/common-policy.ts";
import { publicHash, type Publication } from "../../../core/authority/publication.ts";
import { rotationAt, type CommonHead, type Rotation } from "../../../core/authority/witness-rotation.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { ifFails } from "../../../core/errors.ts";
import { heldSigner } from "../../../core/host/keys/secrets.ts";
import { reviewsOf } from "../../../core/host/records/commons.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { requireGranted } from "../../../core/host/requests/gate.ts";
import type { ArtifactSink } from "../../../core/store/format/artifacts.ts";
import { hashOnlySink } from "../../../core/tree/format/hash-sink.ts";
import type { Signer } from "../../../verify/crypto/ed25519.ts";
import { refused } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import { row, type Committed, type Prepared, type Row, type Section } from "../../frame/ceremony.ts";
import { commitRecords } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { copyEntry } from "../federation/copy-entries.ts";
import { lastImport } from "../federation/import.ts";
import { outgoingView, type PublishedView } from "../federation/published-view.ts";
import {
  describeWitness,
  endorsementWarnings,
  headFacts,
  keysKnownHere,
  localCommonOf,
  recordHistory,
  type CommonChoice,
  type Place,
} from "./common.ts";
import { acceptsRow, newProposals } from "./proposals.ts";
import { prepareRound } from "./propose.ts";

/** Its history has no snapshots when Common is being founded. */
interface Emission extends Place {
  /** Checked already. */
  rotation?: Rotation;
  /** It takes in just these. Default: all that is new, and in a group nothing. */
  only?: Publication[];
  /** Default: those that this home knows. */
  keys?: MemberKeys;
  to?: Medium;
  title: string;
  sections?: Section[];
  warnings?: string[];
}

/**
 * The files come from the witness's store, and nobody signs a ROTATION, so it could name any file there.
 * While the endorsements were gathered, a domain may also have withdrawn a file, or the witness rejected the export.
 */
function requireStillPublished(
  one: Publication,
  { registry, open, history }: Place,
  view: PublishedView,
): void {
  const { snapshot, chain, entries } = one;
  const { domain } = snapshot.body;
  const reviews = reviewsOf(open.domain, { id: commonId(history.policy) });
  if (reviews.some(({ hash, accepted }) => hash === publicHash(one) && !accepted))
    throw refused(
      "witness.withdrawn",
      `the snapshot would take in the export of ${currentDam(chain).name}, which this witness has rejected`,
      "run `asl witness emit` again, or accept it with `asl witness review`",
    );
  const latest = domain === open.domain.id ? view : lastImport(registry, open, domain);
  const published = new Set(latest?.entries.map(({ key, kind }) => key + kind));
  const gone = entries.find(({ key, kind }) => !published.has(key + kind));
  if (gone)
    throw refused(
      "witness.withdrawn",
      `the snapshot would carry ${gone.key}, and by what this home has, ${currentDam(chain).name} does not publish that`,
      "run `asl witness emit` again",
    );
}

/** In a group it writes the next snapshot for the members to endorse. With `again` it takes in nothing new. */
export async function prepareEmit(
  session: Session,
  { to, again, ...choice }: CommonChoice & { to: Medium; again?: boolean },
): Promise<Prepared> {
  const localCommon = await localCommonOf(session, choice);
  const { registry, open, history, head } = localCommon;
  const warnings = again ? [] : endorsementWarnings(localCommon, head.witness);
  const notes = commonModeWarnings(head.policy);
  if (head.policy.group && !again) {
    await witnessSigner(session, open.domain, head);
    const keys = keysKnownHere(localCommon);
    keys.requireRole(head.witness.domain, head.witness.key, "publish");
    const outgoing = await outgoingView(session, registry, open);
    const { fresh, heldBack } = await newProposals(localCommon, keys, outgoing);
    notes.push(...heldBack);
    if (fresh.length + keys.newSince(keysOf(history)).length > 0) {
      const proposals = proposalsHash(acceptedWith(history, fresh).map(proposalOf));
      const rotation = { ...rotationAt(head, head.witness), proposals };
      const proposed = { rotation, witnessChain: open.domain.chain, publications: fresh };
      return prepareRound(localCommon, proposed, to, [...warnings, ...notes]);
    }
  }
  const prepared = await prepareEmission(session, {
    ...localCommon,
    to,
    only: again ? [] : undefined,
    title: `Emit a snapshot of ${localCommon.joined.name}`,
    warnings: [...warnings, ...notes],
  });
  return { ...prepared, selfApproved: prepared.selfApproved && warnings.length === 0 };
}

export async function witnessSigner(
  session: Session,
  domain: LocalDomain,
  { policy, witness }: Pick<CommonHead, "policy" | "witness">,
): Promise<Signer> {
  const held = witness.domain === domain.id ? (await session.keyring.secretsOf(domain.id)).principals : [];
  const signer = heldSigner(held, [witness.key]);
  if (signer) return signer;
  const problem = `the witness of ${policy.name} is ${describeWitness(policy, witness)}, and not ${domain.name}`;
  throw refused("witness.not-current", problem);
}

export async function prepareEmission(session: Session, emission: Emission): Promise<Prepared> {
  const { registry, open, history, rotation, to, keys = keysKnownHere(emission) } = emission;
  const { domain } = open;
  const before = policyOf(history);
  const policy = rotation?.newPolicy ?? before;
  const last = history.snapshots.at(-1)?.body;
  const witness = rotation?.newWitness ?? last?.witness ?? policy.firstWitness;
  const signer = await witnessSigner(session, domain, { policy, witness });
  keys.under(rotation?.newPolicy).requireRole(witness.domain, witness.key, "publish");
  if (to) await requireFreeFor(to, "COMMON");

  const outgoing = await outgoingView(session, registry, open);
  if (last?.witness.domain !== domain.id) requireGranted(domain, "attest");
  const only = emission.only ?? (before.group || policy.group ? [] : undefined);
  const { fresh, heldBack } = only
    ? { fresh: only, heldBack: [] }
    : await newProposals(emission, keys, outgoing);
  const publications = acceptedWith(history, fresh);
  const copy = async (some: Publication[], pack: ArtifactSink): Promise<void> => {
    for (const { snapshot, entries } of some) {
      const isOwn = snapshot.body.domain === domain.id;
      for (const entry of entries)
        await copyEntry(isOwn ? outgoing.view.sourceOf(entry) : open.data, pack, entry, session.progress);
    }
  };
  for (const one of only ?? []) requireStillPublished(one, emission, outgoing.view);
  // A snapshot whose files are gone could be stored and never written, and then nobody could endorse the next.
  if (rotation) await copy(publications, hashOnlySink());
  const chains = only && !rotation ? [] : keys.newSince(keysOf(history));
  const next =
    !last || rotation || fresh.length + chains.length > 0
      ? nextSnapshot(history.policy, last, { proposals: publications.map(proposalOf), chains }, rotation)
      : undefined;

  const rows = [
    row("Snapshot", next ? next.number : `${history.snapshots.length} again, since nothing is new`),
    ...fresh.map((one) => acceptsRow(policy, one)),
    ...chains.map(currentDam).map((dam) => row("Records", `DAM ${dam.serial} of ${dam.name}`)),
  ];
  const receiptSigner = registry.signerFor(domain);
  const review = session.review(receiptSigner, {
    ceremony: rotation ? "witness-rotation" : "witness-snapshot",
    title: emission.title,
    sections: [...(emission.sections ?? []), { heading: policy.name, rows }],
    warnings: [...(emission.warnings ?? []), ...heldBack],
  });
  return {
    review,
    selfApproved: !registry.authority,
    async commit(approval): Promise<Committed> {
      const signed = next ? [await signObject(COMMON_SNAPSHOT, next, [signer])] : [];
      const after = { policy: history.policy, snapshots: [...history.snapshots, ...signed], publications };
      const head = followCommon(after);
      const receipt =
        next &&
        (await commitRecords(session, receiptSigner, { review, approval, into: domain }, (_, writer) =>
          recordHistory(writer, domain, after),
        ));
      const deliver = async (medium: Medium): Promise<Row[]> => {
        const fill = (pack: ArtifactSink): Promise<void> => copy(publications, pack);
        const sent = { kind: "common", schema: commonHistory, document: after, signer, fill } as const;
        const stored = `Snapshot ${head.number} is signed and stored. \`asl witness emit --again\` writes it again.`;
        await ifFails(stored, () => writeShipment(medium, sent, session.progress));
        return [row("Written", `COMMON on ${medium.label}, and read back`)];
      };
      return {
        receipt,
        summary: `${policy.name} is at snapshot ${head.number}, and ${domain.name} is its witness.${next || emission.only ? "" : " Nothing is new."}`,
        rows: emission.sections?.flatMap((section) => section.rows) ?? rows.slice(1),
        facts: { ...headFacts(head), accepted: fresh.map(proposalOf) },
        deliver: to && (() => deliver(to)),
      };
    },
  };
}
