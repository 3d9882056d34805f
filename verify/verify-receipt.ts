/** The verifier's entry: a receipt file and a trust anchor in, one verdict out. Whatever is not valid throws an `AslError`. */
import type { Admission, Anchor } from "./anchor.ts";
import { checkReceiptFile, REHEARSAL, type CheckedReceipt } from "./check-receipt.ts";
import { checked, type Checked } from "./checked.ts";
import { fromCbor } from "./codec/schema.ts";
import { hashOf } from "./crypto/hash.ts";
import { pathAgrees } from "./crypto/merkle.ts";
import { invalid, refused } from "./errors.ts";
import { Findings } from "./findings.ts";
import { APPROVAL, approval as approvalSchema, type Approval } from "./objects/approval.ts";
import { receiptLeaf } from "./objects/checkpoint.ts";
import { DAM, isClosed, keysWithRole } from "./objects/dam.ts";
import { describeFork } from "./objects/forks.ts";
import { memberAfter } from "./objects/members.ts";
import {
  ENVIRONMENT_INPUT,
  readAttachment,
  receiptFile,
  recordKey,
  ROOT_SET_INPUT,
  TRANSCRIPT_INPUT,
  type Receipt,
  type ReceiptFile,
} from "./objects/receipt.ts";
import type { Roots } from "./objects/root-set.ts";
import { SNAPSHOT } from "./objects/snapshot.ts";
import { trustedSigner, type TrustedSigner } from "./signer-trust.ts";
import type { Trust } from "./trust.ts";

/** A valid signature is not a success: `headline` and `complete` say what the receipt records. */
export type Verdict = CheckedReceipt &
  Checked<{ signer: TrustedSigner; headline: string; approval?: Approval }>;

export function verifyReceipt(given: Uint8Array | ReceiptFile, anchor: Anchor): Verdict {
  const found = checkReceiptFile(given instanceof Uint8Array ? fromCbor(receiptFile, given) : given);
  const findings = new Findings(found.findings);
  const signer = trustedSigner(found.file.chain, found.key, anchor, findings);
  const { trust } = anchor;
  if (!signer.isAuthority) requireSignedInTime(found, signer, findings);
  else if (trust) requireInTrustedLog(found, signer.roots, trust, findings);
  if (!trust)
    findings.unchecked(
      "anchor.no-trust-file",
      "whether the key has since been retired or its domain revoked: only a trust file shows that",
    );

  // A member's file may come without its root sets, so the mark is taken from the trusted ones too.
  const rehearsal = found.rehearsal || signer.roots.latest.rehearsal;
  if (rehearsal && !found.rehearsal) findings.warn("receipt.rehearsal", REHEARSAL);
  // The verdict rests on the admission too. Its rehearsal mark and its forks are the verdict's own.
  for (const { kind, code, text } of anchor.admission?.findings ?? [])
    if (kind === "warning" && code !== "receipt.rehearsal" && code !== "log.forked")
      findings.warn("admission.warning", `The admission: ${text}`);
  for (const fork of trust?.forks ?? []) findings.warn("log.forked", describeFork(fork));
  const [then, now] = [found.dam.serial, signer.newestDam.serial];
  if (now > then)
    findings.warn("dam.superseded", `It was signed under DAM ${then}, and the domain is now at DAM ${now}.`);
  // A member writes all of its own receipts, so only the authority's can hold an approval.
  const isApproval = signer.isAuthority && found.receipt.ceremony === APPROVAL;
  const approval = isApproval ? readAttachment(found.file, APPROVAL, approvalSchema) : undefined;
  if (approval)
    findings.unchecked(
      "approval.unmatched",
      "whether the approval is of your intent, for you, in force and unspent",
    );
  const headline = `${outcomeInWords(found)}${rehearsal ? " It is a REHEARSAL." : ""}`;
  return checked({ ...found, signer, rehearsal, headline, approval, findings: findings.list });
}

const SHORTFALLS: Partial<Record<Receipt["outcome"], string>> = {
  DEFERRED: "the request was put off, and nothing was stored",
  REJECTED: "the request was refused, and nothing was stored",
  OBSERVED: "some input or output could not be read whole",
};

const shortfall = ({ outcome }: Receipt): string =>
  `its outcome is ${outcome}: ${SHORTFALLS[outcome] ?? "some input could not be read whole"}`;

const outcomeInWords = ({ receipt, complete }: CheckedReceipt): string =>
  complete
    ? `The receipt is valid. Its outcome is ${receipt.outcome}.`
    : `The receipt is valid, but ${shortfall(receipt)}.`;

export function requireComplete({ complete, receipt }: Verdict): void {
  if (!complete) throw refused("verify.not-complete", `the receipt is valid, but ${shortfall(receipt)}`);
}

/** What a receipt of the authority itself says of the domain that it admitted. */
export function admissionIn({ file, signer, findings }: Verdict): Admission {
  const member = signer.isAuthority ? memberAfter(file) : undefined;
  if (!member)
    throw invalid("admission.not-granted", "it is not the receipt of an admission that was granted");
  return checked({ member, rootSets: file.chain.rootSets, findings });
}

