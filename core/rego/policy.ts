/**
 * Runs a bundle's module, in bounded time and memory. It can reach nothing but the built-ins that are given here.
 * The library's own bridge to built-ins is not used: it rounds large integers, and has another `sprintf` than Rego's.
 */
import { runInNewContext } from "node:vm";
import * as opa from "@open-policy-agent/opa-wasm";
import { AslError, refused } from "../../verify/errors.ts";
import { requireAddressSpace } from "../address-space.ts";
import { isObject } from "../codec/plain.ts";
import { formatSize } from "../codec/quantities.ts";
import { KiB, LIMITS } from "../limits.ts";
import { badBundle, unpackBundle } from "./bundle.ts";
import { isQuestion, type Question } from "./capabilities.ts";
import { callSupplied, SUPPLIED } from "./supplied.ts";
import { parseValue, requireFew, showValue, toJson, type Value } from "./values.ts";

/** What the package `asl` gives. */
export interface PolicyResult {
  deny: string[];
  defer: string[];
  allow?: boolean;
}

export type Ask = (question: Question, operands: Value[]) => boolean;

interface Exports {
  builtins(): number;
  opa_malloc(size: number): number;
  opa_value_parse(address: number, size: number): number;
  opa_value_dump(value: number): number;
  opa_wasm_abi_version?: WebAssembly.Global;
  opa_wasm_abi_minor_version?: WebAssembly.Global;
}

/** The package has this class on its default export, where its types do not. */
const { LoadedPolicy } = (opa as unknown as { default: typeof opa }).default;

const PAGE = 64 * KiB;
const ENTRY_POINT = "asl";

/** A new instance for each evaluation, so that none sees another. */
function load(file: Uint8Array, ask: Ask): opa.LoadedPolicy {
  const { module, data } = unpackBundle(file);
  requireAddressSpace(LIMITS.regoMemoryBytes);
  const memory = new WebAssembly.Memory({ initial: 16, maximum: LIMITS.regoMemoryBytes / PAGE });
  const textAt = (address: number): string => {
    const rest = Buffer.from(memory.buffer, address);
    const length = rest.indexOf(0);
    requireFew(length, LIMITS.regoTextBytes);
    return rest.toString("utf8", 0, length);
  };
  const valueAt = (address: number): Value => parseValue(textAt(exports.opa_value_dump(address)));
  const call = (id: number, _context: number, ...addresses: number[]): number => {
    const [name, operands] = [needed.get(id) ?? "", addresses.map(valueAt)];
    const result = isQuestion(name) ? ask(name, operands) : callSupplied(name, operands);
    if (result === undefined) return 0;
    const text = Buffer.from(showValue(result));
    const address = exports.opa_malloc(text.length);
    text.copy(Buffer.from(memory.buffer, address));
    const value = exports.opa_value_parse(address, text.length);
    // Zero would pass for an undefined result, as with a number that a double cannot hold.
    if (value === 0) throw new Error(`the module cannot read the result of ${name}`);
    return value;
  };
  const env = {
    memory,
    opa_abort(address: number): never {
      throw new Error(textAt(address));
    },
    ...Object.fromEntries([0, 1, 2, 3, 4].map((operands) => [`opa_builtin${operands}`, call])),
  };
  const instance = new WebAssembly.Instance(new WebAssembly.Module(module), { env });
  const exports = instance.exports as unknown as Exports;
  if (exports.opa_wasm_abi_version?.value !== 1) throw badBundle("has a module that is not of OPA's ABI 1");

  const needed = new Map(
    Array.from(valueAt(exports.builtins()) as Map<string, bigint>, ([name, id]) => [Number(id), name]),
  );
  const lacking = [...needed.values()].filter((name) => !isQuestion(name) && !Object.hasOwn(SUPPLIED, name));
  if (lacking.length > 0)
    throw badBundle(`needs ${lacking.sort().join(", ")}, which this host does not have`);
  if (!isObject(JSON.parse(Buffer.from(data).toString())))
    throw badBundle("has a data.json that is no object");
  const policy = new LoadedPolicy(instance as never, memory, exports.opa_wasm_abi_minor_version?.value);
  if (!Object.hasOwn(policy.entrypoints as object, ENTRY_POINT))
    throw badBundle(`has no entry point ${ENTRY_POINT}`);
  policy.setData(data.buffer);
  return policy;
}

/** The timeout of `vm` stops WebAssembly too. Whatever goes wrong is given to `failure`, in words. */
function bounded<T>(work: () => T, failure: (problem: string) => AslError): T {
  try {
    return runInNewContext("work()", { work }, { timeout: LIMITS.regoSeconds * 1000 }) as T;
  } catch (error) {
    // YAML that is too deep is an operand, and so a failure of the policy.
    if (error instanceof AslError && !error.code.startsWith("yaml.")) throw error;
    const { code, message = String(error) } = error as { code?: string; message?: string };
    if (code === "ERR_SCRIPT_EXECUTION_TIMEOUT")
      throw failure(`it ran for more than ${LIMITS.regoSeconds} s`);
    if (/opa_malloc|Maximum memory size/.test(message))
      throw failure(`it needs more than ${formatSize(LIMITS.regoMemoryBytes)}`);
    throw failure(message.slice(0, 500));
  }
}

/** Throws unless this host can run the bundle. */
export const loadBundle = (file: Uint8Array, ask: Ask = () => false): opa.LoadedPolicy =>
  bounded(
    () => load(file, ask),
    (problem) => badBundle(`cannot be loaded: ${problem}`),
  );

const policyFailed = (problem: string): AslError =>
  refused(
    "rules.policy-failed",
    `the Rego policy could not be evaluated: ${problem}`,
    "try it with `asl rules eval`, and correct it with `asl rules update`",
  );

/** The whole of the package `asl`. */
export function runBundle(file: Uint8Array, input: object, ask: Ask): Record<string, unknown> {
  const policy = loadBundle(file, ask);
  const json = new TextEncoder().encode(toJson(input)).buffer;
  const [first] = bounded(() => policy.evaluate(json, ENTRY_POINT) as { result: unknown }[], policyFailed);
  if (isObject(first?.result)) return first.result;
  throw policyFailed(`it has no package ${ENTRY_POINT}`);
}

export function evaluatePolicy(file: Uint8Array, input: object, ask: Ask): PolicyResult {
  const { deny = [], defer = [], allow } = runBundle(file, input, ask);
  const messages = (name: string, set: unknown): string[] => {
    if (Array.isArray(set) && set.every((one) => typeof one === "string")) return set.toSorted();
    throw policyFailed(`${name} is not a set of strings`);
  };
  if (allow !== undefined && typeof allow !== "boolean") throw policyFailed("allow is not true or false");
  return { deny: messages("deny", deny), defer: messages("defer", defer), allow };
}
