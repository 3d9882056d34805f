import * as fs from "node:fs";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, test, vi } from "vitest";
import { tarSource } from "../../../ceremonies/rescue/source.ts";
import { tarHeader } from "../../../core/codec/tar-write.ts";
import { reportWarning } from "../../../core/protections.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { hostScene, Scene } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

const PHRASE = "seven herons fold the northern linen";

function virginScene() {
  const scene = new Scene();
  scene.write({ passphrase: PHRASE, "media/blue/holiday.jpg": "a photo" });
  return scene;
}

async function toGenesisReview(operator, custody = "One person") {
  await operator.choose("Create the authority");
  await operator.choose(custody);
  await operator.answer("Name of the authority", "Example Org");
}

describe("genesis", () => {
  test("offers post-quantum encryption, and its review says so", async () => {
    const operator = openConsole(virginScene());
    await operator.choose("Create the authority");
    await operator.choose("First, make encryption post-quantum");
    await operator.sees("Encryption will be post-quantum");
    await operator.choose("One person");
    await operator.answer("Name of the authority", "Example Org");
    await operator.sees("ML-KEM-768");
  });

  test("ends with the trust file on a medium, beside another authority's", async () => {
    const scene = virginScene();
    const foreign = hostScene().read("trust.yaml");
    scene.write({ "media/blue/trust.yaml": foreign });
    const operator = openConsole(scene);
    await operator.sees(/State no keys yet.*Store .*Clock .* UTC Network/);
    expect(operator.text).not.toContain("Answer a request");
    await toGenesisReview(operator);
    await operator.approve();
    await operator.newPassphrase(PHRASE);
    await operator.choose("blue");
    await operator.sees("safe to pull");
    const { fingerprint } = scene.ok("--home host status");
    expect(operator.text).toContain(wordsOf(fingerprint));
    await operator.done();
    await operator.choose("Later");
    await operator.sees(/State an authority.*There is no backup.*genesis COMPLETE/);

    expect(scene.read("media/blue/trust.yaml")).toBe(foreign);
    expect(scene.read(`media/blue/trust-${fingerprint.slice(0, 12)}.yaml`)).toContain(fingerprint);
    scene.ok("page page.html");
    expect(scene.read("media/blue/asl-page.html")).toBe(scene.read("page.html"));
    scene.ok("--home host domain create second --yes");
    for (const path of scene.files("host")) expect(scene.bytes(path).includes("herons")).toBe(false);
  });

  test("gives each custodian a passphrase, and any two then sign", async () => {
    const scene = virginScene();
    const operator = openConsole(scene);
    await toGenesisReview(operator, "Three people");
    await operator.approve();
    for (const who of ["", " one", " two", " three"]) await operator.newPassphrase(PHRASE + who);
    await operator.sees("Which USB stick gets");
    await operator.press(KEYS.escape);
    await operator.sees("Nobody can make a request");
    await operator.done();
    await operator.choose("Later");
    await operator.choose("Domains");
    await operator.choose("Create a domain");
    await operator.answer("Name of the domain", "two words");
    await operator.sees(/> two words It/);
    await operator.press("\x15second\r");
    await operator.approve();
    await operator.unlock(PHRASE);
    await operator.answer("root 1 of 3");
    await operator.answer("root 2 of 3", `${PHRASE} two`);
    await operator.answer("root 3 of 3", `${PHRASE} three`);
    await operator.sees("The domain second exists");
  });

  test("writes nothing when Ctrl-C comes at the passphrase", async () => {
    const scene = virginScene();
    const before = scene.state();
    const operator = openConsole(scene);
    await toGenesisReview(operator);
    await operator.approve();
    await operator.sees("Choose a passphrase");
    await operator.press(KEYS.ctrlC);
    await operator.closed;
    expect(scene.state()).toEqual(before);
    expect(operator.context.record).toEqual(["Nothing was stored or signed."]);
  });
});

