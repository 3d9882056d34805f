/** A sample of the decay tests. `make decay` runs every case. */
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, it } from "vitest";

it("decay in a home, a backup, a REQUEST, a RESPONSE, a SYNC or a mirror is healed or named", () => {
  const script = join(import.meta.dirname, "../decay/main.ts");
  const { status, stdout, stderr } = spawnSync(process.execPath, [script, "--sample", "4", "--json"], {
    encoding: "utf8",
  });
  expect(status, stderr).toBe(0);
  const { things } = JSON.parse(stdout);
  expect(Object.keys(things)).toEqual(["home", "backup", "request", "response", "sync", "mirror"]);
  for (const table of Object.values(things))
    expect(Object.values(table).some(({ healed }) => healed > 0)).toBe(true);
});
