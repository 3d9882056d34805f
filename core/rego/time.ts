/** Rego's functions on times, which are nanoseconds since 1970 in 64 bits, alone or as `[time, zone]`. */
import { SECOND, splitTime } from "../codec/nanoseconds.ts";
import { BadOperand, operand, textOf, type Value } from "./values.ts";

export const in64Bits = (value: bigint): bigint => operand(BigInt.asIntN(64, value) === value && value);

/** Milliseconds east of UTC at an instant. */
function offsetAt(milliseconds: number, timeZone: string): number {
  if (timeZone === "" || timeZone === "UTC") return 0;
  if (timeZone === "Local") throw new Error("a policy cannot use the host's own time zone");
  let text: string;
  try {
    text = new Date(milliseconds).toLocaleString("en", { timeZone, timeZoneName: "longOffset" });
  } catch {
    throw new BadOperand();
  }
  const [, sign = "+", hours = 0, minutes = 0, seconds = 0] = /GMT(.)(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
  return Number(`${sign}1000`) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

export interface Moment {
  time: bigint;
  zone: string;
  east: number;
  /** Nanoseconds past the second. */
  fraction: bigint;
  /** Its UTC fields are what a clock in the zone shows. */
  wall: Date;
}

export function momentOf(value?: Value): Moment {
  const [given, named = ""] = Array.isArray(value) ? value : [value];
  const [time, zone] = [in64Bits(operand(typeof given === "bigint" && given)), textOf(named)];
  const [seconds, fraction] = splitTime(time);
  const east = offsetAt(Number(seconds) * 1000, zone);
  return { time, zone, east, fraction, wall: new Date(Number(seconds) * 1000 + east) };
}

/** Year, month, day, hour, minute and second. */
export const fieldsOf = ({ wall }: Moment): number[] => wall.toISOString().split(/\D/, 6).map(Number);

export function addDate(time: Value, years: bigint, months: bigint, days: bigint): bigint {
  const { wall, zone, fraction } = momentOf(time);
  const moved = wall.setUTCFullYear(
    wall.getUTCFullYear() + Number(years),
    wall.getUTCMonth() + Number(months),
    wall.getUTCDate() + Number(days),
  );
  operand(!Number.isNaN(moved));
  // The offset is that of the result, which a first estimate finds.
  const utc = moved - offsetAt(moved - offsetAt(moved, zone), zone);
  return in64Bits(BigInt(utc / 1000) * SECOND + fraction);
}

/** The six fields of the span between two times, both read in the zone of the first. */
export function difference(one: Value, other: Value): number[] {
  const first = momentOf(one);
  const pair = [first, momentOf([momentOf(other).time, first.zone])].sort((a, b) => Number(a.time - b.time));
  const [from = [], to = []] = pair.map(fieldsOf);
  const daysInMonth = new Date(Date.UTC(from[0] ?? 0, from[1] ?? 0, 0)).getUTCDate();
  let borrowed = 0;
  return [60, 60, 24, daysInMonth, 12, 0]
    .map((base, back) => {
      const span = (to[5 - back] ?? 0) - (from[5 - back] ?? 0) - borrowed;
      borrowed = Number(span < 0);
      return span + borrowed * base;
    })
    .reverse();
}

const UNITS = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 6e10,
  h: 36e11,
  d: 864e11,
  w: 6048e11,
  y: 31_536e12,
};
const SPAN = new RegExp(`(?=\\.?\\d)(\\d*)(?:\\.(\\d*))?(${Object.keys(UNITS).join("|")})`, "gy");

export function parseDuration(text: string): bigint {
  const unsigned = text.replace(/^[+-]/, "");
  operand(unsigned === "0" || (unsigned !== "" && unsigned.replace(SPAN, "") === ""));
  let total = 0n;
  for (const [, whole = "", fraction = "", name] of unsigned.matchAll(SPAN)) {
    const unit = UNITS[name as keyof typeof UNITS];
    total +=
      BigInt(whole) * BigInt(unit) + BigInt(Math.trunc(Number(fraction) * (unit / 10 ** fraction.length)));
  }
  return in64Bits(text.startsWith("-") ? -total : total);
}