test("a folder is rescued with the picker, restored, printed and verified", async () => {
  const scene = hostScene();
  scene.copy("papers", "media/old");
  fs.mkdirSync(scene.path("media/spare"));
  const operator = openConsole(scene);
  await operator.choose("Rescue a disk or folder");
  await operator.choose("Files on a USB stick");
  await operator.choose("old");
  await operator.choose("letters/");
  await operator.sees("In /letters");
  await operator.choose("\\[All of this folder");
  await operator.choose("Intent");
  await operator.answer("Why is this rescued?", "Before the move");
  await operator.choose("Origin");
  await operator.answer("Whose machine", "me.example/legacy/laptop");
  await operator.choose("Fields");
  await operator.answer("field's name", "case");
  await operator.answer("its value", "17");
  await operator.choose("Go on to the review");
  expect(await operator.approve()).toMatch(
    /Keeping +extended attributes.*Intent +Before the move.*Origin +me.example\/legacy\/laptop.*Field +case: 17/s,
  );
  await operator.unlock();
  await operator.sees("Rescued 1 file");
  await operator.done();

  const short = scene.ok("--home host receipts").receipts[1].key.slice(0, 12);
  const fromReceipts = async (entry) => {
    await operator.choose("Receipts and files");
    await operator.choose(entry);
  };
  await fromReceipts("Restore rescued files");
  await operator.answer("Which rescue?");
  await operator.choose("spare");
  await operator.unlock();
  await operator.done();
  expect(scene.read(`media/spare/restored-${short}/1974.txt`)).toBe(scene.read("papers/letters/1974.txt"));

  scene.write({ [`media/spare/restored-${short}/1974.txt`]: "a let" });
  await fromReceipts("Restore rescued files");
  await operator.answer("Which rescue?");
  await operator.choose("spare");
  await operator.choose("Go on with that restore");
  await operator.unlock();
  await operator.done();
  expect(scene.read(`media/spare/restored-${short}/1974.txt`)).toBe(scene.read("papers/letters/1974.txt"));

  await fromReceipts("Save a receipt");
  await operator.answer("Which receipt?");
  await operator.choose("spare");
  await fromReceipts("Verify a receipt");
  await operator.choose("This authority");
  await operator.choose("A receipt file");
  await operator.choose("spare");
  await operator.choose(`receipt-${short}.per`);
  await operator.answer("The receipt is valid.");
  expect(scene.read(`media/spare/receipt-${short}.html`)).toContain("Witness: name");

  await fromReceipts("Browse receipts");
  await operator.answer("Which receipt?");
  await operator.sees("Ceremony rescue");
});

test("a DAM is signed, a domain revoked, and the store audited", async () => {
  const scene = hostScene();
  const operator = openConsole(scene);
  await operator.choose("Domains");
  await operator.choose("Sign a DAM");
  await operator.choose("Change the contact");
  await operator.choose("personal");
  await operator.answer("Contact", "the front desk");
  await operator.answer("Description");
  await operator.unlock();
  await operator.approve();
  await operator.done();
  await operator.choose("Domains");
  await operator.choose("Suspend, resume or revoke");
  await operator.choose("Revoke");
  await operator.answer("The reason");
  await operator.approve("revoke");
  await operator.unlock();
  await operator.done();
  expect(scene.ok("--home host domain show personal")).toMatchObject({
    state: "revoked",
    dam: { contact: "the front desk" },
  });

  await operator.choose("This machine");
  await operator.choose("Audit the store");
  await operator.choose("Everything");
  await operator.unlock();
  await operator.sees("The audit found nothing wrong.");
});

test("the audit names a damaged file, and the repair brings it back from a backup", async () => {
  const scene = hostScene();
  scene.ok("--home host rescue papers --yes");
  scene.ok("--home host backup media/safe --with-data --yes");
  const { id } = scene.ok("--home host domain show personal");
  const blocks = scene.files(`host/domains/${id}/blocks`).filter((path) => path.endsWith(".blk"));
  for (const block of blocks) scene.spoil(block);
  const operator = openConsole(scene);
  await operator.choose("This machine");
  await operator.choose("Audit the store");
  await operator.choose("Without the passphrase");
  await operator.answer(/The audit found \d+ errors?\./);
  await operator.choose("This machine");
  await operator.choose("Repair the store");
  await operator.choose("Yes");
  await operator.choose("safe");
  await operator.unlock();
  await operator.sees("now finds nothing wrong");
  expect(scene.ok("--home host audit").findings).toEqual([]);
});

