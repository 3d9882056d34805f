/** Hands what a person chose to the verifier, and its verdict to the page. */
import type { Bundle } from "../../bundles/media/bundle.ts";
import { approvalRows } from "../../ceremonies/approvals/rows.ts";
import { row } from "../../ceremonies/frame/ceremony.ts";
import { descriptionRows } from "../../ceremonies/frame/description.ts";
import { inReceiptFile, verifyMedium } from "../../ceremonies/frame/verify.ts";
import { salvageReceipt } from "../../ceremonies/rescue/outputs.ts";
import { describeAmount } from "../../ceremonies/rescue/source.ts";
import { verdictRows } from "../../cli/output/receipt.ts";
import { reasonIn } from "../../core/authority/decision.ts";
import { describerOf } from "../../core/authority/descriptions.ts";
import { parseFingerprint } from "../../core/codec/typed-words.ts";
import type { Progress } from "../../core/progress.ts";
import { hashOnlySink } from "../../core/tree/format/hash-sink.ts";
import { trustedRoots, type Anchor } from "../../verify/anchor.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { inFile, usage } from "../../verify/errors.ts";
import type { Finding } from "../../verify/findings.ts";
import { matchCopy } from "../../verify/match-copy.ts";
import { isSignedFile, issuedNames, matchIssued } from "../../verify/match-issued.ts";
import { parseTrustFile, type Trust } from "../../verify/trust.ts";
import { admissionIn, verifyReceipt, type Verdict } from "../../verify/verify-receipt.ts";
import type { GivenAnchor, Picked, ShownVerdict } from "../messages/calls.ts";
import { requireFewFiles } from "../messages/limits.ts";
import { capturePicked } from "./capture.ts";
import { contentsOf, documentOf, onlyFile } from "./picked.ts";

function rootsFrom({ trust, fingerprint }: GivenAnchor): Anchor {
  const parsed = parseFingerprint(fingerprint.trim());
  if (parsed === undefined && fingerprint.trim() !== "")
    throw usage(
      "page.bad-fingerprint",
      "the fingerprint must be 64 hex digits, or the twelve words",
      "check the spelling of each word",
    );
  if (!trust && parsed === undefined) {
    const hint = "choose the authority's trust file, or type its fingerprint words";
    throw usage("trust.missing", "with no trust file and no fingerprint, nothing can be verified", hint);
  }
  return { trust: trust && parseTrustFile(documentOf(trust), trust.name), fingerprint: parsed };
}

/** If the person has typed a fingerprint too, the trust file must have that one. */
export function trustFrom(given: GivenAnchor): Trust {
  const anchor = given.trust && rootsFrom(given);
  const trust = anchor?.trust;
  if (!trust)
    throw usage("trust.missing", "a request needs the authority's trust file", "choose it in the first step");
  inFile(given.trust?.name ?? "", () => trustedRoots(trust.chain, anchor));
  return trust;
}

export async function anchorFrom(given: GivenAnchor, progress: Progress): Promise<Anchor> {
  const roots = rootsFrom(given);
  const anchor = { ...roots, signer: given.signer.trim() || undefined };
  if (!given.admission) return anchor;
  const { verdict } = await verifyPicked(given.admission, roots, progress);
  return { ...anchor, admission: inFile(given.admission.name, () => admissionIn(verdict)) };
}

export async function verifyPicked(
  picked: Picked,
  anchor: Anchor,
  progress: Progress,
): Promise<{ verdict: Verdict; bundle?: Bundle }> {
  const contents = contentsOf(picked);
  if (contents) {
    const verdict = await verifyMedium(
      { label: picked.name, read: async (use) => use(contents) },
      anchor,
      progress,
    );
    return { verdict, bundle: verdict.response.bundle };
  }
  const bytes = documentOf(onlyFile(picked) as File);
  return { verdict: inReceiptFile(picked.name, () => verifyReceipt(bytes, anchor)) };
}

/** Whatever else is wrong with a medium, a valid receipt vouches for each of its files. */
export function isSalvageable(picked: Picked, anchor: Anchor): boolean {
  try {
    const contents = contentsOf(picked);
    const found = contents && salvageReceipt(contents, picked.name, anchor);
    return found?.verified.receipt.outputs.some(({ published }) => published) ?? false;
  } catch {
    return false;
  }
}

export function shownVerdict(verdict: Verdict, isResponse: boolean): ShownVerdict {
  const { headline, complete, findings, receipt, environment, signer } = verdict;
  const rows = verdictRows(verdict);
  const trees = receipt.inputs.flatMap(({ tree }) => tree ?? []);
  // A member names its own outputs, so only the authority's hold a decision.
  const reason = signer.isAuthority && reasonIn(verdict.file);
  const brief = [
    ...(reason ? [row("Reason", reason)] : []),
    ...rows.slice(0, 1),
    row("Fingerprint words", wordsOf(signer.roots.fingerprint)),
    row("Ceremony", receipt.ceremony),
    ...approvalRows(verdict.approval),
    ...trees.map((tree) => row("Received", describeAmount(tree))),
    ...descriptionRows(verdict.description, describerOf(receipt)),
    ...(receipt.request ? [row("Request", receipt.request.id)] : []),
    row("Time", `${environment.time}, by the signer's clock`),
    row("Receipt words", wordsOf(verdict.key)),
  ];
  const details = rows.filter(
    ({ label, value }) => !brief.some((shown) => shown.value === value && shown.label === label),
  );
  const hasFiles = isResponse && receipt.outputs.some(({ published }) => published);
  const isDeclined = receipt.outcome === "DEFERRED" || receipt.outcome === "REJECTED";
  const isRescue = receipt.ceremony === "rescue";
  return { headline, isDeclined, isRescue, complete, isResponse, hasFiles, brief, details, findings };
}

/** Gives what the comparison adds to the verdict. */
export async function compare(verdict: Verdict, copy: Picked, progress: Progress): Promise<Finding[]> {
  if (issuedNames(verdict).length > 0) {
    const file = onlyFile(copy);
    if (!file)
      throw usage(
        "page.nothing-chosen",
        "this receipt is compared with one file",
        "choose the certificate, signature or list",
      );
    if (!isSignedFile(verdict, file.size, () => documentOf(file)))
      return matchIssued(verdict, copy.name, documentOf(file)).findings.slice(verdict.findings.length);
  }
  requireFewFiles(copy.name, copy.files.size);
  const tree = await capturePicked(copy, hashOnlySink(), "Comparing", progress);
  return matchCopy(verdict, { ...tree, path: copy.name }).findings.slice(verdict.findings.length);
}
