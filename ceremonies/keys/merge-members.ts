/** What a rolled-back host learns of its members from a trust file of the branch that it lost. */
import { withMember } from "../../core/authority/member-list.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { STRICTNESS, type Member } from "../../verify/objects/members.ts";

function diverges(ours: Member, theirs: Member): boolean {
  const hashes = theirs.dams.map(({ body }) => DAM.hash(body));
  return ours.dams.slice(0, hashes.length).some(({ body }, index) => DAM.hash(body) !== hashes[index]);
}

function isAhead(ours: Member, theirs: Member): boolean {
  if (diverges(ours, theirs)) return false;
  const moreDams = theirs.dams.length - ours.dams.length;
  return moreDams > 0 || (moreDams === 0 && theirs.certificates.length > ours.certificates.length);
}

/** Certificates that only this branch has reached stay, so that no serial is issued again. */
const takenOver = (ours: Member | undefined, theirs: Member): Member => ({
  ...theirs,
  certificates: [...theirs.certificates, ...(ours?.certificates.slice(theirs.certificates.length) ?? [])],
});

/** The receipts that every revocation among `records` left valid. */
function sparedByAll(records: Member[]): Member["seenReceipts"] {
  const lists = records
    .filter(({ state }) => state === "revoked")
    .map(({ seenReceipts }) => new Set(seenReceipts));
  const spared = [...(lists[0] ?? [])].filter((key) => lists.every((list) => list.has(key)));
  return spared.length > 0 ? spared : undefined;
}

/** A rollback must not undo a revocation or bring back a retired key, so the stricter state and the longer history win. */
export function mergeMembers(
  ours: Member[],
  theirs: Member[],
): { members: Member[]; changes: string[]; warnings: string[] } {
  let members = ours;
  const changes: string[] = [];
  const warnings: string[] = [];
  for (const other of theirs) {
    const known = ours.find(({ id }) => id === other.id);
    const taken = !known && ours.some(({ name }) => name.toLowerCase() === other.name.toLowerCase());
    const later = !known || isAhead(known, other);
    const usable = other.relation === "admitted" && !taken;
    if (later && !usable) {
      const why = taken ? "its name is taken here" : "its newest keys were in the other copy's vault";
      const advice = known
        ? ` Keys that it retired are in force here: run \`asl rotate domain --domain ${known.name}\`.`
        : "";
      warnings.push(`The other branch's record of ${other.name} is not taken over: ${why}.${advice}`);
    }
    if (known && diverges(known, other)) {
      warnings.push(
        `The two branches have different DAMs of ${known.name}. This host's stay, with any key that the other branch retired.`,
      );
    }
    const base = later && usable ? takenOver(known, other) : known;
    if (!base) continue;
    const state = [known?.state ?? base.state, other.state].reduce(
      (a, b) => (STRICTNESS[b] > STRICTNESS[a] ? b : a),
      base.state,
    );
    const seenReceipts = sparedByAll([known ?? other, other]);
    if (base === known && state === known.state && seenReceipts?.length === known.seenReceipts?.length)
      continue;
    members = withMember(members, { ...base, state, seenReceipts });
    changes.push(`${base.name}: ${state}, at DAM ${base.dams.length}`);
  }
  return { members, changes, warnings };
}