test("a damaged home never offers genesis, reads its media, and says what its backup lacks", async () => {
  const scene = hostScene();
  scene.remove("host/domains");
  scene.copy("trust.yaml", "media/public/trust.yaml");
  const operator = openConsole(scene);
  await operator.sees("[home.authority-lost]");
  expect(operator.text).not.toContain("Create the authority");

  await operator.through(
    "Keys and backups",
    "Back up",
    "public holds a trust file",
    "Use it anyway",
    "Everything",
  );
  await operator.approve();
  await operator.unlock();
  await operator.sees(/It met \d+ problems?\..*safe to pull/);
  await operator.press(KEYS.ctrlC);
  await operator.closed;
  expect(operator.context.record[1]).toMatch(/^It met \d+ problem/);
});

test("a warning shows before the approval and at the end, and Ctrl-C hides neither it nor INCOMPLETE", async () => {
  const scene = hostScene();
  const warning = "The disk was not ejected.";
  const header = tarHeader({ path: Buffer.from("cut"), kind: "file", size: 10 });
  const cut = tarSource("cut.tar", () => Readable.from([header, Buffer.from("0123")]));
  const value = (_, rescue) => (reportWarning(warning), rescue(cut));
  const operator = openConsole(scene, { machine: { rescuePlaces: [{ label: "An odd disk", value }] } });
  await operator.through("Rescue a disk or folder", "An odd disk", "Go on to the review");
  expect(await operator.approve()).toContain(warning);
  await operator.unlock();
  await operator.sees("Receipt words");
  expect(operator.text).toContain(warning);
  await operator.press(KEYS.ctrlC);
  await operator.closed;
  expect(operator.context.record.slice(1)).toEqual([expect.stringMatching(/^INCOMPLETE/), warning]);
});

test("a backup's shares are shown one at a time, typed back, and recover the host", async () => {
  const scene = hostScene();
  fs.mkdirSync(scene.path("media/safe"), { recursive: true });
  scene.copy("trust.yaml", "media/public/trust.yaml");
  const operator = openConsole(scene);
  await operator.sees(/There is no backup.*"Back up" \(press b\)/);
  await operator.press("b");
  await operator.choose("public holds a trust file");
  await operator.sees("meant for other people");
  await operator.choose("Choose another USB stick");
  await operator.choose("safe");
  await operator.choose("Everything");
  await operator.choose("Hand out new shares");
  await operator.answer("How many");
  await operator.approve();
  await operator.unlock();
  // The second holder mistypes a word and goes back to the review. The first is then not shown what was typed.
  for (const number of [1, 2]) {
    await operator.answer(`Share ${number} of 3 Press Enter`);
    await operator.sees(`SECRET: SHARE ${number}`);
    const words = number === 1 ? operator.gridWords : operator.gridWords.with(6, "oops");
    await operator.press(KEYS.enter);
    await operator.answer(`Share ${number}, from the paper`, words.join(" "));
  }
  for (const screen of ["The correction", "Correct the paper"]) {
    await operator.sees(screen);
    await operator.press(KEYS.escape);
  }
  await operator.approve();
  const shares = [];
  for (const number of [1, 2, 3]) {
    await operator.answer(`Share ${number} of 3 Press Enter when only its holder`);
    await operator.sees(`SECRET: SHARE ${number} of 3 Any 2 open a backup of Example`);
    const words = operator.gridWords;
    shares.push(words.join(" "));
    await operator.press(KEYS.enter);
    if (number === 1) {
      await operator.answer("Share 1, from the paper", words.toReversed().join(" "));
      await operator.sees("The correction");
      await operator.press(KEYS.escape);
      await operator.answer("Correct the paper");
    }
    await operator.sees(number === 1 ? "The correction" : `Share ${number}, from the paper`);
    expect(operator.gridWords).not.toEqual(words);
    await operator.press(`${words.join(" ")}\r`);
  }
  await operator.sees("safe to pull");

  const heir = openConsole(scene, { home: "new" });
  await heir.choose("Recover from a backup");
  await heir.choose("safe holds a backup");
  await heir.choose("Paper shares");
  await heir.answer("Still needed: 2", shares[2].split(" ").with(6, "oops").join(" "));
  await heir.answer("word 7 is not in the word list", `7 ${shares[2].split(" ")[6]}`);
  await heir.answer("Still needed: 1", shares[0]);
  await heir.approve();
  await heir.newPassphrase(PHRASE);
  await heir.done();
  expect(scene.ok("--home new status").fingerprint).toBe(scene.ok("--home host status").fingerprint);
});

