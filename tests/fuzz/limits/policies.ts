/** Past the limits on a Rego policy and a credential: docs/policies.md and formats/approvals.md. */
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { TAR_END } from "../../../core/codec/tar-write.ts";
import { KiB, MiB } from "../../../core/limits.ts";
import { tarMember } from "../../support/archives.ts";
import { newIssuer } from "../../support/credentials.ts";
import { file, manifest, numbered } from "./bad-input.ts";

const BUNDLE = readFileSync(new URL("../../fixtures/rego/bundle.tar.gz", import.meta.url));

/** A module whose start function is `loop br 0 end`. */
const ENDLESS = Buffer.from("0061736d01000000010401600000030201000801000a0901070003400c000b0b", "hex");

const evaluating = (input, bundle = () => BUNDLE) =>
  file("p.tar.gz", "rules eval FILE --input bad/input.json", (corpus) => {
    corpus.write({ "bad/input.json": JSON.stringify(input()) });
    return bundle();
  });

/** The module names the built-ins that it needs as C strings, so a shorter name can take the place of one. */
const calling = (name, inPlaceOf) => () =>
  gzipSync(
    Buffer.from(
      gunzipSync(BUNDLE).toString("latin1").replaceAll(inPlaceOf, name.padEnd(inPlaceOf.length, "\0")),
      "latin1",
    ),
  );
const unmarshal = (text) =>
  evaluating(
    () => ({ intent: { weekdays_only: true }, host: { now: text() } }),
    calling("yaml.unmarshal", "time.parse_rfc3339_ns"),
  );
const split = (list, text) =>
  evaluating(() => ({ intent: { list, payee: text() } }), calling("regex.split", "asl.list.has"));

const TOO_LARGE = "rules.policy-failed: too large";

export const POLICIES = [
  [
    "a policy bundle that unpacks to 33 MiB",
    "rules.bad-bundle: unpacks to more",
    evaluating(
      () => ({}),
      () => gzipSync(Buffer.alloc(33 * MiB)),
    ),
  ],
  [
    "a policy that never loads",
    "rules.bad-bundle: more than 5 s",
    evaluating(
      () => ({}),
      () => gzipSync(Buffer.concat([tarMember("policy.wasm", ENDLESS.toString("latin1")), TAR_END])),
    ),
  ],
  [
    "a policy that runs for hours",
    "rules.policy-failed: more than 5 s",
    evaluating(() => ({ intent: { steps: 50_000 } })),
  ],
  [
    "a policy that needs gigabytes",
    "rules.policy-failed: more than 128",
    evaluating(() => ({ intent: { items: 1e9 } })),
  ],
  ["a built-in's operand of 5 MiB", TOO_LARGE, split("b", () => "a".repeat(5 * MiB))],
  ["a built-in's list of over a million items", TOO_LARGE, split(",", () => ",".repeat(1_000_001))],
  ["a built-in's pattern of 10,001 characters", TOO_LARGE, split("a".repeat(10_001), () => "a")],
  ["a built-in's pattern of 203 characters, with counts", TOO_LARGE, split("a{1000}".repeat(29), () => "a")],
  ["a built-in's YAML of 65,537 characters", TOO_LARGE, unmarshal(() => "a".repeat(64 * KiB + 1))],
  [
    "a built-in's YAML nested 100 deep",
    "rules.policy-failed: more than 64",
    unmarshal(() => "[".repeat(100)),
  ],
  [
    "a built-in's YAML with aliases of aliases",
    TOO_LARGE,
    unmarshal(() => `a0: &a0 x\n${numbered(40, (n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]\n`)}`),
  ],
  [
    "a built-in's YAML that merges 160,000 keys",
    TOO_LARGE,
    unmarshal(() => `a: &a {${numbered(400, (n) => `k${n},`)}}\n<<: [${"*a,".repeat(400)}]`),
  ],

  [
    "a credential of over 16 KiB",
    "credential.malformed: longer than",
    file(
      "a.jwt",
      "--home node request approval secret.json --audience a --trust trust.yaml --to bad/usb --credential FILE",
      () => newIssuer().issue("11".repeat(32), { note: "a".repeat(16 * KiB) }),
    ),
  ],
  [
    "a manifest's credential of 21 KiB",
    "schema.invalid: credential is too long",
    manifest(
      (corpus) => `${corpus.bytes("plain/REQUEST/manifest.yaml")}credential: ${"aa".repeat(21 * KiB)}\n`,
    ),
  ],
];
