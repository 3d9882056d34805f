/** Makes a domain: self-signed on a node, and certified by the roots on a host. */
import { existsSync } from "node:fs";
import { AUTHORITY_DOMAIN, isScoped } from "../../core/authority/own-domains.ts";
import { DEFAULT_POLICY } from "../../core/authority/policies.ts";
import { asBuffer } from "../../core/codec/buffers.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { isPostQuantum, mixWarnings } from "../../core/crypto/post-quantum.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { rootSigner, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { Authority, Registry } from "../../core/host/records/registry.ts";
import { DEFAULT_RULES, rules } from "../../core/host/records/rules.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused, usage } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { domainName, ROLES } from "../../verify/objects/names.ts";
import { encodePolicy, type Policy } from "../../verify/objects/policy.ts";
import { setAsideUnfinishedGenesis } from "../authority/genesis.ts";
import {
  certificateItems,
  certificateSection,
  changeMember,
  delegatedMember,
  oldReleaseWarning,
  requireFreeName,
  rootCertificate,
} from "../authority/membership.ts";
import {
  domainRows,
  newDomain,
  PQ_OLD_RELEASE,
  selfSigned,
  type DomainDetails,
  type NewDomain,
} from "../authority/new-domain.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { runRecordProgram, toSign } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain, updateHome } from "../frame/update-home.ts";
import { requireCompatible } from "./application.ts";

export interface CreateOptions extends DomainDetails {
  policy?: Policy;
}

export async function prepareDomain(
  session: Session,
  options: CreateOptions,
): Promise<Prepared & { dam: Dam }> {
  try {
    fromPlain(domainName, options.name);
  } catch {
    throw usage(
      "domain.bad-name",
      `"${options.name}" cannot name a domain`,
      "use a name such as studio or me.example/rescue/laptop: at most 63 ASCII letters, digits and . _ - in parts that begin with a letter or digit, and not hex digits alone",
    );
  }
  const registry = session.read();
  const { authority } = registry;
  const policy = options.policy ?? authority?.policy() ?? DEFAULT_POLICY;
  const held = registry.domains.map(({ dam }) => dam.ageRecipient);
  const pq = options.pq || held.some(isPostQuantum);
  const made = await newDomain(
    { ...options, pq, rehearsal: authority?.dam.rehearsal ?? options.rehearsal },
    policy,
  );
  session.keyring.wipeLater([], [made.secrets]);
  const prepared = authority
    ? prepareDelegation(session, authority, made, policy)
    : prepareNodeDomain(session, registry, made, policy);
  // A backup holds every domain's keys, under those of one.
  prepared.review.warnings.push(...mixWarnings(held, [made.dam.ageRecipient]));
  if (pq && !held.some(isPostQuantum)) prepared.review.warnings.push(PQ_OLD_RELEASE);
  return { ...prepared, dam: made.dam };
}

function created({ dam }: NewDomain, state: string, receipt: StoredReceipt): Committed {
  return {
    receipt,
    summary: `The domain ${dam.name} exists, and is ${state}.`,
    rows: [row("Id", dam.domain), row("Fingerprint words", wordsOf(dam.domain))],
    facts: { id: dam.domain, name: dam.name, state, words: wordsOf(dam.domain) },
  };
}

export function requireNewOnNode(registry: Registry, name: string): void {
  const taken = [AUTHORITY_DOMAIN, ...registry.domains.map((domain) => domain.name.toLowerCase())];
  if (taken.includes(name.toLowerCase()))
    throw refused("domain.name-taken", `the name ${name} is taken in this home`, "choose another name");
}

/** Puts a new domain's keys in a node's vault, which is durable before anything is signed with them. */
export async function startNodeDomain<T>(
  session: Session,
  secrets: DomainSecrets,
  policy: Policy,
  body: (writer: DomainWriter) => Promise<T>,
): Promise<T> {
  await session.keyring.openOrStart({ afresh: existsSync(session.home.genesisMarker) });
  return updateHome(session, async (update) => {
    setAsideUnfinishedGenesis(session.home);
    await session.keyring.save([secrets]);
    const writer = await update.newDomain(secrets);
    await writer.setPolicy(policy);
    await writer.setDocument("rules", rules, DEFAULT_RULES, "rules");
    return body(writer);
  });
}

function prepareNodeDomain(session: Session, registry: Registry, made: NewDomain, policy: Policy): Prepared {
  const { dam, secrets } = made;
  requireNewOnNode(registry, dam.name);
  const review = session.review("node", {
    ceremony: "domain-create",
    title: `Create the domain ${dam.name}`,
    sections: [{ heading: "Domain", rows: domainRows(dam) }],
    warnings: [
      isScoped(dam.name) &&
        "asl 0.1.0 cannot admit a domain that has a scoped name, or open this home once it is admitted.",
    ],
  });
  return {
    review,
    selfApproved: true,
    commit: (approval) =>
      startNodeDomain(session, secrets, policy, async (writer) => {
        const run = await runRecordProgram(writer, "authority-op", [
          toSign("dam", dam, [rootSigner(secrets, dam)]),
        ]);
        writer.chain = { rootSets: [], certificates: [], dams: [run.signed("dam", DAM)] };
        return created(
          made,
          "unrecognized",
          await issueReceipt(session, writer, { review, approval, run, attach: true }),
        );
      }),
  };
}

function prepareDelegation(
  session: Session,
  authority: Authority,
  made: NewDomain,
  policy: Policy,
): Prepared {
  const { dam, secrets } = made;
  requireFreeName(authority, dam.name);
  requireCompatible(policy, authority);
  const certificate = rootCertificate(dam, dam.name, ROLES, authority.roots.latest, []);
  const review = session.review(authority, {
    ceremony: "delegation",
    title: `Delegate to the working domain ${dam.name}`,
    sections: [
      { heading: "Working domain, with its keys in this host's vault", rows: domainRows(dam) },
      certificateSection(certificate),
    ],
    warnings: [oldReleaseWarning(authority, { name: dam.name })],
  });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await session.keyring.secretsOf(authority.id);
      await certificateItems(session, authority, certificate);
      const dams = [await selfSigned(made)];
      const member = delegatedMember({ dams, certificates: [] });
      const receipt = await updateDomain(session, authority, async (signing, update) => {
        const items = [{ name: "policy", bytes: asBuffer(encodePolicy(policy)), tag: "policy" } as const];
        const run = await changeMember(session, signing, authority, "authority-op", {
          member,
          certificate,
          items,
        });
        await session.keyring.save([secrets]);
        const writer = await update.newDomain(secrets);
        writer.chain = {
          rootSets: authority.chain.rootSets,
          certificates: [run.signed("certificate", CERTIFICATE)],
          dams,
        };
        await writer.setPolicy(policy);
        return issueReceipt(session, signing, { review, approval, run, attach: true, target: writer });
      });
      return created(made, "full", receipt);
    },
  };
}
