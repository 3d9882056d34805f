/** Adding and retiring machines, and saying how far each is. */
import { hostname } from "node:os";
import type { Medium } from "../../../bundles/media/medium.ts";
import { requireFreeFor } from "../../../bundles/shipment.ts";
import { JOIN_FOLDER, readJoin, writeJoin } from "../../../bundles/sync.ts";
import { laterKeys, wordsOfChain } from "../../../core/authority/later-chain.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { DELEGATION, machinesOf, type Machine } from "../../../core/host/records/machines.ts";
import type { LocalDomain, Registry } from "../../../core/host/records/registry.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import { standingOf } from "../../../verify/objects/members.ts";
import { isNamed, type DomainId } from "../../../verify/objects/names.ts";
import { prepareDomain } from "../../domains/create-domain.ts";
import { reviewOf, row, type Committed, type Prepared, type Row } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import { rosterOf, type Roster } from "./roster.ts";
import { reportOf, takeStock } from "./stock.ts";

/** By default the one that syncs already. */
export function syncingDomain(registry: Registry, wanted?: string): LocalDomain {
  const [only, another] = registry.domains.filter((one) => readableOr(() => machinesOf(one))?.length);
  return wanted === undefined && only && !another ? only : registry.domain(wanted);
}

/** The stored roster, with this machine's keys as they are now. */
export function ownRoster(registry: Registry, domain: LocalDomain, name?: string): Roster {
  const roster = rosterOf(machinesOf(domain));
  const { id, chain } = domain;
  const first = { id, name: name ?? (registry.authority?.dam ?? domain).name, retired: false };
  return roster.set(id, { ...(roster.get(id) ?? first), chain });
}

/** Whether this home's authority has revoked the machine's domain, or its sponsor. */
export function isRevoked({ authority }: Registry, id: DomainId): boolean {
  const members = authority?.members ?? [];
  return members.some((one) => one.id === id && standingOf(one, members).state === "revoked");
}

export function machineNamed(roster: Roster, wanted: string): Machine {
  const named = [...roster.values()].filter((one) => isNamed(one, wanted));
  const active = named.filter(({ retired }) => !retired);
  const [only, another] = active.length > 0 ? active : named;
  if (only && !another) return only;
  if (only) throw usage("domain.ambiguous", `more than one machine is named "${wanted}"`, "give its id");
  throw refused("sync.no-such-machine", `no machine "${wanted}" is known here`, "`asl sync` lists them");
}

export interface JoinOptions {
  medium: Medium;
  domain?: string;
  /** What the others call this machine. It counts only at its first sync. */
  name?: string;
}

/** The first step of adding a machine. An empty home gets a domain for it. */
export async function prepareJoin(session: Session, options: JoinOptions): Promise<Prepared> {
  const { medium } = options;
  const registry = session.read();
  const domain = registry.state === "virgin" ? undefined : syncingDomain(registry, options.domain);
  const isThere = domain !== undefined && (await readJoin(medium))?.id === domain.id;
  if (!isThere) await requireFreeFor(medium, JOIN_FOLDER);
  const deliver = async (): Promise<Row[]> => {
    const now = session.read();
    const own = syncingDomain(now, domain?.id);
    const machine = machineNamed(ownRoster(now, own, options.name), own.id);
    const signer = principalSigner(await session.keyring.secretsOf(own.id), own.dam, "federate");
    if (!isThere) await writeJoin(medium, machine, signer);
    const next =
      "on a machine that you have already, run `asl sync MEDIUM --add`, and compare the fingerprint words. Then run this command here again";
    return [row("Next", next)];
  };
  if (!domain) {
    const making = await prepareDomain(session, { name: options.name ?? options.domain ?? hostname() });
    return { ...making, commit: async (approval) => ({ ...(await making.commit(approval)), deliver }) };
  }
  const rows = [row("Id", domain.id), row("Fingerprint words", wordsOfChain(domain.chain))];
  const facts = { id: domain.id, name: domain.name, words: wordsOfChain(domain.chain) };
  return {
    review: reviewOf("sync-join", "Ask to join your other machines", { heading: "This machine", rows }),
    selfApproved: true,
    commit: async (): Promise<Committed> => ({ summary: "This machine asks to join.", rows, facts, deliver }),
  };
}

/** The machine that asks to join, with this one's delegation. Nothing leaves before the review is approved. */
export async function delegated(
  session: Session,
  domain: LocalDomain,
  roster: Roster,
  medium: Medium,
): Promise<Machine> {
  const asking = await readJoin(medium);
  if (!asking)
    throw refused(
      "sync.no-request",
      `no machine asks to join on ${medium.label}`,
      "run `asl sync MEDIUM --join` on the new machine first",
    );
  const { id, name, chain } = asking;
  const known = roster.get(id);
  if (session.read().domains.some((one) => one.id === id))
    throw refused("sync.own-machine", `${name} is a domain of this home`, "add it on another machine");
  if (isRevoked(session.read(), id))
    throw refused("domain.revoked", `the domain of ${name} is revoked`, "make a new domain there to join");
  if (known?.retired)
    throw refused("sync.retired", `${known.name} was retired for good`, "make a new domain there to join");
  if ([...roster.values()].some((one) => one !== known && !one.retired && isNamed(one, name)))
    throw refused("domain.name-taken", `another machine is named ${name}`, "ask again there, with --name");
  if (currentDam(chain).rehearsal !== domain.dam.rehearsal)
    throw refused("sync.rehearsal", `of ${name} and this machine, only one is a rehearsal`);
  const signer = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "federate");
  const delegation = await signObject(DELEGATION, { by: domain.id, machine: id }, [signer]);
  return { ...(known ?? asking), chain: known ? laterKeys(known.chain, chain) : chain, delegation };
}

export interface MachineStatus {
  id: DomainId;
  name: string;
  words: string;
  state: "this machine" | "active" | "retired";
  /** How many of this machine's items it lacked when it was last heard of. */
  lacks?: number;
}

export async function machineStatuses(session: Session, wanted?: string): Promise<MachineStatus[]> {
  const registry = session.read();
  const domain = syncingDomain(registry, wanted);
  const machines = machinesOf(domain);
  if (machines.length === 0) return [];
  const { items, damaged, reports } = await takeStock(session, registry, domain);
  return machines.map(({ id, name, chain, retired }) => {
    const words = wordsOfChain(id === domain.id ? domain.chain : chain);
    if (retired || id === domain.id) return { id, name, words, state: retired ? "retired" : "this machine" };
    const { has, forgot } = reportOf(reports, id);
    const settled = new Set([...has, ...forgot]);
    const lacks = [...items.values(), ...damaged].filter(({ key }) => !settled.has(key)).length;
    return { id, name, words, state: "active", lacks };
  });
}
