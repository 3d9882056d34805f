import { expect, test } from "vitest";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { admit, hostScene, prepared } from "../../support/cli.ts";
import { allOf, DEED, programOf, rescuedScene } from "./scenes.ts";

let mediaMade = 0;

/** Writes a request for this program, and gives the command that answers it. */
function ask(scene, program, flags) {
  const medium = `usb-${++mediaMade}`;
  scene.write({ "asked.yaml": program });
  scene.ok(`request derive asked.yaml --trust trust.yaml --to ${medium} ${flags}`);
  return `--home host process ${medium} --yes`;
}

const reading = (stored) => programOf([], [["sum", "hash", "old"]], { stored: [{ name: "old", ...stored }] });

test("a hand-written derive request runs, returns its output encrypted, and replays from the medium", () => {
  const scene = hostScene();
  const inputs = [
    { name: "a", path: "a.txt" },
    { name: "b", path: "b.txt" },
  ];
  scene.write({
    "usb/REQUEST/input-artifacts/a.txt": "first half, ",
    "usb/REQUEST/input-artifacts/b.txt": "second half",
    "usb/REQUEST/pel-program.yaml": programOf(
      inputs,
      [
        ["both", "concat", "a b"],
        ["kept", "ingest", "both a"],
      ],
      { output: { publish: true } },
    ),
  });
  scene.ok(`request sign usb --trust trust.yaml --recipient ${scene.recipient}`);
  const { outputs } = scene.ok("--home host process usb --yes");
  expect(allOf(scene, "usb/RESPONSE").includes("second half")).toBe(false);
  scene.ok("restore usb out --trust trust.yaml --identity me.key");
  expect([scene.read("out/both"), scene.read("out/a.txt")]).toEqual([
    "first half, second half",
    "first half, ",
  ]);
  expect(scene.ok("replay usb").outputs).toEqual(outputs);
  expect(scene.run("--home host trace usb/REQUEST/input-artifacts/b.txt --depth 1").stdout).toMatch(
    /asserted_by .*receipt of derive/,
  );

  scene.ok("--home host rotate principal --yes");
  scene.ok("--home host trust export later.yaml");
  const { warnings, findings } = scene.ok("verify usb --trust later.yaml");
  expect(findings.map(({ code }) => code)).toContain("response.retired-key");
  expect(scene.ok("replay usb --trust later.yaml").warnings).toEqual(warnings);
});

test("the host's rules bound a request's operators and what they make", () => {
  const scene = hostScene();
  scene.write({ "rules.yaml": "operators: [concat]\nlimits: {request_bytes: 20KiB}\n" });
  scene.ok("--home host rules update rules.yaml --yes");
  const flags = "--input a=papers/deed.txt";
  const barred = ask(scene, programOf(["a"], [["sum", "hash", "a"]]), flags);
  expect(scene.refuses(barred, 5, "rules.operator").message).toContain('step "sum"');
  const large = ask(scene, programOf(["a"], [["big", "concat", Array(1000).fill("a").join(" ")]]), flags);
  expect(scene.refuses(large, 5, "program.runaway").message).toContain('step "big"');
  scene.refuses(`${large} --dry-run`, 5, "program.runaway");
});

test("a request that the host would refuse, or that brings another file than its program names, is not made", () => {
  const scene = hostScene();
  const request = "request derive p.yaml --trust trust.yaml --to usb --input a=papers/deed.txt";
  const hashing = [["sum", "hash", "a"]];
  for (const [program, exit, code] of [
    [programOf([{ name: "a", sha256: keyOf("another") }], hashing), 4, "program.wrong-input"],
    [programOf(["a"], [["x", "sign", "a", { as: "dam" }]]), 5, "program.forbidden-operator"],
    [programOf(["a"], hashing, { outputs: [] }), 5, "program.no-output"],
  ]) {
    scene.write({ "p.yaml": program, "usb/unrelated": "" });
    scene.refuses(request, exit, code);
  }
});

test("a lease is charged for what a program makes", () => {
  const scene = hostScene();
  admit(scene, { decision: "courtesy", asks: "--courtesy 7d --storage 10KiB" });
  const large = programOf(["a"], [["big", "concat", Array(1000).fill("a").join(" ")]]);
  scene.refuses(ask(scene, large, "--home node --input a=papers/deed.txt"), 5, "lease.over-bytes");
});

const memberScene = prepared(() => {
  const scene = rescuedScene();
  admit(scene, { asks: "--scope receive_artifacts" });
  return scene;
});

function asMember() {
  const scene = memberScene();
  const hidden = (stored, by = "--home node") =>
    scene.refuses(ask(scene, reading(stored), by), 5, "request.not-visible");
  return { scene, tree: scene.read("tree"), hidden };
}

test("a hash is no right to the bytes, and the refusal does not show what the host holds", () => {
  const { hidden } = asMember();
  expect(hidden({ sha256: DEED })).toEqual(hidden({ sha256: keyOf("never stored") }));
});

test("a domain may name what its own requests brought and made", () => {
  const { scene, tree, hidden } = asMember();
  // The domain brings the bytes of the host's tree document, which gives it that blob and nothing that it names.
  scene.write({ top: scene.run(`--home host get ${tree}`).bytes });
  const own = scene.ok(ask(scene, programOf(["a"], [["both", "concat", "a a"]]), "--home node --input a=top"))
    .outputs.result;
  hidden({ tree });
  expect(scene.ok(ask(scene, reading({ sha256: own }), "--home node")).outputs.result).toBe(
    keyOf(`${own}\n`),
  );
  hidden({ sha256: own }, "--anonymous");
  expect(scene.run(`--home host trace ${own} --depth 1`).stdout).toContain("(the domain studio)");
});

test("a member who finds a medium cannot sign first, and so gain a right to what it brings", () => {
  const { scene } = asMember();
  scene.ok("request rescue papers --trust trust.yaml --to found");
  scene.edit("found/REQUEST/manifest.yaml", (text) => text.replace(/signer_hint: .*/, "signer_hint: me"));
  scene.remove("found/REQUEST/request.sig");
  expect(scene.run("--home node request sign found --trust trust.yaml").stdout).toMatch(
    /sign as +the requester/,
  );
  scene.refuses("--home host process found --yes", 5, "request.foreign-parcel");
});

test("a domain may name what the host publishes, while it does and none of it is tombstoned", () => {
  const { scene, tree, hidden } = asMember();
  scene.ok(`--home host publish ${tree} --yes`);
  const { receipt, outputs } = scene.ok(ask(scene, reading({ tree }), "--home node"));
  expect(scene.run(`--home host get ${outputs.result}`).stdout).toContain(`${DEED}  deed.txt`);
  expect(scene.ok(`--home host replay ${receipt}`).outputs).toEqual(outputs);
  scene.ok(`--home host tombstone ${DEED} --yes`);
  hidden({ tree });
  scene.ok(`--home host lift ${DEED} --yes`);
  scene.ok(`--home host unpublish ${tree} --yes`);
  hidden({ tree });
});
