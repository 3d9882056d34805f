/** A local domain's place in one Common. */
import {
  COMMON_SNAPSHOT,
  commonHistory,
  headOf,
  keysOf,
  policyOf,
  type CommonHistory,
} from "../../../core/authority/common-history.ts";
import type { MemberKeys } from "../../../core/authority/common-keys.ts";
import {
  commonId,
  commonPolicy,
  sameWitness,
  type CommonMember,
  type CommonPolicy,
  type Witness,
} from "../../../core/authority/common-policy.ts";
import type { Publication } from "../../../core/authority/publication.ts";
import type { CommonHead } from "../../../core/authority/witness-rotation.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { asAslError, errorOf } from "../../../core/errors.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import {
  commons,
  commonsOf,
  commonSummary,
  historyOf,
  summarize,
  type Joined,
} from "../../../core/host/records/commons.ts";
import type { LocalDomain, Registry } from "../../../core/host/records/registry.ts";
import { LIMITS } from "../../../core/limits.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { inFile, refused, usage } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import { isNamed, shortId, type DomainId } from "../../../verify/objects/names.ts";
import { row, type Row } from "../../frame/ceremony.ts";
import { openDomain, type OpenDomain } from "../../frame/open-domain.ts";
import { toRecord, type Item } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { lastImport } from "../federation/import.ts";
import { knownPeers, requireNotBarred } from "../federation/known-peer.ts";

export interface CommonChoice {
  /** The local domain, and the Common, by name or id. Either may be left out where there is only one. */
  domain?: string;
  common?: string;
}

export interface Membership {
  registry: Registry;
  domain: LocalDomain;
  joined: Joined;
}

export interface LocalCommon extends Membership {
  open: OpenDomain;
  history: CommonHistory;
  head: CommonHead;
}

export const membershipsIn = (registry: Registry, { domain, common }: CommonChoice): Membership[] =>
  (domain === undefined ? registry.domains : [registry.domain(domain)]).flatMap((local) =>
    commonsOf(local)
      .filter((one) => common === undefined || isNamed(one, common))
      .map((joined) => ({ registry, domain: local, joined })),
  );

export async function openCommon(session: Session, membership: Membership): Promise<LocalCommon> {
  const open = await openDomain(session, membership.domain);
  const history = historyOf(membership.joined, open.data);
  return { ...membership, open, history, head: headOf(history) };
}

export const localCommonOf = (session: Session, choice: CommonChoice): Promise<LocalCommon> =>
  openCommon(session, membershipIn(session.read(), choice));

export function membershipIn(registry: Registry, choice: CommonChoice): Membership {
  const [only, other] = membershipsIn(registry, choice);
  if (only && !other) return only;
  if (only)
    throw usage(
      "common.ambiguous",
      "more than one Common or domain could be meant",
      "give --common or --domain",
    );
  const which = choice.common === undefined ? "any Common" : `the Common ${choice.common}`;
  throw refused(
    "common.not-joined",
    `this home has not joined ${which}`,
    "`asl witness join MEDIUM` joins one",
  );
}

/** A Common that is being founded has no more than this. */
export type Place = Pick<LocalCommon, "registry" | "open" | "history">;

/** Why a check fails, if it is for what it was given. One member's bad input must not stop the whole Common. */
export function objectionTo(check: () => unknown): string | undefined {
  const error = errorOf(check);
  if (error && !["invalid", "refused"].includes(error.kind)) throw error;
  return error?.message;
}

/** Common's own knowledge of its members' keys, with all that this home has from its domains, pins and imports. */
export function keysKnownHere({ registry, open, history }: Place): MemberKeys {
  const known = [...registry.domains, ...knownPeers(registry)];
  const chains = policyOf(history).members.flatMap(({ domain }) => {
    const imported = lastImport(registry, open, domain);
    return [...known.filter(({ id }) => id === domain), imported].flatMap((one) => one?.chain ?? []);
  });
  return chains.reduce(
    (all, chain) => (objectionTo(() => all.with([chain])) ? all : all.with([chain])),
    keysOf(history),
  );
}

/** A snapshot that another witness may follow as well forks Common for good, so it needs a person's approval. */
export function endorsementWarnings({ joined: { endorsed }, head }: LocalCommon, next: Witness): string[] {
  if (!endorsed || sameWitness(endorsed, next)) return [];
  return [
    `This home has endorsed ${describeWitness(head.policy, endorsed)} to follow snapshot ${head.number}. ` +
      "If that rotation is applied anywhere, this forks the Common for good.",
  ];
}

