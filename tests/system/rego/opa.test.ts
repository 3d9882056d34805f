/** Our evaluation of a bundle beside the real `opa eval`, which interprets the source. */
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { unpackBundle } from "../../../core/rego/bundle.ts";
import { isQuestion } from "../../../core/rego/capabilities.ts";
import { runBundle } from "../../../core/rego/policy.ts";
import { toJson } from "../../../core/rego/values.ts";
import { hostScene, Scene } from "../../support/cli.ts";
import { OPERANDS, PRINTED } from "./operands.ts";

const OPA = resolve(".cache/opa/bin/opa");

/** The packaged binary, with its capabilities in a file. */
function binaryIn(scene) {
  scene.program = [resolve("dist/asl")];
  scene.write({ "capabilities.json": scene.run("rules capabilities").stdout });
  const opa = (line, ...more) => {
    const { status, stdout, stderr } = spawnSync(OPA, [...line.split(" "), ...more], {
      cwd: scene.dir,
      maxBuffer: 1 << 28,
    });
    if (status !== 0) throw new Error(`opa ${line}\n${stdout}${stderr}`);
    return stdout.toString();
  };
  return {
    scene,
    opa,
    build: (folder) =>
      opa(`build -t wasm -e asl --capabilities capabilities.json -b ${folder} -o ${folder}.tar.gz`),
    evaluate: (folder, query = "data.asl") =>
      JSON.parse(opa(`eval --capabilities capabilities.json -f raw -b ${folder} -i input.json`, query)),
  };
}

describe("the built-ins", () => {
  const SYNTAX = {
    assign: "v := a0",
    eq: "v = a0; v = a1",
    walk: "v := {pair | walk(a0, pair)}",
    "internal.member_2": "v := a0 in a1",
    "internal.member_3": "v := (a0, a1 in a2)",
    "internal.template_string": "v := template(a0[0], a0[1])",
    "yaml.unmarshal": "yaml.is_valid(a0); v := yaml.unmarshal(a0)",
  };
  /** Each case gives `[result]`, or `[]` where that is undefined. Numbers come as text, so that none is rounded. */
  const rule = (name, [first]) => {
    const names = first.map((_, at) => `a${at}`);
    const operands = names.map((one, at) => `${one} := operand(case[${at}])`).join("; ");
    const call = SYNTAX[name] ?? `v := ${name}(${names.join(", ")})`;
    return `results["${name}"] := [[shown(v) | ${operands}; ${call}] | some case in input["${name}"]]`;
  };
  const source = `package asl
operand(x) := {{z | some z in y.set} | some y in x.set} if x.set[0].set
else := {y | some y in x.set} if x.set else := x
shown(v) := {"number": json.marshal(v)} if is_number(v) else := {"set": sort(v)} if is_set(v) else := v
template(a, b) := $"{a} and {b}"
printed := [sprintf("%v|%s", [operand(x), [operand(x)]]) | some x in input.printed]
${Object.entries(OPERANDS)
  .map(([name, cases]) => rule(name, cases))
  .join("\n")}`;
  let ours, theirs, listed;

  beforeAll(() => {
    const { scene, build, evaluate } = binaryIn(new Scene());
    const input = { ...OPERANDS, printed: PRINTED };
    scene.write({ "all/policy.rego": source, "input.json": toJson(input) });
    build("all");
    listed = JSON.parse(scene.read("capabilities.json")).builtins.map(({ name }) => name);
    theirs = evaluate("all");
    const none = Object.fromEntries(Object.keys(input).map((name) => [name, []]));
    ours = (name) => runBundle(scene.bytes("all.tar.gz"), { ...none, [name]: input[name] }, () => false);
  });

  /** Where the module that OPA builds, or its interpreter, is wrong, or the YAML libraries differ. docs/policies.md lists these. */
  const KNOWN = {
    "base64.decode": ([text]) => text === "",
    "base64.is_valid": ([text]) => text === "",
    "base64url.decode": ([text]) => text === "",
    concat: ([, items]) => items.set?.length > 1,
    indexof: ([, wanted]) => wanted === "",
    min: ([items]) => items.set?.includes(null),
    "object.subset": ([whole, part]) =>
      Array.isArray(whole) && part.set && (whole.length === 0 || new Set(whole).size < whole.length),
    "object.union_n": ([objects]) => objects.length === 0,
    to_number: ([text]) => text === ".",
    "yaml.marshal": (_, [mine], [real]) => mine.replace(/["']/g, "") === real.replace(/["']/g, ""),
    "yaml.unmarshal": ([text]) => /\n +two$/.test(text),
  };
  const differences = (cases, mine, real, isKnown) =>
    cases.flatMap((one, at) =>
      canonical(mine[at]) === canonical(real[at]) || isKnown?.(one, mine[at], real[at])
        ? []
        : [`${toJson(one)}: ${toJson(mine[at])}, and OPA ${toJson(real[at])}`],
    );
  /** The module writes 7.5 as 7.50, and has the keys of an object in another order. */
  const canonical = (value) =>
    JSON.stringify(value, (_, item) => {
      if (item?.number) return { value: /[.e]/.test(item.number) ? `${Number(item.number)}` : item.number };
      if (item?.constructor !== Object) return item;
      return Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)));
    });

  test("are those that the capabilities list", () => {
    expect(listed.filter((name) => !isQuestion(name))).toEqual(Object.keys(OPERANDS).sort());
  });

  test.each(Object.keys(OPERANDS))("%s gives what OPA gives", (name) => {
    const real = theirs.results[name];
    expect(real.filter((result) => result.length > 0).length).toBeGreaterThan(10);
    expect(
      [...new Set(differences(OPERANDS[name], ours(name).results[name], real, KNOWN[name]))].slice(0, 5),
    ).toEqual([]);
  });

  test("a result that the module cannot read is a failure, and is not undefined", () => {
    const { scene, build, evaluate } = binaryIn(new Scene());
    const input = { text: '{"root": true, "padding": 1e400}' };
    scene.write({
      "patch/policy.rego":
        'package asl\ndeny contains "root" if json.patch(json.unmarshal(input.text), []).root',
      "input.json": toJson(input),
    });
    build("patch");
    expect(evaluate("patch").deny).toEqual(["root"]);
    expect(() => runBundle(scene.bytes("patch.tar.gz"), input, () => false)).toThrow(
      expect.objectContaining({ code: "rules.policy-failed" }),
    );
  });

  test("a whole number with an exponent is an exact integer", () => {
    const { scene, build, evaluate } = binaryIn(new Scene());
    const input = { milliseconds: 1896132600123 };
    scene.write({
      "whole/policy.rego": `package asl
at := time.format(input.milliseconds * 1e6)
shown := sprintf("%d", [input.milliseconds * 1e3])
steps := numbers.range_step(0, 1e2, 50)`,
      "input.json": toJson(input),
    });
    build("whole");
    expect(runBundle(scene.bytes("whole.tar.gz"), input, () => false)).toEqual(evaluate("whole"));
  });

  test("sprintf shows every type of value as OPA does", () => {
    expect(differences(PRINTED, ours("printed").printed, theirs.printed).slice(0, 5)).toEqual([]);
  });
});

