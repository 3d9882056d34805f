/** Takes a peer's export into a local domain, in one commit. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { requireFree } from "../../../bundles/media/room.ts";
import { FORKS_FILE, readShipment, withBundle, withPack } from "../../../bundles/shipment.ts";
import {
  PUBLIC_SNAPSHOT,
  publication,
  publicHash,
  publicSnapshot,
  type Publication,
  type PublishedEntry,
} from "../../../core/authority/publication.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { absentBlocks } from "../../../core/host/records/absent-data.ts";
import {
  forkBetween,
  isAccepted,
  recordCovering,
  recordedForks,
  reversed,
  type PeerFork,
  type RecordedFork,
} from "../../../core/host/records/domain-forks.ts";
import { acceptedLosses } from "../../../core/host/records/inventory.ts";
import { peers, peersOf, placeOf, publicationOf, type Peer } from "../../../core/host/records/peers.ts";
import type { LocalDomain, Registry } from "../../../core/host/records/registry.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { MiB } from "../../../core/limits.ts";
import type { ArtifactSink } from "../../../core/store/format/artifacts.ts";
import { hashOnlySink } from "../../../core/tree/format/hash-sink.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { row, type Committed, type Prepared, type Row } from "../../frame/ceremony.ts";
import { modeWarnings } from "../../frame/dam-changes.ts";
import { issueReceipt } from "../../frame/issue-receipt.ts";
import { openDomain, type OpenDomain } from "../../frame/open-domain.ts";
import { runRecordProgram, toRecord, type Item } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";
import { describeEntries, recordOrigin, takeEntries } from "./copy-entries.ts";
import { acceptForks, forkWarning } from "./domain-fork.ts";
import type { KnownPeer } from "./known-peer.ts";
import { quarantineFork } from "./quarantine-fork.ts";
import * as check from "./check-import.ts";

export interface ImportOptions {
  medium: Medium;
  /** The local domain that takes the artifacts. */
  domain?: string;
  /** Follow the peer onto another history, if it has recorded the fork. */
  acceptFork?: boolean;
}

interface Imported {
  into: OpenDomain;
  place: Peer;
  publication: Publication;
}

/** Whether its loss was accepted, or a recovery left it out. */
export function isKnownLost(registry: Registry, { store, data }: OpenDomain, key: ArtifactKey): boolean {
  if (acceptedLosses(registry.home, store, data)(key)) return true;
  const leftOut = absentBlocks(registry).flatMap(({ blocks }) => blocks);
  return !!data.find(key)?.slices.some(({ block }) => leftOut.includes(block));
}

/** Nothing if it is known to be lost. The next import then starts afresh, and brings the files back. */
export function lastImport(registry: Registry, open: OpenDomain, peer: DomainId): Publication | undefined {
  const place = placeOf(open.domain, peer);
  return place && !isKnownLost(registry, open, place.publication)
    ? publicationOf(place, open.data)
    : undefined;
}

/** The last import from a peer in each of the home's domains that has one. */
export async function importsFrom(session: Session, registry: Registry, peer: DomainId): Promise<Imported[]> {
  const found: Imported[] = [];
  for (const domain of registry.domains) {
    const place = placeOf(domain, peer);
    if (!place) continue;
    const into = await openDomain(session, domain);
    const last = lastImport(registry, into, peer);
    if (last) found.push({ into, place, publication: last });
  }
  return found;
}

export async function prepareImport(session: Session, options: ImportOptions): Promise<Prepared> {
  const registry = session.read();
  const target = registry.domain(options.domain);
  requireAllowed(target, "federate");
  const shipment = await readShipment(options.medium, "export", publication, session.progress);
  check.requireOneSigner(shipment);
  const peer = check.requireKnownPeer(registry, shipment.document.chain);
  const signer = registry.signerFor(target);
  const { id, name } = peer;
  return prepareTaking(session, { ...options, registry, target, shipment, peer }, (taking) => {
    const { rows, warnings, facts, rehearse } = taking;
    const review = session.review(signer, {
      ceremony: "import",
      title: `Import from ${name}`,
      sections: [{ heading: "Import", rows: [row("From", `${name} (${id})`), ...rows] }],
      warnings,
    });
    const { number } = shipment.document.snapshot.body;
    return {
      review,
      selfApproved: !registry.authority && !taking.needsApproval,
      rehearse,
      async commit(approval): Promise<Committed> {
        const receipt = await updateDomain(session, signer, async (signing, update) => {
          const writer = await update.writer(target);
          const items = await taking.write(signing, writer);
          if (items.length === 0) return undefined;
          const run = await runRecordProgram(signing, "authority-op", items);
          return issueReceipt(session, signing, { review, approval, run, attach: true, target: writer });
        });
        if (!receipt) return { summary: `Snapshot ${number} of ${name} is already imported.`, facts };
        const summary = `Imported snapshot ${number} of ${name}.`;
        return { receipt, summary, rows: review.sections[0]?.rows, facts };
      },
    };
  });
}

interface Offer extends Pick<ImportOptions, "medium" | "acceptFork"> {
  registry: Registry;
  target: LocalDomain;
  shipment: check.Export;
  peer: KnownPeer;
  /** A publication of the peer that this home has through a Common. */
  alsoKnown?: Publication;
}

/** An export that has passed every check. */
export interface Taking {
  rows: Row[];
  warnings: string[];
  needsApproval: boolean;
  facts: Record<string, unknown>;
  rehearse: () => Promise<void>;
  /** Gives what the receipt is to carry, which is nothing if the domain had it all. */
  write(signing: DomainWriter, writer: DomainWriter): Promise<Item[]>;
}

