/** Runs the examples of docs/programs.md as they stand. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hostScene } from "../../support/cli.ts";

const page = readFileSync(join(import.meta.dirname, "../../../docs/programs.md"), "utf8");
const SEPARATOR = "=== next command ===\n";

const patternOf = (shown) =>
  new RegExp(
    `^${shown.replace(/[\\^$*+?()[\]{}|]/g, "\\$&").replace(/^\.\.\.\n|\.\.\.|\./gm, (dots) => ({ ".": "\\.", "...": ".*" })[dots] ?? "(.*\\n)*")}$`,
  );

test("the manual's examples give what it shows", () => {
  const scene = hostScene();
  for (const [, name, text] of page.matchAll(/^```yaml (\S+)\n([^]*?)^```/gm)) scene.write({ [name]: text });
  const examples = Array.from(page.matchAll(/^```console\n([^]*?)^```/gm), ([, block]) =>
    Array.from(block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm), ([, command, shown]) => ({
      command,
      shown,
    })),
  ).flat();
  expect(examples.length).toBeGreaterThan(15);

  const script = [
    `set -e; asl() { ${scene.program.map((word) => `'${word}'`).join(" ")} "$@"; }`,
    ...examples.map(({ command }) => `${command}\nprintf '${SEPARATOR}'`),
  ].join("\n");
  const env = { ...scene.env, ASL_HOME: "host", RECIPIENT: scene.recipient };
  const { status, stdout, stderr } = spawnSync("sh", ["-c", script], {
    cwd: scene.dir,
    env,
    encoding: "utf8",
  });
  expect(status, stderr).toBe(0);
  const printed = stdout.split(SEPARATOR);
  for (const [index, { command, shown }] of examples.entries())
    expect(printed[index], command).toMatch(patternOf(shown));
});
