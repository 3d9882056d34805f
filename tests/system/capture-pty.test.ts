import { spawn } from "node:child_process";
import { once } from "node:events";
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

test("--pty does not record a command that a signal ended as a success", async () => {
  const scene = hostScene();
  const [binary, ...first] = scene.program;
  const args = "--home host capture --pty --receipt seen.per -- sh -c".split(" ");
  const child = spawn(binary, [...first, ...args, "echo ready; exec sleep 100"], {
    cwd: scene.dir,
    env: scene.env,
  });
  await once(child.stdout, "data");
  child.kill("SIGTERM");
  expect(await once(child, "close")).toEqual([143, null]);
  scene.ok("--home host restore seen.per seen");
  expect(JSON.parse(scene.read("seen/observation"))).toMatchObject({ exit: 143, signal: "SIGTERM" });
});
