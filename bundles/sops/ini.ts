/** INI as sops reads it, through go-ini. A section's comment is its first item, and a key's comment follows the key. */
import { invalid, type AslError } from "../../verify/errors.ts";
import { flatten, textEntry, textOf, unflatten } from "./flat.ts";
import { METADATA_KEY } from "./metadata.ts";
import { Budget, entriesOf, type Comment, type Entry, type Mapping } from "./tree.ts";

/** Holds the keys that come before any heading. */
const DEFAULT = "DEFAULT";
/** White space to Go, which differs from `\s` in two characters. */
const EDGES = /^\p{White_Space}+|(?<!\p{White_Space})\p{White_Space}+$/gu;
const trim = (text: string): string => text.replace(EDGES, "");

const WHOLE = "to keep the file exactly, encrypt it with --format binary";

interface Section {
  name: string;
  comment: string[];
  keys: Map<string, { value: string; comment: string[] }>;
}

class IniReader {
  readonly #lines: string[];
  readonly #budget = new Budget();
  #at = 0;
  /** The comment lines that the next section or key takes. */
  #comment: string[] = [];

  constructor(text: string) {
    this.#lines = text.split("\n");
  }

  sections(): Section[] {
    let section: Section = { name: DEFAULT, comment: [], keys: new Map() };
    const sections = [section];
    let last = section.comment;
    while (this.#at < this.#lines.length) {
      const raw = (this.#lines[this.#at++] ?? "").replace(/^\p{White_Space}+/u, "");
      if (raw === "") continue;
      this.#budget.spend(0, 0);
      if (/^[#;]/.test(raw)) this.#comment.push(trim(raw));
      else if (raw.startsWith("[")) {
        const end = raw.lastIndexOf("]");
        if (end < 2) throw this.#error("a section's heading is malformed");
        this.#withoutComment(raw.slice(end + 1));
        last = this.#comment.splice(0);
        sections.push((section = { name: raw.slice(1, end), comment: last, keys: new Map() }));
      } else {
        const [key, rest] = this.#key(raw);
        // sops would keep the last value, and lose the others.
        if (section.keys.has(key))
          throw invalid("sops.repeated-key", `line ${this.#at}: a key is repeated in its section`, WHOLE);
        const value = this.#value(rest);
        section.keys.set(key, { value, comment: (last = this.#comment.splice(0)) });
      }
    }
    // sops drops the comments at the end of a file.
    for (const line of this.#comment) last.push(line);
    return sections;
  }

  #key(line: string): [key: string, rest: string] {
    const quote = /^("""|"|`)/.exec(line)?.[0] ?? "";
    const close = line.indexOf(quote, quote.length);
    const after = close + quote.length;
    const sign = line.slice(after).search(/[=:]/);
    if (close < 0 || sign < 0) throw this.#error('a line has no "="');
    const key = trim(line.slice(quote.length, quote ? close : sign));
    // sops renames "-" to "#1", and then takes that for a comment.
    if (key === "" || key === "-") throw this.#error("a key is missing");
    return [key, line.slice(after + sign + 1)];
  }

  #value(rest: string): string {
    const line = rest.replace(/^\p{White_Space}+/u, "");
    const quote = /^("""|`)/.exec(line)?.[0];
    if (quote) return this.#quoted(line.slice(quote.length), quote);
    let value = trim(line);
    if (!value.endsWith("\\"))
      return trim(this.#withoutComment(value)).replace(/^"([^"]*)"$|^'([^']*)'$/, "$1$2");
    const parts: string[] = [];
    for (; value.endsWith("\\"); value = trim(this.#lines[this.#at++] ?? "")) parts.push(value.slice(0, -1));
    return parts.join("") + value;
  }

  #quoted(first: string, quote: string): string {
    const lines = [first];
    for (let line: string | undefined = first; !line.includes(quote); lines.push(line)) {
      line = this.#lines[this.#at++];
      if (line === undefined) throw this.#error("a quote is not closed");
    }
    const text = lines.join("\n");
    const end = text.lastIndexOf(quote);
    this.#withoutComment(text.slice(end + quote.length));
    return text.slice(0, end);
  }

  #withoutComment(text: string): string {
    const start = text.search(/[#;]/);
    if (start < 0) return text;
    this.#comment.push(trim(text.slice(start)));
    return text.slice(0, start);
  }

  /** Quotes nothing, since the text may be a secret. */
  #error(problem: string): AslError {
    return invalid(
      "sops.malformed",
      `line ${Math.min(this.#at, this.#lines.length)}: not valid INI: ${problem}`,
    );
  }
}

/** However many lines it has, it is one comment, without the first line's mark. */
const commentOf = (lines: string[]): Comment[] =>
  lines.length === 0
    ? []
    : [{ kind: "comment", text: lines.join("\n").replace(/^(;[; ]*|#[# ]*)/, ""), inline: false }];

/** Most programs read `a#b` and `C:\dir\` as whole values, so the decrypted file would say something else to them. */
export function iniWarnings(text: string): string[] {
  const at = text.split("\n").findIndex((line) => /^\s*[^\s#;[][^#;`]*([^\s#;`][#;]|\\\s*$)/.test(line));
  const how = "As in sops, an INI value ends at # or ;, and goes on in the next line after a final \\.";
  return at < 0 ? [] : [`${how} That may change line ${at + 1}: ${WHOLE}.`];
}

export function readIni(text: string): Mapping {
  const items = new IniReader(text).sections().map(({ name, comment, keys }): Entry => {
    const inner = Array.from(keys, ([key, one]) => [textEntry(key, one.value), ...commentOf(one.comment)]);
    const value: Mapping = { kind: "mapping", items: [...commentOf(comment), ...inner.flat()] };
    if (name !== METADATA_KEY) return { kind: "entry", key: name, value };
    // Releases before 3.13 write a line break as \n.
    const fields = entriesOf(value).map((entry) =>
      textEntry(entry.key, textOf(entry).replaceAll("\\n", "\n")),
    );
    return { kind: "entry", key: name, value: unflatten(fields) };
  });
  return { kind: "mapping", items };
}

/** Each line gets a mark, so that a decrypted comment cannot start a value that no MAC covers. */
const commentLines = (item: Entry | Comment | undefined): string[] =>
  item?.kind === "comment"
    ? item.text.split(/\r\n?|\n/).map((line, at) => (at > 0 && /^[#;]/.test(line) ? line : `; ${line}`))
    : [];

function keyLine(entry: Entry): string {
  const [key, value] = [entry.key, textOf(entry)];
  const name = /`/.test(key) ? `"""${key}"""` : /["=:]|^[#;[]/.test(key) ? `\`${key}\`` : key;
  const isBare = value === trim(value) && !/[#;`\n]|^["']|\\$/.test(value);
  const quote = isBare ? "" : /[\n`]/.test(value) && !value.includes('"""') ? '"""' : "`";
  return `${name} = ${quote}${value}${quote}`;
}

export function writeIni(root: Mapping): string {
  const sections = entriesOf(root).map(({ key, value }, index) => {
    const items = key === METADATA_KEY ? flatten(value, undefined) : (value as Mapping).items;
    const keys = items.flatMap((item, at) =>
      item.kind === "entry" ? [...commentLines(items[at + 1]), keyLine(item)] : [],
    );
    return [...commentLines(items[0]), ...(index === 0 && key === DEFAULT ? [] : [`[${key}]`]), ...keys];
  });
  return sections.flatMap((lines) => (lines.length > 0 ? [`${lines.join("\n")}\n`] : [])).join("\n");
}
