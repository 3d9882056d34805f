/** Takes an authority's response into a node: its admission, a new certificate, or a domain that the host made. */
import { bundleContents, sopsBundleName } from "../../bundles/application.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { reasonIn } from "../../core/authority/decision.ts";
import { stateUnder, withStanding } from "../../core/authority/member-list.ts";
import { decodePolicy } from "../../core/authority/policies.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { recipientOf, type AgeIdentity } from "../../core/crypto/age.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { principalSigner, rootSigner, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import {
  AUTHORITY_SEEN,
  authoritySeen,
  authoritySeenBy,
  compareSeen,
  forksFollowed,
  outdated,
  requireCurrentAuthority,
  type AuthoritySeen,
} from "../../core/host/records/authority-seen.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { isBarred } from "../../core/host/requests/gate.ts";
import { invalid, refused } from "../../verify/errors.ts";
import { textsOf } from "../../verify/findings.ts";
import { certifiedDam, currentDam, longerHistory, type Chain } from "../../verify/objects/chain.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { member as memberSchema, memberAfter, type Member } from "../../verify/objects/members.ts";
import { shortId } from "../../verify/objects/names.ts";
import { policyHash, type Policy } from "../../verify/objects/policy.ts";
import { attachment, type ReceiptFile } from "../../verify/objects/receipt.ts";
import { followRootSets, ROOT_SET } from "../../verify/objects/root-set.ts";
import type { Trust } from "../../verify/trust.ts";
import { requireNewOnNode, startNodeDomain } from "../domains/create-domain.ts";
import { leaseRows } from "../domains/grant.ts";
import { row, type Approval, type Committed, type Prepared } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { runRecordProgram, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain } from "../frame/update-home.ts";
import { verifyResponse } from "../frame/verify.ts";
import { holdsCourtesyResponse, prepareCourtesyAccept } from "../sharing/courtesy/accept.ts";

export interface AcceptOptions {
  medium: Medium;
  trust: Trust;
  /** Called only when the response holds a minted domain. */
  identities(): AgeIdentity[] | Promise<AgeIdentity[]>;
}

interface Grant {
  file: ReceiptFile;
  member: Member;
  /** The point in the authority's log at which `member` holds. */
  seen: AuthoritySeen;
  /** Whether `member` is from a trust file that is newer than the response. */
  isFromTrust: boolean;
  warnings: string[];
  minted?: { file: string; bytes: Buffer };
}

export async function prepareAccept(session: Session, options: AcceptOptions): Promise<Prepared> {
  const registry = session.read();
  if (registry.authority)
    throw refused(
      "accept.not-a-node",
      `${session.home.path} is an authority, and only a node accepts another's response`,
    );
  if (await holdsCourtesyResponse(options.medium))
    return prepareCourtesyAccept(session, options.medium, options.trust);
  const grant = await readGrant(session, options);
  const { member } = grant;
  const local = registry.domains.find(({ id }) => id === member.id);
  const chain = chainAfter(grant, local, options.trust);
  const isNews = !local || bringsNews(grant, local, options.trust);
  const dam = currentDam(chain);
  const minted = local ? undefined : await openMinted(session, grant, dam, options);
  if (minted) requireNewOnNode(registry, member.name);
  const carried = attachment(grant.file, "policy");
  const policy = [minted?.policy, local?.policy(), carried && decodePolicy(carried)].find(
    (one) => one && policyHash(one) === dam.policyHash,
  );
  if (!policy)
    throw invalid(
      "accept.policy-unknown",
      `the response names policy ${shortId(dam.policyHash)}, which this home does not have`,
      "accept the response that brought that policy first",
    );

  const state = stateUnder(dam, member.state);
  const rows = [
    row("Authority", options.trust.name),
    row("Domain", member.id),
    row("State", state),
    row("DAM", dam.serial),
    ...(member.lease ? leaseRows(member.lease) : []),
  ];
  const review = session.review(local ?? "node", {
    ceremony: "accept",
    title: `Accept the response for ${member.name}`,
    sections: [{ heading: "Response", rows }],
    warnings: [
      ...grant.warnings,
      local?.state === "suspended" &&
        !isBarred(member.state) &&
        !authoritySeenBy(local) &&
        `This home has no record of when ${member.name} was suspended. Make sure that the trust file is newer than that.`,
    ],
  });
  const done = {
    summary: `${member.name} is ${state === "full" || state === "courtesy" ? `admitted as a ${state} member` : state}.`,
    rows,
    facts: { id: member.id, name: member.name, state },
  };
  const record = async (writer: DomainWriter, approval: Approval): Promise<Committed> => {
    const run = await runRecordProgram(writer, "authority-op", [
      toRecord("membership", memberSchema, member),
    ]);
    writer.chain = chain;
    await writer.setPolicy(policy);
    await writer.setDocument("membership", memberSchema, member);
    await writer.setDocument(AUTHORITY_SEEN, authoritySeen, grant.seen);
    return { ...done, receipt: await issueReceipt(session, writer, { review, approval, run, attach: true }) };
  };
  return {
    review,
    selfApproved: true,
    async commit(approval) {
      if (minted)
        return startNodeDomain(session, minted.secrets, policy, (writer) => record(writer, approval));
      if (!local || !isNews) return done;
      return updateDomain(session, local, (writer) => record(writer, approval));
    },
  };
}

const MAY_BE_LEFT =
  "This response may be from a branch that the authority has left. Accept it again with a trust file that was exported since.";

function readGrant(session: Session, { medium, trust }: AcceptOptions): Promise<Grant> {
  return medium.read(async (contents) => {
    const verdict = await verifyResponse(contents, medium.label, { trust }, session.progress);
    const { file, key, response } = verdict;
    const granted = memberAfter(file);
    if (!granted) throw notGranted(file);
    const forks = forksFollowed(response.listing.continuity, trust);
    const mayBeLeft = forks < trust.forks.length;
    const current = withStanding(trust.members).find(({ id }) => id === granted.id);
    // A trust file that is newer than the response, or that may be, knows of any suspension since.
    const isListed = [trust, ...trust.forks].some(({ leaves }) => leaves.includes(key));
    const later = isListed || (mayBeLeft && current && isBarred(current.state)) ? current : undefined;
    const member = later ?? granted;
    const seen = {
      forks: later ? trust.forks.length : forks,
      receipts: later ? trust.leaves.length : file.index + 1,
      dams: longerHistory(DAM, file.chain.dams, trust.chain.dams, "the authority's DAM"),
    };
    const listed = response.listing.files.find(({ path }) => path === sopsBundleName(member.id));
    const { bundle } = response;
    return {
      file,
      member,
      seen,
      isFromTrust: later !== undefined,
      warnings: [...textsOf(verdict, "warning"), ...(mayBeLeft && !isListed ? [MAY_BE_LEFT] : [])],
      minted: listed && {
        file: bundle.shown(listed.path),
        bytes: bundle.listedDocument(listed.path, listed.hash),
      },
    };
  });
}

function notGranted(file: ReceiptFile): Error {
  const { outcome, ceremony } = file.receipt;
  if (outcome !== "DEFERRED" && outcome !== "REJECTED")
    return refused(
      "accept.nothing",
      `the response is to a ${ceremony}, and grants nothing`,
      "check it with `asl verify`",
    );
  const reason = reasonIn(file);
  const hint = outcome === "DEFERRED" ? "bring the same medium to the host again later" : undefined;
  return refused(
    outcome === "DEFERRED" ? "admission.deferred" : "admission.rejected",
    `the authority's signed response is ${outcome}${reason && `: ${reason}`}`,
    hint,
  );
}

function chainAfter({ file, member }: Grant, local: LocalDomain | undefined, trust: Trust): Chain {
  const [ours] = local?.chain.rootSets ?? [];
  if (ours && ROOT_SET.hash(ours.body) !== (trust.fingerprint as string)) {
    throw refused("accept.other-authority", `${member.name} is already admitted by another authority`);
  }
  const rootSets = longerHistory(ROOT_SET, file.chain.rootSets, trust.chain.rootSets, "the root set");
  certifiedDam(member, followRootSets(rootSets));
  return {
    rootSets,
    certificates: member.certificates,
    dams: longerHistory(DAM, member.dams, local?.chain.dams ?? [], `the DAM of ${member.name}`),
  };
}

/** False if the domain knows all this already. Throws if it knows something later. */
function bringsNews({ file, member, seen, isFromTrust }: Grant, local: LocalDomain, trust: Trust): boolean {
  const held = local.member;
  if (!held) return true;
  const before = authoritySeenBy(local);
  const order = before && compareSeen(seen, before);
  const isSame = toCbor(memberSchema, held).equals(toCbor(memberSchema, member));
  if (isSame && order !== undefined && order <= 0) return false;

  const growth = [
    member.certificates.length - held.certificates.length,
    member.dams.length - held.dams.length,
  ];
  // With no record of the point, only a later trust file can tell of a resumption, and nothing ends a revocation.
  const liftsBar = isBarred(held.state) && member.state !== held.state && member.state !== "revoked";
  const isEarlier = order === undefined ? liftsBar && (held.state === "revoked" || !isFromTrust) : order < 0;
  // A new certificate or DAM is later, even from a host whose log was cut back by a recovery, but not from a branch that it left.
  const isLeftBehind = before !== undefined && seen.forks < before.forks;
  if (isLeftBehind || growth.some((more) => more < 0) || (isEarlier && growth.every((more) => more === 0)))
    throw outdated(`${member.name} has already accepted a later response, by which it is ${held.state}`);
  requireCurrentAuthority(local, file, trust);
  return true;
}

/** The bundle proves nothing, so its keys count only if they are those of the DAM in the receipt. */
async function openMinted(
  session: Session,
  { member, minted }: Grant,
  dam: Dam,
  options: AcceptOptions,
): Promise<{ secrets: DomainSecrets; policy: Policy }> {
  if (!minted)
    throw refused(
      "accept.other-domain",
      `the response is for ${member.name} (${shortId(member.id)}), whose keys are not in ${session.home.path}`,
    );
  const { openBundle } = await import("../../bundles/sops/bundle.ts");
  const { contents } = await openBundle(
    minted.bytes,
    minted.file,
    bundleContents,
    await options.identities(),
  );
  const secrets = contents.authority?.domain.keys;
  if (secrets) session.keyring.wipeLater([], [secrets]);
  if (
    secrets?.id !== dam.domain ||
    !(await Promise.all(secrets.identities.map(recipientOf))).includes(dam.ageRecipient)
  ) {
    throw invalid("accept.wrong-keys", `${minted.file} does not hold the keys of the admitted domain`);
  }
  rootSigner(secrets, dam);
  principalSigner(secrets, dam, "execute");
  return { secrets, policy: contents.policy.policyDocument };
}
