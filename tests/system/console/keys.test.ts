import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { expect, test, vi } from "vitest";
import { hostScene, PASSPHRASE } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

const PHRASE = "seven herons fold the northern linen";

async function through(operator, ...labels) {
  for (const label of labels) await operator.choose(label);
}

test("the passphrase changes, and then a key and the roots", async () => {
  const scene = hostScene();
  const operator = openConsole(scene);
  await through(operator, "Keys and backups", "Change a passphrase", "The operator's");
  await operator.unlock();
  await operator.approve();
  await operator.newPassphrase(PHRASE);
  await operator.done();

  await through(operator, "Keys and backups", "Replace a domain's keys", "personal", "The everyday");
  await operator.signWith(PHRASE);
  await through(operator, "Keys and backups", "Offline roots", "Replace the roots", "As many people");
  await operator.signWith(PHRASE);

  scene.refuses("--home host domain create second --yes", 6, "passphrase.wrong");
  scene.write({ passphrase: PHRASE });
  scene.ok("--home host domain create second --yes");
  expect(scene.ok("--home host receipts").receipts).toHaveLength(5);
  expect(scene.ok("--home host root list").version).toBe(2);
});

test("a new root beside a kept one gets a passphrase of its own, under the number that it will have", async () => {
  const scene = hostScene();
  const [kept] = scene.ok("--home host root list").roots;
  const operator = openConsole(scene);
  await through(operator, "Keys and backups", "Offline roots", "Replace the roots", "Choose root by root");
  await through(operator, "Two", "Two", "Keep root 1", "A new key");
  await operator.approve();
  await operator.unlock();
  await operator.sees(/Choose a passphrase|\[Done\]/);
  const asked = operator.text;
  expect(asked).toContain("Choose a passphrase");
  await operator.newPassphrase(PHRASE);
  await operator.sees("[Done]");
  const place = scene.ok("--home host root list").roots.findIndex(({ key }) => key === kept.key) + 1;
  expect(asked).toContain(`passphrase for offline root ${3 - place} of 2`);
  expect(operator.text.replaceAll("! ", "")).toContain(
    `What was the offline root is now offline root ${place} of 2`,
  );
});

test("a kept root is asked for by the number on its paper, and one that was passed over again after Escape", async () => {
  const scene = hostScene();
  scene.ok("--home host rotate root --roots 3 --yes");
  const operator = openConsole(scene);
  await through(operator, "Keys and backups", "Offline roots", "Replace the roots", "Choose root by root");
  await through(operator, "One", "Keep root 3");
  await operator.approve();
  await operator.unlock();
  await operator.answer("root 1 of 3");
  await operator.sees("root 2 of 3");
  await operator.press(KEYS.escape);
  await operator.approve();
  for (const number of [1, 2, 3]) {
    await operator.sees("Passphrase for");
    expect(operator.text).toContain(`offline root ${number} of 3`);
    await operator.press(`${PASSPHRASE}\r`);
    await vi.waitFor(() => expect(operator.text).not.toContain(`root ${number} of 3 >`));
  }
  await operator.sees("What was offline root 3 of 3");
});

test("a lost vault is repaired although an older backup's passphrase is forgotten", async () => {
  const scene = hostScene();
  scene.ok("--home host backup media/safe --yes");
  scene.write({ next: PHRASE });
  scene.ok("--home host passphrase --new-passphrase-file next --yes");
  scene.write({ passphrase: PHRASE });
  scene.ok("--home host backup media/safe --yes");
  for (const path of scene.files("host/host/vault")) if (path.includes("operator")) scene.remove(path);
  const operator = openConsole(scene);
  await through(operator, "This machine", "Repair the store", "Yes", "safe");
  await operator.unlock(PHRASE);
  await operator.sees(/go on without it|Passphrase for the operator vault > ─/);
  expect(operator.text).toContain("go on without it");
  await operator.answer("The passphrase at that time");
  await operator.sees("now finds nothing wrong");
});

test("a rescue is forgotten and a domain re-encrypted, each by its own word", async () => {
  const scene = hostScene();
  scene.ok("--home host rescue papers --receipt papers.per --yes");
  const operator = openConsole(scene);
  await through(operator, "Receipts and files", "Forget a rescue", "20");
  await operator.signWith(PASSPHRASE, "delete");
  scene.refuses("--home host restore papers.per out", 5, "receipt.forgotten");

  await through(operator, "Keys and backups", "Replace a domain's keys", "personal", "All, and re-encrypt");
  await operator.signWith(PASSPHRASE, "reencrypt");
  expect(scene.ok("--home host receipts").receipts.at(-1).ceremony).toBe("rotate-domain");
});

