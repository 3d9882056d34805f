/** Puts a domain's next DAM in force. A signed draft, a rotation and a fork all end here. */
import { asBuffer } from "../../core/codec/buffers.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { rootSigner, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import type { Authority, LocalDomain } from "../../core/host/records/registry.ts";
import { requireNoOtherSuccessor } from "../../core/host/records/requested-dam.ts";
import { AslError } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { certificateFor } from "../../verify/objects/chain.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { ROLES } from "../../verify/objects/names.ts";
import { encodePolicy, type Policy } from "../../verify/objects/policy.ts";
import { WAITING } from "../authority/gather.ts";
import {
  certificateItems,
  certificateSection,
  changeMember,
  rootCertificate,
} from "../authority/membership.ts";
import type { Section } from "../frame/ceremony.ts";
import { damChanges } from "../frame/dam-changes.ts";
import { runRecordProgram, toSign, type Item, type RecordRun } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";

export interface Successor {
  next: Dam;
  policy: Policy;
  secrets: DomainSecrets;
  /** `secrets` holds keys that are not in the vault yet. */
  renewed?: boolean;
  /** The old root key does not sign, and the roots declare it lost. */
  lost?: boolean;
}

export interface Succession {
  sections: Section[];
  /** No certificate covers the new DAM, and this home cannot issue one. */
  uncertified: boolean;
  /** Asks the roots, if they are needed. Call it before the home is locked. */
  certify(): Promise<Item[]>;
  /** `writer` is that of the domain that signs the receipt. */
  apply(writer: DomainWriter, more?: Item[]): Promise<RecordRun>;
}

export function planSuccession(
  session: Session,
  authority: Authority | undefined,
  domain: LocalDomain,
  { next, policy, secrets, renewed, lost }: Successor,
): Succession {
  const { chain, member } = domain;
  requireNoOtherSuccessor(session.home, domain.dam, next);
  const covered = certificateFor(
    next,
    chain.certificates.map(({ body }) => body),
  );
  const signers = (lost ? [next] : [domain.dam, next]).map((dam) => rootSigner(secrets, dam));
  const certificate = covered
    ? undefined
    : authority && {
        ...rootCertificate(next, domain.name, ROLES, authority.roots.latest, chain.certificates),
        replacesLost: lost ? domain.dam.rootKey : undefined,
      };

  async function certify(): Promise<Item[]> {
    try {
      return authority ? await certificateItems(session, authority, certificate) : [];
    } catch (error) {
      // The proposal names the new root key, which must still be here when the signatures come back.
      if (renewed && error instanceof AslError && error.code === WAITING) {
        const held = await session.keyring.secretsOf(secrets.id);
        await updateHome(session, () => session.keyring.save([{ ...held, rootKeys: secrets.rootKeys }]));
      }
      throw error;
    }
  }

  async function apply(writer: DomainWriter, more: Item[] = []): Promise<RecordRun> {
    const items: Item[] = [{ name: "policy", bytes: asBuffer(encodePolicy(policy)), tag: "policy" }, ...more];
    // `asl request dam` makes no commit, so only this shows that it has run since the review.
    requireNoOtherSuccessor(session.home, domain.dam, next);
    // The vault gains the new keys and keeps the old before the commit, so a kill leaves one DAM's keys working.
    if (renewed) await session.keyring.save([secrets]);
    if (authority && member) {
      const dams = [...chain.dams, await signObject(DAM, next, signers)];
      const change = { member: { ...member, dams }, certificate, items };
      return changeMember(session, writer, authority, "authority-op", change);
    }
    const signing = [toSign("dam", next, signers), ...(await certify())];
    const run = await runRecordProgram(writer, "authority-op", [...signing, ...items]);
    const issued = certificate ? [run.signed("certificate", CERTIFICATE)] : [];
    writer.secrets = secrets;
    writer.chain = {
      ...chain,
      certificates: [...chain.certificates, ...issued],
      dams: [...chain.dams, run.signed("dam", DAM)],
    };
    await writer.setPolicy(policy);
    return run;
  }

  const sections = [damChanges(domain.dam, next, [domain.policy(), policy])];
  if (certificate) sections.push(certificateSection(certificate));
  return { sections, uncertified: !covered && !authority, certify, apply };
}
