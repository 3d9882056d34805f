/** The regular expressions that OPA leaves to the host. RE2 is Go's dialect, and runs in linear time. */
import { RE2JS, RE2JSSyntaxException, type Matcher } from "re2js";
import { BadOperand, metered, operand, requireFew } from "./values.ts";

/** A counted repeat is compiled as copies, of which RE2 allows 1,000. Seven kilobytes of them take 700 MiB. */
function compile(pattern: string): RE2JS {
  const counts = Array.from(pattern.matchAll(/(\d+),?\}/g), ([, count]) => Number(count) || 1);
  const copies = counts.reduce((product, count) => Math.min(product * count, 1000), 1);
  if (pattern.length * Math.max(copies, 20) > 200_000) throw new Error("a regular expression is too large");
  try {
    return RE2JS.compile(pattern);
  } catch (error) {
    throw error instanceof RE2JSSyntaxException ? new BadOperand() : error;
  }
}

/** As in Go, an empty match right after another is none. Each is good until the next. */
function* matches(pattern: string, text: string): Generator<Matcher> {
  const matcher = compile(pattern).matcher(text);
  for (let from = 0, last = -1, found = 0; from <= text.length && matcher.find(from);) {
    const [start, end] = [matcher.start(), matcher.end()];
    requireFew(++found);
    if (end > last) yield matcher;
    last = end;
    from = end > start ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
  }
}

export const findAll = (pattern: string, text: string, most: bigint): string[] =>
  Array.from(matches(pattern, text), (match) => match.group() ?? "").slice(
    0,
    most < 0n ? undefined : Number(most),
  );

function groupOf(match: Matcher, name: string): string {
  const named = match.pattern().namedGroups() as Record<string, number>;
  const index = /^(0|[1-9]\d*)$/.test(name) ? Number(name) : named[name];
  return typeof index === "number" && index <= match.groupCount() ? (match.group(index) ?? "") : "";
}

export function replace(text: string, pattern: string, template: string): string {
  // Every second part is what follows a dollar sign.
  const parts = template.split(/\$(\$|\w+|\{\w+\})/);
  const meter = metered();
  let [result, from] = ["", 0];
  for (const match of matches(pattern, text)) {
    result += meter(text.slice(from, match.start()));
    for (const [at, part] of parts.entries())
      result += meter(at % 2 === 0 || part === "$" ? part : groupOf(match, part.replace(/[{}]/g, "")));
    from = match.end();
  }
  return result + text.slice(from);
}

export function split(pattern: string, text: string): string[] {
  const found = Array.from(matches(pattern, text), (match) => ({ start: match.start(), end: match.end() }));
  if (text === "") return pattern === "" ? [] : [""];
  const cuts = found.filter(({ start, end }) => end > 0 && start < text.length);
  return [0, ...cuts.map(({ end }) => end)].map((from, at) => text.slice(from, cuts[at]?.start));
}

/** What stands between the delimiters, which may nest, is a pattern, and the rest is literal. */
export function matchesTemplate(template: string, text: string, open: string, close: string): boolean {
  operand(Buffer.byteLength(open) === 1 && Buffer.byteLength(close) === 1);
  let depth = 0;
  const pattern = template.replace(/./gsu, (char) => {
    if (char === open) return depth++ === 0 ? "(" : char;
    if (char === close) return operand(depth > 0) && --depth === 0 ? ")" : char;
    return depth > 0 ? char : RE2JS.quote(char);
  });
  return compile(operand(depth === 0 && `^${pattern}$`)).test(text);
}
