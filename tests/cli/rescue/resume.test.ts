import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { expect, test } from "vitest";
import { pathSource } from "../../../ceremonies/rescue/source.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";
import { noise } from "../../unit/store/fixture.ts";

const DISK = noise(300_000);
const MAP =
  "# Mapfile. Created by GNU ddrescue\r\n0 ? 1\r\n0 0x20000 +\r\n0x20000 512 -\r\n131584 68416 +\r\n200000 100000 ?\r\n";
/** ddrescue leaves an image short if the end was not read. */
const IMAGE = Buffer.from(DISK.subarray(0, 200_000)).fill(0, 0x20000, 131_584);

function imaged() {
  const scene = hostScene();
  scene.write({ disk: DISK, "disk.img": IMAGE, "disk.map": MAP });
  return scene;
}

test("an image by ddrescue comes in with its unread ranges, and is carried on from the source", () => {
  const scene = imaged();
  const alone = scene.ok("--home host rescue disk.img --map disk.map --yes", { exit: 3 });
  expect(alone).toMatchObject({ outcome: "INCOMPLETE", bytes: 300_000 });
  expect(alone.problems[0].problem).toContain("bytes 131072-131583, 200000-299999 are missing");

  const { receipt, outcome } = scene.ok("--home host rescue disk --image disk.img --map disk.map --yes");
  expect([outcome, scene.read("disk.map")]).toEqual(["COMPLETE", MAP]);
  expect(scene.read("disk.map.new")).toMatch(/\n0x00000000 +0x000493E0 +\+\n$/);
  scene.ok(`--home host restore ${receipt} out`);
  expect(keyOf(scene.bytes("out/disk"))).toBe(keyOf(DISK));
  scene.ok(`--home host receipts export ${receipt} disk.per`);
  const { findings } = scene.ok("verify disk.per --trust trust.yaml");
  expect(findings.map(({ code }) => code)).toContain("receipt.resumed");
  scene.ok("--home host audit");
});

test("an empty map beside an image is warned of, and so is the one that asl writes in its place", () => {
  const scene = imaged();
  scene.write({ "disk.map": "" });
  const warnings = (source) =>
    scene.ok(`--home host rescue ${source} --map disk.map --dry-run`).review.warnings;
  const warning = expect.stringContaining("The map is new, or asl wrote it");
  expect(warnings("disk.img")).toContainEqual(warning);
  scene.ok("--home host rescue disk.img --map disk.map --yes");
  for (const source of ["disk.img", "disk --image disk.img"])
    expect(warnings(source)).toContainEqual(warning);
});

test("a map that does not fit is refused", () => {
  const scene = imaged();
  scene.write({
    "short.img": IMAGE.subarray(0, 1000),
    "bad.map": "0 ? 1\n0 1 x\n",
    other: noise(300_000, 1),
  });
  const rescue = "--home host rescue --yes";
  scene.refuses(`${rescue} short.img --map disk.map`, 5, "map.mismatch");
  scene.refuses(`${rescue} other --image disk.img --map disk.map`, 5, "rescue.source-changed");
  expect(scene.refuses(`${rescue} disk.img --map bad.map`, 4, "map.malformed").message).toContain(
    "bad.map, line 2",
  );
  scene.refuses(`${rescue} disk --image disk.img --map absent.map`, 1, "io.not-found");
  scene.refuses(`${rescue} disk --image disk.img`, 2, "usage.wrong");
  scene.refuses(`${rescue} papers --map new.map`, 2, "usage.wrong");
});

test("a large request goes on after Ctrl-C, and leaves no key behind", async () => {
  const scene = hostScene();
  scene.write({ "papers/film": noise(40 << 20), "papers/zeros": "" });
  // Long enough to be stopped in.
  fs.truncateSync(scene.path("papers/zeros"), 2 ** 36);
  const command = "--home asker request rescue papers --trust trust.yaml --to usb";
  const [node, program] = scene.program;
  const child = spawn(node, [program, ...command.split(" ")], { cwd: scene.dir, env: scene.env });
  const staged = () => (scene.has("usb") ? scene.files("usb").length : 0);
  await expect.poll(staged, { timeout: 60_000 }).toBeGreaterThanOrEqual(3);
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([130, null]);
  const kept = scene.files("usb").filter((path) => scene.bytes(path).length > 8 << 20);

  scene.write({ "papers/zeros": "no longer" });
  scene.ok(command);
  const names = (paths) => paths.map((path) => path.split("/").at(-1));
  expect(kept.length).toBeGreaterThanOrEqual(2);
  expect(names(scene.files("usb/REQUEST"))).toEqual(expect.arrayContaining(names(kept)));
  expect([fs.readdirSync(scene.path("usb")).sort(), scene.files("asker")]).toEqual([
    ["REQUEST", "REQUEST.parity"],
    [],
  ]);
  const { receipt } = scene.ok("--home host process usb --yes");
  scene.ok(`verify usb --trust trust.yaml --against papers`);
  scene.ok(`--home host restore ${receipt} out --resume`);
  scene.refuses(`--home host restore ${receipt} out.tar --tar --resume`, 2, "usage.wrong");
});

test("the console goes on with a disk that was read in part, in the way that was chosen", async () => {
  const scene = imaged();
  const [source, device] = [pathSource(scene.path("disk")), { id: "a disk", headers: [0], isNamed: true }];
  let firstRun = { passes: 0 };
  const capture = (sink, options, progress) =>
    source.capture(sink, { ...options, device, ...firstRun }, progress);
  const value = (_, rescue) => rescue({ ...source, identity: async () => device, capture });
  const operator = openConsole(scene, { machine: { rescuePlaces: [{ label: "A whole disk", value }] } });
  const rescue = async (how, result) => {
    await operator.through("Rescue a disk or folder", "A whole disk", ...how, "Go on to the review");
    expect((await operator.approve()).includes("goes on from an earlier rescue")).toBe(how.length > 0);
    await operator.unlock();
    await operator.sees(/\[Done\]|Error:/);
    expect(operator.text).toMatch(result);
    await operator.press(KEYS.enter);
  };
  await rescue([], "INCOMPLETE");
  firstRun = {};
  await rescue(["Finish with what was read"], "INCOMPLETE");
  await rescue(["Go on reading"], "Rescued 1 file");
  expect(
    scene
      .ok("--home host receipts")
      .receipts.map(({ outcome }) => outcome)
      .slice(1),
  ).toEqual(["INCOMPLETE", "INCOMPLETE", "COMPLETE"]);
});
