/** The witness reviews what anybody brings, an export or an order for blocks, and writes its DECISION. */
import { randomBytes } from "node:crypto";
import { blockFile } from "../../../bundles/courtesy.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import {
  holdsShipment,
  readShipment,
  requireFreeFor,
  withBundle,
  writeShipment,
  type Shipment,
} from "../../../bundles/shipment.ts";
import {
  newcomerOrder,
  witnessDecision,
  type NewcomerOrder,
  type WitnessDecision,
} from "../../../bundles/witness-exchange.ts";
import { acceptedFrom } from "../../../core/authority/common-history.ts";
import { isMember } from "../../../core/authority/common-policy.ts";
import { laterChain } from "../../../core/authority/later-chain.ts";
import { withStanding } from "../../../core/authority/member-list.ts";
import { publication, publicHash } from "../../../core/authority/publication.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { ifFails } from "../../../core/errors.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { reviews, reviewsOf } from "../../../core/host/records/commons.ts";
import { holding } from "../../../core/host/records/holdings.ts";
import { leaseKeeper, newcomers, newcomersOf } from "../../../core/host/records/newcomers.ts";
import { placeOf } from "../../../core/host/records/peers.ts";
import { rulesOf } from "../../../core/host/records/registry.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { requireNotBlocked } from "../../../core/host/requests/verdict.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { inFile, invalid, refused } from "../../../verify/errors.ts";
import { checkChain, currentDam, type Chain } from "../../../verify/objects/chain.ts";
import { requireRole } from "../../../verify/objects/dam.ts";
import type { Lease } from "../../../verify/objects/members.ts";
import { readAttachment } from "../../../verify/objects/receipt.ts";
import { describeWish, grantLease, leaseRows, type LeaseTerms } from "../../domains/grant.ts";
import {
  row,
  type Approval,
  type Committed,
  type Prepared,
  type Row,
  type Section,
} from "../../frame/ceremony.ts";
import { prepareRecords, toRecord } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { prepareKeeping, returnedBlocks, stageReturnedBlocks } from "../courtesy/respond.ts";
import { requireKnownPeer, requireOneSigner } from "../federation/check-import.ts";
import { describeEntries } from "../federation/copy-entries.ts";
import { prepareTaking, type Taking } from "../federation/import.ts";
import { knownPeers } from "../federation/known-peer.ts";
import type { SizedBlock } from "../federation/sized-blocks.ts";
import { authorityRows } from "./claimed-keys.ts";
import { keysKnownHere, localCommonOf, type CommonChoice, type LocalCommon } from "./common.ts";
import { witnessSigner } from "./emit.ts";
import { askedRow } from "./newcomer.ts";
import { keyRows, requireProposable } from "./proposals.ts";

export interface ReviewOptions extends CommonChoice {
  medium: Medium;
  /** Where the decision goes. Default: the same medium. */
  to?: Medium;
  reject?: boolean;
  reason?: string;
  acceptFork?: boolean;
  /** Any of these terms grants a new lease to a newcomer that has one. */
  lease?: LeaseTerms;
}

/** One thing that is before the witness. */
interface Case extends ReviewOptions {
  localCommon: LocalCommon;
  /** The sender's. */
  chain: Chain;
  proposal?: WitnessDecision["proposal"];
}

/** The decision follows from the stored receipt, and the same review writes it again. */
export async function prepareReview(session: Session, options: ReviewOptions): Promise<Prepared> {
  const { medium, to = medium } = options;
  const isOrder = await holdsShipment(medium, "courtesy");
  await requireFreeFor(to, "DECISION");
  const [one, prepared] = await (isOrder ? reviewOrder : reviewProposal)(session, options);
  const { domain } = one.localCommon;
  const signer = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "federate");
  async function commit(approval: Approval): Promise<Committed> {
    const committed = await prepared.commit(approval);
    const kept = isOrder && !one.reject ? committed.receipt : undefined;
    const account = kept && {
      holding: readAttachment(kept.file, "holding", holding),
      sent: returnedBlocks(kept),
    };
    const document = { ...decisionOn(one), ...account };
    const stage = kept && ((folder: string) => stageReturnedBlocks(session, kept, folder));
    const sent = { kind: "decision", schema: witnessDecision, document, signer, stage } as const;
    async function deliver(): Promise<Row[]> {
      const stored = "The decision is stored, and is not on the medium. Review it again.";
      await ifFails(stored, () => writeShipment(to, sent, session.progress));
      return [row("Written", `DECISION on ${to.label}, for \`asl witness decision\``)];
    }
    const { common, outcome } = document;
    return { ...committed, facts: { ...committed.facts, common, outcome }, deliver };
  }
  return { ...prepared, commit };
}

