import * as fc from "fast-check";
import { expect, test } from "vitest";
import { formatMapFile, parseMapFile } from "../../../core/tree/sectors/map-file.ts";
import { SectorMap, STATUSES } from "../../../core/tree/sectors/sector-map.ts";
import { errorOf, SEEDED } from "../../support/errors.ts";

const parse = (text) => parseMapFile(Buffer.from(text), "disk.map");

test("a map holds what was last set, in the fewest spans, and its file reads back the same", () => {
  const changes = fc.array(fc.tuple(fc.nat(40), fc.nat(45), fc.constantFrom(...STATUSES)));
  const property = fc.property(changes, (list) => {
    const [map, model] = [new SectorMap(40), Array.from({ length: 40 }, () => "?")];
    for (const [start, end, state] of list) {
      map.set(start, end, state);
      model.fill(state, start, end);
    }
    expect(map.spans.map(({ start, end, state }) => state.repeat(end - start))).toEqual(
      model.join("").match(/(.)\1*/g),
    );
    expect(parse(formatMapFile(map, ["a comment"])).spans).toEqual(map.spans);
  });
  fc.assert(property, SEEDED);
});

const MAP =
  "# Mapfile\n# pos status pass\n0x1200  ?  1\n0x0  0x1000  +\n0x1000  0x200  -\n0x1200  0xE00  /\n";
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["CRLF and a byte-order mark", `\ufeff${MAP.replaceAll("\n", "\r\n")}`],
  ["CR, tabs and no last line end", MAP.trimEnd().replaceAll("\n", "\r").replaceAll("  ", "\t")],
  ["UTF-16", utf16(`\ufeff${MAP}`)],
  ["big-endian UTF-16 with no mark", utf16(MAP).swap16()],
  ["a file name in another encoding", Buffer.from(`# ddrescue /dev/sdb caf\xe9.img\n${MAP}`, "latin1")],
  ["decimal, octal, comments and no pass", " 0 + \n\n0 4096 + # good\n010000 512 -\n4608 0Xe00 /\n\n"],
])("a map file with %s", (_, text) => {
  expect(parse(text).spans).toEqual([
    { start: 0, end: 4096, state: "+" },
    { start: 4096, end: 4608, state: "-" },
    { start: 4608, end: 8192, state: "/" },
  ]);
});

test("what lies before the first block was not tried, and a size that ddrescue did not know is cut off", () => {
  const map = parse("0 ? 1\n512 512 +\n1024 0x7FFFFFFFFFFFFBFF ?\n");
  expect([map.size, map.missing()]).toEqual([1024, [{ offset: 0, length: 512 }]]);
});

test("a source of unknown size is whole only if ddrescue finished", () => {
  const missing = (status) => parse(`0 ${status} 1\n0 1024 +\n1024 0x7FFFFFFFFFFFFBFF ?\n`).missing();
  expect([missing("+"), missing("?")]).toEqual([[], [{ offset: 1024, length: 512 }]]);
});

test.each([
  ["no status line", "0 512 +\n"],
  ["a gap", "0 ? 1\n0 512 +\n1024 512 +\n"],
  ["an overlap", "0 ? 1\n0 512 +\n256 512 -\n"],
  ["an unknown status", "0 ? 1\n0 512 x\n"],
  ["a negative size", "0 ? 1\n0 -512 +\n"],
  ["a wrong octal number", "0 ? 1\n0 089 +\n"],
  ["a size that no file has", "0 ? 1\n0 0xFFFFFFFFFFFFF -\n"],
])("a map file with %s is refused", (_, text) => expect(errorOf(() => parse(text))).toBe("map.malformed"));
