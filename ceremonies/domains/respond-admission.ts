/** Decides an application: all four outcomes are signed. */
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { applicantOf, application, bundleContents, mintWords } from "../../bundles/application.ts";
import { stageFile } from "../../bundles/media/bundle.ts";
import type { Decision } from "../../core/authority/decision.ts";
import { stateUnder } from "../../core/authority/member-list.ts";
import { isPostQuantum, mixWarnings } from "../../core/crypto/post-quantum.ts";
import { principalSigner } from "../../core/host/keys/secrets.ts";
import { removeTree } from "../../core/store/disk/disk.ts";
import { writeKeptFile } from "../../core/store/disk/kept-file.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused } from "../../verify/errors.ts";
import type { Dam } from "../../verify/objects/dam.ts";
import type { Member } from "../../verify/objects/members.ts";
import { encodePolicy } from "../../verify/objects/policy.ts";
import type { Signed } from "../../verify/objects/signed.ts";
import {
  certificateItems,
  certificateSection,
  changeMember,
  oldReleaseWarning,
  requireFreeName,
  rootCertificate,
  type MemberChange,
} from "../authority/membership.ts";
import { domainRows, newDomain, selfSigned } from "../authority/new-domain.ts";
import { row, type Prepared, type Row, type Section } from "../frame/ceremony.ts";
import { mintedBundlePath } from "../frame/deliver.ts";
import { requestOf, requestSection, withRequestBundle, type Examined } from "../frame/examine.ts";
import { prepareRecords, runRecordProgram, toRecord, toSign } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { requireCompatible, type Applicant } from "./application.ts";
import { describeWish, grantLease, grantRoles, grantScope, leaseRows, type LeaseTerms } from "./grant.ts";

export const DECISIONS = ["full", "courtesy", "defer", "reject"] as const;
export type Choice = (typeof DECISIONS)[number];

export const OUTCOMES = {
  full: "ACCEPTED",
  courtesy: "ACCEPTED_LIMITED",
  defer: "DEFERRED",
  reject: "REJECTED",
} as const;

export interface Ruling {
  choice: Choice;
  reason: string;
  lease: LeaseTerms;
  /** The admitted domain that asks for this one as its working domain. */
  sponsor?: Member;
}

interface Acceptance extends MemberChange {
  dam: Dam;
  /** The SOPS bundle of a minted domain. */
  minted?: string;
}

/** The `brief` form leaves out the keys, for a screen that must also hold the choice of decisions. */
export function applicantSection(
  { application: { admission }, name, domain }: Applicant,
  { brief = false } = {},
): Section {
  const recipients = admission.admissionRequest.mint?.recipients ?? [];
  const words = domain
    ? row("Fingerprint words", wordsOf(domain.dam.domain))
    : row("Key words", mintWords(recipients));
  const keys = brief ? [] : recipients.map((recipient) => row("New keys for", recipient));
  const who =
    domain && !brief ? domainRows(domain.dam) : [row("Name", domain?.dam.name ?? name), ...keys, words];
  const asked = admission.courtesyLease
    ? `a courtesy lease of ${describeWish(admission.courtesyLease)}`
    : "full admission";
  return {
    heading: "Applicant (compare the words by voice)",
    rows: [...who, row("Asks for", asked), row("Scope", admission.requestedScope.join(", ") || "none")],
  };
}

export async function prepareAdmission(
  session: Session,
  examined: Examined,
  applicant: Applicant,
  ruling: Ruling,
): Promise<Prepared> {
  const { authority, request, signers } = examined;
  const { name } = applicant;
  const outcome = OUTCOMES[ruling.choice];
  const accepted =
    ruling.choice === "full" || ruling.choice === "courtesy"
      ? await accept(session, examined, applicant, ruling)
      : undefined;
  const dam = accepted?.dam ?? applicant.domain?.dam;
  const { policyHash, policyDocument } = applicant.application.policy;
  const decision: Decision = {
    authority: authority.roots.fingerprint,
    manifestHash: request.manifestHash,
    outcome,
    reason: ruling.reason,
    name,
    domain: dam?.domain,
    rootKey: dam?.rootKey,
    policyHash,
    scope: accepted?.member.scope ?? [],
    lease: accepted?.member.lease,
  };
  const rows: Row[] = [
    row("Outcome", outcome),
    ...(ruling.reason ? [row("Reason", ruling.reason)] : []),
    ...(accepted
      ? [row("Domain", accepted.member.id), row("Scope", decision.scope.join(", ") || "none")]
      : []),
    ...(ruling.sponsor ? [row("Working for", ruling.sponsor.name)] : []),
    ...(decision.lease ? leaseRows(decision.lease) : []),
  ];
  const granted = accepted?.member.state ?? applicant.member?.state ?? "unrecognized";
  const state = dam ? stateUnder(dam, granted) : granted;
  return prepareRecords(session, authority, {
    ceremony: ruling.sponsor ? "delegation" : "admission",
    title: `Decide the application of ${name}`,
    sections: [
      requestSection(request, signers),
      applicantSection(applicant),
      { heading: "Decision", rows },
      ...(accepted?.certificate ? [certificateSection(accepted.certificate)] : []),
    ],
    warnings: [
      dam?.rehearsal && !authority.dam.rehearsal && "The applicant's keys are marked as a rehearsal.",
      ruling.choice === "full" &&
        Object.values(ruling.lease).some((term) => term !== undefined) &&
        "A full member has no lease, so the limits that you gave do not apply. For a lease, decide on courtesy.",
      accepted && oldReleaseWarning(authority, accepted.member),
      ...mixWarnings(applicant.application.admission.admissionRequest.mint?.recipients ?? [], [
        authority.dam.ageRecipient,
      ]),
    ],
    target: dam?.domain,
    request: requestOf(examined),
    outcome,
    before: () => certificateItems(session, authority, accepted?.certificate),
    async work(writer) {
      const signer = principalSigner(writer.secrets, authority.dam, "execute");
      const items = [
        // No review shows `optional`, which may have come encrypted, and a receipt is public.
        toRecord("application", application, { ...applicant.application, optional: undefined }),
        toSign("decision", decision, [signer]),
      ];
      await writer.transaction.records.put(encodePolicy(policyDocument), "policy");
      const run = accepted
        ? await changeMember(session, writer, authority, "domain-admission", { ...accepted, items })
        : await runRecordProgram(writer, "domain-admission", items);
      if (accepted?.minted) {
        // It is the only copy of the new keys, so it is durable before the receipt that certifies them.
        const path = mintedBundlePath(session.home, request.manifestHash, accepted.member.id);
        writeKeptFile(path, accepted.minted, { replace: false });
      }
      if (outcome === "REJECTED") await quarantine(session, examined);
      return run;
    },
    result: {
      summary: `${name}: ${outcome}. The domain is ${state}.`,
      rows: rows.slice(1),
      facts: { name, domain: dam?.domain, state },
    },
  });
}