function decisionOn({
  localCommon: { head, domain },
  chain,
  reject,
  reason = "",
  proposal,
}: Case): WitnessDecision {
  const [outcome, to] = [reject ? "REJECTED" : "ACCEPTED", currentDam(chain).domain] as const;
  return { common: head.id, chain: domain.chain, to, outcome, reason, proposal, sent: [] };
}

function senderSection({ localCommon: { head }, chain, reason }: Case, more: Row[]): Section {
  const { name, domain } = currentDam(chain);
  const standing = isMember(head.policy, domain) ? "a member" : "no member, so the name is its own claim";
  const rows = [
    row("From", `${name} (${domain})`),
    row("Fingerprint words", wordsOf(domain)),
    ...authorityRows(chain),
    row(`In ${head.policy.name}`, standing),
    ...more,
    ...(reason ? [row("Reason", reason)] : []),
  ];
  return { heading: "Sender", rows };
}

/** Every rejection, and the acceptance of an export, which comes with `taking`. */
function prepareRuling(session: Session, one: Case, rows: Row[], taking?: Taking): Prepared {
  const { localCommon, proposal } = one;
  const { registry, domain, head } = localCommon;
  const sender = currentDam(one.chain);
  const decision = decisionOn(one);
  const subject = `the ${proposal ? "proposal" : "order"} of ${sender.name}`;
  return prepareRecords(session, registry.signerFor(domain), {
    ceremony: "witness-review",
    title: `${taking ? "Accept" : "Reject"} ${subject} for ${head.policy.name}`,
    sections: [senderSection(one, rows)],
    warnings: taking && [
      ...taking.warnings,
      !isMember(head.policy, sender.domain) &&
        "asl 0.1.0 cannot follow a Common that has taken an export from outside its members.",
    ],
    rehearse: taking?.rehearse,
    into: domain,
    outcome: decision.outcome,
    async work(signing, writer) {
      // To reject a later export must not undo the decision on the one that is imported.
      // A rejection stays, since a round or a late medium may still bring that export.
      const standing = taking ? undefined : placeOf(domain, sender.domain)?.hash;
      const others = reviewsOf(domain, head).filter(
        (earlier) =>
          earlier.hash !== proposal &&
          (!earlier.accepted || earlier.domain !== sender.domain || earlier.hash === standing),
      );
      const imported = (await taking?.write(signing, writer)) ?? [];
      if (proposal) {
        const domains = [
          ...others,
          { domain: sender.domain, hash: proposal, accepted: taking !== undefined },
        ];
        await writer.setDocument(`reviews:${head.id}`, reviews, { domains });
      }
      return [...imported, toRecord("review", witnessDecision, decision)];
    },
    result: {
      summary: taking
        ? `Accepted ${subject}. The next \`asl witness emit\` ${head.policy.group ? "proposes it to the members" : "takes it in"}.`
        : `Rejected ${subject}.`,
      facts: { ...taking?.facts, public_hash: proposal },
    },
  });
}

async function requireWitness(session: Session, { domain, head }: LocalCommon): Promise<void> {
  requireAllowed(domain, "federate");
  await witnessSigner(session, domain, head);
}

