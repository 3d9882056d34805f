/** Between the package's plain types and the verifier's own. It imports nothing of Node. */
import { parseWords } from "../core/codec/typed-words.ts";
import type { Anchor } from "../verify/anchor.ts";
import { timeOf } from "../verify/codec/time.ts";
import { usage } from "../verify/errors.ts";
import { textsOf } from "../verify/findings.ts";
import { matchApproval, type ExpectedApproval } from "../verify/match-approval.ts";
import type { ReceiptInput } from "../verify/objects/receipt.ts";
import type { Trust } from "../verify/trust.ts";
import { requireComplete, type Verdict } from "../verify/verify-receipt.ts";
import type { ApprovalOptions, Artifact, ReceiptOptions, TrustOptions, Verification } from "./types.ts";

export function requireBytes(value: unknown, what: string): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw usage("usage.wrong", `${what} must be given as a Uint8Array`);
}

export function anchorOf(trust: Trust | undefined, { fingerprint, signer }: TrustOptions): Anchor {
  if (trust === undefined && fingerprint === undefined) {
    throw usage("trust.missing", "give `trust` or `fingerprint`: with neither, nothing can be verified");
  }
  return {
    trust,
    fingerprint:
      fingerprint === undefined ? undefined : (parseWords(fingerprint) ?? fingerprint.toLowerCase()),
    signer,
  };
}

function artifactOf({ name, key, size, tree }: ReceiptInput): Artifact {
  return { name, key, size, tree: tree && { files: tree.files, bytes: tree.bytes, problems: tree.problems } };
}

type Spending = (ledger: string) => ExpectedApproval["spend"];

function expectedOf(
  { intent, audience, nonce, at, ledger }: ApprovalOptions,
  spending?: Spending,
): ExpectedApproval {
  // A time compares as text, which needs a year of four digits.
  if (
    !(intent instanceof Uint8Array) ||
    typeof audience !== "string" ||
    !/^\d{4}-/.test(at?.toJSON?.() ?? "")
  )
    throw usage(
      "usage.wrong",
      "`approval` needs `intent` as a Uint8Array, `audience` as a string and `at` as a Date",
    );
  if (ledger === undefined) return { intent, audience, nonce, at: timeOf(at) };
  if (!spending)
    throw usage("usage.wrong", "the verifier writes no file, so it has no `ledger`: use the main export");
  return { intent, audience, nonce, at: timeOf(at), spend: spending(ledger) };
}

export function verificationOf(verdict: Verdict, options: ReceiptOptions, spending?: Spending): Verification {
  if (options.requireComplete) requireComplete(verdict);
  const verified = options.approval
    ? matchApproval(verdict, expectedOf(options.approval, spending))
    : verdict;
  const { receipt, signer, description } = verified;
  return {
    receipt: verified.key,
    ceremony: receipt.ceremony,
    outcome: receipt.outcome,
    complete: verified.complete,
    headline: verified.headline,
    requestId: receipt.request?.id,
    ...(description && {
      description: { ...description, fields: description.fields && Object.fromEntries(description.fields) },
    }),
    time: verified.environment.time,
    rehearsal: verified.rehearsal,
    fingerprint: signer.roots.fingerprint,
    signer: {
      name: signer.name,
      domain: verified.dam.domain,
      key: verified.file.signature.key,
      isAuthority: signer.isAuthority,
    },
    ...(verified.approval && { approval: verified.approval }),
    inputs: receipt.inputs.map(artifactOf),
    outputs: receipt.outputs.map((output) => ({ ...artifactOf(output), published: output.published })),
    checks: textsOf(verified, "ok"),
    warnings: textsOf(verified, "warning"),
    findings: [...verified.findings],
  };
}
