/** What only a real terminal shows: secrets that leave no trace, the count of a wait, and a console that starts again. */
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { hostScene, PASSPHRASE } from "../../support/cli.ts";
import { Terminal } from "../terminal.ts";

function open(scene, command, env = {}) {
  const terminal = new Terminal(command.split(" "), { cwd: scene.dir, env: { ...scene.env, ...env } });
  onTestFinished(() => terminal.close());
  return terminal;
}

const gridOn = (terminal) => [...terminal.screen().matchAll(/ \d\d?\. ([a-z]+)/g)].map(([, word]) => word);

test("shares are shown, typed back and corrected a word at a time, at the prompt and in the console", async () => {
  const scene = hostScene();
  fs.mkdirSync(scene.path("media/safe"), { recursive: true });
  const backup = open(scene, "--home host backup media/safe --shares 2-of-2 --yes");
  const shares = [];
  for (const number of [1, 2]) {
    await backup.answer(`Share ${number} of 2: press Enter`);
    await backup.sees(new RegExp(`SECRET: SHARE ${number} of 2 .*Write the words down`));
    shares.push(gridOn(backup));
    backup.press("Enter");
    await backup.sees(`Now read share ${number}`);
    expect(gridOn(backup)).toEqual([]);
    await backup.answer(">", shares.at(-1).with(11, "oops").join(" "));
    await backup.answer(/word 12 is not in the word list.*The correction:/, `12 ${shares.at(-1)[11]}`);
  }
  await backup.sees("exit 0, terminal restored");
  expect(backup.screen("-S", "-")).not.toMatch(new RegExp(`${shares[0][4]}\\W[^a-z]*${shares[0][5]}`));

  const [first, second] = shares;
  const drill = open(scene, "--home host recover media/safe --type-shares --drill");
  await drill.answer(/Still needed: 2.*>/, first.with(4, first[4] === "acid" ? "zero" : "acid").join(" "));
  await drill.answer(/word 5 seems to be wrong.*The correction:/, `5 ${first[4]}`);
  await drill.answer(/Still needed: 1.*>/, second.join(" "));
  await drill.sees("exit 0, terminal restored");

  const operator = open(scene, "--home host console --media media", { TERM: "linux" });
  for (const label of ["Keys and backups", "Test a backup", "safe", "Paper shares"])
    await operator.choose(label);
  await operator.answer(/SECRET.*Still needed: 2/, second.slice(0, -1).join(" "));
  await operator.answer("it has 19 words", `20 ${second[19]}`);
  await operator.answer("Still needed: 1", first.join(" "));
  await operator.sees("shares 1, 2");
});

test("a wait is counted while the console's own thread is held, and the count then goes", async () => {
  const scene = hostScene();
  const terminal = open(scene, "--home host console", { XDG_RUNTIME_DIR: scene.dir });
  await terminal.choose("This machine");
  await terminal.choose("Correct the clock");
  // The console writes its correction here, and a pipe holds it until somebody reads.
  execFileSync("mkfifo", [scene.path("asl-clock-correction")]);
  await terminal.answer("The true date", "2031-04-27 14:05");
  await terminal.sees("Working: 2 s");
  scene.read("asl-clock-correction");
  await terminal.sees(/The clock is corrected.* ─{78} /);
});

test("a corrected clock is still corrected when the console starts again, and can be confirmed", async () => {
  const scene = hostScene();
  const start = () => open(scene, "--home host console", { XDG_RUNTIME_DIR: scene.dir });
  const first = start();
  await first.choose("This machine");
  await first.choose("Correct the clock");
  await first.answer("The true date", "2025-06-01 12:00");
  await first.sees("The clock is corrected");
  first.press("C-c");
  await first.sees("exit 0");

  const second = start();
  await second.sees(
    /2025-06-01 12:0\d UTC \(corrected\).*behind the latest time.*"Confirm the clock" \(press o\)/,
  );
  second.press("o");
  await second.sees(/Is the clock right\? ► 1 No/);
  await second.choose("Yes");
  await second.approve();
  await second.answer("Passphrase for", PASSPHRASE);
  await second.answer("The clock is judged from 2025-06-01");
  await second.sees("Last receipts");
  expect(second.screen()).not.toContain("behind the latest time");
});

test("a rescued file is found by its name, and restored alone", async () => {
  const scene = hostScene();
  scene.ok("--home host rescue papers --intent Attic --yes");
  fs.mkdirSync(scene.path("media/spare"), { recursive: true });
  const terminal = open(scene, "--home host console --media media");
  await terminal.choose("Receipts and files");
  await terminal.choose("Search rescued files");
  await terminal.answer("Search Attic for", "DEED");
  await terminal.answer("Passphrase for", PASSPHRASE);
  for (const label of ["deed.txt", "Restore it", "spare"]) await terminal.choose(label);
  await terminal.sees("safe to pull");
  expect(scene.files("media/spare").map((path) => scene.read(path))).toEqual([scene.read("papers/deed.txt")]);
});
