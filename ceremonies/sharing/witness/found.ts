/** Founds a Common. The founder is a member, and the first witness. */
import { randomBytes } from "node:crypto";
import type { Medium } from "../../../bundles/media/medium.ts";
import { commonId, type CommonPolicy } from "../../../core/authority/common-policy.ts";
import { isScoped } from "../../../core/authority/own-domains.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { commonsOf, historyOf } from "../../../core/host/records/commons.ts";
import { refused } from "../../../verify/errors.ts";
import type { Prepared } from "../../frame/ceremony.ts";
import { openDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { checkedPolicy, lockoutWarnings, majorityOf, memberNamed, policyRows } from "./common.ts";
import { prepareEmission } from "./emit.ts";

export interface FoundingOptions {
  name: string;
  /** The other members: pinned or admitted domains, by name or id. */
  members: string[];
  /** Default: self-authority alone, and otherwise single-witness. */
  mode?: CommonPolicy["mode"];
  /** Default: a majority for quorum-witness, and for three or more members with no `mode`; and otherwise 1. */
  threshold?: number;
  domain?: string;
  to?: Medium;
}

const termsOf = ({ mode, group, threshold, firstWitness, members }: CommonPolicy): string =>
  [mode, group, threshold, firstWitness.key, ...members.map(({ domain }) => domain)].join();

export async function prepareFounding(session: Session, options: FoundingOptions): Promise<Prepared> {
  const { name, to } = options;
  const registry = session.read();
  const domain = registry.domain(options.domain);
  const named = options.members.map((wanted) => memberNamed(registry, wanted));
  const others = new Map(named.map((member) => [member.domain, member]));
  const members = [{ domain: domain.id, name: domain.name, chain: domain.chain }, ...others.values()];
  const mode = options.mode ?? (others.size > 0 ? "single-witness" : "self-authority");
  const group = mode === "quorum-witness" || undefined;
  const threshold =
    options.threshold ?? (group || (!options.mode && others.size > 1) ? majorityOf(members) : 1);
  const secrets = await session.keyring.secretsOf(domain.id);
  const firstWitness = { domain: domain.id, key: principalSigner(secrets, domain.dam, "publish").publicKey };
  const nonce = randomBytes(16);
  const policy = checkedPolicy({ name, nonce, mode, group, members, threshold, firstWitness });
  const open = await openDomain(session, domain);
  const namesake = commonsOf(domain).find((joined) => joined.name.toLowerCase() === name.toLowerCase());
  // The same founding again finishes one that was cut short.
  const history = namesake ? historyOf(namesake, open.data) : { policy, snapshots: [], publications: [] };
  if (history.snapshots.length > 1 || termsOf(history.policy) !== termsOf(policy))
    throw refused(
      "domain.name-taken",
      `${domain.name} is already in a Common named ${name}`,
      "choose another name",
    );
  return prepareEmission(session, {
    registry,
    open,
    history,
    to,
    title: `Found the Common ${name}`,
    sections: [{ heading: "Policy", rows: policyRows({ ...history, id: commonId(history.policy) }) }],
    warnings: [
      ...lockoutWarnings(policy),
      ...(group || isScoped(name)
        ? [`asl 0.1.0 cannot follow ${group ? "a group" : "a Common that has a scoped name"}.`]
        : []),
    ],
  });
}
