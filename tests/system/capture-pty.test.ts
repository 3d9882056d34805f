import { expect, test } from "vitest";
import { hostScene } from "../support/cli.ts";

test("--pty gives a shell a terminal, and records what that shows", () => {
  const scene = hostScene();
  const input = 'test -t 0 && test -t 1 && echo "on a $((6 * 7))-column terminal, as $1"\nexit 9\n';
  const command = [
    "--home",
    "host",
    "capture",
    "--pty",
    "--receipt",
    "shell.per",
    "--",
    "sh",
    "-s",
    "it's me",
  ];
  const { status, stdout } = scene.run(command, { input });
  expect(status).toBe(9);
  expect(stdout).toContain("on a 42-column terminal, as it's me\r\n");
  scene.ok("--home host restore shell.per seen");
  expect(scene.read("seen/stdout")).toBe(stdout);
});
