/** Every built-in that a policy may call. None reaches a network, a clock or randomness. */
import { SUPPLIED } from "./supplied.ts";

/** A signature is a letter for each operand, then `>` and one for the result. */
const TYPES: Record<string, object> = {
  _: { type: "any" },
  b: { type: "boolean" },
  n: { type: "number" },
  s: { type: "string" },
  A: { type: "array", dynamic: { type: "any" } },
  S: { type: "set", of: { type: "any" } },
  O: { type: "object", dynamic: { key: { type: "any" }, value: { type: "any" } } },
};

/** OPA compiles these into the module. */
const COMPILED = {
  "__>b": "assign eq equal neq gt gte lt lte internal.member_2",
  "___>b": "internal.member_3",
  "_>b": "is_array is_boolean is_null is_number is_object is_set is_string",
  "_>n": "count product sum to_number",
  "_>s": "json.marshal type_name",
  "_>_": "max min",
  "_>A": "sort walk",
  "__>_": "minus json.filter json.remove object.filter object.remove",
  "n>n": "abs ceil floor round bits.negate",
  "nn>n": "div mul plus rem bits.and bits.lsh bits.or bits.rsh bits.xor",
  "nn>A": "numbers.range",
  "nn>s": "format_int",
  "s>s":
    "lower upper trim_space strings.reverse base64.decode base64.encode base64url.decode base64url.encode",
  "s>b": "base64.is_valid json.is_valid regex.is_valid",
  "s>_": "json.unmarshal",
  "ss>b": "contains endswith startswith regex.match net.cidr_contains net.cidr_intersects",
  "ss>n": "indexof",
  "ss>s": "trim trim_left trim_prefix trim_right trim_suffix",
  "ss>A": "split",
  "s_>s": "concat",
  "s_s>b": "glob.match",
  "snn>s": "substring",
  "ssn>A": "regex.find_all_string_submatch_n",
  "sss>s": "replace",
  "A>A": "array.flatten array.reverse",
  "A>s": "internal.template_string",
  "A>_": "object.union_n",
  "AA>A": "array.concat",
  "Ann>A": "array.slice",
  "S>S": "intersection union",
  "SS>S": "and or",
  "O>S": "object.keys",
  "Os>s": "strings.replace_n",
  "O_>S": "graph.reachable",
  "OO>_": "object.union",
  "O__>_": "object.get",
};

/** The yes-or-no questions about a credential and the private lists. */
const QUESTIONS = {
  "asl.credential.age_at_least": "n>b",
  "asl.credential.approved": ">b",
  "asl.credential.country_among": "_>b",
  "asl.credential.issued_since": "s>b",
  "asl.credential.listed": "s>b",
  "asl.credential.not_expired": ">b",
  "asl.credential.subdivision_among": "_>b",
  "asl.credential.valid_for": "s>b",
  "asl.list.has": "ss>b",
};
export type Question = keyof typeof QUESTIONS;

export const isQuestion = (name: string): name is Question => Object.hasOwn(QUESTIONS, name);

function declared(name: string, signature: string): { name: string; decl: object } {
  const args = Array.from(signature.replace(">", ""), (letter) => TYPES[letter]);
  const result = args.pop();
  return { name, decl: { type: "function", args, result }, ...(name === "walk" && { relation: true }) };
}

/** The file for `opa build --capabilities`. */
export function capabilities(): object {
  const builtins = [
    ...Object.entries(COMPILED).flatMap(([signature, names]) =>
      names.split(" ").map((name) => declared(name, signature)),
    ),
    ...Object.entries(SUPPLIED).map(([name, [signature]]) => declared(name, signature)),
    ...Object.entries(QUESTIONS).map(([name, signature]) => declared(name, signature)),
  ];
  return {
    builtins: builtins.sort((a, b) => (a.name < b.name ? -1 : 1)),
    wasm_abi_versions: [1, 2, 3].map((minor) => ({ version: 1, minor_version: minor })),
    features: ["keywords_in_refs", "rego_v1", "template_strings"],
    allow_net: [],
  };
}
