/** Decides whose SYNC folders count, and merges what they say of the machines. Machines and retirements only ever grow. */
import type { SyncFolder } from "../../../bundles/sync.ts";
import { laterKeys } from "../../../core/authority/later-chain.ts";
import { DELEGATION, type Machine } from "../../../core/host/records/machines.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { inFile, invalid } from "../../../verify/errors.ts";
import { checkChain, currentDam, type Chain } from "../../../verify/objects/chain.ts";
import { keysWithRole } from "../../../verify/objects/dam.ts";
import type { DomainId } from "../../../verify/objects/names.ts";

export type Roster = Map<DomainId, Machine>;

export const rosterOf = (machines: Machine[]): Roster => new Map(machines.map((one) => [one.id, one]));

function merged(roster: Roster, offered: Machine): Machine {
  if (checkChain(offered.chain).dam.domain !== offered.id)
    throw invalid("dam.wrong-id", `the keys given for ${offered.name} are another domain's`);
  const known = roster.get(offered.id);
  if (!known) return offered;
  const isVoid = !known.delegation || roster.get(known.delegation.body.by)?.retired;
  return {
    ...known,
    chain: laterKeys(known.chain, offered.chain),
    retired: known.retired || offered.retired,
    delegation: (isVoid && offered.delegation) || known.delegation,
  };
}

/** Under any of these DAMs. */
export const mayFederate = (dams: Chain["dams"], key: PublicKey): boolean =>
  dams.some(({ body }) => keysWithRole(body, "federate").includes(key));

/** Whether a machine of the roster added this one, directly or through others, and none on the way is retired. */
function isDelegated(roster: Roster, offered: Roster, id: DomainId): boolean {
  for (let steps = 0, at = offered.get(id); at?.delegation && steps < offered.size; steps++) {
    const { body } = at.delegation;
    const [signer] = DELEGATION.signers(at.delegation);
    const sponsor = offered.get(body.by);
    if (!signer || !sponsor || body.machine !== at.id) return false;
    const known = roster.get(sponsor.id);
    const { chain, retired } = merged(roster, sponsor);
    // A key that was known to be dropped adds no machine.
    const dams = chain.dams.slice((known?.chain.dams.length ?? 1) - 1);
    if (retired || !mayFederate(dams, signer)) return false;
    if (known) return true;
    at = sponsor;
  }
  return false;
}

/** `outdated`: a key signed it that its machine has since replaced. */
export type Standing = "accepted" | "outdated" | "retired" | "unknown";

/** `joining` accepts a sender that nobody vouches for. The operator then compares its fingerprint words. */
export function standingOf(roster: Roster, folder: SyncFolder, joining = false): Standing {
  return inFile(folder.name, () => {
    const offered = rosterOf(folder.machines);
    const claimed = offered.get(folder.from);
    if (!claimed) throw invalid("sync.unsigned", "it does not give the keys of the machine that wrote it");
    const { chain, retired, name } = merged(roster, claimed);
    if (!mayFederate(chain.dams, folder.signer))
      throw invalid("sync.unsigned", `no key of ${name} signed it`);
    if (retired) return "retired";
    if (!roster.has(folder.from) && !joining && !isDelegated(roster, offered, folder.from)) return "unknown";
    return keysWithRole(currentDam(chain), "federate").includes(folder.signer) ? "accepted" : "outdated";
  });
}

/**
 * What a folder says counts only if its sender is still accepted once all on the medium is known. So a machine adds
 * nothing through a medium that also carries its retirement, or its newer keys.
 */
export function mergeRosters(start: Roster, folders: SyncFolder[], joining: boolean): Roster {
  const grow = (roster: Roster, candidates: SyncFolder[]): Roster => {
    const left = new Set(candidates);
    const isAccepted = (folder: SyncFolder): boolean => standingOf(roster, folder, joining) === "accepted";
    for (let next; (next = [...left].filter(isAccepted)).length > 0;)
      for (const folder of next) {
        left.delete(folder);
        for (const one of folder.machines)
          roster.set(
            one.id,
            inFile(folder.name, () => merged(roster, one)),
          );
      }
    return roster;
  };
  const all = grow(new Map(start), folders);
  // Two machines that retire each other are both retired.
  const withRetirements = (roster: Roster): Roster =>
    rosterOf(
      Array.from(roster.values(), (one) => ({ ...one, retired: all.get(one.id)?.retired ?? one.retired })),
    );
  const accepted = folders.filter((folder) => standingOf(all, folder) === "accepted");
  return withRetirements(grow(withRetirements(start), accepted));
}
