/**
 * Compares the chains that a Common meets for the first time with what this home knows of those domains.
 * Anybody can put roots of their own over a domain's DAMs, and those roots can replace its keys. Its id stays the same.
 */
import { requireKeyRole, type MemberKeys } from "../../../core/authority/common-keys.ts";
import type { CommonMember } from "../../../core/authority/common-policy.ts";
import { laterChain } from "../../../core/authority/later-chain.ts";
import { checkPublication, type Publication } from "../../../core/authority/publication.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { checkChain, currentDam, type Chain } from "../../../verify/objects/chain.ts";
import { shortId, type DomainId, type Fingerprint } from "../../../verify/objects/names.ts";
import { row, type Row } from "../../frame/ceremony.ts";
import { knownPeers } from "../federation/known-peer.ts";
import { objectionTo } from "./common.ts";

const authorityOver = (chain: Chain): Fingerprint | undefined => checkChain(chain).roots?.fingerprint;

const knownChain = (registry: Registry, domain: DomainId): Chain | undefined =>
  [...registry.domains, ...knownPeers(registry)].find(({ id }) => id === domain)?.chain;

export function authorityRows(chain: Chain, label = "Authority's fingerprint words"): Row[] {
  const authority = authorityOver(chain);
  return authority ? [row(label, wordsOf(authority))] : [];
}

/** `keys` are the Common's own, with these members. `exports` are from outside, whose keys a Common does not follow. */
export function doubtsAboutClaims(
  registry: Registry,
  keys: MemberKeys,
  members: CommonMember[],
  exports: Publication[],
): string[] {
  const aboutMembers = members.map(({ domain, name }) => {
    const [known, claimed] = [knownChain(registry, domain), authorityOver(keys.chainOf(domain))];
    if (!known || !claimed || claimed === authorityOver(known)) return undefined;
    return `${name} is not under the authority ${shortId(claimed)}, which could replace its keys in the Common`;
  });
  const aboutExports = exports.map((one) => {
    const { domain, name } = currentDam(one.chain);
    const known = knownChain(registry, domain);
    const objection =
      known &&
      objectionTo(() => requireKeyRole(laterChain(known, one.chain), checkPublication(one), "federate"));
    return objection && `the export of ${name} (${shortId(domain)}) is in doubt: ${objection}`;
  });
  return doubtWarnings([...aboutMembers, ...aboutExports]);
}

export const doubtWarnings = (doubts: (string | undefined)[]): string[] =>
  Array.from(
    new Set(doubts.filter(Boolean)),
    (one) => `By what this home knows, ${one}. Ask its owner before you go on.`,
  );
