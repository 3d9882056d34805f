import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { hostScene, PASSPHRASE, Scene } from "../../support/cli.ts";
import { BINARY, Terminal } from "../terminal.ts";

const PHRASE = "seven herons fold the northern linen";
const CONSOLE = ["--home", "host", "console", "--media", "media"];

function open(scene, args, env = {}, size = {}) {
  const terminal = new Terminal(args, { cwd: scene.dir, env: { ...scene.env, ...env }, ...size });
  onTestFinished(() => terminal.close());
  return terminal;
}

/** Draws the half blocks as light on a dark screen, and has zbar read the picture. */
function scanned(scene, screen) {
  const rows = screen.split("\n").flatMap((line) => {
    const cells = line.padEnd(40).slice(0, 35).split("");
    return ["█▀", "█▄"].map((lit) =>
      cells.map((cell) => (lit.includes(cell) ? "0 " : "1 ").repeat(4)).join(""),
    );
  });
  scene.write({
    "screen.pbm": `P1\n140 ${rows.length * 4}\n${rows.map((row) => `${row}\n`.repeat(4)).join("")}`,
  });
  return execFileSync("zbarimg", ["--quiet", "--raw", "--nodbus", scene.path("screen.pbm")], {
    encoding: "utf8",
  }).trim();
}

test("genesis, an admission, a declined review, a rescue and Ctrl-C, on the Linux console's terms", async () => {
  const scene = Object.assign(new Scene(), { program: [BINARY] });
  scene.write({ passphrase: PHRASE, "papers/deed.txt": "the only copy\n", "media/blue/note": "" });
  const terminal = open(scene, CONSOLE, { TERM: "linux" });
  await terminal.genesis("Example Org", PHRASE, "blue");
  // On the Linux console, a bright colour would leave bold on for the next title.
  expect(terminal.screen("-e")).toContain("\x1b[40m");
  expect(terminal.screen("-e")).not.toMatch(/\[9[0-7]m/);
  const code = scanned(scene, terminal.screen());
  expect(code.toLowerCase()).toBe(scene.ok("--home host status").fingerprint);
  terminal.press("Enter");
  await terminal.choose("Later");

  scene.ok("--home node domain create studio");
  scene.ok("--home node request admission --trust media/blue/trust.yaml --to media/green");
  await terminal.sees("asks for admission");
  await terminal.choose("Answer a request");
  await terminal.choose("green");
  await terminal.choose("Admit in full");
  await terminal.approve();
  await terminal.answer("Passphrase for", PHRASE);
  await terminal.answer("safe to pull");
  expect(scene.ok(`verify media/green --fingerprint ${code}`).outcome).toBe("ACCEPTED");

  scene.ok("--home node accept media/green --trust media/blue/trust.yaml");
  scene.ok("--home node request rescue papers --trust media/blue/trust.yaml --to media/red");
  const before = scene.state();
  await terminal.sees(/asks for rescue of .* \(admitted\)/);
  await terminal.choose("Answer a request");
  await terminal.choose("red");
  await terminal.answer("Passphrase for", `${PHRASE}\r\rsign\rsign`);
  await terminal.read();
  terminal.press("Escape");
  await terminal.sees("Which USB stick holds the request?");
  expect(scene.state()).toEqual(before);

  await terminal.choose("red");
  await terminal.answer("Passphrase for", PHRASE);
  await terminal.approve();
  await terminal.sees("safe to pull");
  expect(scene.ok("verify media/red --trust media/blue/trust.yaml --against papers").valid).toBe(true);

  terminal.press("C-c");
  await terminal.sees(/Stored 1 file.*exit 0, terminal restored/);
  expect(terminal.screen("-S", "-")).not.toContain("herons");
});

test("a bare asl opens the console, and Ctrl-C in a long rescue signs nothing", async () => {
  const scene = hostScene();
  scene.write({ "disk/image": "" });
  fs.truncateSync(scene.path("disk/image"), 2 ** 39);
  const terminal = open(scene, ["--home", "host"]);
  await terminal.choose("Rescue a disk or folder");
  await terminal.choose("A folder or file");
  await terminal.sees("[Type a path]");
  terminal.press("Down", "Enter");
  await terminal.answer("starts from", "disk");
  await terminal.choose("Go on to the review");
  await terminal.approve();
  await terminal.answer("Passphrase for", PASSPHRASE);
  await terminal.sees(/\d+% .* of 512(\.0)? GiB, .*\/s, .* left/);
  terminal.press("C-c");
  await terminal.sees(/Stopped on request.*exit 0, terminal restored/);
  expect(scene.ok("--home host receipts").receipts).toHaveLength(1);
  expect(scene.ok("--home host audit").findings).toEqual([]);
});

test("with NO_COLOR on a serial line it sets no colour, and follows the window's size", async () => {
  const terminal = open(
    hostScene(),
    ["--home", "host"],
    { NO_COLOR: "1", TERM: "vt220" },
    { columns: 120, rows: 40 },
  );
  await terminal.sees("► 1 Answer a request");
  expect(terminal.screen("-e")).not.toContain("\x1b");
  terminal.tmux("resize-window", "-x", "80", "-y", "24");
  await terminal.sees(/^ asl │ Example State .* ─{78} ↑↓/);
  await terminal.choose("Quit");
  await terminal.sees("exit 0, terminal restored");
});
