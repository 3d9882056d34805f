/** Takes in a witness's COMMON: for the first time, which is to join, or to catch up. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { requireFree } from "../../../bundles/media/room.ts";
import { readShipment, withPack } from "../../../bundles/shipment.ts";
import {
  COMMON_SNAPSHOT,
  commonHistory,
  followCommon,
  forkFromAccepted,
  keysOf,
  policyOf,
  type CommonHistory,
  type CommonSnapshot,
} from "../../../core/authority/common-history.ts";
import { commonModeWarnings, isMember, sameWitness } from "../../../core/authority/common-policy.ts";
import { publicHash, type Publication } from "../../../core/authority/publication.ts";
import type { CommonHead } from "../../../core/authority/witness-rotation.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { MiB } from "../../../core/limits.ts";
import type { ArtifactSink } from "../../../core/store/format/artifacts.ts";
import { hashOnlySink } from "../../../core/tree/format/hash-sink.ts";
import { inFile, invalid, refused } from "../../../verify/errors.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { row, type Prepared } from "../../frame/ceremony.ts";
import { prepareRecords, type Item } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { requireCompatiblePeer } from "../federation/check-import.ts";
import { describeEntries, recordOrigin, takeEntries } from "../federation/copy-entries.ts";
import { requireNotBarred } from "../federation/known-peer.ts";
import { quarantineFork } from "../federation/quarantine-fork.ts";
import { doubtsAboutClaims, doubtWarnings } from "./claimed-keys.ts";
import {
  describeProposer,
  describeWitness,
  endorsementWarnings,
  headFacts,
  keysKnownHere,
  membershipIn,
  membershipsIn,
  objectionTo,
  openCommon,
  policyChanges,
  policyRows,
  recordHistory,
  type LocalCommon,
} from "./common.ts";

export interface FollowOptions {
  medium: Medium;
  domain?: string;
  /** Without it, a Common that this home has not joined is refused. */
  join?: boolean;
}

/** Gives the number of the first snapshot in which two sound histories differ, unless a replaced witness merely signed late. */
function forkOf(local: LocalCommon, offered: CommonHistory, theirs: CommonHead): number | undefined {
  const { history: known, head: ours } = local;
  const hashes = offered.snapshots.map(({ body }) => COMMON_SNAPSHOT.hash(body));
  const at = known.snapshots.findIndex(
    ({ body }, index) => index < hashes.length && COMMON_SNAPSHOT.hash(body) !== hashes[index],
  );
  const { name } = ours.policy;
  if (at < 0) {
    if (theirs.number >= ours.number) return undefined;
    throw refused(
      "import.rollback",
      `it is snapshot ${theirs.number} of ${name}, and this home has ${ours.number}: it would be a rollback`,
    );
  }
  const replaces = ({ rotation, witness }: CommonSnapshot): boolean =>
    !!rotation && sameWitness(rotation.oldWitness, theirs.witness) && !sameWitness(witness, theirs.witness);
  if (!known.snapshots.slice(at).some(({ body }) => replaces(body))) return at + 1;
  throw refused(
    "witness.retired",
    `snapshot ${theirs.number} is from ${describeWitness(ours.policy, theirs.witness)}, which is no longer the witness of ${name}`,
  );
}

/** An honest witness holds such an export back. */
function forkOfMember(history: CommonHistory, later: Publication): string | undefined {
  const point = forkFromAccepted(history, later);
  if (point === undefined) return undefined;
  return `${describeProposer(policyOf(history), later)} has signed two different snapshots ${point}, and the witness has accepted both`;
}

/**
 * Every follower must judge one history alike, so what only this home knows refuses nothing: that a key is retired,
 * or an earlier export. Such a key's signature may be from before that, or a thief's, and a person has to decide.
 */
function doubtsAbout(localCommon: LocalCommon, offered: CommonHistory, fresh: Publication[]): string[] {
  const added = offered.snapshots.slice(localCommon.head.number).map(({ body }) => body);
  if (!added[0]) return [];
  const keys = keysKnownHere(localCommon);
  const endorsements = added.flatMap(({ rotation }) => rotation?.endorsements ?? []);
  const objections = [
    ...added.map(({ witness }, index) =>
      objectionTo(() =>
        added
          .slice(0, index + 1)
          .reduce((all, { chains, rotation }) => all.with(chains).under(rotation?.newPolicy), keys)
          .requireRole(witness.domain, witness.key, "publish"),
      ),
    ),
    ...endorsements.map(({ chain, signature }) =>
      objectionTo(() => keys.requireFederating(chain, signature.key)),
    ),
    ...fresh.map((one) => objectionTo(() => keys.requirePublisher(one))),
    ...offered.publications.map((one) => forkOfMember(localCommon.history, one)),
  ];
  return [...doubtWarnings(objections), ...endorsementWarnings(localCommon, added[0].witness)];
}