async function reviewProposal(session: Session, options: ReviewOptions): Promise<[Case, Prepared]> {
  const shipment = await readShipment(options.medium, "export", publication, session.progress);
  requireOneSigner(shipment);
  const offered = shipment.document;
  const localCommon = await localCommonOf(session, options);
  const { registry, open, history } = localCommon;
  const one = { ...options, localCommon, chain: offered.chain, proposal: publicHash(offered) };
  await requireWitness(session, localCommon);
  if (options.reject) {
    if (history.publications.some((accepted) => publicHash(accepted) === one.proposal))
      throw refused(
        "witness.already-accepted",
        `${history.policy.name} has taken this export in, and cannot take it back`,
      );
    const rows = [row("Public hash", one.proposal), row("Lists", describeEntries(offered.entries))];
    return [one, prepareRuling(session, one, rows)];
  }
  const peer = requireKnownPeer(registry, offered.chain, offered.chain);
  requireNotBlocked(rulesOf(registry.signerFor(open.domain)), currentDam(offered.chain));
  inFile(shipment.file, () => requireProposable(localCommon, keysKnownHere(localCommon), offered));
  const alsoKnown = acceptedFrom(history, peer.id);
  const offer = { ...options, registry, target: open.domain, shipment, peer, alsoKnown };
  const rows = [row("Size", formatSize(shipment.bytes)), ...keyRows(offered, alsoKnown)];
  const accept = (taking: Taking): Prepared => prepareRuling(session, one, [...taking.rows, ...rows], taking);
  return [one, await prepareTaking(session, offer, accept)];
}

function broughtBy({ file, files, document: { order } }: Shipment<NewcomerOrder>): SizedBlock[] {
  const listed = new Map(files.map((one) => [one.path, one]));
  return (order.action === "store" ? order.blocks : []).map((id) => {
    const found = listed.get(blockFile(id));
    if (found?.hash === id) return { id, size: found.size };
    throw invalid("courtesy.wrong-blocks", `${file} lists the block ${id}, and does not bring it`);
  });
}

/** Only the witness takes blocks. A former one still hands back what it took. */
async function reviewOrder(session: Session, options: ReviewOptions): Promise<[Case, Prepared]> {
  const { medium, lease: terms = {} } = options;
  const shipment = await readShipment(medium, "courtesy", newcomerOrder, session.progress);
  const { common, chain: presented, order, wish } = shipment.document;
  const localCommon = await localCommonOf(session, { domain: options.domain, common });
  const { registry, open } = localCommon;
  const keeper = leaseKeeper(registry) ?? open.domain;
  const { domain: id, name } = inFile(shipment.file, () => checkChain(presented).dam);
  if (registry.domains.some((own) => own.id === id))
    throw refused("import.own-domain", `${name} is this home's own domain`);
  const admitted = withStanding(registry.authority?.members ?? []).find((member) => member.id === id);
  const known = newcomersOf(keeper).find((newcomer) => newcomer.id === id);
  // An old DAM must not bring back a key that this home knows to be retired.
  const peers = [...knownPeers(registry), ...newcomersOf(keeper)].filter((peer) => peer.id === id);
  const chains = [...peers.map((peer) => peer.chain), presented];
  const chain = inFile(shipment.file, () => chains.reduce((all, next) => laterChain(all, next).chain));
  const dam = currentDam(chain);
  inFile(shipment.file, () => requireRole(dam, shipment.signer, "produce"));
  const one = { ...options, localCommon, chain };
  if (order.action === "store" || !(admitted ?? known)) await requireWitness(session, localCommon);
  if (options.reject) return [one, prepareRuling(session, one, [askedRow(order)])];
  if (admitted) requireAllowed(admitted, "request");
  requireNotBlocked(rulesOf(keeper), dam);

  const keeps = known && Object.values(terms).every((term) => term === undefined);
  const grant = (): Lease => grantLease(keeper, keyOf(randomBytes(32)), id, wish, terms, session.clock.now());
  const member = admitted ?? { id, name, chain, lease: keeps ? known.lease : grant() };
  const newcomer = "chain" in member ? member : undefined;
  const prepared = await prepareKeeping(session, {
    keeper,
    witness: open.domain.id,
    member,
    order,
    brought: broughtBy(shipment),
    medium: options.to ?? medium,
    withBundle: (use) => withBundle(medium, shipment, (bundle) => use(bundle, "")),
    section: senderSection(one, [
      ...(newcomer && order.action === "store" ? [row("Wishes for", describeWish(wish))] : []),
      ...(newcomer ? leaseRows(newcomer.lease) : []),
    ]),
    async record(writer) {
      const others = newcomersOf(keeper).filter((other) => other.id !== id);
      if (newcomer) await writer.setDocument("newcomers", newcomers, { domains: [...others, newcomer] });
    },
  });
  return [one, prepared];
}
