/**
 * GNU ddrescue's map file, as "Mapfile structure" in its manual gives it: comments, a status line, and blocks.
 *
 *     # current_pos  current_status  current_pass
 *     0x00120000     ?               1
 *     #      pos        size  status
 *     0x00000000  0x00117000  +
 *     0x00117000  0x00000200  -
 */
import { invalid } from "../../../verify/errors.ts";
import { decodeAsciiText } from "../../codec/ascii-text.ts";
import { LIMITS } from "../../limits.ts";
import { isRead, SectorMap, STATUSES, type Span, type Status } from "./sector-map.ts";

/** An integer as C++ writes one. */
const NUMBER = String.raw`(0[xX][\da-fA-F]{1,20}|0[0-7]{0,24}|[1-9]\d{0,20})`;
/** Before version 1.22 there was no pass. */
const STATUS_LINE = new RegExp(String.raw`^${NUMBER}\s+([-?*/FG+])(\s+\d+)?$`);
const BLOCK_LINE = new RegExp(String.raw`^${NUMBER}\s+${NUMBER}\s+([-?*/+])$`);
/** Where ddrescue cannot tell a source's size, it takes 2^63 - 1. */
const NO_END = 2 ** 62;
const SECTOR = 512;

const numberOf = (text = ""): number => Number(/^0\d/.test(text) ? `0o${text}` : text);

/** What lies before the first block was not tried. */
export function parseMapFile(bytes: Uint8Array, file: string): SectorMap {
  const spans: Span[] = [];
  let status: string | undefined;
  for (const [index, whole] of decodeAsciiText(bytes, file).split("\n").entries()) {
    const wrong = (problem: string): Error =>
      invalid("map.malformed", `${file}, line ${index + 1}: ${problem}`);
    const line = whole.replace(/(^|\s)#.*/s, "").trim();
    if (line === "") continue;
    if (!status) {
      status = STATUS_LINE.exec(line)?.[2];
      if (status) continue;
      throw wrong("this is not the status line of a ddrescue map, such as 0x0 ? 1");
    }
    const [, position, size, state] = BLOCK_LINE.exec(line) ?? [];
    if (!state) throw wrong("a block is a position, a size, and one of ? * / - +");
    const [start, before] = [numberOf(position), spans.at(-1)];
    const end = start + numberOf(size);
    if (before && before.end !== start) throw wrong("the block does not begin where the one before it ends");
    if ((end >= NO_END && state === "?" ? start : end) > LIMITS.artifactBytes)
      throw wrong("the block ends past the size that a file may have");
    spans.push({ start, end, state: state as Status });
  }
  const last = spans.at(-1);
  // Stopped before it found the end, ddrescue has left a rest of unknown size. If no other gap shows that, a sector does.
  const hidesRest =
    status !== "+" && spans[0]?.start === 0 && spans.slice(0, -1).every(({ state }) => state === "+");
  const map = new SectorMap(!last ? 0 : last.end < NO_END ? last.end : last.start + (hidesRest ? SECTOR : 0));
  for (const { start, end, state } of spans) map.set(start, end, state);
  return map;
}

const hex = (number: number): string => `0x${number.toString(16).toUpperCase().padStart(8, "0")}`;

/** The status is that of the earliest work left, which ddrescue then does from the start. */
export function formatMapFile(map: SectorMap, comments: string[]): string {
  const plain = new SectorMap(map.size);
  for (const { start, end, state } of map.spans) plain.set(start, end, isRead(state) ? "+" : state);
  const left = STATUSES.slice(0, 3).find((status) => plain.spans.some(({ state }) => state === status));
  return [
    ...comments.map((comment) => `# ${comment}`),
    "# current_pos  current_status  current_pass",
    `${hex(0)}     ${left ?? "+"}               1`,
    "#      pos        size  status",
    ...plain.spans.map(({ start, end, state }) => `${hex(start)}  ${hex(end - start)}  ${state as Status}`),
    "",
  ].join("\n");
}