async function accept(
  session: Session,
  examined: Examined,
  applicant: Applicant,
  ruling: Ruling,
): Promise<Acceptance> {
  const { authority } = examined;
  const {
    name,
    application: { policy, admission },
  } = applicant;
  requireCompatible(policy.policyDocument, authority);
  requireFreeName(authority, name, applicant.domain?.dam.domain);
  const { dam, history, minted } = applicant.domain
    ? { ...applicant.domain, minted: undefined }
    : await mint(session, examined, applicant);
  const courtesy = ruling.choice === "courtesy";
  const scope = grantScope(admission.requestedScope, courtesy).filter(
    (one) => ruling.sponsor?.scope.includes(one) ?? true,
  );
  const certificates = applicant.member?.certificates ?? [];
  const member: Member = {
    id: dam.domain,
    name,
    relation: "admitted",
    sponsor: ruling.sponsor?.id,
    state: courtesy ? "courtesy" : "full",
    scope,
    lease: courtesy
      ? grantLease(
          authority,
          examined.request.manifestHash,
          dam.domain,
          admission.courtesyLease,
          ruling.lease,
          session.clock.now(),
        )
      : undefined,
    dams: history,
    certificates,
  };
  return {
    dam,
    member,
    minted,
    certificate: rootCertificate(dam, name, grantRoles(scope), authority.roots.latest, certificates),
  };
}

/** The keys exist in memory until the session ends, and after that only inside the bundle. */
async function mint(
  session: Session,
  { authority, registry }: Examined,
  { application: asked, name }: Applicant,
): Promise<{ dam: Dam; history: Signed<Dam>[]; minted: string }> {
  const recipients = asked.admission.admissionRequest.mint?.recipients ?? [];
  const ours = registry.domains.flatMap(({ chain }) => chain.dams.map(({ body }) => body.ageRecipient));
  if (recipients.some((recipient) => ours.includes(recipient))) {
    throw refused(
      "admission.host-recipient",
      "the new keys would be encrypted to this host, which must not be able to open them",
    );
  }
  // Its keys are no safer than those that they travel under.
  const pq = recipients.every(isPostQuantum);
  const made = await newDomain({ name, pq, rehearsal: authority.dam.rehearsal }, asked.policy.policyDocument);
  session.keyring.wipeLater([], [made.secrets]);
  const signed = await selfSigned(made);
  const owner = applicantOf([signed]);
  const { sealBundle } = await import("../../bundles/sops/bundle.ts");
  const head = {
    bundleId: randomUUID(),
    createdAt: session.clock.now(),
    purpose: "admission",
    domainId: made.dam.domain,
  } as const;
  const contents = { ...asked, authority: { ...owner, domain: { ...owner.domain, keys: made.secrets } } };
  return {
    dam: made.dam,
    history: [signed],
    minted: await sealBundle(head, bundleContents, contents, recipients),
  };
}

/** Keeps the request as it came, in a form that `asl inspect` reads. */
async function quarantine(session: Session, examined: Examined): Promise<void> {
  const folder = join(
    session.home.quarantine,
    `rejected-${examined.request.manifestHash.slice(0, 16)}`,
    "REQUEST",
  );
  const files = await withRequestBundle(examined, (bundle) =>
    bundle
      .below("")
      .filter(({ path }) => !/^meta\//i.test(path))
      .slice(0, 5)
      .map(({ path }) => ({ path, bytes: bundle.document(path) })),
  );
  removeTree(folder);
  for (const { path, bytes } of files) stageFile(folder, path, bytes);
}
