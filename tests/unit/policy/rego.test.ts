/** Running a bundle. tests/system/rego compares the built-ins with OPA. */
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { parseIntent } from "../../../bundles/approval.ts";
import { intentSection } from "../../../ceremonies/approvals/rows.ts";
import { fromPlain } from "../../../core/codec/plain.ts";
import { rules as rulesSchema } from "../../../core/host/records/rules.ts";
import { evaluateRules, publicRules } from "../../../core/host/requests/evaluate.ts";
import { LIMITS } from "../../../core/limits.ts";
import { loadBundle } from "../../../core/rego/policy.ts";
import { callSupplied } from "../../../core/rego/supplied.ts";
import { parseValue, showValue, toJson } from "../../../core/rego/values.ts";

const bundleFile = readFileSync(new URL("../../fixtures/rego/bundle.tar.gz", import.meta.url));
const rulesWith = (plain = {}) => ({ ...fromPlain(rulesSchema, plain), bundleFile });
const approval = (intent, now = "2030-01-29T12:00:00Z") => ({
  host: { now },
  approval: { audience: "a" },
  intent,
});
const failing = (code, words) => expect.objectContaining({ code, message: expect.stringContaining(words) });

describe("a policy", () => {
  it.each([
    [{ amount: 1700000000123456789n, defer: "é😀" }, "refuse", ["1700000000123456789 is over 1000"], ["é😀"]],
    [{ weekdays_only: true, allow: false }, "defer", [], ["not on a Sunday"]],
    [{ allow: false }, "refuse", [], []],
    [{ allow: true }, "allow", [], []],
    [{}, "decide", [], []],
  ])("judges %o", async (intent, verdict, deny, defer) => {
    expect(await evaluateRules(rulesWith(), approval(intent, "2030-01-27T12:00:00Z"))).toMatchObject({
      verdict,
      deny,
      defer,
    });
  });

  it.each([
    [{ conflict: true }, "conflict", {}],
    [{ deny: 7 }, "deny is not a set of strings", {}],
    [{ allow: "yes" }, "allow is not true or false", {}],
    [{ list: "unknown", payee: "a" }, "one of the rules' lists", {}],
    [{ items: 1e9 }, "needs more than 4.0 MiB", { regoMemoryBytes: 4 << 20 }],
    [{ steps: 5000 }, "ran for more than 1 s", { regoSeconds: 1 }],
  ])("fails on %o", async (intent, words, lower) => {
    const before = { ...LIMITS };
    onTestFinished(() => void Object.assign(LIMITS, before));
    Object.assign(LIMITS, lower);
    await expect(
      evaluateRules(rulesWith(), approval(intent), { now: "2030-01-29T12:00:00Z" }),
    ).rejects.toEqual(failing("rules.policy-failed", words));
  });

  it("grants nothing but an approval, as a condition grants only its own kind", async () => {
    const verdict = async (action, input) =>
      (
        await evaluateRules(
          rulesWith({ conditions: [{ name: "any", when: "true", action, message: "Yes." }] }),
          input,
        )
      ).verdict;
    const certificate = { issuance: { kind: "ssh" }, intent: { allow: true } };
    expect(
      await Promise.all(
        ["allow", "approve"].flatMap((action) => [
          verdict(action, certificate),
          verdict(action, approval({})),
        ]),
      ),
    ).toEqual(["allow", "decide", "decide", "allow"]);
  });

  it("is simulated beside the conditions, with nothing private", async () => {
    const conditions = [
      {
        name: "large",
        when: 'intent.amount > 50 && host.now > timestamp("2030-01-01T00:00:00Z")',
        action: "defer",
        message: "Call.",
      },
    ];
    const shown = publicRules(
      rulesWith({
        conditions,
        lists: { blocked: ["Mallory"] },
        requesters: { blocked: ["Mallory"] },
        salt: "ab".repeat(16),
      }),
    );
    expect(Object.keys(shown).join() + JSON.stringify(shown.requesters)).not.toMatch(/Mallory|lists|salt/);
    expect(
      await evaluateRules(shown, approval({ amount: 60.5, list: "blocked", payee: "Mallory" })),
    ).toMatchObject({ defer: ['Call. (rule "large")'], asked: ["asl.list.has"] });
  });
});

