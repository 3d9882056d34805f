/** Hex, URL queries, JSON and YAML, as OPA reads and writes them. */
import { Composer, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, stringify, type Pair } from "yaml";
import { boundedSyntax } from "../../verify/codec/yaml-bounds.ts";
import { DOCUMENT_LIMITS } from "../../verify/limits.ts";
import { LIMITS } from "../limits.ts";
import {
  compare,
  metered,
  operand,
  ordered,
  requireFew,
  showValue,
  textOf,
  textsOf,
  toJson,
  type Value,
} from "./values.ts";

export const fromHex = (hex: string): string =>
  Buffer.from(operand(/^([\da-f]{2})*$/i.test(hex) && hex), "hex").toString();

export const fromQuery = (text: string): string =>
  text
    .replaceAll("+", " ")
    .replace(/(%.{0,2})+/gs, (run) => fromHex(operand(/^(%\w\w)+$/.test(run) && run).replaceAll("%", "")));

export const toQuery = (text: string): string =>
  new URLSearchParams([["", text]]).toString().slice(1).replaceAll("*", "%2A").replaceAll("%7E", "~");

export function readQuery(text: string): Value {
  const pairs = operand(!text.includes(";") && text.split("&").filter(Boolean));
  requireFew(pairs.length);
  const fields = Map.groupBy(
    pairs.map((pair) => pair.split("=").map(fromQuery)),
    ([key = ""]) => key,
  );
  return new Map(Array.from(fields, ([key, all]) => [key, all.map((parts) => parts.slice(1).join("="))]));
}

export function writeQuery(fields: Map<Value, Value>): string {
  const meter = metered();
  return [...fields]
    .sort(compare)
    .flatMap(([key, values]) =>
      textsOf(values).map((value) => meter(`${toQuery(textOf(key))}=${toQuery(value)}`)),
    )
    .join("&");
}

/** As JSON holds it: a set is an array, and a key is text. The depth is bounded, since it indents each line. */
function plainOf(value: Value, depth = 0): unknown {
  requireFew(depth, DOCUMENT_LIMITS.yamlDepth);
  if (typeof value !== "object" || value === null) return value;
  if (!(value instanceof Map)) return ordered(value).map((item) => plainOf(item, depth + 1));
  const keyOf = (key: Value): string => (typeof key === "string" ? key : showValue(key));
  return Object.fromEntries(
    [...value].sort(compare).map(([key, item]) => [keyOf(key), plainOf(item, depth + 1)]),
  );
}

export function writeJson(value: Value, options: Map<string, Value>): string {
  const { prefix = "", indent = "\t", pretty = options.size > 0, ...others } = Object.fromEntries(options);
  const [start, step, meter] = [textOf(prefix), textOf(indent), metered()];
  operand(typeof pretty === "boolean" && Object.keys(others).length === 0);
  return meter(toJson(plainOf(value), pretty ? "\t" : ""))
    .replace(/[<>&\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .replace(/^\t*/gm, (tabs) => (pretty ? meter(start + step.repeat(tabs.length)) : ""));
}

export function writeYaml(value: Value): string {
  requireFew(showValue(value).length, LIMITS.regoYamlCharacters);
  return stringify(plainOf(value), { compat: "yaml-1.1", indentSeq: false, lineWidth: 0 });
}

/** A scalar with no quotes. OPA types it nearly as YAML 1.1 does, and the library has no such schema. */
function scalarOf(text: string): Value {
  if (/^(|~|[Nn]ull|NULL)$/.test(text)) return null;
  if (/^([Yy]|[Yy]es|YES|[Tt]rue|TRUE|[Oo]n|ON)$/.test(text)) return true;
  if (/^([Nn]|[Nn]o|NO|[Ff]alse|FALSE|[Oo]ff|OFF)$/.test(text)) return false;
  operand(!/^([+-]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$/.test(text));
  const digits = /^[\d+-]/.test(text) ? text.replaceAll("_", "") : text;
  const [, sign, whole] = /^([+-]?)(0x[\da-f]+|0o?[0-7]+|0b[01]+|0|[1-9]\d*)$/i.exec(digits) ?? [];
  if (whole) return BigInt(whole.replace(/^0(?=\d)/, "0o")) * (sign === "-" ? -1n : 1n);
  return /^[+-]?[\d.][\d.e+-]*$/i.test(digits) && Number.isFinite(Number(digits)) ? Number(digits) : text;
}

/** For what OPA, whose syntax is that of YAML 1.1, would read in another way. */
function lacks(what: string): never {
  throw new Error(`this host's YAML has no ${what}`);
}

/**
 * The first document. An alias shares its anchor's value, so only a merge key copies anything here.
 * OPA reads some texts that are malformed here, and an undefined result would let those past a `deny`.
 */
export function readYaml(text: string, Malformed: new (message: string) => Error = Error): Value {
  requireFew(text.length, LIMITS.regoYamlCharacters);
  // In OPA those line breaks end a comment too, so a key could hide in one.
  if (/\r(?!\n)|[\x85\u2028\u2029]|(?!^)\ufeff/.test(text)) lacks("such line break or byte order mark");
  // The library's check for repeated keys takes quadratic time, and in OPA the last one counts.
  const composer = new Composer({ schema: "failsafe", resolveKnownTags: false, uniqueKeys: false });
  const [document] = composer.compose(boundedSyntax(text, new LineCounter()), true);
  if (document?.errors.length !== 0) throw new Malformed("yaml.unmarshal needs well-formed YAML 1.2");
  const anchors = new Map<string, [Value]>();
  let merged = 0;
  const entriesOf = ({ key, value }: Pair, inFlow?: boolean): [Value, Value][] => {
    const [name, item] = [convert(key, inFlow), convert(value, inFlow)];
    if (!isScalar(key) || key.type !== "PLAIN" || key.tag || name !== "<<")
      return [[operand(typeof name !== "object" && `${name}`), item]];
    const sources = (isSeq(value) ? (item as Value[]) : [item]).map((one) =>
      operand(one instanceof Map && one),
    );
    for (const { size } of sources) requireFew((merged += size), LIMITS.regoYamlCharacters);
    return sources.reverse().flatMap((source) => [...source]);
  };
  const convert = (node: unknown, inFlow?: boolean): Value => {
    if (!isNode(node)) return null;
    if (/[^\w-]/.test((isAlias(node) ? node.source : node.anchor) ?? "")) lacks("such anchor");
    if (isAlias(node)) return operand(anchors.get(node.source))[0];
    if (node.tag && !/^tag:yaml.org,2002:(str|seq|map)$/.test(node.tag)) lacks(`tag ${node.tag}`);
    let value: Value;
    if (isSeq(node)) value = node.items.map((item) => convert(item, node.flow));
    else if (isMap(node)) value = new Map(node.items.flatMap((pair) => entriesOf(pair, node.flow)));
    else if (node.type === "PLAIN" && inFlow && node.source?.startsWith("?")) lacks("bare ? within brackets");
    else if (node.type === "PLAIN" && !node.tag) value = scalarOf(node.source ?? "");
    else value = operand(node.source?.isWellFormed() && node.source);
    if (node.anchor) anchors.set(node.anchor, [value]);
    return value;
  };
  return convert(document.contents);
}
