/** Times, sizes and durations, as people write them and as we show them. */

/** A UTC time in whole seconds, `2030-01-31T12:00:00Z`. Times compare correctly as text. */
export type Time = string & { readonly kind: "time" };

export function timeOf(date: Date): Time {
  return `${date.toISOString().slice(0, 19)}Z` as Time;
}

const LAST_TIME = Date.parse("9999-12-31T23:59:59Z");

export function addSeconds(time: Time, seconds: number): Time {
  return timeOf(new Date(Math.min(Date.parse(time) + seconds * 1000, LAST_TIME)));
}

export function secondsBetween(earlier: Time, later: Time): number {
  return (Date.parse(later) - Date.parse(earlier)) / 1000;
}

const TIME =
  /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:t| +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? *(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$/i;

/** Takes year-first dates only, since 01/02/2030 is ambiguous. A time with no zone is UTC. */
export function parseTime(text: string): Time | undefined {
  const match = TIME.exec(text.trim());
  if (!match) return undefined;
  const part = (index: number): string => (match[index] ?? "0").padStart(2, "0");
  const local = `${part(1)}-${part(2)}-${part(3)}T${part(4)}:${part(5)}:${part(6)}Z`;
  const date = new Date(local);
  if (Number.isNaN(date.getTime()) || timeOf(date) !== local || local < "0001") return undefined;
  const offset = (Number(part(8)) * 60 + Number(part(9))) * 60;
  return addSeconds(local as Time, match[7] === "-" ? offset : -offset);
}

function parseWithUnit(text: string, unitOf: (name: string) => number | undefined): number | undefined {
  const match = /^(\d+(?:\.\d+)?) *([a-z]*)$/i.exec(text.trim());
  const unit = match ? unitOf((match[2] ?? "").toLowerCase()) : undefined;
  const value = Math.round(Number(match?.[1]) * (unit ?? NaN));
  return Number.isSafeInteger(value) ? value : undefined;
}

/** kB, MB and so on count in thousands; KiB, MiB and a bare K, M or G in 1024s. */
export function parseSize(text: string): number | undefined {
  return parseWithUnit(text, (unit) => {
    if (/^(b|bytes?)?$/.test(unit)) return 1;
    const match = /^([kmgtp])(ib|b)?$/.exec(unit);
    return match ? (match[2] === "b" ? 1000 : 1024) ** ("kmgtp".indexOf(match[1] ?? "") + 1) : undefined;
  });
}

const DAY = 86_400;
const DURATION_UNITS: [RegExp, number][] = [
  [/^(s|seconds?)?$/, 1],
  [/^(m|min|minutes?)$/, 60],
  [/^(h|hours?)$/, 3600],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
  [/^(y|years?)$/, 365 * DAY],
];

export function parseDuration(text: string): number | undefined {
  return parseWithUnit(text, (unit) => DURATION_UNITS.find(([name]) => name.test(unit))?.[1]);
}

export function formatSize(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${Math.round(bytes)} B`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${"KMGTP"[power - 1]}iB`;
}

export function formatDuration(seconds: number): string {
  if (seconds < 120) return count(Math.round(seconds), "second");
  if (seconds < 7200) return count(Math.round(seconds / 60), "minute");
  if (seconds < 2 * DAY) return count(Math.round(seconds / 3600), "hour");
  return count(Math.round(seconds / DAY), "day");
}

/** `count(1200, "file")` is "1,200 files". */
export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${`${number}`.replace(/\B(?=(\d{3})+$)/g, ",")} ${number === 1 ? noun : plural}`;
}