test("a root moves to a custodian's machine, with media alone", async () => {
  const scene = hostScene();
  fs.mkdirSync(scene.path("media/courier"), { recursive: true });
  const custodian = openConsole(scene, { home: "carol" });
  await through(custodian, "Keys and backups", "Offline roots", "Make a custodian's key", "On this machine");
  await custodian.approve("make");
  await custodian.newPassphrase(PHRASE);
  await custodian.sees("Which USB stick gets the public key?");
  await custodian.press(KEYS.escape);
  await custodian.sees(/is kept here.*"Make a custodian's key" \(press m\)/);
  await custodian.press("m");
  await custodian.choose("Write the public file of");
  await custodian.answer("Passphrase for the offline root", PHRASE);
  await custodian.choose("courier");
  await custodian.done();
  expect(scene.files("carol").filter((path) => path.endsWith(".age"))).toHaveLength(1);

  const host = openConsole(scene);
  const roots = (...labels) => through(host, "Keys and backups", "Offline roots", ...labels);
  await roots("Replace the roots", "Choose root by root", "One", "A custodian's", "courier", "root-key-");
  await host.approve();
  await host.unlock();
  await host.answer(/\[roots.waiting\] It is kept as a proposal.*Offline roots/);
  await roots("Send what waits", "courier");
  await host.answer("1 more must sign");

  await through(custodian, "Keys and backups", "Offline roots", "Sign as a custodian", "courier");
  await custodian.signWith(PHRASE);
  await roots("Take in signatures", "courier");
  await host.answer("signatures are taken in");
  await roots("Replace the roots", "As many people");
  await host.signWith(PASSPHRASE);
  expect(scene.ok("--home host root list")).toMatchObject({ version: 2, roots: [{ kept: "elsewhere" }] });

  await through(custodian, "Keys and backups", "Offline roots", "Make a lock key");
  await custodian.answer("Passphrase for the offline root", PHRASE);
  await custodian.newPassphrase(`${PHRASE} again`);
  await custodian.choose("courier");
  await custodian.answer('choose "Add lock keys"');
  await roots("Add lock keys", "Read one", "courier", "lock-key-");
  await host.signWith(PASSPHRASE);
  scene.write({ lock: `${PHRASE} again\n` });
  scene.ok("--home host ca create fleet --ssh --root-passphrase-file lock --yes");
});

test("a rescue is traced, published and exported, and another host pins and imports it", async () => {
  const scene = hostScene();
  fs.mkdirSync(scene.path("media/courier"), { recursive: true });
  const { tree } = scene.ok("--home host rescue papers --yes");
  scene.ok("--home other genesis --name Other --yes");
  const host = openConsole(scene);
  await through(host, "Receipts and files", "Trace a receipt");
  await host.answer("Which receipt?");
  await host.choose("Its output");
  await host.unlock();
  await host.answer(tree.slice(0, 8));
  await through(host, "Domains", "Exchange", "Publish or hide", "Publish", "The files of a rescue");
  await host.answer("Which rescue?");
  await host.signWith(PASSPHRASE);
  await through(host, "Domains", "Exchange", "Export", "courier");
  await host.signWith(PASSPHRASE);

  const other = openConsole(scene, { home: "other" });
  await through(other, "Domains", "Exchange", "Pin a foreign", "A USB stick with", "courier");
  await other.signWith(PASSPHRASE);
  await through(other, "Domains", "Exchange", "Import", "courier");
  await other.signWith(PASSPHRASE);
  expect(
    createHash("sha256")
      .update(scene.run(`--home other get ${tree}`).bytes)
      .digest("hex"),
  ).toBe(tree);
  expect(scene.ok("--home other receipts").receipts.at(-1).ceremony).toBe("import");
});

test("a fork is recorded from the other branch's trust file", async () => {
  const scene = hostScene();
  scene.copy("host", "clone");
  scene.ok("--home host rescue papers --yes");
  scene.ok("--home host trust export media/courier/trust.yaml");
  const operator = openConsole(scene, { home: "clone" });
  await through(operator, "Keys and backups", "Record a fork", "Its newest", "courier", "trust.yaml");
  await operator.answer("Why the log forked", "an old backup");
  await operator.signWith(PASSPHRASE);
  expect(scene.ok("--home clone receipts").receipts.at(-1).ceremony).toBe("fork");
});

