/** Suspends, resumes or revokes a domain that this authority knows. */
import { stateUnder, withMember, withStanding } from "../../core/authority/member-list.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import type { CheckedReceipt } from "../../verify/check-receipt.ts";
import { line } from "../../verify/codec/schema-scalars.ts";
import { count } from "../../verify/codec/text.ts";
import { inFile, refused, usage } from "../../verify/errors.ts";
import { currentDam } from "../../verify/objects/chain.ts";
import type { Member } from "../../verify/objects/members.ts";
import { isNamed } from "../../verify/objects/names.ts";
import { changeMember, oldReleaseWarning } from "../authority/membership.ts";
import { row, type Prepared } from "../frame/ceremony.ts";
import { prepareRecords } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { receiptsSeenOf } from "./seen-receipts.ts";

export type Transition = "suspend" | "resume" | "revoke";

export function findMember(authority: Authority, wanted: string): Member {
  if (isNamed(authority, wanted))
    throw refused("domain.is-authority", "the authority's own domain cannot be suspended or revoked");
  const found = authority.members.find((member) => isNamed(member, wanted));
  if (!found)
    throw usage(
      "domain.unknown",
      `this authority knows no domain "${wanted}"`,
      "`asl domain list` lists them",
    );
  return found;
}

/** Whoever stole a domain's key may have had a working domain certified with it, so those are barred too. */
function effectsOnOthers({ members }: Authority, changed: Member): string[] {
  const before = new Map(withStanding(members).map(({ id, state }) => [id, state]));
  return withStanding(withMember(members, changed)).flatMap(({ id, name, state }) => {
    if (id === changed.id) return state === changed.state ? [] : [`${name} stays ${state} with its sponsor.`];
    if (state === before.get(id)) return [];
    return [`${name} was certified at the request of ${changed.name}, and becomes ${state} with it.`];
  });
}

/** `shown` is given for a revocation of keys that were not compromised: receipts that the operator adds to those seen. */
export async function prepareTransition(
  session: Session,
  transition: Transition,
  wanted: string,
  reason = "",
  shown?: CheckedReceipt[],
): Promise<Prepared> {
  const registry = session.read();
  const authority = registry.requireAuthority();
  const before = findMember(authority, wanted);
  // Keys may turn out to be compromised after all. The list can then be dropped, and it can never grow.
  const dropsList = transition === "revoke" && before.seenReceipts && !shown;
  if (!dropsList) requireAllowed(before, transition);
  inFile("the reason", () => fromPlain(line(1000), reason));
  const state = (
    { suspend: "suspended", revoke: "revoked", resume: before.lease ? "courtesy" : "full" } as const
  )[transition];
  const seen = shown && (await receiptsSeenOf(session, registry, before, shown));
  const seenReceipts = seen?.keys.length ? seen.keys : undefined;
  const after = { ...before, state, seenReceipts };
  const { id, name } = before;
  const [from, to] = [before, after].map((one) => stateUnder(currentDam(one), one.state));
  const valid = `${count(seenReceipts?.length ?? 0, "receipt")} that this host has seen, and no other`;
  const rows = [
    row("Name", name),
    row("Id", id),
    row("State", `${from} -> ${to}`),
    ...(reason ? [row("Reason", reason)] : []),
    ...(shown ? [row("Keys", "not compromised"), row("Stay valid", valid)] : []),
  ];
  return prepareRecords(session, authority, {
    ceremony: transition,
    title: `${transition.replace(/^./, (letter) => letter.toUpperCase())} the domain ${name}`,
    sections: [{ heading: "Domain", rows }],
    warnings: [
      transition === "revoke" && "A revocation cannot be undone. To pause a domain, suspend it.",
      dropsList && "The receipts that stayed valid after its revocation no longer will.",
      !!seen?.unreadable &&
        `${count(seen.unreadable, "stored receipt")} cannot be read here, and will not count as seen unless given with --seen.`,
      oldReleaseWarning(authority, after),
      ...effectsOnOthers(authority, after),
    ],
    target: id,
    work: (writer) => changeMember(session, writer, authority, "authority-op", { member: after }),
    result: {
      summary: `${name} is ${to}. Verifiers see that in the next trust file.`,
      facts: { id, name, state: to, seen_receipts: seen?.keys },
    },
  });
}
