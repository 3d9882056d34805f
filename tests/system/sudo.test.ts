import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { returnToOwner } from "../../core/host/home/owner.ts";
import { hostScene } from "../support/cli.ts";

it.runIf(process.geteuid() === 0)("a rescue as root leaves every file of a person's home theirs", () => {
  const scene = hostScene();
  const run = (program, ...args) => execFileSync(program, args, { cwd: scene.dir, encoding: "utf8" });
  run("chown", "-R", "65534:65534", "host");
  scene.write({ "papers/new.txt": "new\n" });
  const before = run("find", "host");
  scene.ok("--home host rescue papers --yes");
  expect(run("find", "host")).not.toBe(before);
  expect(run("find", "host", "!", "-uid", "65534")).toBe("");
});

it.runIf(process.geteuid() === 0)("a session that took no lock does not walk the stores", () => {
  const home = hostScene().path("host");
  execFileSync("chown", ["-R", "65534:65534", home]);
  const [outside, inside] = ["host/new", "domains/new"].map((path) => join(home, path));
  for (const path of [outside, inside]) fs.writeFileSync(path, "");
  const owners = () => [outside, inside].map((path) => fs.statSync(path).uid);
  returnToOwner(home, Date.now() + 60_000);
  expect(owners()).toEqual([65534, 0]);
  returnToOwner(home, Date.now());
  expect(owners()).toEqual([65534, 65534]);
});
