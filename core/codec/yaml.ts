/** YAML that people write, checked against a schema. Faults carry the file and the line. */
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, stringify, type Document } from "yaml";
import { invalid } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { Misfit, toPlain, type Schema } from "./schema.ts";
import { decodeText } from "./text.ts";

export interface ParsedYaml {
  document: Document;
  read<T>(schema: Schema<T>): T;
}

export function parseYaml(bytes: Uint8Array, file: string): ParsedYaml {
  const lineCounter = new LineCounter();
  const at = (offset: number): string => `${file}, line ${Math.max(1, lineCounter.linePos(offset).line)}`;
  // In the failsafe schema every scalar is text, so an id such as 0123 or 1e5 stays as it was written.
  const document = parseDocument(decodeText(bytes, file), {
    schema: "failsafe",
    lineCounter,
    prettyErrors: false,
  });
  const fault = document.errors[0] ?? document.warnings[0];
  if (fault?.code === "DUPLICATE_KEY")
    throw invalid("yaml.repeated-key", `${at(fault.pos[0])}: a key is repeated`);
  if (fault) throw invalid("yaml.malformed", `${at(fault.pos[0])}: not valid YAML: ${fault.message}`);

  let value: unknown;
  try {
    value = document.toJS({ mapAsMap: true, maxAliasCount: LIMITS.yamlAliases }) ?? new Map();
  } catch (error) {
    throw invalid("yaml.aliases", `${file}: ${(error as Error).message}`);
  }
  return {
    document,
    read(schema) {
      try {
        return schema.read(value, "text");
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        throw invalid(error.code, `${at(offsetOf(document, error.path))}: ${error.describe()}`);
      }
    },
  };
}

export function fromYaml<T>(schema: Schema<T>, bytes: Uint8Array, file: string): T {
  return parseYaml(bytes, file).read(schema);
}

export function toYaml<T>(schema: Schema<T>, value: T, heading?: string): string {
  const comment = heading === undefined ? "" : `${heading.replace(/^/gm, "# ")}\n`;
  return comment + stringify(toPlain(schema, value), { lineWidth: 0, aliasDuplicateObjects: false });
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