const edited = (from, to) =>
  gzipSync(Buffer.from(gunzipSync(bundleFile).toString("latin1").replaceAll(from, to), "latin1"), {
    level: 0,
  });

it.each([
  ["not a whole gzip file", () => bundleFile.subarray(0, 5000)],
  ["unpacks to more than", () => gzipSync(Buffer.alloc(LIMITS.regoBundleBytes + 1), { level: 1 })],
  ["holds no policy.wasm", () => gzipSync(Buffer.alloc(1024))],
  [
    "holds policy.wasm twice",
    () =>
      gzipSync(Buffer.concat([gunzipSync(bundleFile).subarray(0, -1024), gunzipSync(bundleFile)]), {
        level: 0,
      }),
  ],
  ["needs uuid.rfc4122", () => edited("time.weekday", "uuid.rfc4122")],
  ["cannot be loaded", () => edited("opa_abort", "opa_abuse")],
  ["data.json that is no object", () => edited('{"limit":1000}', '["limit",1000]')],
])("a bundle is refused: %s", (words, make) => {
  expect(() => loadBundle(make())).toThrow(failing("rules.bad-bundle", words));
});

/** As the module gets it. */
const call = (name, ...operands) => showValue(callSupplied(name, operands));

it("a supplied built-in stops, rather than differ from OPA or fill the memory", () => {
  expect(() => call("sprintf", "%e", [1.5])).toThrow("has no %e");
  expect(() => call("time.date", [0n, "Local"])).toThrow("own time zone");
  expect(() => call("time.format", [0n, "UTC", "3:04PM"])).toThrow("layouts have no 3");
  expect(() => call("time.parse_ns", "ANSIC", "ANSIC")).toThrow("layouts have no ANSIC");
  // OPA finds the key `root` in each of these.
  for (const text of ["a: [1,\n2]\nroot: 1", 'root: "x"#c']) {
    expect(call("yaml.is_valid", text)).toBe("false");
    expect(() => call("yaml.unmarshal", text)).toThrow("well-formed");
  }
  for (const end of "\r\x85\u2028\u2029")
    expect(() => call("yaml.unmarshal", `a: 1 #${end}root: 1`)).toThrow("line break");
  for (const text of ["\ufeff\ufeffroot: 1", "{a: 1,?root: 1}", "a: &x:y 1\nroot: *x"])
    expect(() => call("yaml.unmarshal", text)).toThrow("this host's YAML has no");
  expect(call("yaml.unmarshal", "\ufeff!!str <<: ?a\r\n")).toBe('{"<<": "?a"}');
  const long = new Map([["k".repeat(3000), Array(3000).fill("")]]);
  expect(() => call("urlquery.encode_object", long)).toThrow("too large");
  expect(() => call("numbers.range_step", 0n, 10n ** 12n, 1n)).toThrow("too large");
  expect(() => call("numbers.range_step", 10n ** 5000n, 10n ** 5000n + 9999n, 1n)).toThrow("too large");
  expect(() => call("sprintf", "%999v".repeat(5000), Array(5000).fill(""))).toThrow("too large");
  expect(() => call("regex.split", "a{1000}".repeat(30), "b")).toThrow("too large");
  expect(() => call("regex.replace", "a".repeat(3000), "a", "b".repeat(3000))).toThrow("too large");
});

