/** Evaluates the rules' conditions and their policy. It needs no home, key or clock, so it also serves to simulate. */
import { isObject } from "../../codec/plain.ts";
import type { Question } from "../../rego/capabilities.ts";
import type { Ask, PolicyResult } from "../../rego/policy.ts";
import type { LoadedRules } from "../records/rules.ts";
import { answer, type PrivateFacts } from "./questions.ts";

export interface Evaluation {
  /** `decide`: nothing refuses it, and nothing lets `--yes` alone grant it. */
  verdict: "refuse" | "defer" | "decide" | "allow";
  /** The messages of the conditions, and then those of the policy. */
  deny: string[];
  defer: string[];
  /** Why the operator need not decide a certificate, a signature or an approval. */
  allowance?: string;
  /** What the policy alone gave. */
  policy?: PolicyResult;
  /** What it asked of a credential or a list. Without private facts, each answer was no. */
  asked: Question[];
}

/** What may be shown to requesters, so that they can simulate. The bundle's data and source are part of it. */
export function publicRules(rules: LoadedRules): LoadedRules {
  const { version, requestTypes, operators, limits, leases, conditions, bundle, bundleFile } = rules;
  const requesters = { blocked: [], strangers: rules.requesters.strangers };
  return { version, requestTypes, operators, limits, leases, requesters, conditions, bundle, bundleFile };
}

/** `input` is `Facts`, of which a simulation may leave out any part. Throws if a condition or the policy fails. */
export async function evaluateRules(
  rules: LoadedRules,
  input: object,
  facts?: PrivateFacts,
): Promise<Evaluation> {
  const { issuance, approval } = input as Record<string, unknown>;
  const isApproval = isObject(approval) && Boolean(approval.audience);
  const granting = isApproval ? "approve" : isObject(issuance) && issuance.kind ? "allow" : undefined;
  const applying = rules.conditions.filter(({ action }) => ["refuse", "defer", granting].includes(action));
  const cel = applying.length > 0 ? await import("./conditions.ts") : undefined;
  const holding = applying.filter((condition) => cel?.conditionHolds(condition, input));
  const messages = (wanted: typeof granting | "refuse" | "defer"): string[] =>
    holding
      .filter(({ action }) => action === wanted)
      .map(({ name, message }) => `${message} (rule "${name}")`);

  const asked = new Set<Question>();
  const ask: Ask = (question, operands) => {
    asked.add(question);
    return facts !== undefined && answer(question, operands, facts);
  };
  const policy =
    rules.bundleFile && (await import("../../rego/policy.ts")).evaluatePolicy(rules.bundleFile, input, ask);

  const deny = [...messages("refuse"), ...(policy?.deny ?? [])];
  const defer = [...messages("defer"), ...(policy?.defer ?? [])];
  const allow = isApproval ? policy?.allow : undefined;
  const found = { deny, defer, policy, asked: [...asked].sort() };
  if (deny.length > 0) return { ...found, verdict: "refuse" };
  if (defer.length > 0) return { ...found, verdict: "defer" };
  if (allow === false) return { ...found, verdict: "refuse" };
  const allowance = messages(granting)[0] ?? (allow ? "the Rego policy" : undefined);
  return { ...found, verdict: granting && !allowance ? "decide" : "allow", allowance };
}
