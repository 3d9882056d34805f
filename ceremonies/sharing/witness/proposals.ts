/** What a Common's next snapshot can take in: exports that its witness has imported, and the witness's own. */
import {
  acceptedFrom,
  forkFromAccepted,
  policyOf,
  type CommonHistory,
} from "../../../core/authority/common-history.ts";
import type { MemberKeys } from "../../../core/authority/common-keys.ts";
import { commonId, isMember, type CommonPolicy } from "../../../core/authority/common-policy.ts";
import { listHashes, type Publication } from "../../../core/authority/publication.ts";
import { reviewsOf } from "../../../core/host/records/commons.ts";
import {
  forkBetween,
  forksRecordedBy,
  isAccepted,
  recordCovering,
} from "../../../core/host/records/domain-forks.ts";
import { peersOf } from "../../../core/host/records/peers.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import { privateRow, row, type Row } from "../../frame/ceremony.ts";
import { describeEntries } from "../federation/copy-entries.ts";
import { lastImport } from "../federation/import.ts";
import { requireNotBarred } from "../federation/known-peer.ts";
import type { Outgoing } from "../federation/published-view.ts";
import { describeProposer, objectionTo, type Place } from "./common.ts";

const numberIn = (history: CommonHistory, { snapshot }: Publication): number =>
  acceptedFrom(history, snapshot.body.domain)?.snapshot.body.number ?? 0;

/** Throws unless the Common could take this export in place of the one that it has of that domain. */
export function requireProposable(place: Place, keys: MemberKeys, offered: Publication): void {
  const { registry, history } = place;
  const { domain, number } = offered.snapshot.body;
  requireNotBarred(registry, domain);
  keys.requirePublisher(offered);
  const had = numberIn(history, offered);
  if (number > had) return;
  throw refused(
    "import.rollback",
    `it is of snapshot ${number}, and ${history.policy.name} takes only one after ${had} from that domain`,
  );
}

/** A member's export needs no review, and any other does. */
export async function newProposals(
  place: Place,
  keys: MemberKeys,
  { view, sign }: Outgoing,
): Promise<{ fresh: Publication[]; heldBack: string[] }> {
  const { registry, history } = place;
  const { domain } = place.open;
  const policy = policyOf(history);
  const reviewed = reviewsOf(domain, { id: commonId(history.policy) });
  const [fresh, heldBack] = [[] as Publication[], [] as string[]];
  for (const peer of peersOf(domain)) {
    const offered = lastImport(registry, place.open, peer.domain);
    const accepted = acceptedFrom(history, peer.domain);
    if (!offered) {
      if (peer.number > (accepted?.snapshot.body.number ?? 0))
        heldBack.push(`The export of ${peer.name} is held back: this home has lost it. Import it again.`);
      continue;
    }
    const fork = accepted && forkBetween(accepted, offered);
    const review = reviewed.find(({ hash }) => hash === peer.hash);
    if (!fork && peer.number <= numberIn(history, offered)) continue;
    const mayEnter = review?.accepted ?? isMember(policy, peer.domain);
    const whyNot = review ? "the witness has rejected it" : "it waits for `asl witness review`";
    const objection = !mayEnter
      ? whyNot
      : fork && !isAccepted(registry, fork)
        ? `it has signed two different snapshots ${fork.number}, and ${policy.name} has the other`
        : objectionTo(() => requireProposable(place, keys, offered));
    if (objection)
      heldBack.push(`The export of ${describeProposer(policy, offered)} is held back: ${objection}.`);
    else fresh.push(offered);
  }
  // Each emission moves the witness's own domain on, so its own proposal counts as new only if its list differs.
  const own = acceptedFrom(history, domain.id) ?? { history: view.history, entries: [] };
  if (view.snapshot.entries !== listHashes(own).entries) fresh.push(requireUnforked(place, await sign()));
  return { fresh, heldBack };
}

/** A witness cannot hold its own export back, since it may lack the artifacts of the one that Common has. */
function requireUnforked({ history, open: { domain } }: Place, own: Publication): Publication {
  const point = forkFromAccepted(history, own);
  const had = numberIn(history, own);
  if (!point || (recordCovering(forksRecordedBy(domain), point) && own.snapshot.body.number > had))
    return own;
  throw invalid(
    "witness.own-fork",
    `${history.policy.name} has another snapshot ${point} of ${domain.name} than this home: its history has forked`,
    `this home was copied or restored from an old backup. Have another member be the witness, or run \`asl fork\` and go past snapshot ${had}`,
  );
}

export function acceptsRow(policy: CommonPolicy, one: Publication): Row {
  const what = `snapshot ${one.snapshot.body.number} of ${describeProposer(policy, one)}`;
  return row("Accepts", `${what}: ${describeEntries(one.entries)}`);
}

const SHOWN_KEYS = 20;

/** What an export lists that the earlier one did not. The transcript is public, so it leaves these out. */
export function keyRows({ entries }: Publication, earlier: Publication | undefined): Row[] {
  const had = new Set(earlier?.entries.map(({ key }) => key));
  const added = entries.filter(({ key }) => !had.has(key));
  const rows = added.map(({ key, kind }) => privateRow(`New ${kind === "blob" ? "file" : kind}`, key));
  const more = rows.splice(SHOWN_KEYS).length;
  return more > 0 ? [...rows, row("And", `${more} more`)] : rows;
}
