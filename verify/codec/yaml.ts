/** YAML that people write, checked against a schema. Errors carry the file and the line. */
import { Composer, isAlias, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, type Document } from "yaml";
import { inFile, invalid, type AslError, type ErrorCode } from "../errors.ts";
import { DOCUMENT_LIMITS } from "../limits.ts";
import { Misfit, type Schema } from "./schema.ts";
import { decodeAnyText, decodeText } from "./text.ts";
import { boundedSyntax } from "./yaml-bounds.ts";

type ErrorAt = (code: ErrorCode, offset: number, problem: string) => AslError;

export function parseYaml(
  bytes: Uint8Array,
  file: string,
): { document: Document; value: unknown; errorAt: ErrorAt } {
  const lines = new LineCounter();
  const errorAt: ErrorAt = (code, offset, problem) =>
    invalid(code, `${file}, line ${Math.max(1, lines.linePos(offset).line)}: ${problem}`);
  const text = yamlText(bytes, file);
  requireNoPasteMarks(text, file);
  const document = inFile(file, () => compose(text, lines, errorAt));
  const value = isBlank(document) ? new Map() : inFile(file, () => valueOf(document, errorAt));
  return { document, value, errorAt };
}

/** Only a comment may be in an old code page, since which one cannot be told. */
function yamlText(bytes: Uint8Array, file: string): string {
  const text = decodeAnyText(bytes, file);
  if (!text.includes("\ufffd")) return text;
  const isExact = (token: string): boolean => token.startsWith("#") || !token.includes("\ufffd");
  const isClear = text.length <= DOCUMENT_LIMITS.yamlTokens && [...new Lexer().lex(text)].every(isExact);
  return isClear ? text : decodeText(bytes, file);
}

const PASTE_MARKS: [RegExp, string][] = [
  [
    /^ *(?:-|\w{1,64}:)?\u00a0/m,
    "a no-break space stands where a space should, as in text copied from a web page",
  ],
  [/^```/m, "a ``` code fence was copied with the text"],
  [/^> +[\w#-]/, "the lines begin with the > of a mail's reply"],
  [/^\{\\rtf/, "this is rich text (RTF), and not plain text"],
];

/** The parser would blame another line for these, or read a key and its value as one word. */
function requireNoPasteMarks(text: string, file: string): void {
  for (const [mark, problem] of PASTE_MARKS) {
    const at = text.search(mark);
    if (at >= 0)
      throw invalid("yaml.malformed", `${file}, line ${text.slice(0, at).split("\n").length}: ${problem}`);
  }
}

/** Nothing but comments, or a lone `---`. */
export const isBlank = ({ contents }: Document): boolean =>
  contents === null || (isScalar(contents) && contents.value === "");

function compose(text: string, lines: LineCounter, errorAt: ErrorAt): Document {
  // In the failsafe schema every scalar is text, so an id such as 0123 or 1e5 stays as it was written. The
  // library's own check for repeated keys takes quadratic time.
  const composer = new Composer({ schema: "failsafe", resolveKnownTags: false, uniqueKeys: false });
  const malformed = (offset: number, problem: string): AslError =>
    errorAt("yaml.malformed", offset, `not valid YAML: ${problem.slice(0, 200)}`);
  // The library makes an Error for every error, and a stack for each of a million would take a gigabyte.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    let first: Document | undefined;
    for (const document of composer.compose(boundedSyntax(text, lines), true, text.length)) {
      const error = document.errors[0] ?? document.warnings[0];
      if (error) throw malformed(error.pos[0], error.message);
      if (first && !isBlank(document)) throw malformed(document.range[0], "a second document begins here");
      first ??= document;
    }
    if (!first) throw malformed(0, "there is no document");
    return first;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Maps, lists and text. An alias counts as all that it stands for, so that a few cannot expand without limit. */
function valueOf(document: Document, errorAt: ErrorAt): unknown {
  const anchors = new Map<string, { value: unknown; weight: number }>();
  let [weight, aliases] = [0, 0];
  const convert = (node: unknown): unknown => {
    if (!isNode(node)) return null;
    // To YAML it is a tag that changes nothing, so `when: ! x` would mean x.
    if (isScalar(node) && node.type === "PLAIN" && node.tag === "!")
      throw errorAt(
        "yaml.malformed",
        node.range?.[0] ?? 0,
        "YAML drops a leading !: put the value in quotes",
      );
    const before = weight++;
    let value: unknown;
    if (isAlias(node)) {
      const named = anchors.get(node.source);
      const problem = named
        ? `there are more than ${DOCUMENT_LIMITS.yamlAliases} aliases`
        : "an alias names no earlier value";
      if (!named || ++aliases > DOCUMENT_LIMITS.yamlAliases)
        throw errorAt("yaml.aliases", node.range?.[0] ?? 0, problem);
      weight += named.weight;
      if (weight > DOCUMENT_LIMITS.yamlTokens)
        throw errorAt("yaml.aliases", node.range?.[0] ?? 0, "the aliases stand for too much");
      return named.value;
    } else if (isSeq(node)) value = node.items.map(convert);
    else if (isMap(node)) {
      const map = (value = new Map());
      for (const pair of node.items) {
        const key = convert(pair.key);
        const at = isNode(pair.key) ? pair.key.range?.[0] : undefined;
        if (map.has(key)) throw errorAt("yaml.repeated-key", at ?? 0, "a key is repeated");
        map.set(key, convert(pair.value));
      }
    } else {
      value = node.value;
      if (typeof value === "string") weight += value.length / 64;
      // UTF-8 cannot hold it, so several such texts would have one hash.
      if (typeof value === "string" && !value.isWellFormed())
        throw errorAt("yaml.malformed", node.range?.[0] ?? 0, "an escape gives half of a surrogate pair");
    }
    if (node.anchor) anchors.set(node.anchor, { value, weight: weight - before });
    return value;
  };
  return convert(document.contents);
}

export function fromYaml<T>(schema: Schema<T>, bytes: Uint8Array, file: string): T {
  const { document, value, errorAt } = parseYaml(bytes, file);
  try {
    const read = schema.read(value, "text");
    // A command that failed, or a full disk, leaves an empty file. That must not pass for a choice of the defaults.
    if (isBlank(document) && !schema.absent)
      throw new Misfit("is empty: for the defaults, write {}", "schema.missing-key");
    return read;
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    throw errorAt(error.code, offsetOf(document, error.path), error.describe());
  }
}

/** Where the deepest part of `path` that exists begins. */
function offsetOf(document: Document, path: (string | number)[]): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) && typeof step === "number" ? node.items[step] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}