/** A DAM cannot list the receipt of its own signing. A key that outlasts it could sign another, so that may name nothing else. */
function namesOnlyItsDam({ receipt, chain }: ReceiptFile): boolean {
  const { ceremony, request, target, domain, inputs, outputs } = receipt;
  const own = [
    receipt.dam,
    receipt.policyHash,
    ...chain.dams.slice(-1).map((one) => hashOf(DAM.schema, one)),
  ];
  const isClaim = (name: string): boolean => name === ENVIRONMENT_INPUT || name === TRANSCRIPT_INPUT;
  const others = [...inputs.filter(({ name, tree }) => tree || !isClaim(name)), ...outputs];
  return (
    ceremony === "close" &&
    !request &&
    target === domain &&
    others.every(({ key, tree }) => !tree && own.includes(key))
  );
}

/** No trust file holds a member's log, so the DAM that retires a key lists what was signed until then. */
function requireSignedInTime(
  { file, key, dam }: CheckedReceipt,
  { dams, newestDam }: TrustedSigner,
  findings: Findings,
): void {
  // The root key could sign more DAMs, so none after the one that closed the domain counts.
  const closing = dams.find(({ body }) => isClosed(body))?.body;
  const listing = dams
    .slice(dam.serial, closing?.serial)
    .find(({ body }) => body.retiredReceipts?.includes(key));
  if (closing?.serial === dam.serial && namesOnlyItsDam(file))
    return findings.unchecked(
      "anchor.closing",
      "when the domain was closed, and after what review: its DAM shows only that it was",
    );
  if (closing && !listing)
    throw refused(
      "domain.closed",
      `the receipt is intact, but is not among those that ${dam.name} had signed when it was closed`,
    );
  if (keysWithRole(newestDam, "execute").includes(file.signature.key))
    return findings.ok("anchor.key", "no DAM that is known retires that key");
  if (!listing)
    throw invalid(
      "receipt.retired-key",
      `it was signed with a key of ${dam.name} after that key was retired`,
    );
  findings.ok(
    "anchor.key",
    `its key is retired, and DAM ${listing.body.serial} lists it as signed before that`,
  );
}

/**
 * A retired key can still sign a receipt under its old DAM. The trust file lists every receipt up to its export, so such
 * a receipt is either missing from that list, or later than it with too old a DAM or root set.
 */
function requireInTrustedLog(found: CheckedReceipt, roots: Roots, trust: Trust, findings: Findings): void {
  const { key } = found;
  const { index } = found.file;
  if (trust.forks.some(({ from, leaves }) => leaves[index - from] === key)) {
    findings.ok("anchor.log", "the trust file lists it on a branch of the log that the authority has left");
    return findings.warn(
      "receipt.abandoned-branch",
      "This receipt is from a branch that was left behind. The host may not hold what it names.",
    );
  }
  if (index >= trust.leaves.length) return requireCurrentKeys(found, roots, trust, findings);
  if (trust.leaves[index] !== key)
    throw invalid(
      "receipt.not-in-log",
      `the trust file's log has another receipt as entry ${index + 1}`,
      "the receipt is forged, or the host was cloned or restored from an old backup",
    );
  findings.ok("anchor.log", "the trust file's receipt log holds it at that place");
}

function requireCurrentKeys(found: CheckedReceipt, roots: Roots, trust: Trust, findings: Findings): void {
  // Whoever holds the file can paste later root sets into its chain, so only one that the receipt names counts.
  const named = recordKey(found.receipt, ROOT_SET_INPUT);
  const { serial } = trust.roots.latest;
  // The audit path is signed, through the checkpoint.
  const continues = pathAgrees(
    found.file.index,
    found.file.proof,
    found.logSize,
    trust.leaves.map(receiptLeaf),
  );
  const mayBeCurrent = named
    ? (roots.byHash.get(named)?.serial ?? 0) >= serial
    : serial === 1 || (continues && mayFollow(found.receipt, trust));
  if (found.dam.serial < trust.dam.serial || !mayBeCurrent)
    throw invalid(
      "receipt.retired-key",
      "the receipt is newer than the trust file, yet signed under retired keys",
    );
  if (!continues)
    findings.warn(
      "receipt.other-branch",
      "Its log does not continue the trust file's: the host was cloned or restored from an old backup, or the receipt is forged. Check it with a newer trust file.",
    );
  if (!named && serial > 1)
    findings.warn(
      "receipt.unnamed-roots",
      "It is a receipt of 0.1.0, which names no root set, so it may come from a copy of the host from before the roots were rotated. Check it with a newer trust file.",
    );
  findings.ok(
    "anchor.key",
    "it is newer than the trust file, and signed under keys that the trust file does not retire",
  );
  findings.unchecked(
    "anchor.older-trust-file",
    "whether the authority's log holds it: a newer trust file would show that",
  );
}

/** False if the snapshot that the receipt signs contradicts the trust file's. */
const mayFollow = ({ snapshot, snapshotNumber }: Receipt, { snapshot: { body } }: Trust): boolean =>
  snapshotNumber > body.number || snapshot === SNAPSHOT.hash(body);
