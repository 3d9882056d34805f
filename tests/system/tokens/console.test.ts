/** Tokens where there is no shell: the console, and the command line's prompt on a real terminal. */
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { hostScene, Scene } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";
import { PIN, softHsm } from "../../support/tokens.ts";
import { Terminal } from "../terminal.ts";

const LOCK_PASSPHRASE = "heron Gravel 81 cello marble thistle";

let hsm;
beforeAll(() => {
  hsm = softHsm("first", "second", "third", "practice");
  for (const [variable, value] of Object.entries(hsm.env)) vi.stubEnv(variable, value);
});
afterAll(() => hsm.close());

const keysOn = (label) => hsm.tool(label, "--list-objects --type privkey").match(/(?<=ID: +)\w+/g) ?? [];

async function through(operator, ...labels) {
  for (const label of labels) await operator.choose(label);
}

it("names the key that a declined genesis leaves, and adopts it the next time", async () => {
  const scene = new Scene();
  const operator = openConsole(scene);
  const toKeys = async () => {
    await operator.choose("Create the authority");
    await through(operator, "Choose root by root", "One", "A key on a token", "first");
  };
  await toKeys();
  await operator.choose("Generate a new key");
  await operator.answer("Name of the authority", "Example");
  await operator.approve("generate");
  await operator.answer("PIN of the token first", PIN);
  await operator.read();
  await operator.press(KEYS.escape);
  const [id] = keysOn("first");
  await operator.sees(`The new key ${id} stays on the token "first"`);

  await toKeys();
  await operator.choose(`Adopt id ${id}`);
  await operator.answer("Name of the authority", "Example");
  await operator.answer("PIN of the token first", PIN);
  expect(await operator.approve()).toContain('on the token "first"');
  await operator.newPassphrase("mule Tundra 47 oboe quartz lichen");
  await operator.answer("PIN of the token first", PIN);
  await operator.sees("[Trust file]");
  expect(keysOn("first")).toEqual([id]);
  expect(scene.ok("--home host root list").roots).toMatchObject([{ kept: "token" }]);
});

it("rotates onto a token's P-256 key with its lock key, after a wrong PIN that changes nothing", async () => {
  hsm.tool("second", "--keypairgen --key-type EC:prime256v1 --id 0c");
  const scene = hostScene();
  scene.ok("--home host ca create fleet --ssh --yes");
  const operator = openConsole(scene);
  const toPin = async (pin) => {
    await through(
      operator,
      "Keys and backups",
      "Offline roots",
      "Replace the roots",
      "Choose root by root",
      "One",
    );
    await through(operator, "A key on a token", "Look again", "second", "Adopt a key by its id");
    await operator.answer("The key's id", "0c");
    await operator.answer("PIN of the token second", pin);
  };
  const before = scene.state();
  await toPin("000000");
  await operator.answer("[token.wrong-pin]");
  expect(scene.state()).toEqual(before);

  await toPin(PIN);
  await operator.choose("Make one now");
  await operator.answer("PIN of the token second", PIN);
  await operator.newPassphrase(LOCK_PASSPHRASE);
  expect(await operator.approve()).toContain("not a root yet");
  await operator.unlock();
  expect(await operator.approve()).toContain("0.1.0 cannot verify");
  await operator.unlock();
  await operator.answer("PIN of the token second", PIN);
  await operator.answer("Passphrase for the lock key of the offline root", LOCK_PASSPHRASE);
  await operator.done();
  expect(scene.ok("--home host root list")).toMatchObject({ version: 2, roots: [{ kept: "token" }] });
  expect(scene.ok("--home host ca show fleet").custody).toContain("lock key");
});

it("leaves a token's PIN as it is in a rehearsal, whose roots are thrown away", async () => {
  hsm.tool("practice", "--keypairgen --key-type EC:prime256v1 --id 0d");
  const scene = new Scene();
  scene.ok("--home host genesis --name Example --roots 2 --threshold 2 --yes");
  const operator = openConsole(scene);
  operator.context.rehearsal = true;
  await through(operator, "CAs and signers", "Create a CA", "An SSH authority");
  await operator.answer("What this machine calls it", "fleet");
  await through(operator, "p256", "On a token", "practice", "Adopt id 0d");
  await operator.sees(/Who can sign|PIN of the token/);
  expect(operator.text).not.toContain("custodians together");
  await operator.answer("PIN of the token practice", PIN);
  await operator.approve();
  await operator.unlock();
  await operator.sees("Which USB stick gets REHEARSAL-fleet.pub");
  expect(keysOn("practice")).toEqual(["0d"]);
});

it("asks a terminal for the PIN, and does not show it", async () => {
  const scene = new Scene();
  const args = "--home host root new key.yaml --token third".split(" ");
  const terminal = new Terminal(args, { cwd: scene.dir, env: { ...scene.env, ...hsm.env } });
  onTestFinished(() => terminal.close());
  await terminal.answer('PIN of token "third"', PIN);
  await terminal.sees("exit 0, terminal restored");
  expect(terminal.screen()).toContain(`key ${keysOn("third")[0]} on token`);
  expect(terminal.screen()).not.toContain(PIN);
});

it("takes the PIN in the console on a real terminal, as stars, and warns that a token locks", async () => {
  const scene = new Scene();
  const terminal = new Terminal(["--home", "host", "console"], {
    cwd: scene.dir,
    env: { ...scene.env, ...hsm.env },
  });
  onTestFinished(() => terminal.close());
  const labels = [
    "Create the authority",
    "Choose root by root",
    "One",
    "A key on a token",
    "third",
    "Generate",
  ];
  for (const label of labels) await terminal.choose(label);
  await terminal.answer("Name of the authority", "Example");
  await terminal.answer('Type "generate"', "generate");
  await terminal.sees(/locks itself.*PIN of the token third/);
  terminal.press("-l", PIN);
  await terminal.sees(`> ${"*".repeat(PIN.length)}`);
  expect(terminal.screen("-S", "-")).not.toContain(PIN);
  terminal.press("Enter");
  await terminal.sees('on the token "third"');
});