test("when a hand-out of shares is given up, the operator is told that its papers open nothing", async () => {
  const scene = hostScene();
  fs.mkdirSync(scene.path("media/safe"), { recursive: true });
  const operator = openConsole(scene);
  await operator.through("Keys and backups", "Back up", "safe", "Everything", "Hand out new shares");
  await operator.answer("How many");
  await operator.approve();
  await operator.unlock();
  await operator.answer("Share 1 of 3 Press Enter");
  await operator.sees("SECRET: SHARE 1");
  await operator.press(KEYS.escape);
  await operator.read();
  await operator.press(KEYS.escape);
  await operator.answer("The papers written so far open nothing");
  await operator.sees("How many");
  expect(scene.ok("--home host receipts").receipts).toHaveLength(1);
});

test("a medium with a backup is offered only what it lacks", async () => {
  const scene = hostScene();
  scene.ok("--home host rescue papers --yes");
  scene.ok("--home host backup media/safe --with-data --yes");
  const operator = openConsole(scene);
  await operator.choose("Keys and backups");
  await operator.choose("Back up");
  await operator.choose("safe");
  await operator.choose("Everything that the USB stick lacks");
  await operator.choose("No shares");
  await operator.unlock();
  await operator.sees("BACKUP, which must stay");
  await operator.approve();
  await operator.sees("safe to pull");
  expect(scene.ok("--home host status").backup.copies).toHaveLength(2);
});

test("a rehearsal is marked throughout, offers no real medium, and leaves nothing", async () => {
  const scene = hostScene();
  scene.ok("request rescue papers --trust trust.yaml --to media/red");
  fs.mkdirSync(scene.path("tmp"));
  vi.stubEnv("TMPDIR", scene.path("tmp"));
  const before = scene.state();
  const operator = openConsole(scene);
  await operator.choose("Rehearse");
  await operator.sees("Nothing here is real");
  const first = operator.ink.frames.length;
  await toGenesisReview(operator);
  await operator.approve();
  await operator.newPassphrase(PHRASE);
  await operator.choose("practice-spare");
  await operator.done();
  await operator.choose("Later");
  await operator.choose("Answer a request");
  await operator.sees("practice-rescue");
  expect(operator.text).not.toMatch(/\bred\b|Another folder/);
  await operator.choose("practice-applicant");
  await operator.choose("Admit in full");
  await operator.approve();
  await operator.unlock(PHRASE);
  await operator.done();

  const trust = scene.files("tmp").find((path) => path.endsWith("trust-REHEARSAL.yaml"));
  const verified = scene.run(["verify", `${dirname(trust)}/../practice-applicant`, "--trust", trust]);
  expect(verified.stdout).toContain("This is a REHEARSAL");
  expect(operator.ink.frames.slice(first).filter((frame) => !frame.includes("REHEARSAL"))).toEqual([]);

  await operator.through("This machine", "Correct the clock");
  await operator.answer("The true date", "2031-04-27 14:05");
  await operator.sees("Clock 2031-04-27");
  await operator.choose("End the rehearsal");
  await operator.sees("The rehearsal is over");
  expect(operator.context.clock.uncorrected()).toBeUndefined();
  vi.unstubAllEnvs();
  expect(operator.text).not.toContain("REHEARSAL");
  expect(scene.state()).toEqual(before);
});

describe("from the command line", () => {
  test("the console is refused without a terminal", () => {
    const scene = new Scene();
    scene.refuses("console", 2, "console.no-terminal");
    expect(scene.run([]).status).toBe(2);
  });

  test("a receipt's page keeps a name as text", () => {
    const scene = new Scene();
    const { receipt, words } = scene.ok([
      "--home",
      "host",
      "genesis",
      "--yes",
      "--rehearsal",
      "--name",
      "<script>&",
    ]);
    const page = scene.run(`--home host receipts show ${receipt} --html`).stdout;
    for (const wanted of [
      "&#60;script&#62;&#38;",
      words,
      wordsOf(receipt),
      "Witness: name",
      "REHEARSAL",
      "<svg",
    ])
      expect(page).toContain(wanted);
    expect(page).not.toContain("<script");
  });
});