async function forksOn({ medium, shipment }: Offer): Promise<RecordedFork[]> {
  const listed = shipment.files.find(({ path }) => path === FORKS_FILE);
  if (!listed) return [];
  return withBundle(medium, shipment, (bundle) => {
    return bundle.decode(FORKS_FILE, recordedForks, listed.hash).forks;
  });
}

/** Checks an export, and has `prepare` make the ceremony that takes it, unless it is a fork that goes to the quarantine. */
export async function prepareTaking(
  session: Session,
  offer: Offer,
  prepare: (taking: Taking) => Prepared,
): Promise<Prepared> {
  const { registry, target, shipment, peer, alsoKnown } = offer;
  const offered = shipment.document;
  const earlier = await importsFrom(session, registry, peer.id);
  const known = [...earlier.map((one) => one.publication), ...(alsoKnown ? [alsoKnown] : [])];
  check.requireCurrentKey(
    peer,
    known.map(({ chain }) => chain),
    shipment,
  );
  const forks: Accepting[] = [];
  for (const one of known) {
    const fork = forkBetween(one, offered);
    if (!fork || isAccepted(registry, fork)) continue;
    const problem = `${peer.name} has signed two different snapshots ${fork.number}`;
    if (isAccepted(registry, reversed(fork)))
      throw refused("import.rollback", `${problem}, and this export is from the branch that it has left`);
    const record = recordCovering(await forksOn(offer), fork.number);
    if (!record) {
      const hint =
        "its key may be in other hands. If its home was recovered from an old backup, have it run `asl fork` and export again";
      const accounts = { known: toCbor(publication, one), offered: toCbor(publication, offered) };
      const error = invalid("import.fork", `${problem}: its history has forked`, hint);
      return quarantineFork(session, error, peer.id, accounts);
    }
    if (!offer.acceptFork) {
      const hint = "ask its owner, then give --accept-fork";
      throw refused("import.recorded-fork", `${problem}, and recorded that fork at ${record.time}`, hint);
    }
    forks.push({ ...fork, record });
  }
  check.requireWithinPin(peer, offered);
  check.requireCompatiblePeer(target, peer, offered);
  const last = earlier.find(({ into }) => into.domain.id === target.id);
  check.requireNextInLine(peer, last?.publication, shipment);
  requireFree(session.home.path, shipment.bytes + MiB, session.home.path);
  return prepare(takingOf(session, offer, last, forks));
}

type Accepting = PeerFork & { record: RecordedFork };

const idOf = ({ key, kind, size }: PublishedEntry): string => `${key} ${kind} ${size}`;

function takingOf(
  session: Session,
  { registry, target, medium, shipment, peer: { name } }: Offer,
  last: Imported | undefined,
  forks: Accepting[],
): Taking {
  const offered = shipment.document;
  const { domain: id, number } = offered.snapshot.body;
  const hash = publicHash(offered);
  const had = new Set(last?.publication.entries.map(idOf));
  const added = offered.entries.filter((entry) => !had.has(idOf(entry)));
  const withdrawn = had.size - (offered.entries.length - added.length);
  // A host can change its domain's keys with no new snapshot of that domain.
  const newerDams = offered.chain.dams.length - (last?.publication.chain.dams.length ?? 0);
  const changed = last?.place.hash !== hash || newerDams > 0;
  const recorded = last && !changed ? last.publication : offered;

  const held = last && { data: last.into.data, has: (entry: PublishedEntry) => had.has(idOf(entry)) };
  const takeAll = (sink: ArtifactSink): Promise<void> =>
    withPack(medium, shipment, (pack) => takeEntries(pack, sink, offered, session.progress, held));

  const [fork] = forks;
  const lost = last ? undefined : placeOf(target, id);
  const doubts = [
    ...(fork ? [forkWarning(name, fork)] : []),
    ...(lost
      ? [
          `This home has lost its import of snapshot ${lost.number} of ${name}, so a fork, a rollback or a retired key would not show. Compare the public hash with its owner.`,
        ]
      : []),
  ];
  return {
    rows: [
      row("Snapshot", last && last.place.number !== number ? `${last.place.number} -> ${number}` : number),
      row("Public hash", hash),
      ...(fork
        ? [row("Fork recorded", `${fork.record.time}: ${fork.record.reason || "no reason given"}`)]
        : []),
      row("New", describeEntries(added)),
      ...(withdrawn > 0 ? [row("Withdrawn", `${withdrawn}; the copies here stay`)] : []),
      row("Into", `${target.name}, read-only`),
    ],
    warnings: [...doubts, ...modeWarnings(currentDam(offered.chain))],
    needsApproval: doubts.length > 0,
    facts: {
      peer: id,
      name,
      domain: target.name,
      snapshot: number,
      public_hash: hash,
      artifacts: added,
      changed,
    },
    rehearse: () => takeAll(hashOnlySink()),
    async write(signing, writer): Promise<Item[]> {
      const { transaction } = writer;
      const { blocks } = await transaction.flush();
      await transaction.setSource(id);
      await takeAll(transaction.data);
      if (!changed && !fork && (await transaction.flush()).blocks === blocks) return [];
      await recordOrigin(transaction.data, hash, added);
      const { key } = await transaction.data.put(toCbor(publication, recorded), "record");
      const others = peersOf(target).filter(({ domain }) => domain !== id);
      const domains = [...others, { domain: id, name, number, hash, publication: key }];
      await writer.setDocument("peers", peers, { domains });
      await acceptForks(signing, registry.signerFor(target), forks);
      return [
        toRecord("snapshot", publicSnapshot, offered.snapshot.body),
        toRecord("signed", PUBLIC_SNAPSHOT.schema, offered.snapshot),
      ];
    },
  };
}