test("a Common is founded and joined, its witness replaced, and blocks left with that", async () => {
  const scene = hostScene();
  scene.ok("--home node domain create studio");
  scene.ok("--home node request admission --trust trust.yaml --to usb");
  scene.ok("--home host process usb --decision full --yes");
  scene.ok("--home node accept usb --trust trust.yaml");
  scene.ok("--home host trust export trust.yaml");
  scene.ok("--home node pin add trust.yaml --yes");
  for (const medium of ["first", "second", "third", "fourth", "fifth"])
    fs.mkdirSync(scene.path("media", medium), { recursive: true });
  const [host, node] = [openConsole(scene), openConsole(scene, { home: "node" })];
  const common = async (operator, ...labels) => {
    await through(operator, "Domains", "Exchange", "Commons", ...labels);
    await operator.signWith(PASSPHRASE);
  };
  await through(host, "Domains", "Exchange", "Commons", "Found a Common");
  await host.answer("Name of the Common", "town");
  await host.answer("other members", "studio");
  await host.choose("The witness");
  await host.choose("first");
  await host.signWith(PASSPHRASE);
  await common(node, "Join or follow", "first");
  await common(node, "Stand as the witness", "second");
  await common(host, "Endorse", "second holds a witness proposal");
  await common(node, "Put a proposal", "second");
  await common(node, "Emit a snapshot", "The next", "third");
  await common(host, "Join or follow", "third");
  expect(scene.run("--home host witness status").stdout).toMatch(/Witness +studio/);

  await common(host, "Change the members", "Who decides", "A majority", "fourth");
  expect(scene.run("inspect media/fourth").stdout).toMatch(/Proposes +a new policy/);
  scene.ok("--home host put papers/deed.txt --yes");
  await through(host, "Domains", "Exchange", "Newcomers", "Leave or fetch", "Leave blocks", "fifth");
  await host.signWith(PASSPHRASE);
  await through(node, "Domains", "Exchange", "Newcomers", "Review", "fifth holds a newcomer", "Accept it");
  await node.answer("Why", "welcome");
  await node.signWith(PASSPHRASE);
  await through(host, "Domains", "Exchange", "Newcomers", "Take in a decision", "fifth");
  await host.signWith(PASSPHRASE);
  expect(scene.ok("--home host courtesy status --domain personal").blocks[0].host).toBe("held");
});

test("every entry has a number and opens, and Escape returns from it with nothing changed", async () => {
  const scene = hostScene();
  const before = scene.state();
  const operator = openConsole(scene);
  await operator.sees("Last receipts");
  const { stage } = operator;
  const questions = vi.spyOn(stage, "ask");
  // The stage is read, and not the frame, which is drawn later. It is tall, so that no menu scrolls.
  const screen = () =>
    stage
      .draw({ width: 78, height: 40 })
      .lines.map((line) => line.map(({ text }) => text).join(""))
      .join("\n");
  const untilNextQuestion = async (press) => {
    questions.mockClear();
    press();
    await vi.waitUntil(() => questions.mock.calls.length > 0, { timeout: 40_000, interval: 2 });
  };
  const open = (character) => untilNextQuestion(() => stage.press({ character }));
  const opened = [];
  const walk = async (path) => {
    const { title } = stage.heading;
    const entries = [...screen().matchAll(/^[► ] (\d) (.+?)(?:  | ?$)/gm)];
    expect(entries.length, `${title} has more than ten entries`).toBeGreaterThan(0);
    for (const [, digit, label] of entries) {
      if (["Rehearse", "Quit"].includes(label)) continue;
      opened.push(label);
      await open(digit);
      expect(screen()).not.toMatch(/internal error|Last receipts/);
      if (label.endsWith("...")) await walk([...path, digit]);
      await untilNextQuestion(() => stage.back());
      // An error ends at the home screen, and not at the menu that it came from.
      if (screen().includes("Last receipts")) for (const step of path) await open(step);
      expect(stage.heading.title, `after ${label}`).toBe(title);
    }
  };
  await walk([]);
  expect(opened).toEqual(
    expect.arrayContaining(["Free unused room", "Found a Common", "Cross-sign a CA", "Correct the clock"]),
  );
  expect(scene.state()).toEqual(before);
});
