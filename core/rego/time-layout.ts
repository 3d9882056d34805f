/** `time.format` and `time.parse_ns`. A layout is Go's: it shows how Monday, 2006-01-02T15:04:05-07:00, would be written. */
import { SECOND } from "../codec/nanoseconds.ts";
import { fieldsOf, in64Bits, momentOf } from "./time.ts";
import { operand, textOf, type Value } from "./values.ts";

const NAMED = new Map([
  ["RFC3339", "2006-01-02T15:04:05Z07:00"],
  ["RFC3339Nano", "2006-01-02T15:04:05.999999999Z07:00"],
  ["RFC1123Z", "Mon, 02 Jan 2006 15:04:05 -0700"],
  ["RubyDate", "Mon Jan 02 15:04:05 -0700 2006"],
]);

/** Each of Go's elements, or else one piece of literal text. */
const PART =
  /January|Monday|(?:Jan|Mon)(?![a-z])|MST|PM|pm|0[1-6]|002|15|2006|__2|_2(?!006)|[Z-]07(?:00(?:00)?|:00(?::00)?)?|[.,](?:0+|9+)(?!\d)| +|./gsu;
const LACKING = /^(MST|PM|pm|0[36]|002|_+2|[1-5]|[Z-]07(0000|:00:00)?|[.,]\d{10,})$/;
const LACKING_NAME = /^(ANSIC|UnixDate|RFC822Z?|RFC850|RFC1123)$/;
const ZONE = /^[Z-]07/;
const FRACTION = /^[.,]\d/;

/** These are the six fields of a time, in order. */
const NUMBERS = ["2006", "01", "02", "15", "04", "05"];
const MONTHS = "January February March April May June July August September October November December";
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";

function namesOf(part: string): string[] | undefined {
  const names = part.startsWith("Jan") ? MONTHS : part.startsWith("Mon") ? DAYS : undefined;
  return names?.split(" ").map((name) => (part.length === 3 ? name.slice(0, 3) : name));
}

function partsOf(layout: string): string[] {
  const parts = (NAMED.get(layout) ?? layout).match(PART) ?? [];
  const lacking = LACKING_NAME.test(layout) ? layout : parts.find((part) => LACKING.test(part));
  if (lacking) throw new Error(`this host's time layouts have no ${lacking}`);
  return parts;
}

export function formatTime(time: Value): string {
  const moment = momentOf(time);
  const { wall, east, fraction } = moment;
  const fields = fieldsOf(moment);
  const shown = (part: string): string => {
    if (NUMBERS.includes(part)) return `${fields[NUMBERS.indexOf(part)]}`.padStart(2, "0");
    if (FRACTION.test(part)) {
      const digits = `${part[0]}${`${fraction}`.padStart(9, "0")}`.slice(0, part.length);
      return part[1] === "9" ? digits.replace(/[.,]?0*$/, "") : digits;
    }
    if (!ZONE.test(part))
      return namesOf(part)?.[part[0] === "J" ? wall.getUTCMonth() : wall.getUTCDay()] ?? part;
    if (east === 0 && part[0] === "Z") return "Z";
    const span = new Date(Math.abs(east)).toISOString().slice(11, 16);
    return (east <= -60_000 ? "-" : "+") + (part.includes(":") ? span : span.replace(":", ""));
  };
  const layout = textOf((Array.isArray(time) ? time : [])[2] ?? "") || "RFC3339Nano";
  return partsOf(layout).map(shown).join("");
}

export function parseInLayout(layout: string, text: string): bigint {
  const parts = partsOf(layout);
  const fields = ["0000", "01", "01", "00", "00", "00"];
  let [rest, fraction, zone] = [text, "", "Z"];
  const take = (pattern: string, flags = ""): string => {
    const [found = ""] = operand(new RegExp(`^(?:${pattern})`, flags).exec(rest));
    rest = rest.slice(found.length);
    return found;
  };
  for (const [at, part] of parts.entries()) {
    const names = namesOf(part)?.map((name) => name.toLowerCase());
    if (NUMBERS.includes(part)) {
      fields[NUMBERS.indexOf(part)] = take(part === "15" ? "\\d\\d?" : `\\d{${part.length}}`).padStart(
        2,
        "0",
      );
      // Seconds may have a fraction that the layout leaves out.
      if (part === "05" && !FRACTION.test(parts[at + 1] ?? "")) fraction = take("[.,]\\d+|");
    } else if (names) {
      const place = names.indexOf(take(names.join("|"), "i").toLowerCase());
      if (part[0] === "J") fields[1] = `${place + 1}`.padStart(2, "0");
    } else if (ZONE.test(part)) {
      const offset = `[+-]([01]\\d|2[0-4])${part.includes(":") ? ":" : ""}([0-5]\\d|60)`;
      zone = take(part[0] === "Z" ? `Z|${offset}` : offset);
    } else if (FRACTION.test(part))
      fraction = take(part[1] === "9" ? "[.,]\\d+|" : `[.,]\\d{${part.length - 1}}`);
    else if (part[0] === " ") take(" +|$");
    else rest = operand(rest.startsWith(part) && rest.slice(part.length));
  }
  const wall = `${fields.slice(0, 3).join("-")}T${fields.slice(3).join(":")}.000Z`;
  // JavaScript takes 30 February for a day in March.
  operand(rest === "" && new Date(wall).toJSON() === wall);
  const east =
    zone === "Z" ? 0 : Number(`${zone[0]}60`) * (Number(zone.slice(1, 3)) * 60 + Number(zone.slice(-2)));
  return in64Bits(
    BigInt(Date.parse(wall) / 1000 - east) * SECOND + BigInt(fraction.slice(1, 10).padEnd(9, "0")),
  );
}
