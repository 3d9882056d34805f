/** What a request for an approval asks, and the intent that it brings. */
import { isObject } from "../core/codec/plain.ts";
import { formatSize } from "../core/codec/quantities.ts";
import { LIMITS } from "../core/limits.ts";
import { decodeText } from "../verify/codec/text.ts";
import { audience, nonce } from "../verify/objects/approval.ts";
import { document } from "../verify/codec/schema-containers.ts";
import { integer } from "../verify/codec/schema-scalars.ts";
import type { Infer } from "../verify/codec/schema.ts";
import type { ArtifactKey } from "../verify/crypto/hash.ts";
import { invalid, type AslError } from "../verify/errors.ts";
import type { Bundle } from "./media/bundle.ts";
import { INPUTS } from "./request/manifest.ts";
import type { Request } from "./request/read.ts";

export const APPROVAL_ORDER = "approval.cbor";
export const INTENT_FILE = "intent.json";
export const LONGEST_APPROVAL = 365 * 86_400;

export const approvalOrder = document("asl.approval-order", 1, {
  audience,
  nonce,
  valid: integer(1, LONGEST_APPROVAL),
});
export type ApprovalOrder = Infer<typeof approvalOrder>;

export const isApprovalRequest = ({ manifest, program }: Request): boolean =>
  manifest.requestType === "authority-op" && program.inputs.some(({ path }) => path === APPROVAL_ORDER);

const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?(\d[\d.]*)(e[+-]?\d+)?|[[\]{}]/gi;

/** The policy, the operator and the relying party must read one thing, so what JSON parsers differ on is refused. */
export function parseIntent(bytes: Uint8Array, file: string): Record<string, unknown> {
  const bad = (problem: string, hint?: string): AslError =>
    invalid("intent.malformed", `${file} ${problem}`, hint);
  if (bytes.length > LIMITS.intentBytes) throw bad(`is larger than ${formatSize(LIMITS.intentBytes)}`);
  let text: string, intent: unknown;
  try {
    text = decodeText(bytes, "it");
    intent = JSON.parse(text);
  } catch (error) {
    throw bad(`is not JSON: ${(error as Error).message}`);
  }
  if (!isObject(intent)) throw bad("is not a JSON object");
  const open: Set<string>[] = [];
  for (const [token, quoted, colon, digits] of text.matchAll(TOKEN)) {
    if (quoted) {
      const string = JSON.parse(quoted) as string;
      if (/[\0\p{Cs}]/u.test(string)) throw bad("has a string with a NUL or half a surrogate pair");
      // Some parsers match keys without regard to case.
      const key = string.toUpperCase().toLowerCase();
      if (colon && open.at(-1)?.has(key)) throw bad(`has the key ${quoted} twice`);
      if (colon) open.at(-1)?.add(key);
    } else if (digits) {
      const [size, significant] = [Math.abs(Number(token)), digits.replace(".", "").replace(/^0+|0+$/g, "")];
      const isExact =
        /^-?\d+$/.test(token) || significant === "" || (significant.length <= 15 && size > 1e-300);
      if (!isExact || size > Number.MAX_SAFE_INTEGER)
        throw bad(`has the number ${token.slice(0, 40)}, which a double cannot hold`, "write it as a string");
    } else if ("]}".includes(token)) open.pop();
    else if (open.push(new Set()) > LIMITS.intentDepth)
      throw bad(`is nested more than ${LIMITS.intentDepth} deep`);
  }
  return intent;
}

export interface AskedApproval extends ApprovalOrder {
  intent: Record<string, unknown>;
  hash: ArtifactKey;
}

export function readAskedApproval(bundle: Bundle, { inputs, program }: Request): AskedApproval {
  const [order, intent] = [APPROVAL_ORDER, INTENT_FILE].map((name) =>
    inputs.find(({ path }) => path === `${INPUTS}/${name}`),
  );
  if (!order || !intent || inputs.length !== 2 || program.operators.length + program.outputs.length > 0)
    throw invalid(
      "request.wrong-program",
      `a request for an approval brings ${APPROVAL_ORDER} and ${INTENT_FILE}, and has no steps or outputs of its own`,
    );
  return {
    ...bundle.decode(order.path, approvalOrder, order.hash),
    intent: parseIntent(bundle.listedDocument(intent.path, intent.hash), bundle.shown(intent.path)),
    hash: intent.hash,
  };
}
