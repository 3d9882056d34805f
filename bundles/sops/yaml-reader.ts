/** YAML to trees. The library finds the structure; scalars are typed here, as sops types them. */
import {
  Composer,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Document,
  type Node,
  type Scalar,
  type YAMLMap,
  type YAMLSeq,
} from "yaml";
import { LIMITS } from "../../core/limits.ts";
import { boundedSyntax } from "../../verify/codec/yaml-bounds.ts";
import { invalid, type AslError, type ErrorCode } from "../../verify/errors.ts";
import { floatLeaf, resolvePlain } from "./scalars.ts";
import {
  Budget,
  floatOf,
  leaf,
  requireRoot,
  tooLarge,
  type Comment,
  type List,
  type Mapping,
  type Value,
} from "./tree.ts";
import { YamlComments } from "./yaml-comments.ts";

const TAG_PREFIX = "tag:yaml.org,2002:";
const TYPED_TAGS = new Set(["int", "float", "bool", "null", "timestamp"]);
const TOKENS_PER_NODE = 8;

/** sops closes a container that holds only comments in the first column, which YAML allows only at the top. */
const UNINDENTED_END = /^( +)(#.*\n)([}\]])$/gm;

/** To sops, U+2028 and U+2029 end a line, as they do in a regular expression. */
const LINE_END = /[\n\u2028\u2029]/g;

/** Makes them line feeds within literal blocks, where sops indents what follows them. No offset changes. */
function withPlainLineEnds(text: string): string {
  if (!/[\u2028\u2029]/.test(text)) return text;
  let blockIndent = Infinity;
  return text.replace(/(.*)([\n\u2028\u2029]|$)/g, (whole, line: string, end: string) => {
    if (blockIndent < Infinity && !/\S/.test(line.slice(0, blockIndent))) return end ? `${line}\n` : line;
    const lead = /^[ -]*/.exec(line)?.[0] ?? "";
    const opens = / \|[\d+-]{0,2}( #|$)/.test(line) && line[lead.length] !== "#";
    blockIndent = !opens ? Infinity : line[lead.length] === "|" ? lead.length - 1 : lead.length + 1;
    return whole;
  });
}

export function readYaml(given: string): Mapping[] {
  const source = given.replace(UNINDENTED_END, "$1$2$1$3");
  const text = withPlainLineEnds(source);
  // The parser keeps every token, so they are counted before it runs.
  let tokens = 0;
  for (const _token of new Lexer().lex(text)) {
    if (++tokens > LIMITS.sopsNodes * TOKENS_PER_NODE) throw tooLarge("too many keys and values");
  }
  const lineCounter = new LineCounter();
  // The library's own check for repeated keys takes quadratic time.
  const options = { resolveKnownTags: false, uniqueKeys: false };
  const reader = new YamlReader(text, source, lineCounter);
  const documents = new Composer({ ...options, schema: "failsafe" }).compose(
    boundedSyntax(text, lineCounter),
  );
  const all = [...documents];
  return all.map((each, at) => reader.document(each, all[at + 1]?.range[0] ?? Infinity));
}

/** Where the next item of the containers around a value begins, and the column of the nearest one. */
interface Outer {
  end: number;
  column: number;
}

class YamlReader {
  readonly #source: string;
  readonly #lines: LineCounter;
  readonly #budget = new Budget();
  readonly #anchors = new Map<string, Value>();
  readonly #comments: YamlComments;

  constructor(text: string, source: string, lines: LineCounter) {
    this.#source = source;
    this.#lines = lines;
    this.#comments = new YamlComments(text, lines, this.#budget);
  }

  /** `end` is where the next document begins. */
  document(document: Document, end: number): Mapping {
    const [error] = document.errors;
    if (error) {
      // The library's message can quote the text, which may be a secret.
      const problem = error.code.toLowerCase().replaceAll("_", " ");
      const { line } = this.#lines.linePos(error.pos[0]);
      throw invalid("sops.malformed", `line ${line}: not valid YAML (${problem})`);
    }
    this.#anchors.clear();
    const value = this.#value(document.contents, 0, { end, column: -1 });
    const items = value.kind === "null" ? [] : requireRoot(value).items;
    return { kind: "mapping", items: [...items, ...this.#comments.before(end)] };
  }

  #value(node: unknown, depth: number, outer: Outer): Value {
    if (isAlias(node)) {
      const target = this.#anchors.get(node.source);
      if (!target) throw this.#error(node, "sops.malformed", "an alias names no finished anchor");
      this.#spendCopy(target, depth);
      return target;
    }
    this.#budget.spend(depth, isScalar(node) ? String(node.value).length : 0);
    if (!isNode(node)) return { kind: "null" };
    let value: Value;
    if (isScalar(node)) value = this.#scalar(node);
    else if (node.tag !== undefined && !["map", "seq"].includes(tagOf(node))) throw this.#unknownTag(node);
    else
      value = isMap(node)
        ? this.#mapping(node, depth + 1, outer)
        : this.#list(node as YAMLSeq, depth + 1, outer);
    if (node.anchor !== undefined) this.#anchors.set(node.anchor, value);
    return value;
  }

  #spendCopy(value: Value | Comment, depth: number): void {
    const size =
      value.kind === "leaf" ? value.bytes.length : value.kind === "comment" ? value.text.length : 0;
    this.#budget.spend(depth, size);
    if (value.kind !== "mapping" && value.kind !== "list") return;
    for (const item of value.items) {
      if (item.kind === "entry") this.#budget.spend(depth, item.key.length);
      this.#spendCopy(item.kind === "entry" ? item.value : item, depth + 1);
    }
  }

  #mapping(node: YAMLMap, depth: number, outer: Outer): Mapping {
    const seen = new Set<string>();
    const starts = node.items.map(({ key, value }) => startOf(key) ?? startOf(value) ?? 0);
    const column = this.#comments.columnOf(starts[0] ?? 0);
    const items = node.items.flatMap((pair, index): Mapping["items"] => {
      const inner = { end: starts[index + 1] ?? this.#endOf(node, outer), column };
      const before = this.#comments.before(starts[index] ?? 0);
      const name = this.#value(pair.key, depth, inner);
      const at = isNode(pair.key) ? pair.key : node;
      if (name.kind !== "leaf" || name.type !== "str") {
        throw this.#error(at, "sops.unsupported", "SOPS takes text keys only", "put the key in quotes");
      }
      const key = name.bytes.toString();
      if (seen.has(key)) throw this.#error(at, "sops.repeated-key", "a key is repeated");
      seen.add(key);
      const beside = this.#beside(starts[index] ?? 0, pair.value, inner);
      return [...before, ...beside, { kind: "entry", key, value: this.#value(pair.value, depth, inner) }];
    });
    return { kind: "mapping", items: [...items, ...this.#last(node, column, outer)] };
  }

  #list(node: YAMLSeq, depth: number, outer: Outer): List {
    const column = this.#comments.columnOf(startOf(node) ?? 0);
    const items = node.items.flatMap((item, index) => {
      const start = startOf(item) ?? 0;
      const inner = { end: startOf(node.items[index + 1]) ?? this.#endOf(node, outer), column };
      const before = this.#comments.before(start);
      // Left in the item, a comment before its first key would make sops drop those before the item.
      const opens = isMap(item) && !item.flow && !isScalar(item.items[0]?.value);
      const beside = isBlock(item) && !opens ? [] : this.#beside(start, item, inner);
      return [...before, ...beside, this.#value(item, depth, inner)];
    });
    return { kind: "list", items: [...items, ...this.#last(node, column, outer)] };
  }

  #textOf({ type, value, range }: Scalar): string {
    const given = typeof value === "string" ? value : "";
    if (type === "QUOTE_SINGLE") return given.replace(/([\u2028\u2029]) +/g, "$1");
    if (type !== "BLOCK_LITERAL") return given;
    // The first ends the block's header.
    const ends = this.#source.slice(range?.[0], range?.[1]).match(LINE_END) ?? [];
    let line = 0;
    return given.replaceAll("\n", () => ends[++line] ?? "\n");
  }

  #scalar(node: Scalar): Value {
    const text = this.#textOf(node);
    const tag = tagOf(node);
    if (tag === "binary") return { kind: "leaf", type: "str", bytes: Buffer.from(text, "base64") };
    if (["str", "merge", "!"].includes(tag) || (tag === "" && node.type !== "PLAIN"))
      return leaf("str", text);
    if (tag !== "" && !TYPED_TAGS.has(tag)) throw this.#unknownTag(node);

    const value = resolvePlain(text);
    if (value === "inexact") {
      throw this.#error(node, "sops.inexact", "SOPS cannot hold this number", "put it in quotes");
    }
    const type = value.kind === "leaf" ? value.type : "null";
    if (tag === "" || tag.startsWith(type)) return value;
    if (tag === "float" && value.kind === "leaf" && type === "int") return floatLeaf(floatOf(value));
    throw this.#error(node, "sops.malformed", `a value does not fit its tag !!${tag}`);
  }

  /** The comments of an item that begins at `start`, other than those inside its value. */
  #beside(start: number, value: unknown, { end }: Outer): Comment[] {
    const comments = this.#comments;
    if (isBlock(value) || !isNode(value)) return comments.ending(start, end);
    const [from = start, to = start] = value.range ?? [];
    const last = isScalar(value) && value.type?.startsWith("BLOCK") ? from : to;
    if (isMap(value) || isSeq(value)) return comments.ending(start, end);
    return [...comments.before(from), ...comments.ending(last, end)];
  }

  #endOf(node: YAMLMap | YAMLSeq, outer: Outer): number {
    return node.flow ? (node.range?.[1] ?? 0) : outer.end;
  }

  /** The comments after a container's last item. A list may be indented no more than its key. */
  #last(node: YAMLMap | YAMLSeq, column: number, outer: Outer): Comment[] {
    return this.#comments.closing(
      this.#endOf(node, outer),
      node.flow ? 0 : Math.max(column, outer.column + 1),
    );
  }

  #unknownTag(node: Node): AslError {
    const tag = (node.tag ?? "").replace(TAG_PREFIX, "!!").slice(0, 40);
    return this.#error(node, "sops.unsupported", `SOPS cannot keep the tag ${tag}`);
  }

  #error(node: Node, code: ErrorCode, problem: string, hint?: string): AslError {
    return invalid(code, `line ${this.#lines.linePos(node.range?.[0] ?? 0).line}: ${problem}`, hint);
  }
}

const tagOf = (node: Node): string => (node.tag ?? "").replace(TAG_PREFIX, "");

const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

const isBlock = (node: unknown): boolean => (isMap(node) || isSeq(node)) && node.flow !== true;
