/** The check that a relying party makes before it acts on an approval. */
import { checked } from "./checked.ts";
import { addSeconds, type Time } from "./codec/time.ts";
import { keyOf } from "./crypto/hash.ts";
import { invalid, refused } from "./errors.ts";
import { Findings } from "./findings.ts";
import type { Approval } from "./objects/approval.ts";
import type { Verdict } from "./verify-receipt.ts";

export interface ExpectedApproval {
  intent: Uint8Array;
  audience: string;
  nonce?: string;
  at: Time;
  /** Called once all else holds. It throws if the approval was spent before. */
  spend?: (approval: Approval, verdict: Verdict) => void;
}

/** The host's clock is set by hand, and may be this far ahead. */
const DRIFT_SECONDS = 300;

export function matchApproval<V extends Verdict>(verdict: V, expected: ExpectedApproval): V {
  const { approval: found, receipt } = verdict;
  const but = "the receipt is valid, but";
  if (!found)
    throw refused(
      "approval.none",
      `${but} approves nothing: its ceremony is ${receipt.ceremony}, ${receipt.outcome}`,
    );
  if (keyOf(expected.intent) !== found.intent)
    throw invalid(
      "approval.other-intent",
      `${but} approves another intent`,
      "give the file as it was sent, byte for byte",
    );
  if (expected.audience !== found.audience)
    throw invalid("approval.other-audience", `${but} its approval is for ${found.audience}`);
  if ((expected.nonce ?? found.nonce) !== found.nonce)
    throw invalid("approval.other-nonce", `${but} its approval has the nonce ${found.nonce}`);
  if (addSeconds(expected.at, DRIFT_SECONDS) < found.approved)
    throw refused(
      "approval.not-yet-valid",
      `the approval was given at ${found.approved}, and it is ${expected.at}`,
    );
  if (expected.at >= found.expires)
    throw refused("approval.expired", `the approval expired at ${found.expires}, and it is ${expected.at}`);
  const findings = new Findings(verdict.findings.filter(({ code }) => code !== "approval.unmatched"));
  findings.ok(
    "approval.match",
    `it approves this intent for ${found.audience}, and is in force at ${expected.at}`,
  );
  expected.spend?.(found, verdict);
  if (expected.spend) findings.ok("approval.spent", "the approval was not used before, and is now spent");
  else
    findings.unchecked(
      "approval.unspent",
      "whether the approval was used before: only your ledger shows that",
    );
  return checked({ ...verdict, findings: findings.list });
}
