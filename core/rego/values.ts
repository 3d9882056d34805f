/** Rego's values, as a module prints them: JSON with sets, keys of any type, and integers of any size. */
import { LIMITS } from "../limits.ts";

/** An integer is a bigint, since a time in nanoseconds does not fit a double. */
export type Value = null | boolean | bigint | number | string | Value[] | Set<Value> | Map<Value, Value>;

/** An operand that OPA also turns down. There the call is undefined, and the evaluation goes on. */
export class BadOperand extends Error {}

export function operand<T>(value: T | undefined | null | false): T {
  if (value === undefined || value === null || value === false) throw new BadOperand();
  return value;
}

export const textOf = (value?: Value): string => operand(typeof value === "string" && value);
export const textsOf = (value: Value): string[] =>
  (Array.isArray(value) || value instanceof Set ? ordered(value) : [value]).map(textOf);

/** The module's memory limit does not cover what the host builds for it. */
export function requireFew(count: number | bigint, most: number = LIMITS.regoItems): void {
  if (count > most) throw new Error("a built-in's operand or result is too large");
}

/** Gives a function that passes on the pieces of one text, and stops when they add up to too much. */
export function metered(most: number = LIMITS.regoTextBytes): (piece: string) => string {
  let size = 0;
  return (piece) => {
    requireFew((size += piece.length), most);
    return piece;
  };
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|set\(\)|[\w.+-]+|[[\]{}:]/gs;

export function parseValue(text: string): Value {
  const tokens = text.match(TOKEN) ?? [];
  let at = 0;
  const take = (token: string): boolean => tokens[at] === token && ++at > 0;
  const next = (): Value => {
    const items: Value[] = [];
    if (take("set()")) return new Set();
    if (take("[")) {
      while (!take("]")) items.push(next());
      return items;
    }
    if (take("{")) {
      const fields = new Map<Value, Value>();
      while (!take("}")) {
        const item = next();
        if (take(":")) fields.set(item, next());
        else items.push(item);
      }
      return items.length > 0 ? new Set(items) : fields;
    }
    const token = tokens[at++] ?? "";
    // The module's arithmetic can give 5 as 5.00, and a time as 1.8961326e+18.
    const [, whole, fraction = "", power = 0] = /^(-?\d+)(?:\.(\d*?)0*)?(?:e\+?(1?\d))?$/i.exec(token) ?? [];
    const isInteger = whole && fraction.length <= Number(power);
    return isInteger ? BigInt(whole + fraction.padEnd(Number(power), "0")) : (JSON.parse(token) as Value);
  };
  return next();
}

function rankOf(value: Value): number {
  if (typeof value !== "object") return { boolean: 1, string: 3 }[typeof value as string] ?? 2;
  return value === null ? 0 : Array.isArray(value) ? 4 : value instanceof Map ? 5 : 6;
}

/** The members of a collection in Rego's order. Those of an object are pairs. */
export const ordered = (value: Value[] | Set<Value> | Map<Value, Value>): Value[] =>
  Array.isArray(value) ? value : [...value].sort(compare);

/** Rego's order of all values. */
export function compare(a: Value, b: Value): number {
  if (rankOf(a) !== rankOf(b) || a === null || b === null) return rankOf(a) - rankOf(b);
  if (typeof a === "string" && typeof b === "string") return Buffer.compare(Buffer.from(a), Buffer.from(b));
  if (typeof a !== "object" || typeof b !== "object") return a < b ? -1 : a > b ? 1 : 0;
  const [left, right] = [ordered(a), ordered(b)];
  for (const [at, item] of left.slice(0, right.length).entries()) {
    const order = compare(item, right[at] ?? null);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

export const same = (a: Value, b: Value): boolean => compare(a, b) === 0;

/** As Rego writes a value. A part that it holds many times, as by a YAML alias, is metered each time. */
export function showValue(
  whole: Value,
  quote: (text: string) => string = JSON.stringify,
  meter = metered(),
): string {
  const show = (value: Value): string => {
    if (typeof value !== "object" || value === null)
      return meter(typeof value === "string" ? quote(value) : `${value}`);
    const items = ordered(value).map((item) =>
      value instanceof Map ? (item as Value[]).map(show).join(": ") : show(item),
    );
    const [open, close] = meter(Array.isArray(value) ? "[]" : "{}");
    return value instanceof Set && value.size === 0 ? "set()" : `${open}${items.join(", ")}${close}`;
  };
  return show(whole);
}

/** JSON, in which a bigint is a number. */
export const toJson = (value: unknown, indent?: string): string =>
  JSON.stringify(value, (_, item: unknown) => (typeof item === "bigint" ? rawJSON(`${item}`) : item), indent);
const { rawJSON } = JSON as JSON & { rawJSON: (text: string) => unknown };

/** Reads JSON, and keeps an integer that a double cannot hold as a bigint. */
export const parseExactJson = (text: string): unknown =>
  JSON.parse(text, (_, item: unknown, { source = "" }: { source?: string } = {}) =>
    /^-?\d{16,}$/.test(source) ? BigInt(source) : item,
  );
