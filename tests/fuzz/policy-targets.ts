/** Policy bundles, credentials, intents and approvals. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { approvalOrder, parseIntent } from "../../bundles/approval.ts";
import { intentSection } from "../../ceremonies/approvals/rows.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { rules } from "../../core/host/records/rules.ts";
import { checkIssuers, readCredential, verifyCredential } from "../../core/host/requests/credential.ts";
import { loadBundle, evaluatePolicy } from "../../core/rego/policy.ts";
import { callSupplied } from "../../core/rego/supplied.ts";
import { parseValue, showValue } from "../../core/rego/values.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { refused } from "../../verify/errors.ts";
import { approval } from "../../verify/objects/approval.ts";
import { newIssuer } from "../support/credentials.ts";

const HOLDER = "11".repeat(32);
const TIME = "2030-01-27T12:00:00Z";

/** Each line of the text is one operand, unless a function makes the operands. */
const BUILT_INS = [
  ["time.parse_ns", "Mon, 02 January 2006 15:04:05.000 Z07:00\nSun, 27 January 2030 12:00:00.250 -09:30"],
  ["time.format", "Monday 2006-01-02 15:04:05.999 -0700", (layout) => [[10n ** 18n, "Asia/Kolkata", layout]]],
  ["time.parse_rfc3339_ns", "2030-01-27T12:00:00.5+02:00"],
  ["time.parse_duration_ns", "-1h30.5m250ms"],
  ["urlquery.decode", "caf%C3%A9+au%20lait"],
  ["urlquery.decode_object", "a=1&b=caf%C3%A9+noir&a=%26&c"],
  ["semver.compare", "1.10.0-rc.1+build.5\nv1.10.0-2"],
  ["regex.replace", "ab ab\n(?P<first>a)(b{1,2})\n${first}$2$$"],
  ["regex.template_match", "urn:{[a-z]{2}}:{.*}\nurn:ab:c\n{\n}"],
  ["sprintf", "%-5d|%08.2f|%q|%v|%x%%", (format) => [format, [5n, 2.5, "é", [new Set([1n])], 255n]]],
  [
    "json.patch",
    "/a/0/b~1c\n/a/-",
    (text) => [parseValue('{"a": [{"b/c": {1}}]}'), [moving(...text.split("\n"))]],
  ],
  [
    "yaml.unmarshal",
    'a: &a {b: 0x1F, c: [1.5e3, ~, "\\u00e9"]}\nd:\n  <<: *a\n  e: !!str no\n  f: |\n    text\n',
    (text) => [text],
  ],
];
const moving = (from, path = "") => new Map(Object.entries({ op: "move", from, path }));

/** A built-in gives a value that the module can read, or is undefined, or stops on purpose with a plain `Error`. */
const builtInTarget = ([name, sound, operandsOf]) => ({
  name: `Rego's ${name}`,
  form: "text",
  bytes: Buffer.from(sound),
  read(bytes) {
    const lines = bytes.toString().split("\n");
    const operands = operandsOf?.(bytes.toString()) ?? sound.split("\n").map((_, at) => lines[at] ?? "");
    try {
      const result = callSupplied(name, operands);
      if (result !== undefined) return showValue(result);
    } catch (error) {
      if (error.constructor !== Error) throw error;
    }
    throw refused("rules.policy-failed", `${name} gives nothing`);
  },
  check: parseValue,
});

export function policyTargets() {
  const bundle = readFileSync(new URL("../fixtures/rego/bundle.tar.gz", import.meta.url));
  const issuer = newIssuer();
  const jwt = issuer.issue(HOLDER, { exp: 2_000_000_000 });
  const terms = { audience: "pay.example", nonce: "order-7" };
  return [
    { name: "policy bundle", bytes: bundle, read: loadBundle },
    {
      name: "policy bundle, unpacked",
      bytes: gunzipSync(bundle),
      read: (bytes) => loadBundle(gzipSync(bytes, { level: 0 })),
    },
    {
      name: "intent",
      form: "text",
      bytes: Buffer.from(
        `{"amount": 2000, "defer": "caf\\u00e9", "to": [{"share": 1.5e-1}, null], "weekdays_only": true, "at": "${TIME}"}`,
      ),
      read(bytes) {
        const intent = parseIntent(bytes, "intent.json");
        return [
          intentSection(intent),
          evaluatePolicy(bundle, { intent, host: { now: intent.at } }, () => false),
        ];
      },
    },
    {
      name: "credential",
      form: "text",
      bytes: Buffer.from(jwt),
      read: (bytes) => verifyCredential(bytes.toString(), HOLDER, [issuer.trusted], HOLDER),
      sealed: true,
    },
    {
      name: "credential's claims",
      form: "text",
      bytes: Buffer.from(jwt.split(".")[1], "base64url"),
      read: (bytes) => readCredential(`e30.${bytes.toString("base64url")}.`, HOLDER),
      check: ({ validFrom, validUntil }) => assert(!Number.isNaN(validFrom) && !Number.isNaN(validUntil)),
    },
    {
      name: "rules with issuers and lists",
      form: "text",
      bytes: Buffer.from(
        JSON.stringify({ credential_issuers: [issuer.plain], lists: { blocked: ["a", "b"] } }, null, 1),
      ),
      read: (bytes) => checkIssuers(fromYaml(rules, bytes, "rules.yaml").credentialIssuers ?? []),
    },
    ...BUILT_INS.map(builtInTarget),
    ...[
      ["request for an approval", approvalOrder, { ...terms, valid: 3600 }],
      ["approval", approval, { ...terms, intent: HOLDER, approved: TIME, expires: TIME }],
    ].map(([name, schema, value]) => ({
      name,
      form: "cbor",
      bytes: toCbor(schema, value),
      read: (bytes) => fromCbor(schema, bytes),
      check: (read, bytes) => assert.deepEqual(toCbor(schema, read), bytes),
    })),
  ];
}
