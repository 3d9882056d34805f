import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene } from "../../support/cli.ts";
import { allOf } from "./scenes.ts";

const capture = (flags, ...command) => ["--home", "host", "capture", ...flags.split(" "), "--", ...command];

function observed(scene) {
  scene.ok("--home host restore seen.per seen");
  return JSON.parse(scene.read("seen/observation"));
}

test("passes input, output and the exit status through, and records them", () => {
  const scene = hostScene();
  scene.write({ note: "before" });
  const script = "cat; printf '\\377' > /dev/stderr; printf after > note; exit 42 # a private remark";
  const flags = "--input note --input papers --output note --output absent --receipt seen.per";
  const { status, stdout, stderr } = scene.run(capture(flags, "sh", "-c", script, "--json"), {
    input: "typed",
  });
  expect({ status, stdout }).toEqual({ status: 42, stdout: "typed" });
  expect(stderr).toMatch(/^\ufffdwarning: absent: .* recorded as missing\n$/);
  expect(observed(scene)).toMatchObject({
    arguments: ["sh", "-c", script, "--json"],
    exit: 42,
    inputs: [{ path: "note", key: keyOf("before") }, { path: "papers" }],
    outputs: [{ key: keyOf("after") }, { path: "absent", key: null }],
  });
  expect([scene.read("seen/stdout"), ...scene.bytes("seen/stderr")]).toEqual(["typed", 0xff]);
  expect(scene.ok("verify seen.per --trust trust.yaml").outcome).toBe("OBSERVED");
  scene.refuses("--home host replay seen.per", 5, "replay.observed");
  for (const secret of ["private remark", "deed.txt"])
    expect(allOf(scene, "host").includes(secret)).toBe(false);
});

test("does not run a command that it could not record", () => {
  const scene = hostScene();
  const touch = ["sh", "-c", "echo ran > ran"];
  scene.write({ wrong: "not the passphrase" });
  scene.refuses(capture("--passphrase-file wrong", ...touch), 6, "passphrase.wrong");
  scene.refuses(capture("--input absent", ...touch), 1, "io.not-found");
  scene.refuses(capture("--receipt trust.yaml", ...touch), 5, "file.exists");
  expect(scene.ok(capture("--yes", "no-such-command"), { exit: 127 }).outcome).toBe("OBSERVED");
});

test("fails if the output could not be passed on, and still records the command", () => {
  const scene = hostScene();
  const args = [
    "-c",
    '"$@" > /dev/full',
    "sh",
    ...scene.program,
    ...capture("--receipt seen.per", "echo", "lost"),
  ];
  const { status, stderr } = spawnSync("sh", args, { cwd: scene.dir, env: scene.env, encoding: "utf8" });
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining("[io.no-room]") });
  expect(observed(scene).exit).toBe(0);
});

test("lets the command use the home", () => {
  const scene = hostScene();
  scene.ok(capture("--yes", ...scene.program, "--home", "host", "rescue", "papers", "--yes"));
  const ceremonies = scene.ok("--home host receipts").receipts.map(({ ceremony }) => ceremony);
  expect(ceremonies.sort()).toEqual(["capture", "genesis", "rescue"]);
  const { key } = scene.ok("--home host receipts").receipts.find(({ ceremony }) => ceremony === "rescue");
  const forget = [...scene.program, "--home", "host", "forget", key, "--yes"];
  expect(scene.run(capture("--input papers/deed.txt", ...forget)).stderr).toContain("input-1 was forgotten");
});

test("records a command that left something running, once it is told to stop waiting", async () => {
  const scene = hostScene();
  const [binary, ...first] = scene.program;
  // The subshell speaks once the command has been reaped, and lives until this test closes its input.
  const script =
    "exec 3<&0; (while kill -0 $$ 2> /dev/null; do sleep 0.02; done; sleep 0.1; echo orphaned; cat <&3) & exit 7";
  const child = spawn(binary, [...first, ...capture("--receipt seen.per", "sh", "-c", script)], {
    cwd: scene.dir,
    env: scene.env,
  });
  await once(child.stdout, "data");
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([7, null]);
  child.stdin.end();
  expect(observed(scene).exit).toBe(7);
});

test("passes a signal on, and still records the command", async () => {
  const scene = hostScene();
  const [binary, ...first] = scene.program;
  const args = capture("--receipt seen.per", "sh", "-c", "echo ready; exec sleep 100");
  const child = spawn(binary, [...first, ...args], { cwd: scene.dir, env: scene.env });
  await once(child.stdout, "data");
  child.kill("SIGTERM");
  expect(await once(child, "close")).toEqual([143, null]);
  expect(observed(scene)).toMatchObject({ exit: 143, signal: "SIGTERM" });
});