test("the example policies pass their tests, install, and give what OPA gives", () => {
  const { scene, opa, build, evaluate } = binaryIn(hostScene());
  cpSync("docs/policies", scene.dir, { recursive: true });
  for (const name of readdirSync("docs/policies")) {
    expect(opa(`test --capabilities capabilities.json -b ${name}`)).toMatch(/^PASS: (\d+)\/\1$/m);
    build(name);
    scene.write({ "rules.yaml": `bundle: ${name}.tar.gz` });
    scene.ok("--home host rules update rules.yaml --yes");
  }
  const routine = JSON.parse(scene.read("deployments/input.json"));
  const requester = { name: "studio", state: "full" };
  const cases = [
    ["deployments", routine, "allow"],
    ["deployments", { ...routine, host: { now: "2030-01-31T23:30:00Z" } }, "defer"],
    ["deployments", { ...routine, intent: { image: 7, version: "newest" } }, "refuse"],
    [
      "certificates",
      { requester, issuance: { kind: "x509", profile: "server", names: ["dns:a.studio.example"] } },
      "decide",
    ],
    [
      "certificates",
      { requester, issuance: { kind: "x509", profile: "server", names: ["dns:é.example", "ip:10.0.0.1"] } },
      "refuse",
    ],
    ["certificates", { issuance: { kind: "x509", profile: "intermediate" } }, "defer"],
    [
      "payments",
      { approval: { audience: "payments.example" }, intent: { payee: "DE02120300000000202051", cents: 5 } },
      "refuse",
      // OPA cannot ask the host's questions, to which a simulation says no.
      "data.asl with data.asl.is_eligible as false with data.asl.is_payee_clear as true",
    ],
  ];
  for (const [name, input, verdict, query] of cases) {
    scene.write({ "input.json": JSON.stringify(input) });
    const ours = scene.ok(`rules eval ${name}.tar.gz --input input.json`);
    const { deny, defer = [], allow } = evaluate(name, query);
    expect([ours.verdict, ours.deny, ours.defer, ours.allow]).toEqual([verdict, deny, defer, allow]);
  }
});

test.each([
  ['http.send({"method": "get", "url": input.url})', "http.send"],
  ["time.now_ns()", "time.now_ns"],
  ['rand.intn("a", 9)', "rand.intn"],
  ["json.match_schema(input, {})", "json.match_schema"],
])("a bundle with %s does not build with the capabilities, nor install without them", (call, name) => {
  const { scene, opa, build } = binaryIn(hostScene());
  scene.write({
    "more/policy.rego": `package asl\ndeny contains "no" if ${call}`,
    "rules.yaml": "bundle: more.tar.gz",
  });
  expect(() => build("more")).toThrow(`undefined function ${name}`);
  opa("build -t wasm -e asl -b more -o more.tar.gz");
  expect(scene.refuses("--home host rules update rules.yaml --yes", 4, "rules.bad-bundle").message).toContain(
    name,
  );
});

test("the committed bundle is what its source builds", () => {
  const { scene, build } = binaryIn(new Scene());
  cpSync("tests/fixtures/rego/source", scene.path("source"), { recursive: true });
  build("source");
  const [built, committed] = [
    scene.bytes("source.tar.gz"),
    readFileSync("tests/fixtures/rego/bundle.tar.gz"),
  ].map(unpackBundle);
  expect(Buffer.compare(built.module, committed.module) || Buffer.compare(built.data, committed.data)).toBe(
    0,
  );
});

test("the binary stops a policy that runs too long", () => {
  const { scene } = binaryIn(new Scene());
  scene.write({ "input.json": '{"intent": {"steps": 5000}}' });
  const { message } = scene.refuses(
    `rules eval ${resolve("tests/fixtures/rego/bundle.tar.gz")} --input input.json`,
    5,
    "rules.policy-failed",
  );
  expect(message).toContain("ran for more than 5 s");
});
