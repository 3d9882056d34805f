/** Rego's `sprintf`, which is Go's: the verbs v, s, q, d, f, x and X, with a width, a precision and the flags - + 0. */
import { metered, showValue, type Value } from "./values.ts";

type Argument = bigint | number | string;

const DIRECTIVE = /%([-+0]*)(\d{0,3})(?:\.(\d{1,2}))?(.?)/gs;

const ESCAPES = new Map(Array.from('\x07\b\f\n\r\t\v"\\', (char, at) => [char, 'abfnrtv"\\'[at]]));

/** As Go's `%q`. */
function quote(text: string): string {
  const escaped = text.replace(/["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu, (char) => {
    const code = char.codePointAt(0) ?? 0;
    const [letter, digits] = code < 0x80 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
    return `\\${ESCAPES.get(char) ?? letter + code.toString(16).padStart(digits, "0")}`;
  });
  return `"${escaped}"`;
}

/** Go prints a double with an exponent outside this range, and gives that two digits. */
function shortest(value: number): string {
  const isPlain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e6);
  return isPlain ? `${value}` : value.toExponential().replace(/(?<=e.)\d$/, "0$&");
}

/** `toFixed` rounds a tie up, and Go to the even digit. */
function fixed(value: number, precision: number): string {
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${(0).toFixed(precision).slice(1)}`;
  const isTie = Math.abs(value * 2 ** (precision + 1)) % 2 === 1;
  const down = value.toFixed(precision + 1).replace(/\.?\d$/, "");
  return isTie && /[02468]$/.test(down) ? down : value.toFixed(precision);
}

function typed(value: Argument, shown = typeof value === "number" ? shortest(value) : `${value}`): string {
  if (typeof value === "bigint") return `${BigInt.asIntN(64, value) === value ? "int" : "big.Int"}=${shown}`;
  return `${typeof value === "number" ? "float64" : "string"}=${shown}`;
}

/** Undefined if the verb is not for a value of this type. */
function converted(verb: string, value: Argument, precision?: number): string | undefined {
  if (verb === "X") return converted("x", value, precision)?.toUpperCase();
  if (typeof value === "string") {
    if (verb === "x") return Buffer.from(value).subarray(0, precision).toString("hex");
    const text = precision === undefined ? value : Array.from(value).slice(0, precision).join("");
    return verb === "q" ? quote(text) : "vs".includes(verb) ? text : undefined;
  }
  if (verb === "f") return typeof value === "number" ? fixed(value, precision ?? 6) : undefined;
  if (precision !== undefined || verb === "q" || (verb === "x" && typeof value === "number"))
    throw new Error(
      `this host's sprintf cannot give a number as %${precision === undefined ? "" : ".N"}${verb}`,
    );
  if (typeof value === "number") return verb === "v" ? shortest(value) : undefined;
  return verb === "s" ? undefined : value.toString(verb === "x" ? 16 : 10);
}

function padded(text: string, flags: string, width: number, isNumber: boolean): string {
  const sign = isNumber ? (text.startsWith("-") ? "-" : flags.includes("+") ? "+" : "") : "";
  const rest = sign === "-" ? text.slice(1) : text;
  const room = width && Math.max(0, width - sign.length - Array.from(rest).length);
  if (flags.includes("-")) return sign + rest + " ".repeat(room);
  return flags.includes("0") ? sign + "0".repeat(room) + rest : " ".repeat(room) + sign + rest;
}

export function sprintf(format: string, values: Value[]): string {
  const left = values.map((value) =>
    typeof value === "object" || typeof value === "boolean" ? showValue(value, quote) : value,
  );
  const meter = metered();
  const text = format.replace(DIRECTIVE, (directive, flags: string, width, precision, verb: string) => {
    if (verb === "%") return "%";
    if (!/^[vsqdfxX]$/.test(verb) || (flags.includes("+") && !"df".includes(verb)))
      throw new Error(`this host's sprintf has no ${directive}`);
    const value = left.shift();
    if (value === undefined) return `%!${verb}(MISSING)`;
    const digits = precision === undefined ? undefined : Number(precision);
    // An integer's precision gives its zeros.
    const used = typeof value === "bigint" && digits !== undefined ? flags.replaceAll("0", "") : flags;
    const pad = (shown: string): string =>
      meter(padded(shown, used, Number(width), typeof value !== "string"));
    const shown = converted(verb, value, digits);
    if (shown !== undefined) return pad(shown);
    const plain =
      typeof value === "bigint"
        ? `${value}`.replace(/\d+/, (number) => number.padStart(digits ?? 0, "0"))
        : converted("v", value, digits);
    return `%!${verb}(${typed(value, pad(plain ?? ""))})`;
  });
  return left.length > 0 ? `${text}%!(EXTRA ${left.map((value) => typed(value)).join(", ")})` : text;
}
