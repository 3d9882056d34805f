/** Answers an admitted domain that brings a successor DAM, or wants a principal certified. */
import { operation, type Operation } from "../../bundles/operation.ts";
import { stateUnder } from "../../core/authority/member-list.ts";
import { decodePolicy } from "../../core/authority/policies.ts";
import { asBuffer } from "../../core/codec/buffers.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { LIMITS } from "../../core/limits.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { inFile, invalid, refused } from "../../verify/errors.ts";
import type { Certificate } from "../../verify/objects/certificate.ts";
import { certificateFor, certifiedDam, currentDam, longerHistory } from "../../verify/objects/chain.ts";
import { DAM, followDams, isClosed, keysWithRole, type Dam } from "../../verify/objects/dam.ts";
import type { Member } from "../../verify/objects/members.ts";
import { principalId, shortId } from "../../verify/objects/names.ts";
import { encodePolicy, policyHash } from "../../verify/objects/policy.ts";
import {
  certificateItems,
  certificateSection,
  changeMember,
  rootCertificate,
  type MemberChange,
} from "../authority/membership.ts";
import type { Prepared, Section } from "../frame/ceremony.ts";
import { damChanges, requireLastingTraits } from "../frame/dam-changes.ts";
import { requestOf, requestSection, type Examined } from "../frame/examine.ts";
import { prepareRecords } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { checkApplication, requireCompatible, soleInput } from "./application.ts";
import { prepareAdmission } from "./respond-admission.ts";

interface Amendment extends MemberChange {
  ceremony: string;
  title: string;
  sections: Section[];
  summary: string;
}

/** `decided` is the operator's explicit decision, which replacing a lost root key needs. */
export async function prepareOperation(
  session: Session,
  examined: Examined,
  decided = false,
): Promise<Prepared> {
  const { authority, request, signers } = examined;
  const { file, bytes } = await soleInput(examined);
  const asked = inFile(file, () => fromCbor(operation, bytes));
  const { member } = signers[0];
  if (member?.relation !== "admitted")
    throw refused(
      "domain.unrecognized",
      "only an admitted domain can ask for this",
      "apply with `asl request admission`",
    );
  const { delegation } = asked;
  if (delegation) {
    if (isClosed(currentDam(member)))
      throw refused("domain.closed", `${member.name} is closed, so it cannot delegate`);
    if (member.state !== "full")
      throw refused("domain.courtesy", `${member.name} is a courtesy domain, so it cannot delegate`);
    const applicant = inFile(file, () => checkApplication(delegation, examined, file));
    // The operator chose its lease, and a delegation needs no decision.
    if (applicant.member) {
      throw refused(
        "domain.courtesy",
        `${applicant.name} is a courtesy domain, and another domain's request cannot lift its lease`,
        "it can apply again with `asl request admission`",
      );
    }
    return prepareAdmission(session, examined, applicant, {
      choice: "full",
      reason: "",
      lease: {},
      sponsor: member,
    });
  }
  const { ceremony, title, sections, summary, ...change } = inFile(file, () =>
    asked.dam
      ? successor(authority, member, asked.dam, decided)
      : principalCertificate(authority, member, asked),
  );
  const state = stateUnder(currentDam(change.member), member.state);
  return prepareRecords(session, authority, {
    ceremony,
    title,
    sections: [
      requestSection(request, signers),
      ...sections,
      ...(change.certificate ? [certificateSection(change.certificate)] : []),
    ],
    target: member.id,
    request: requestOf(examined),
    outcome: "ACCEPTED",
    before: () => certificateItems(session, authority, change.certificate),
    work: (writer) => changeMember(session, writer, authority, "authority-op", change),
    result: { summary, facts: { name: member.name, domain: member.id, state } },
  });
}

function successor(
  authority: Authority,
  member: Member,
  { history, policy, lost }: NonNullable<Operation["dam"]>,
  decided: boolean,
): Amendment {
  const { dam: before, certificate: old } = certifiedDam(member, authority.roots);
  const certificates = member.certificates.map(({ body }) => body);
  const certifying = (dam: Dam): Certificate => ({
    ...rootCertificate(dam, member.name, old.roles, authority.roots.latest, member.certificates),
    replacesLost: lost ? history.at(-2)?.body.rootKey : undefined,
  });
  const after = followDams(
    history,
    lost ? [...certificates, certifying(currentDam({ dams: history }))] : certificates,
  );
  if (after.domain !== member.id)
    throw invalid("dam.wrong-id", `the DAM is not that of ${member.name}, which signed the request`);
  longerHistory(DAM, member.dams, history, `the DAM of ${member.name}`);
  if (after.serial <= before.serial)
    throw invalid(
      "dam.version-repeats",
      `the DAM is version ${after.serial}, and this host already has version ${before.serial}`,
    );
  if (policyHash(policy) !== after.policyHash)
    throw invalid("admission.policy-changed", "the policy is not the one that the DAM names");
  requireLastingTraits(before, after, false);
  if (after.policyHash !== before.policyHash) requireCompatible(policy, authority);
  // Any principal can make this claim, and it hands over the domain, so a routine --yes must not grant it.
  if (lost && !decided) {
    throw refused(
      "dam.lost-unconfirmed",
      `the request says that the root key of ${member.name} is lost, and offers a new one: ${wordsOf(after.rootKey)}`,
      "have the domain's owner confirm those words by voice, then give --decision full",
    );
  }
  const { records } = authority.store();
  // A member that was taken over from a trust file came without its policy.
  const oldPolicy = records.find(before.policyHash)
    ? decodePolicy(records.readWhole(before.policyHash, LIMITS.documentBytes))
    : policy;
  return {
    ceremony: "dam",
    title: `Record DAM ${after.serial} of ${member.name}`,
    sections: [damChanges(before, after, [oldPolicy, policy])],
    summary: `DAM ${after.serial} of ${member.name} is on record${isClosed(after) ? ", and the domain is closed" : ""}.`,
    member: { ...member, dams: history },
    certificate: certificateFor(after, certificates) && !lost ? undefined : certifying(after),
    items: [{ name: "policy", bytes: asBuffer(encodePolicy(policy)), tag: "policy" }],
  };
}

function principalCertificate(
  authority: Authority,
  member: Member,
  { certificate: asked }: Operation,
): Amendment {
  const { dam, certificate: ceiling } = certifiedDam(member, authority.roots);
  if (!asked || asked.roles.length === 0)
    throw invalid("certificate.no-roles", "a principal's certificate needs at least one role");
  const { key, roles } = asked;
  const lacking = roles.find(
    (role) => !keysWithRole(dam, role).includes(key) || !ceiling.roles.includes(role),
  );
  if (lacking) {
    throw refused(
      "certificate.missing-role",
      `the DAM and certificate on record for ${member.name} do not give key ${shortId(key)} the ${lacking} role`,
      "bring the DAM that does with `asl request dam`",
    );
  }
  const certificate: Certificate = {
    ...rootCertificate(dam, member.name, roles, authority.roots.latest, member.certificates),
    subjectType: "principal",
    subjectId: principalId(key),
    subjectKey: key,
  };
  return {
    ceremony: "certificate",
    title: `Certify a principal of ${member.name}`,
    sections: [],
    summary: `Key ${shortId(key)} of ${member.name} is certified.`,
    member,
    certificate,
  };
}
