/** The built-ins that OPA leaves out of a module, and that the host supplies. Each gives what `opa eval` gives. */
import { LIMITS } from "../limits.ts";
import {
  fromHex,
  fromQuery,
  readQuery,
  readYaml,
  toQuery,
  writeJson,
  writeQuery,
  writeYaml,
} from "./encoding.ts";
import { patch } from "./json-patch.ts";
import { findAll, matchesTemplate, replace, split } from "./regex.ts";
import { sprintf } from "./sprintf.ts";
import { formatTime, parseInLayout } from "./time-layout.ts";
import { addDate, difference, fieldsOf, momentOf, parseDuration } from "./time.ts";
import { BadOperand, compare, operand, requireFew, same, textsOf, type Value } from "./values.ts";

function positions(text: string, wanted: string): number[] {
  operand(wanted !== "");
  requireFew(text.length);
  let offset = 0;
  return Array.from(text).flatMap((char, at) =>
    text.startsWith(wanted, (offset += char.length) - char.length) ? [at] : [],
  );
}

function rangeStep(from: bigint, to: bigint, step: bigint): bigint[] {
  operand(step > 0n);
  const signed = to < from ? -step : step;
  const length = (to - from) / signed + 1n;
  requireFew(length);
  requireFew(Number(length) * Math.max(`${from}`.length, `${to}`.length), LIMITS.regoTextBytes);
  return Array.from({ length: Number(length) }, (_, at) => from + BigInt(at) * signed);
}

/** Undefined for two values that cannot be compared in this way. */
function isSubset(whole: Value, part: Value): boolean | undefined {
  if (whole instanceof Map && part instanceof Map)
    return [...part].every(([key, value]) =>
      [...whole].some(
        ([name, held]) =>
          same(name, key) &&
          (held?.constructor === value?.constructor
            ? (isSubset(held, value) ?? same(held, value))
            : same(held, value)),
      ),
    );
  if (Array.isArray(whole) && Array.isArray(part))
    return part.length === 0 || whole.some((_, at) => same(whole.slice(at, at + part.length), part));
  if (part instanceof Set && (whole instanceof Set || Array.isArray(whole)))
    return [...part].every((item) => [...whole].some((held) => same(held, item)));
  return undefined;
}

const LABELS = /[\dA-Za-z-]+(?:\.[\dA-Za-z-]+)*/.source;
const SEMVER = new RegExp(`^v?(\\d+)\\.(\\d+)\\.(\\d+)(?:-(${LABELS})?)?(?:\\+(?:${LABELS})?)?$`);

/** A value that sorts as the version does: a release after its pre-releases, and numbers before words. */
function versionOf(text: Value): Value | undefined {
  const [found, major = "", minor = "", patch = "", early] =
    (typeof text === "string" && SEMVER.exec(text)) || [];
  const numbers = [major, minor, patch].map(BigInt);
  if (!found || numbers.some((number) => number >= 2n ** 63n)) return undefined;
  return [numbers, !early, early?.split(".").map((part) => (/^\d+$/.test(part) ? BigInt(part) : part)) ?? []];
}

const occurrences = (text: string, wanted: string): number =>
  wanted === "" ? Array.from(text).length + 1 : text.split(wanted).length - 1;

function anyMatch(test: "startsWith" | "endsWith", texts: Value, ends: Value): boolean {
  const wanted = textsOf(ends);
  return textsOf(texts).some((text) => wanted.some((end) => text[test](end)));
}

const WEEKDAY = { weekday: "long", timeZone: "UTC" } as const;

/** Each has its signature, in the letters of capabilities.ts. */
export const SUPPLIED: Record<string, [string, (...operands: never[]) => Value | undefined]> = {
  "base64url.encode_no_pad": ["s>s", (text: string) => Buffer.from(text).toString("base64url")],
  "hex.decode": ["s>s", fromHex],
  "hex.encode": ["s>s", (text: string) => Buffer.from(text).toString("hex")],
  indexof_n: ["ss>A", positions],
  "json.marshal_with_options": ["_O>s", writeJson],
  "json.patch": ["_A>_", patch],
  "numbers.range_step": ["nnn>A", rangeStep],
  "object.subset": ["__>b", isSubset],
  "regex.find_n": ["ssn>A", findAll],
  "regex.replace": ["sss>s", replace],
  "regex.split": ["ss>A", split],
  "regex.template_match": ["ssss>b", matchesTemplate],
  "semver.compare": ["ss>n", (a, b) => Math.sign(compare(operand(versionOf(a)), operand(versionOf(b))))],
  "semver.is_valid": ["_>b", (text) => versionOf(text) !== undefined],
  sprintf: ["sA>s", sprintf],
  "strings.any_prefix_match": ["__>b", (texts, ends) => anyMatch("startsWith", texts, ends)],
  "strings.any_suffix_match": ["__>b", (texts, ends) => anyMatch("endsWith", texts, ends)],
  "strings.count": ["ss>n", occurrences],
  "time.add_date": ["_nnn>n", addDate],
  "time.clock": ["_>A", (time) => fieldsOf(momentOf(time)).slice(3)],
  "time.date": ["_>A", (time) => fieldsOf(momentOf(time)).slice(0, 3)],
  "time.diff": ["__>A", difference],
  "time.format": ["_>s", formatTime],
  "time.parse_duration_ns": ["s>n", parseDuration],
  "time.parse_ns": ["ss>n", parseInLayout],
  "time.parse_rfc3339_ns": ["s>n", (text) => parseInLayout("RFC3339", text)],
  "time.weekday": ["_>s", (time) => momentOf(time).wall.toLocaleString("en", WEEKDAY)],
  "urlquery.decode": ["s>s", fromQuery],
  "urlquery.decode_object": ["s>O", readQuery],
  "urlquery.encode": ["s>s", toQuery],
  "urlquery.encode_object": ["O>s", writeQuery],
  "yaml.is_valid": ["s>b", (text) => readYaml(text, BadOperand) !== undefined],
  "yaml.marshal": ["_>s", writeYaml],
  "yaml.unmarshal": ["s>_", readYaml],
};

/** No supplied built-in takes a number with a fraction as `n`. */
const CLASSES: Record<string, unknown> = { s: String, n: BigInt, A: Array, O: Map };

export function callSupplied(name: string, operands: Value[]): Value | undefined {
  const [signature, run] = operand(SUPPLIED[name]);
  try {
    for (const [at, one] of operands.entries())
      operand(signature[at] === "_" || one?.constructor === CLASSES[signature.charAt(at)]);
    return run(...(operands as never[]));
  } catch (error) {
    if (error instanceof BadOperand) return name === "yaml.is_valid" ? false : undefined;
    throw error;
  }
}
