/** Applies the host's rules to a request. It changes nothing, so `asl rules check` can run it too. */
import { count } from "../../../verify/codec/text.ts";
import type { Time } from "../../../verify/codec/time.ts";
import { refused } from "../../../verify/errors.ts";
import type { Dam } from "../../../verify/objects/dam.ts";
import { isNamed } from "../../../verify/objects/names.ts";
import { formatSize } from "../../codec/quantities.ts";
import type { Amount } from "../../progress.ts";
import type { LoadedRules, RequestType, Rules } from "../records/rules.ts";
import type { Facts } from "./conditions.ts";
import type { Credential } from "./credential.ts";
import { evaluateRules, type Evaluation } from "./evaluate.ts";
import { describeRequester, type Requester } from "./requester.ts";

export interface Case {
  type: RequestType;
  steps: { id: string; op: string }[];
  size: Amount;
  /** The requester first, then any who signed after. */
  signers: [Requester, ...Requester[]];
  facts: Facts;
  /** Opened only for a request that the plain settings let through. */
  credential(): Promise<Credential | undefined>;
}

export interface Ruling extends Pick<Evaluation, "verdict" | "allowance"> {
  /** Why the rules defer the request. */
  deferral?: string;
  /** `withheld`: the policy's reasons to defer, where they may tell of a credential or a list. */
  policy?: { bundle: string; time: Time; withheld: string[] };
}

/** The settings that are the same whoever asks. */
export function requireTerms(
  rules: Rules,
  { type, steps, size }: Pick<Case, "type" | "steps" | "size">,
): void {
  if (!rules.requestTypes.includes(type))
    throw refused("rules.request-type", `this host's rules allow no ${type} requests`);
  const barred = steps.find(({ op }) => op === "sign" || rules.operators?.every((allowed) => allowed !== op));
  if (barred) {
    throw refused(
      "rules.operator",
      `step "${barred.id}": a request to this host may not use the operator ${barred.op}`,
    );
  }
  requireWithin(rules.limits, size);
}

/** Throws to refuse. */
export async function judge(rules: LoadedRules, judged: Case): Promise<Ruling> {
  const { type, signers } = judged;
  requireTerms(rules, judged);
  requireWelcome(rules.requesters, type, signers);
  if (rules.signers) {
    const { required, keys } = rules.signers;
    const found = keys.filter((key) => signers.some((signer) => signer.key === key)).length;
    if (found < required) {
      throw refused(
        "rules.too-few-signers",
        `the request has ${found} of the ${required} signatures that the rules require`,
        "each further signer runs `asl request sign` on the medium",
      );
    }
  }
  return rule(rules, judged.facts, await judged.credential());
}

/** A policy builds its messages from untrusted input, and a reason is one line of a receipt. */
const inOneLine = (messages: string[]): string =>
  messages
    .join("; ")
    .replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, " ")
    .slice(0, 900)
    .toWellFormed()
    .trim() || "no reason is given";

async function rule(rules: LoadedRules, facts: Facts, credential?: Credential): Promise<Ruling> {
  const { now } = facts.host;
  const secrets = { now, credential, lists: rules.lists };
  const { verdict, deny, defer, allowance, policy, asked } = await evaluateRules(rules, facts, secrets);
  // A policy that has had an answer can spell it out in a message. So only the operator reads those.
  const isPrivate = asked.some((question) => credential !== undefined || question === "asl.list.has");
  if (verdict === "refuse") {
    const said = policy?.deny ?? [];
    if (deny.length > said.length) throw refused("rules.condition", deny[0] ?? "");
    if (said.length === 0) throw refused("rules.denied", "the Rego policy does not allow this approval");
    const refuses = "the Rego policy refuses the request";
    if (isPrivate) throw refused("rules.denied", refuses, `it says, to you alone: ${inOneLine(said)}`);
    throw refused("rules.denied", `${refuses}: ${inOneLine(said)}`);
  }
  const said = policy?.defer ?? [];
  const byPolicy = isPrivate ? "The host's policy defers the request." : inOneLine(said);
  return {
    deferral: verdict === "defer" ? (defer.length > said.length ? defer[0] : byPolicy) : undefined,
    verdict,
    allowance,
    policy: rules.bundle ? { bundle: rules.bundle, time: now, withheld: isPrivate ? said : [] } : undefined,
  };
}

export function requireWithin(
  { requestBytes, requestFiles }: Rules["limits"],
  { bytes, files }: Amount,
): void {
  if (requestBytes !== undefined && bytes > requestBytes) {
    throw refused(
      "rules.too-large",
      `the request holds ${count(bytes, "byte")}, and this host takes at most ${formatSize(requestBytes)}`,
    );
  }
  if (requestFiles !== undefined && files > requestFiles) {
    throw refused(
      "rules.too-many-files",
      `the request holds ${count(files, "file")}, and this host takes at most ${requestFiles}`,
    );
  }
}

/** Anybody can choose any name, so the allow list needs an admitted name, a whole id or a key. */
function isListed(entries: string[], { key, dam, member }: Requester, loosely: boolean): boolean {
  const named = member ?? (loosely && dam ? { id: dam.domain, name: dam.name } : undefined);
  return entries.some(
    (entry) =>
      [key, dam?.domain].some((id) => id === entry.toLowerCase()) || (named && isNamed(named, entry)),
  );
}

/** A domain that another vouches for signs no request, so `judge` does not see it. */
export function requireNotBlocked({ requesters }: Rules, dam: Dam): void {
  const domain: Requester = {
    key: dam.rootKey,
    classification: "self-asserting",
    state: "unrecognized",
    dam,
  };
  if (isListed(requesters.blocked, domain, true))
    throw refused("rules.blocked", `the rules block ${describeRequester(domain)}`);
}

function requireWelcome(
  { allowed, blocked, strangers }: Rules["requesters"],
  type: RequestType,
  signers: Case["signers"],
): void {
  const unwelcome = signers.find((signer) => isListed(blocked, signer, true));
  if (unwelcome) throw refused("rules.blocked", `the rules block ${describeRequester(unwelcome)}`);
  const [requester] = signers;
  if (allowed && !isListed(allowed, requester, false)) {
    throw refused(
      "rules.not-allowed",
      `the rules list who may ask, and leave out ${describeRequester(requester)}`,
    );
  }
  if (!strangers && type !== "admission" && !requester.member) {
    throw refused(
      "rules.stranger",
      "this host answers admitted domains only",
      "apply with `asl request admission`",
    );
  }
}
