/** The rules' named conditions, in CEL. */
import { Environment } from "@marcbachmann/cel-js";
import type { Time } from "../../../verify/codec/time.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import { isObject } from "../../codec/plain.ts";
import type { Condition } from "../records/rules.ts";

/** A request for a certificate or a signature, as the host has read it. What does not apply is empty. */
export interface IssuanceFacts {
  kind: "" | "x509" | "ssh" | "signature";
  ca: string;
  profile: string;
  subject: string;
  names: string[];
  principals: string[];
  options: string[];
  validity: number;
  key_type: string;
  signer: string;
  format: string;
  file: string;
  sha256: string;
}

/** All that a condition can see, and a policy's `input`, as JSON. docs/rules.md lists it. */
export interface Facts {
  request: {
    id: string;
    type: string;
    program_type: string;
    created_at: Time;
    bytes: number;
    files: number;
    encrypted: boolean;
    operators: string[];
    outputs: string[];
    signers: string[];
  };
  requester: { key: string; domain: string; name: string; classification: string; state: string };
  host: { name: string; state: string; now: Time; receipts: number; domains: number };
  issuance: IssuanceFacts;
  /** Empty but for a request for an approval. */
  approval: { audience: string; nonce: string; validity: number; sha256: string };
  intent: Record<string, unknown>;
}

const VARIABLES: (keyof Facts)[] = ["request", "requester", "host", "issuance", "approval", "intent"];
const environment = VARIABLES.reduce((made, name) => made.registerVariable(name, "map"), new Environment());

/** CEL has integers and timestamps, which JSON lacks. An intent stays as it is, so its numbers are doubles. */
function inCelTypes(input: object): Record<string, unknown> {
  const typed = ([key, value]: [string, unknown]): [string, unknown] => {
    if (typeof value === "string" && ["created_at", "now"].includes(key)) return [key, new Date(value)];
    return [key, Number.isInteger(value) ? BigInt(value as number) : value];
  };
  const variable = (name: string): unknown => {
    const { [name]: fields = {} } = input as Record<string, unknown>;
    if (name === "intent" || !isObject(fields)) return fields;
    return Object.fromEntries(Object.entries(fields).map(typed));
  };
  return Object.fromEntries(VARIABLES.map((name) => [name, variable(name)]));
}

const firstLine = (error: unknown): string =>
  (error instanceof Error ? error.message : String(error)).split("\n")[0] ?? "";

/** Finds errors of syntax and type when the rules are set, long before a request meets them. */
export function checkConditions(conditions: Condition[]): void {
  for (const { name, when } of conditions) {
    const { valid, error } = environment.check(when);
    if (!valid)
      throw invalid("rules.bad-condition", `the condition "${name}" is not valid CEL: ${firstLine(error)}`);
  }
}

/** A condition that cannot be evaluated refuses: a mistake in a rule must not let a request through. */
export function conditionHolds({ name, when }: Condition, input: object): boolean {
  let problem = "it did not give true or false";
  try {
    const result: unknown = environment.evaluate(when, inCelTypes(input));
    if (typeof result === "boolean") return result;
  } catch (error) {
    problem = firstLine(error);
  }
  throw refused(
    "rules.condition-failed",
    `the condition "${name}" could not be evaluated: ${problem}`,
    "correct it with `asl rules update`",
  );
}
