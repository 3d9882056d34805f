/** Adds and removes pins. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { readShipment } from "../../../bundles/shipment.ts";
import { declaresLost, laterChain } from "../../../core/authority/later-chain.ts";
import { withStanding } from "../../../core/authority/member-list.ts";
import { publication, type Publication } from "../../../core/authority/publication.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { forkBetween, isAccepted, type PeerFork } from "../../../core/host/records/domain-forks.ts";
import { describeRange, pinKeeper, pins, pinsOf, type Pin } from "../../../core/host/records/pins.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { isBarred, may, requireAllowed } from "../../../core/host/requests/gate.ts";
import { hashOf } from "../../../verify/crypto/hash.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { checkChain, currentDam, longerHistory, type Chain } from "../../../verify/objects/chain.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import type { Member } from "../../../verify/objects/members.ts";
import { isNamed, shortId } from "../../../verify/objects/names.ts";
import { ROOT_SET } from "../../../verify/objects/root-set.ts";
import type { Trust } from "../../../verify/trust.ts";
import { row, type Prepared, type Section } from "../../frame/ceremony.ts";
import { prepareRecords, toRecord, type Item } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { requireOneSigner } from "./check-import.ts";
import { acceptForks, forkWarning } from "./domain-fork.ts";
import { importsFrom } from "./import.ts";

export type SnapshotRange = Pick<Pin, "firstSnapshot" | "lastSnapshot">;

/** A domain that can be pinned, under the name by which it will be known here. */
export interface Candidate {
  name: string;
  chain: Chain;
  /** The export that it was found in, if it was. */
  exported?: Publication;
}

/**
 * The domains of a trust file that are named. With none named, those whose keys the authority itself holds.
 * To trust an authority is not to trust those whom it has admitted.
 */
export function candidatesIn(trust: Trust, wanted: string[] = []): Candidate[] {
  const own = { id: trust.dam.domain, name: trust.name, chain: trust.chain };
  const members = trust.members.map((member) => ({
    ...member,
    chain: { rootSets: trust.chain.rootSets, certificates: member.certificates, dams: member.dams },
  }));
  if (wanted.length === 0)
    return [
      own,
      ...members.filter(({ relation, state }) => relation === "delegated" && may(state, "federate")),
    ];
  return wanted.map((name) => {
    const member = members.find((one) => isNamed(one, name));
    if (member) requireAllowed(member, "federate");
    const found = member ?? (isNamed(own, name) || name === "authority" ? own : undefined);
    if (found) return found;
    const hint = `it has: authority, ${members.map((one) => one.name).join(", ")}`;
    throw usage("domain.unknown", `the trust file of ${trust.name} has no domain "${name}"`, hint);
  });
}

/** For a domain that no authority has admitted, and that so has no trust file. */
export async function candidateOn(medium: Medium, wanted: string[] = []): Promise<Candidate> {
  const shipment = await readShipment(medium, "export", publication);
  requireOneSigner(shipment);
  const { chain } = shipment.document;
  const { domain: id, name } = currentDam(chain);
  const other = wanted.find((one) => !isNamed({ id, name }, one));
  if (other !== undefined)
    throw usage(
      "domain.unknown",
      `the export on ${medium.label} is from ${name} (${id}), and not from "${other}"`,
    );
  return { name, chain, exported: shipment.document };
}

export async function preparePinAdd(
  session: Session,
  candidates: Candidate[],
  range: SnapshotRange = {},
  /** The trust file that the candidates are from, if they are. */
  trust?: Trust,
): Promise<Prepared> {
  const registry = session.read();
  const before = pinsOf(registry);
  const added = new Map(candidates.map((one) => pinFor(one, range, before)).map((pin) => [pin.domain, pin]));
  const own = registry.domains.find(({ id }) => added.has(id));
  if (own) throw refused("pin.own-domain", `${own.name} is this home's own domain, and needs no pin`);
  const after = [...before.filter(({ domain }) => !added.has(domain)), ...added.values()];
  const members = [registry.authority, trust].flatMap((one) => withStanding(one?.members ?? []));
  const warnings = [
    "Compare the fingerprint words with those that the other side reads out to you.",
    ...candidates
      .filter(({ chain }) => declaresLost(chain, 1))
      .map(
        ({ name }) =>
          `The root key of ${name} was replaced on its authority's word alone, and anybody can make an authority. Compare the authority's fingerprint words too.`,
      ),
    ...before.flatMap((old) => renewalWarnings(old, added.get(old.domain))),
    ...after.flatMap((pin) => standingWarnings(pin, members)),
  ];
  // A renewal only moves forward. A new pin starts from the export that it is made from, whatever was imported before.
  const forks: PeerFork[] = [];
  for (const { name, exported } of candidates) {
    const id = exported?.snapshot.body.domain;
    if (!exported || !id || before.some(({ domain }) => domain === id)) continue;
    const found = (await importsFrom(session, registry, id))
      .flatMap((known) => forkBetween(known.publication, exported) ?? [])
      .filter((fork) => !isAccepted(registry, fork));
    forks.push(...found);
    if (found[0]) warnings.push(forkWarning(name, found[0]));
  }
  return preparePins(session, registry, "pin", [...added.values()], after, warnings, forks);
}

