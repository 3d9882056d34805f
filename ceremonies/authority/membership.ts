/** Changes to the authority's record of a domain. Admission, delegation, DAMs and the lifecycle all end here. */
import { withMember } from "../../core/authority/member-list.ts";
import { AUTHORITY_DOMAIN, isScoped } from "../../core/authority/own-domains.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { errorOf } from "../../core/errors.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { KiB, LIMITS, MiB } from "../../core/limits.ts";
import type { ProgramType } from "../../core/pel/program.ts";
import { list } from "../../verify/codec/schema-containers.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import type { Signer } from "../../verify/crypto/ed25519.ts";
import { refused } from "../../verify/errors.ts";
import { CERTIFICATE, type Certificate } from "../../verify/objects/certificate.ts";
import { certifiedDam, currentDam } from "../../verify/objects/chain.ts";
import type { Dam } from "../../verify/objects/dam.ts";
import {
  member,
  member as memberSchema,
  members,
  SCOPES,
  type Member,
} from "../../verify/objects/members.ts";
import type { Role } from "../../verify/objects/names.ts";
import { ROOT_SET, type RootSet } from "../../verify/objects/root-set.ts";
import type { Signed } from "../../verify/objects/signed.ts";
import { row, type Section } from "../frame/ceremony.ts";
import { runRecordProgram, toRecord, toSign, type Item, type RecordRun } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { certificateSigners } from "./gather.ts";

export function rootCertificate(
  dam: Dam,
  name: string,
  roles: readonly Role[],
  issuers: RootSet,
  earlier: Signed<Certificate>[],
): Certificate {
  return {
    serial: earlier.length + 1,
    subjectType: "domain_root",
    subjectId: dam.domain,
    subjectKey: dam.rootKey,
    domain: dam.domain,
    name,
    roles: roles.toSorted(),
    policyHash: dam.policyHash,
    issuers: ROOT_SET.hash(issuers),
  };
}

/** The record of a domain whose keys are in the authority's own vault. */
export function delegatedMember({ dams, certificates }: Pick<Member, "dams" | "certificates">): Member {
  const { domain: id, name } = currentDam({ dams });
  return { id, name, relation: "delegated", state: "full", scope: [...SCOPES], dams, certificates };
}

export function certificateSection(certificate: Certificate): Section {
  return {
    heading: "Certificate, signed by the offline roots",
    rows: [
      row(
        "Subject",
        `${certificate.subjectType === "principal" ? "a principal" : "the root key"} of ${certificate.name}`,
      ),
      row("Key", certificate.subjectKey),
      row("Roles", certificate.roles.join(", ")),
      row("Policy", certificate.policyHash),
      ...(certificate.replacesLost ? [row("Declares lost", certificate.replacesLost)] : []),
    ],
  };
}

/** `--signer NAME` must mean one domain, and none may carry the authority's name. */
export function requireFreeName(authority: Authority, name: string, id?: string): void {
  const taken = [
    AUTHORITY_DOMAIN,
    authority.dam.name,
    ...authority.members.filter((one) => one.id !== id).map((one) => one.name),
  ];
  if (!taken.some((other) => other.toLowerCase() === name.toLowerCase())) return;
  throw refused(
    "domain.name-taken",
    `this authority already knows a domain by the name ${name}`,
    "choose another name",
  );
}

type NewInRecord = Pick<Member, "name" | "seenReceipts">;
const isBeyondOldRelease = ({ name, seenReceipts }: NewInRecord): boolean =>
  isScoped(name) || seenReceipts !== undefined;

/** For the review of the first change that puts in the list of members what release 0.1.0 cannot read. */
export function oldReleaseWarning(authority: Authority, changed: NewInRecord): string | false {
  return (
    isBeyondOldRelease(changed) &&
    !authority.members.some(isBeyondOldRelease) &&
    "From now on asl 0.1.0 cannot read this authority's new trust files, or open its home. Verifiers and members who need those must upgrade."
  );
}

export interface MemberChange {
  /** The record as it will be, less `certificate`. */
  member: Member;
  certificate?: Certificate;
  /** Whatever else the run signs or records. */
  items?: Item[];
}

/** The roots are asked before the home is locked, and a token is not asked twice. */
const gathered = new WeakMap<Certificate, Signer[]>();

/** Opens the roots only if there is a certificate to sign. */
export async function certificateItems(
  session: Session,
  authority: Authority,
  certificate: Certificate | undefined,
): Promise<Item[]> {
  if (!certificate) return [];
  const signers = gathered.get(certificate) ?? (await certificateSigners(session, authority, certificate));
  gathered.set(certificate, signers);
  return [toSign("certificate", certificate, signers)];
}

export async function changeMember(
  session: Session,
  writer: DomainWriter,
  authority: Authority,
  type: ProgramType,
  change: MemberChange,
): Promise<RecordRun> {
  const { member, certificate, items = [] } = change;
  const signing = await certificateItems(session, authority, certificate);
  const run = await runRecordProgram(writer, type, [
    toRecord("member", memberSchema, member),
    ...signing,
    ...items,
  ]);
  const issued = certificate ? [run.signed("certificate", CERTIFICATE)] : [];
  const changed = { ...member, certificates: [...member.certificates, ...issued] };
  certifiedDam(changed, authority.roots);
  const domains = withMember(authority.members, changed);
  // A change of state alone always goes through, so a full list cannot stop a revocation.
  const before = authority.members.find(({ id }) => id === changed.id);
  if (certificate || changed.seenReceipts || changed.dams.length !== before?.dams.length)
    requireRoomFor(changed, domains);
  await writer.setDocument("members", members, { domains }, "members");
  return run;
}

/** About 30,000 retired receipts. */
const RECORD_BYTES = MiB;
/** A list this small is far from every bound on YAML. */
const SMALL_LIST_BYTES = 256 * KiB;

const memberList = list(member);

const tooLarge = (what: string): Error =>
  refused("domain.record-too-large", `${what} would be too large for a trust file`);

/**
 * A member's record goes into every later trust file and is read by every command, so it is bounded as it is written.
 * `all` holds `changed`.
 */
function requireRoomFor(changed: Member, all: Member[]): void {
  const record = toCbor(member, changed);
  if (record.length > RECORD_BYTES || errorOf(() => fromCbor(member, record))) {
    throw tooLarge(`the record of ${changed.name}`);
  }
  if (toCbor(memberList, all).length <= SMALL_LIST_BYTES) return;
  // Twice over, which leaves room for the rest of the trust file.
  const text = Buffer.from(toYaml(memberList, [...all, ...all]));
  if (text.length > LIMITS.documentBytes || errorOf(() => fromYaml(memberList, text, "members"))) {
    throw tooLarge("the list of members");
  }
}