it("YAML, JSON and a patch stop before they multiply a small text", () => {
  const levels = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} [*a${at}, *a${at}]`);
  const aliases = [`a0: &a0 ${"x".repeat(1000)}`, ...levels].join("\n");
  expect(call("yaml.is_valid", aliases)).toBe("true");
  expect(() => call("yaml.unmarshal", aliases)).toThrow("too large");
  const keys = Array.from({ length: 400 }, (_, at) => `k${at}`).join();
  expect(() => call("yaml.is_valid", `a: &a {${keys}}\n<<: [${"*a,".repeat(400)}]`)).toThrow("too large");
  expect(call("yaml.is_valid", "&a [*a]")).toBe("false");
  expect(() => call("yaml.is_valid", "[".repeat(100))).toThrow("nested more than 64");
  expect(() => call("yaml.unmarshal", "!!binary AAAA")).toThrow("has no tag");
  const long = "a".repeat(LIMITS.regoYamlCharacters + 1);
  for (const name of ["yaml.marshal", "yaml.unmarshal"]) expect(() => call(name, long)).toThrow("too large");
  expect(() => call("yaml.marshal", parseValue("[".repeat(70) + "]".repeat(70)))).toThrow("too large");
  const indent = new Map([["indent", long]]);
  expect(() => call("json.marshal_with_options", Array(100).fill(1n), indent)).toThrow("too large");
  const doubling = parseValue('{"op": "copy", "from": "", "path": "/-"}');
  expect(() => call("json.patch", [long], Array(40).fill(doubling))).toThrow("too large");
});

it("yaml.unmarshal reads what yaml.marshal wrote", async () => {
  const text = fc.oneof(
    fc.string(),
    fc.constantFrom("no", "~", "017", "1_0", "1e3", ".inf", "<<", "a\nb", "2030-01-31"),
  );
  const value = fc.oneof(
    text,
    fc.bigInt(),
    fc.array(fc.tuple(text, text)).map((pairs) => new Map(pairs)),
  );
  await fc.assert(
    fc.property(fc.array(value), (one) => {
      expect(callSupplied("yaml.unmarshal", [callSupplied("yaml.marshal", [one])])).toEqual(one);
    }),
    { seed: 20 },
  );
});

it("a value is read as it was written", async () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.string(),
      fc.bigInt(),
      fc.constantFrom(null, true, 0.5, -1e-9),
      fc.array(tie("value")),
    ),
  }));
  await fc.assert(
    fc.property(value, (one) => {
      expect(parseValue(toJson(one))).toEqual(one);
    }),
    { seed: 20 },
  );
  expect(parseValue('{"a":{1,2},[1]:set(),"c":{}}')).toEqual(
    new Map([
      ["a", new Set([1n, 2n])],
      [[1n], new Set()],
      ["c", new Map()],
    ]),
  );
});

describe("an intent", () => {
  it.each([
    ['{"to": "a", "t\\u006f": "b"}', "twice"],
    ['{"to": "a", "x": {"y": []}, "TO": "b"}', "twice"],
    ['{"n": 9007199254740993}', "a double cannot hold"],
    ['{"n": 100.00000000000000001}', "a double cannot hold"],
    ['{"n": 1e400}', "a double cannot hold"],
    ['{"n": 1e-400}', "a double cannot hold"],
    ['{"a": "\\ud800"}', "surrogate"],
    ['{"a": "b\\u0000"}', "NUL"],
    [`{"a": ${"[".repeat(16)}${"]".repeat(16)}}`, "nested"],
    ["[]", "not a JSON object"],
    ["{", "not JSON"],
  ])("is not %s", (text, words) => {
    expect(() => parseIntent(Buffer.from(text), "i.json")).toThrow(failing("intent.malformed", words));
  });

  it("shows each field under a path that no other has", () => {
    const intent = parseIntent(
      Buffer.from('{"a": {"b": 12.50}, "a.b": "1\\n", "c": [{"a": 0e0}, {"a": {}}]}'),
      "i.json",
    );
    expect(intentSection(intent).rows.map(({ value }) => value)).toEqual([
      "a.b = 12.5",
      '["a.b"] = "1\\n"',
      "c[0].a = 0",
      "c[1].a = {}",
    ]);
  });
});