/** A renewal has the same words as the first pin, so its review must say what differs. */
function renewalWarnings(old: Pin, pin: Pin | undefined): string[] {
  if (!pin) return [];
  const facts = (one: Pin): Record<string, string> => ({
    authority: one.fingerprint ? shortId(one.fingerprint) : "none",
    "authority's root set": `${one.chain.rootSets.length || "none"}`,
    "root key": shortId(currentDam(one.chain).rootKey),
    name: one.name,
    policy: shortId(one.policyHash),
    "range of snapshots": describeRange(one),
  });
  const [was, now] = [facts(old), facts(pin)];
  return Object.keys(was)
    .filter((what) => was[what] !== now[what])
    .map(
      (what) => `${old.name} is pinned already, and its ${what} changes from ${was[what]} to ${now[what]}.`,
    );
}

/** A pin that is not renewed stays in force, whatever the trust file says of its domain. */
function standingWarnings({ domain, name }: Pin, members: Member[]): string[] {
  const barred = members.find(({ id, state }) => id === domain && isBarred(state));
  return barred
    ? [
        `${name} is ${barred.state} by its authority, and stays pinned. \`asl pin remove ${shortId(domain)}\` removes the pin.`,
      ]
    : [];
}

/** `wanted` is a pinned domain's name or id, or an authority's fingerprint, which stands for all its pins. */
export function preparePinRemove(session: Session, wanted: string): Prepared {
  const registry = session.read();
  const before = pinsOf(registry);
  const named = before.filter(({ domain, name }) => isNamed({ id: domain, name }, wanted));
  if (named.length > 1)
    throw usage("domain.ambiguous", `${named.length} pinned domains are named "${wanted}"`, "give its id");
  const removed = named[0] ? named : before.filter(({ fingerprint }) => fingerprint === wanted.toLowerCase());
  if (removed.length === 0)
    throw usage("pin.unknown", `no domain "${wanted}" is pinned`, "`asl pin list` lists them");
  const after = before.filter((pin) => !removed.includes(pin));
  return preparePins(session, registry, "unpin", removed, after);
}

function pinFor({ name, chain: presented }: Candidate, range: SnapshotRange, before: Pin[]): Pin {
  const { domain } = checkChain(presented).dam;
  const old = before.find((pin) => pin.domain === domain)?.chain;
  const chain = old ? renewedChain(name, old, presented) : presented;
  const { dam, roots, certificate } = checkChain(chain);
  const fingerprint = certificate && roots?.fingerprint;
  return { domain, name, policyHash: dam.policyHash, fingerprint, chain, ...range };
}

/** The words in a review stay the same when keys change, so they cannot show that a file is old or a thief's. */
function renewedChain(name: string, old: Chain, presented: Chain): Chain {
  const [pinned, offered] = [checkChain(old).roots, checkChain(presented).roots];
  if (pinned && offered && pinned.fingerprint !== offered.fingerprint)
    throw refused(
      "pin.other-authority",
      `${name} is pinned under the authority ${shortId(pinned.fingerprint)}, and this file has it under ${shortId(offered.fingerprint)}`,
      "if it has really moved, run `asl pin remove` first",
    );
  longerHistory(DAM, old.dams, presented.dams, `the DAM of ${name}`);
  longerHistory(ROOT_SET, old.rootSets, presented.rootSets, `the roots over ${name}`);
  // An old file must not bring back a key that a newer one dropped, or take the authority away.
  if (presented.dams.length < old.dams.length || presented.rootSets.length < old.rootSets.length)
    throw refused("pin.rollback", `${name} is already pinned with newer keys than these`, "use a newer file");
  // As in an import, no pinned certificate is dropped, and none is taken from retired roots.
  return pinned ? laterChain(old, presented).chain : presented;
}

function pinSection(pin: Pin): Section {
  return {
    heading: `Domain ${pin.name}`,
    rows: [
      row("Id", pin.domain),
      row("Policy", pin.policyHash),
      row("Fingerprint words", wordsOf(pin.domain)),
      row(
        "Authority's fingerprint words",
        pin.fingerprint ? wordsOf(pin.fingerprint) : "none: no authority certifies it",
      ),
      row("Snapshots", describeRange(pin)),
    ],
  };
}

export const plainPin = (pin: Pin): object => ({
  id: pin.domain,
  name: pin.name,
  policy_hash: pin.policyHash,
  fingerprint: pin.fingerprint,
  first_snapshot: pin.firstSnapshot,
  last_snapshot: pin.lastSnapshot,
});

function preparePins(
  session: Session,
  registry: Registry,
  ceremony: "pin" | "unpin",
  changed: Pin[],
  domains: Pin[],
  warnings: string[] = [],
  forks: PeerFork[] = [],
): Prepared {
  const keeper = pinKeeper(registry);
  const names = changed.map(({ name }) => name).join(", ");
  const adding = ceremony === "pin";
  const isChanged = hashOf(pins, { domains }) !== hashOf(pins, { domains: pinsOf(registry) });
  const done = adding ? `Pinned ${names}.` : `Unpinned ${names}. What was imported stays.`;
  const record = async (writer: DomainWriter): Promise<Item[]> => {
    await writer.setDocument("pins", pins, { domains });
    await acceptForks(writer, keeper, forks);
    return [toRecord("pins", pins, { domains })];
  };
  return prepareRecords(session, keeper, {
    ceremony,
    title: `${adding ? "Pin" : "Unpin"} ${names}`,
    sections: changed.map(pinSection),
    warnings,
    attach: false,
    work: isChanged && record,
    result: {
      summary: isChanged ? done : `Already pinned: ${names}.`,
      facts: { [adding ? "pinned" : "unpinned"]: changed.map(plainPin) },
    },
  });
}
