/** Signs the next DAM of a domain whose keys are in this home. A change of policy is one too. */
import { damFromDraft, draftAfter, type DamDraft } from "../../bundles/dam-draft.ts";
import { PERSONAL_DOMAIN } from "../../core/authority/own-domains.ts";
import { looserSettings } from "../../core/authority/policies.ts";
import { principalSigner, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { leavesOf } from "../../core/host/records/trust-export.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { refused } from "../../verify/errors.ts";
import { CLOSED, DAM, isClosed, keysWithRole, requireSuccessor, type Dam } from "../../verify/objects/dam.ts";
import { isNamed } from "../../verify/objects/names.ts";
import { policyHash, type Policy } from "../../verify/objects/policy.ts";
import { row, type Prepared } from "../frame/ceremony.ts";
import { modeWarnings, requireEnforceableMode, requireLastingTraits } from "../frame/dam-changes.ts";
import { prepareRecords } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { requireCompatible } from "./application.ts";
import { planSuccession } from "./succession.ts";

/** The authority's own receipts need no list: its trust file holds its whole log. */
function receiptsToRetire(domain: LocalDomain, next: Dam): ArtifactKey[] | undefined {
  if (isClosed(domain.dam)) return undefined;
  const staying = isClosed(next) ? [] : keysWithRole(next, "execute");
  if (isAuthority(domain) || keysWithRole(domain.dam, "execute").every((key) => staying.includes(key)))
    return undefined;
  const listed = new Set(domain.chain.dams.flatMap(({ body }) => body.retiredReceipts ?? []));
  const receipts = leavesOf(domain).filter((key) => !listed.has(key));
  return receipts.length > 0 ? receipts : undefined;
}

const isAuthority = ({ id, chain }: LocalDomain): boolean => id === chain.rootSets[0]?.body.domain;

/** The DAM that a draft describes, if it may follow the domain's current one. */
export function successorOf(domain: LocalDomain, draft: DamDraft, secrets: DomainSecrets): Dam {
  const drafted = damFromDraft(domain.dam, draft);
  const next = { ...drafted, retiredReceipts: receiptsToRetire(domain, drafted) };
  requireSuccessor(domain.dam, next);
  requireLastingTraits(domain.dam, next, isAuthority(domain));
  if (
    isClosed(next) &&
    (isAuthority(domain) || (domain.member?.relation === "delegated" && domain.name === PERSONAL_DOMAIN))
  )
    throw refused("domain.not-working", `the host needs ${domain.name}, so it cannot be closed`);
  requireEnforceableMode(domain.dam, next);
  // A DAM that left this vault without these roles would end the domain: it could never commit again.
  principalSigner(secrets, next, "execute");
  principalSigner(secrets, next, "publish");
  return next;
}

export function preparePolicyUpdate(
  session: Session,
  domain: LocalDomain,
  policy: Policy,
): Promise<Prepared> {
  if (policyHash(policy) === domain.dam.policyHash)
    throw refused("policy.unchanged", `that is already the policy of ${domain.name}`);
  return prepareDam(session, draftAfter(domain.dam, policy), "policy");
}

export function prepareClosing(session: Session, wanted: string): Promise<Prepared> {
  const registry = session.read();
  if (registry.authority?.members.some((one) => one.relation === "admitted" && isNamed(one, wanted)))
    throw refused(
      "domain.not-working",
      `${wanted} can be closed only in the home that holds its keys`,
      "to end it from here and keep the receipts that this host has seen, revoke it with --not-compromised",
    );
  const domain = registry.domain(wanted);
  const draft = draftAfter(domain.dam, domain.policy());
  return prepareDam(session, { ...draft, invariants: [...draft.invariants, CLOSED].sort() });
}

export async function prepareDam(session: Session, draft: DamDraft, ceremony = "dam"): Promise<Prepared> {
  const registry = session.read();
  const { authority } = registry;
  const domain = registry.domain(draft.domain);
  const signer = registry.signerFor(domain);
  requireAllowed(domain, "write");
  const secrets = await session.keyring.secretsOf(domain.id);
  const next = successorOf(domain, draft, secrets);
  const { policy } = draft;
  const newPolicy = next.policyHash !== domain.dam.policyHash;
  if (authority && newPolicy && domain !== authority) requireCompatible(policy, authority);
  const [closes, dam] = [isClosed(next), DAM.hash(next)];
  const succession = planSuccession(session, authority, domain, { next, policy, secrets });

  return prepareRecords(session, signer, {
    ceremony: closes ? "close" : ceremony,
    title: closes ? `Close the domain ${domain.name}` : `Sign DAM ${next.serial} of ${domain.name}`,
    sections: succession.sections,
    warnings: [
      closes &&
        "Closing cannot be undone. The domain stores nothing more. Its files and its receipts so far stay valid.",
      closes &&
        "asl 0.1.0 ignores a closing: it still stores into the domain, and verifies its later receipts.",
      closes &&
        !authority &&
        domain.member &&
        "Verifiers learn of it once the authority has this DAM: `asl request dam`.",
      ...modeWarnings(next),
      domain === authority && newPolicy && "Requests made with an older trust file will be refused.",
      domain === authority &&
        looserSettings(domain.policy(), policy).length > 0 &&
        "Domains that are already admitted keep their policies, which may be looser than this one.",
      domain.member &&
        succession.uncertified &&
        "Its receipts will not verify until the authority certifies the new policy: `asl request dam`.",
    ],
    target: domain.id,
    before: () => succession.certify(),
    work: (writer) => succession.apply(writer),
    result: {
      summary: closes ? `${domain.name} is closed.` : `DAM ${next.serial} of ${domain.name} is in force.`,
      rows: [row("DAM", dam), row("Policy", next.policyHash)],
      facts: { id: domain.id, name: domain.name, version: next.serial, dam, policy_hash: next.policyHash },
    },
  });
}
