/** Replaces a domain's principal, or its root key and all below it. Retired keys stay in the vault, to decrypt. */
import { randomBytes } from "node:crypto";
import { draftAfter } from "../../bundles/dam-draft.ts";
import { principalOf } from "../../core/authority/own-domains.ts";
import { newIdentity, recipientOf } from "../../core/crypto/age.ts";
import { isPostQuantum } from "../../core/crypto/post-quantum.ts";
import { newSeed, signerFromSeed } from "../../core/crypto/seed-signer.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { heldSigner, withDataKeyInForce, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import { readPending } from "../../core/host/records/pending.ts";
import type { Authority, LocalDomain } from "../../core/host/records/registry.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import { usage } from "../../verify/errors.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { successorOf } from "../domains/sign-dam.ts";
import { planSuccession, type Successor } from "../domains/succession.ts";
import { row, type Prepared, type Section } from "../frame/ceremony.ts";
import { prepareRecords } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";

export interface Rotation {
  key: "principal" | "domain";
  /** Default: the domain that signs this home's receipts. */
  domain?: string;
  /** The old root key is lost, or must not be relied on to sign. */
  lost?: boolean;
}

/** The principals whose keys this vault holds. If it has lost them all, those that sign receipts. */
function retiring(dam: Dam, secrets: DomainSecrets): Dam["principals"] {
  const held = dam.principals.filter(({ key }) => heldSigner(secrets.principals, [key]));
  const signsHere = held.some(({ roles }) => roles.includes("execute"));
  return dam.principals.filter((one) => held.includes(one) || (!signsHere && one.roles.includes("execute")));
}

/** A key that a waiting certificate names is taken up again. Any other unused key may have leaked since. */
function nextRootKey(
  session: Session,
  authority: Authority | undefined,
  domain: LocalDomain,
  held: Buffer[],
): Buffer {
  const proposed = (authority ? readPending(session.home, authority).certificates : [])
    .filter(({ body }) => body.domain === domain.id && body.subjectKey !== domain.dam.rootKey)
    .map(({ body }) => body.subjectKey);
  return held.find((seed) => heldSigner([seed], proposed)) ?? newSeed();
}

/** Those to add, so that each principal has a data key at its place, and the new one a new key if `replace`. */
function nextDataKeys(old: DomainSecrets, { chain }: LocalDomain, replace: boolean): Buffer[] {
  const inForce = withDataKeyInForce(old, chain.dams).dataKeys.at(-1);
  if (!inForce) return [];
  const lacking = old.principals.slice(old.dataKeys.length).map(() => inForce);
  return [...lacking, replace ? randomBytes(32) : inForce];
}

/** The age identity goes with the principal, since they share a vault and so leak together. */
export async function rotated(
  session: Session,
  authority: Authority | undefined,
  domain: LocalDomain,
  { key, lost }: Rotation,
): Promise<Successor> {
  const old = await session.keyring.secretsOf(domain.id);
  const [principal, identity] = [
    newSeed(),
    await newIdentity({ pq: isPostQuantum(domain.dam.ageRecipient) }),
  ];
  const rootKeys = key === "domain" ? [nextRootKey(session, authority, domain, old.rootKeys)] : [];
  const dataKeys = nextDataKeys(old, domain, key === "domain");
  session.keyring.wipeLater([principal, ...rootKeys, ...dataKeys]);
  const secrets = {
    id: old.id,
    rootKeys: [...new Set([...old.rootKeys, ...rootKeys])],
    principals: [...old.principals, principal],
    identities: [...old.identities, identity],
    dataKeys: [...old.dataKeys, ...dataKeys],
  };
  const leaving = retiring(domain.dam, old);
  const roles = [...new Set(leaving.flatMap((one) => one.roles))];
  const principals = [
    ...domain.dam.principals.filter((one) => !leaving.includes(one)),
    principalOf(signerFromSeed(principal).publicKey, roles),
  ];
  const policy = domain.policy();
  const next = {
    ...successorOf(domain, { ...draftAfter(domain.dam, policy), principals }, secrets),
    rootKey: rootKeys[0] ? signerFromSeed(rootKeys[0]).publicKey : domain.dam.rootKey,
    ageRecipient: await recipientOf(identity),
  };
  return { next, policy, secrets, renewed: true, lost };
}

/** What another ceremony adds to a rotation, under the same receipt. */
export interface Addition {
  section: Section;
  warnings: string[];
  record(signing: DomainWriter): Promise<void>;
}

export async function prepareRotation(
  session: Session,
  options: Rotation,
  more?: Addition,
): Promise<Prepared> {
  const registry = session.read();
  const { authority } = registry;
  const domain = registry.domain(options.domain ?? authority?.id);
  const signer = registry.signerFor(domain);
  if (domain.state === "revoked") requireAllowed(domain, "write");
  if (options.lost && !authority) {
    throw usage(
      "rotate.needs-authority",
      "only the authority's roots can declare a root key lost",
      "ask them with `asl request dam --lost`",
    );
  }
  const successor = await rotated(session, authority, domain, options);
  const succession = planSuccession(session, authority, domain, successor);
  const { next } = successor;
  const untold = succession.uncertified ? "Its new receipts do not verify" : "The old key is still accepted";
  const advice = authority ? " Export a new trust file, so that verifiers refuse the old keys." : "";
  const dam = DAM.hash(next);
  return prepareRecords(session, signer, {
    ceremony: `rotate-${options.key}`,
    title: `Replace the ${options.key === "domain" ? "root key and principal" : "principal"} of ${domain.name}`,
    sections: [...succession.sections, ...(more ? [more.section] : [])],
    warnings: [
      !authority && domain.member && `${untold} until the authority has this DAM: \`asl request dam\`.`,
      "Earlier backups do not hold the new keys. Make a new one.",
      ...(more?.warnings ?? []),
    ],
    target: domain.id,
    before: () => succession.certify(),
    async work(writer) {
      const run = await succession.apply(writer);
      await more?.record(writer);
      return run;
    },
    result: {
      summary: `DAM ${next.serial} of ${domain.name} is in force.${advice}`,
      rows: [row("DAM", dam), row("Root key", next.rootKey)],
      facts: { id: domain.id, name: domain.name, version: next.serial, dam, root_key: next.rootKey },
    },
  });
}
