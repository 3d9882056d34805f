/** A sample of the crash tests. `make crash` runs every case. */
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, it } from "vitest";

function run(script, ...args) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [join(import.meta.dirname, "../crash", script), ...args],
    { encoding: "utf8" },
  );
  expect(status, stdout + stderr).toBe(0);
  return JSON.parse(stdout);
}

it("every ceremony survives power cuts, a full disk and I/O errors", () => {
  const { scenarios, failures } = run("power-cuts.ts", "--every", "61");
  expect(failures).toEqual([]);
  for (const { disks, errors } of Object.values(scenarios))
    expect(Math.min(disks, errors)).toBeGreaterThan(0);
});

it("the binary survives kills, and a second writer", () => {
  expect(run("kills.ts", "--kills", "10", "--races", "3")).toMatchObject({ kills: 10, races: 3 });
});
