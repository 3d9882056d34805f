import { describe, expect, it } from "vitest";
import { displayName } from "../../../core/codec/display-name.ts";
import { parseDuration, parseSize } from "../../../core/codec/quantities.ts";
import { toYaml } from "../../../core/codec/write-yaml.ts";
import { DEFAULT_RULES, rules } from "../../../core/host/records/rules.ts";
import { profileChanges } from "../../../core/issuance/x509/profile.ts";
import { optional, set, struct, withDefault } from "../../../verify/codec/schema-containers.ts";
import { boolean, text, time } from "../../../verify/codec/schema-scalars.ts";
import { parseTime } from "../../../verify/codec/time.ts";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import { artifactKey, hashOf } from "../../../verify/crypto/hash.ts";
import { policy } from "../../../verify/objects/policy.ts";
import { errorOf } from "../../support/errors.ts";

const schema = struct({
  requestId: text(),
  keys: set(artifactKey),
  at: optional(time),
  urgent: withDefault(boolean, false),
});
const [A, B] = ["a".repeat(64), "1".repeat(64)];
const PLAIN = `request_id: 0123\nkeys: [${A}, ${B}]\nat: 2030-01-31T12:00:00Z\n`;
const read = (source) => fromYaml(schema, Buffer.from(source), "f.yaml");

describe("checked YAML", () => {
  it("keeps an id that looks like a number as text, also through writing", () => {
    expect(read(PLAIN)).toEqual({
      requestId: "0123",
      keys: [B, A],
      at: "2030-01-31T12:00:00Z",
      urgent: false,
    });
    expect(read(toYaml(schema, read(PLAIN), "two\nlines"))).toEqual(read(PLAIN));
  });

  it.each([
    [
      "comments and order",
      `# c\nat: 2030-01-31 13:00 +01:00\nkeys:\n- ${B}\n- ${A}\nrequest_id: "0123" # c\n`,
    ],
    ["CRLF and trailing blanks", PLAIN.replaceAll("\n", "  \r\n")],
    ["a byte-order mark", `\ufeff${PLAIN}`],
    ["UTF-16LE", Buffer.from(`\ufeff${PLAIN}`, "utf16le")],
    ["UTF-16BE with no mark", Buffer.from(PLAIN, "utf16le").swap16()],
    ["upper-case hex", PLAIN.replace(A, A.toUpperCase())],
    ["a default written out", `${PLAIN}urgent: false\n`],
  ])("has the same hash with %s", (_, source) => {
    expect(hashOf(schema, read(source))).toBe(hashOf(schema, read(PLAIN)));
  });

  it.each([
    [`${PLAIN}extra: 1\n`, "schema.unknown-key", "f.yaml, line 4: extra is not a known key"],
    [`${PLAIN}keys: []\n`, "yaml.repeated-key", "f.yaml, line 4"],
    ["request_id: x\nkeys:\n  - zz\n", "schema.invalid", "line 3: keys[0] must be 64 hex digits"],
    ['keys: []\nrequest_id: "\\ud800"\n', "yaml.malformed", "line 2: an escape gives half"],
    ["keys: []\nrequest_id: ! x\n", "yaml.malformed", "line 2: YAML drops a leading !"],
    ["keys: []\n", "schema.missing-key", "request_id is missing"],
    [PLAIN.replace("2030-01-31", "01/02/2030"), "schema.invalid", "line 3: at must be a time, year first"],
    ["a: [\n", "yaml.malformed", "f.yaml, line"],
    [`a: ${"[".repeat(20_000)}`, "yaml.too-deep", "f.yaml: the YAML is nested"],
    [Buffer.from("request_id: \xe9\n", "latin1"), "text.encoding", "f.yaml is not UTF-8"],
  ])("names the line and the cause (case %#)", (source, code, message) => {
    expect(errorOf(() => read(source))).toBe(code);
    expect(() => read(source)).toThrow(message);
  });

  it("refuses aliases that multiply", () => {
    const levels = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i}, `.repeat(9)}]`);
    expect(errorOf(() => read(`a0: &a0 [x]\n${levels.join("\n")}`))).toBe("yaml.aliases");
  });
});

describe("a file of limits", () => {
  const readAs = (limits, source) => fromYaml(limits, Buffer.from(source), "f.yaml");

  it.each([
    ...[rules, policy, profileChanges].flatMap((limits) =>
      ["", "# to do\n---\n"].map((one) => [one, limits]),
    ),
    ["requesters:\n  allowed:\n    # - studio\n", rules],
    ["requesters:\n  strangers:", rules],
    ["limits: { request_bytes: }", rules],
    ["leases: { max_duration: }", rules],
    ...["request_types:", "operators:", "signers:", 'bundle: ""'].map((one) => [one, rules]),
    ["retention:\n  min_snapshot_retention:", policy],
    ...["permit:", "permit:\n  dns:", "path_length:"].map((one) => [one, profileChanges]),
  ])("does not give the default for %j", (source, limits) => {
    expect(errorOf(() => readAs(limits, source))).toBe("schema.missing-key");
  });

  it("takes a blank that can mean one thing only", () => {
    for (const source of ["{}", "limits:\nconditions:\nrequesters:\n  blocked:\n"])
      expect(readAs(rules, source)).toEqual(DEFAULT_RULES);
  });
});

it("reads sizes, durations and times, and no impossible one", () => {
  expect(["1GiB", "1.5 kB", "12", "2M", "1 parsec"].map(parseSize)).toEqual([
    2 ** 30,
    1500,
    12,
    2 ** 21,
    undefined,
  ]);
  expect(["7d", "90 minutes", "-1d"].map(parseDuration)).toEqual([604_800, 5400, undefined]);
  expect(["2030/1/2", "2030-02-30"].map(parseTime)).toEqual(["2030-01-02T00:00:00Z", undefined]);
});

it("shows the bytes of a name that are not UTF-8", () => {
  expect(displayName(Buffer.concat([Buffer.from("é"), Buffer.of(0x2d, 0xe9, 0x41)]))).toBe("é-\\xe9A");
});