/** About the members and the exports from outside that are new to this home. */
function doubtsAboutArrivals(registry: Registry, offered: CommonHistory, known?: CommonHistory): string[] {
  const policies = offered.snapshots
    .slice(known?.snapshots.length ?? 0)
    .flatMap(({ body }) => (body.number === 1 ? offered.policy : (body.rotation?.newPolicy ?? [])));
  const members = policies
    .flatMap((policy) => policy.members)
    .filter(({ domain }) => !known || !isMember(policyOf(known), domain));
  const had = new Set(known?.publications.map(publicHash));
  const exports = offered.publications.filter(
    (one) => !had.has(publicHash(one)) && !isMember(policyOf(known ?? offered), one.snapshot.body.domain),
  );
  return doubtsAboutClaims(registry, keysOf(offered), members, exports);
}

export async function prepareFollow(session: Session, options: FollowOptions): Promise<Prepared> {
  const { medium, join } = options;
  const shipment = await readShipment(medium, "common", commonHistory, session.progress);
  const offered = shipment.document;
  const head = inFile(shipment.file, () => followCommon(offered));
  const { policy } = head;
  if (shipment.signer !== head.witness.key)
    throw refused("witness.not-current", `common.sig is not signed by the witness of ${policy.name}`);
  const choice = { domain: options.domain, common: head.id };
  const registry = session.read();
  const isNew = join && membershipsIn(registry, choice).length === 0;
  const localCommon = isNew ? undefined : await openCommon(session, membershipIn(registry, choice));
  const ownMember = policy.members.find(({ domain }) => registry.domains.some(({ id }) => id === domain));
  const domain = localCommon?.domain ?? registry.domain(options.domain ?? ownMember?.domain);
  requireAllowed(domain, "federate");
  const point = localCommon && forkOf(localCommon, offered, head);
  if (localCommon && point) {
    const problem = `there are two different snapshots ${point} of ${policy.name}: its history has forked`;
    const accounts = {
      known: toCbor(commonHistory, localCommon.history),
      offered: toCbor(commonHistory, offered),
    };
    return quarantineFork(session, invalid("common.fork", problem), head.id, accounts);
  }

  const had = new Set(localCommon?.history.publications.map(publicHash));
  const fresh = offered.publications.filter(
    (one) => !had.has(publicHash(one)) && one.snapshot.body.domain !== domain.id,
  );
  const changed = localCommon?.head.hash !== head.hash;
  if (changed) requireNotBarred(registry, head.witness.domain);
  for (const one of fresh) {
    const id = one.snapshot.body.domain;
    requireNotBarred(registry, id);
    requireCompatiblePeer(domain, { id, name: describeProposer(policy, one), chain: one.chain }, one);
  }
  const warnings = localCommon
    ? doubtsAbout(localCommon, offered, fresh)
    : [
        "Compare the fingerprint words with the founder's. To join is to take in all that the Common accepts.",
      ];
  warnings.push(...doubtsAboutArrivals(registry, offered, localCommon?.history));
  requireFree(session.home.path, shipment.bytes + MiB, session.home.path);
  const takeAll = (sink: ArtifactSink, from?: (source: DomainId) => Promise<void>): Promise<void> =>
    withPack(medium, shipment, async (pack) => {
      for (const one of fresh) {
        await from?.(one.snapshot.body.domain);
        await takeEntries(pack, sink, one, session.progress);
        await recordOrigin(sink, head.hash, one.entries);
      }
    });

  const record = async (_: DomainWriter, writer: DomainWriter): Promise<Item[]> => {
    await takeAll(writer.transaction.data, (source) => writer.transaction.setSource(source));
    return recordHistory(writer, domain, offered);
  };
  const rows = [
    row("Snapshot", head.number),
    row("Witness", describeWitness(policy, head.witness)),
    ...(localCommon ? policyChanges(localCommon.head.policy, policy) : []),
    ...fresh.map((one) => row(`From ${describeProposer(policy, one)}`, describeEntries(one.entries))),
    row("Into", `${domain.name}, read-only`),
  ];
  return prepareRecords(session, registry.signerFor(domain), {
    ceremony: localCommon ? "witness-follow" : "witness-join",
    title: `${localCommon ? "Catch up with" : "Join"} the Common ${policy.name}`,
    sections: [
      ...(localCommon ? [] : [{ heading: "Policy", rows: policyRows(head) }]),
      { heading: policy.name, rows },
    ],
    warnings: [...warnings, ...commonModeWarnings(policy)],
    selfApproved: warnings.length === 0 && !registry.authority,
    rehearse: () => takeAll(hashOnlySink()),
    into: domain,
    work: changed && record,
    result: {
      summary: `${policy.name} is ${changed ? "" : "already "}at snapshot ${head.number}.`,
      rows,
      facts: { ...headFacts(head), changed },
    },
  });
}