export function describeWitness({ members }: CommonPolicy, { domain, key }: Witness): string {
  const name = members.find((member) => member.domain === domain)?.name ?? "no member";
  return `${name} (${shortId(domain)}), key ${shortId(key)}`;
}

/** A domain that is no member names itself, so its id goes with its name. */
export function describeProposer({ members }: CommonPolicy, { chain }: Publication): string {
  const { domain: id, name } = currentDam(chain);
  return members.find(({ domain }) => domain === id)?.name ?? `${name} (${shortId(id)}, no member)`;
}

const describeMode = ({ mode, group, threshold, members }: CommonPolicy): string =>
  `${mode}; ${group ? "each snapshot" : "a rotation"} needs ${threshold} of ${members.length}`;

const membersOf = ({ members }: CommonPolicy): string[] =>
  members.map(({ name, domain }) => `${name} (${domain})`);

export function policyRows({ id, policy }: { id: DomainId; policy: CommonPolicy }): Row[] {
  return [
    row("Common", `${policy.name} (${id})`),
    row("Fingerprint words", wordsOf(id)),
    row("Mode", describeMode(policy)),
    ...membersOf(policy).map((member) => row("Member", member)),
  ];
}

export function policyChanges(before: CommonPolicy, after: CommonPolicy): Row[] {
  const [old, next] = [membersOf(before), membersOf(after)];
  return [
    ...next.filter((one) => !old.includes(one)).map((one) => row("Adds", one)),
    ...old.filter((one) => !next.includes(one)).map((one) => row("Removes", one)),
    ...(describeMode(before) === describeMode(after)
      ? []
      : [row("Old mode", describeMode(before)), row("New mode", describeMode(after))]),
  ];
}

export const majorityOf = (members: CommonMember[]): number => Math.floor(members.length / 2) + 1;

export function checkedPolicy(draft: CommonPolicy): CommonPolicy {
  try {
    return fromCbor(commonPolicy, toCbor(commonPolicy, draft));
  } catch (error) {
    throw usage("witness.bad-policy", asAslError(error).message.replace("the document", draft.name));
  }
}

export const lockoutWarnings = ({ members, threshold }: CommonPolicy): string[] =>
  members.length > 1 && threshold === members.length
    ? ["A rotation will need every member, so a lost witness cannot be replaced."]
    : [];

/** A domain that is to become a member. `proposers` are those whose exports the Common has accepted. */
export function memberNamed(registry: Registry, wanted: string, proposers: Publication[] = []): CommonMember {
  const accepted = proposers.map(({ chain, snapshot }) => ({
    id: snapshot.body.domain,
    name: currentDam(chain).name,
    chain,
  }));
  const known = new Map([...accepted, ...knownPeers(registry)].map((one) => [one.id, one]));
  const [peer, twin] = [...known.values()].filter((one) => isNamed(one, wanted));
  if (twin) throw usage("domain.ambiguous", `more than one known domain is named "${wanted}"`, "give its id");
  if (!peer)
    throw refused(
      "witness.unknown-member",
      `no domain "${wanted}" is pinned or admitted here`,
      "`asl pin add` pins it",
    );
  requireNotBarred(registry, peer.id);
  return { domain: peer.id, name: peer.name, chain: peer.chain };
}

export const headFacts = ({ id, policy, number, hash, witness }: CommonHead): Record<string, unknown> => ({
  common: id,
  name: policy.name,
  snapshot: number,
  snapshot_hash: hash,
  witness,
});

export function recordJoined(writer: DomainWriter, domain: LocalDomain, joined: Joined): Promise<void> {
  const domains = [...commonsOf(domain).filter(({ id }) => id !== joined.id), joined];
  return writer.setDocument("commons", commons, { domains });
}

/** Stores a history that has been checked, and gives what the receipt is to carry. */
export async function recordHistory(
  writer: DomainWriter,
  domain: LocalDomain,
  history: CommonHistory,
): Promise<Item[]> {
  const bytes = toCbor(commonHistory, history);
  // A history that could not be read again would stop gc and every later command of this Common.
  if (bytes.length > LIMITS.documentBytes)
    throw refused("common.too-large", `the history of ${history.policy.name} would be too large to read`);
  inFile(`the history of ${history.policy.name}`, () => fromCbor(commonHistory, bytes));
  const { key } = await writer.transaction.data.put(bytes, "record");
  const id = commonId(history.policy);
  await recordJoined(writer, domain, { id, name: history.policy.name, history: key });
  await writer.setDocument(`common:${id}`, commonSummary, summarize(history, key));
  return history.snapshots.slice(-1).map((last) => toRecord("snapshot", COMMON_SNAPSHOT.schema, last));
}
