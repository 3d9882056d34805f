import * as fs from "node:fs";
import { expect, test } from "vitest";
import { hostScene, PASSPHRASE } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

/** Rescues the medium `old`, and gives a console that was started after that. */
async function afterRescue() {
  const scene = hostScene();
  scene.copy("papers", "media/old");
  const first = openConsole(scene);
  await first.choose("Rescue a disk or folder");
  await first.choose("Files on a USB stick");
  await first.choose("old");
  await first.choose("\\[All of this folder");
  await first.choose("Go on to the review");
  await first.signWith(PASSPHRASE);
  await first.sees("RESCUED FROM");
  first.stage.leave();
  await first.closed;
  return { scene, operator: openConsole(scene) };
}

async function beginRestore(operator) {
  await operator.choose("Receipts and files");
  await operator.choose("Restore rescued files");
  await operator.answer("Which rescue?");
  await operator.sees("Which USB stick gets them?");
}

test("a restore preselects no source and no medium with other files, and a source takes a typed word", async () => {
  const { scene, operator } = await afterRescue();
  scene.write({ "media/other/diary.txt": "never rescued here" });
  const before = scene.state();
  await beginRestore(operator);
  await operator.sees(/1 old RESCUED FROM.* 2 other .*► 3 Another folder/);
  fs.mkdirSync(scene.path("media/spare"));
  await operator.sees("► 3 spare");
  scene.remove("media/spare");

  await operator.choose("old");
  expect(await operator.read()).toMatch(/This disk was rescued from on \d{4}/);
  await operator.answer('Type "write"', "yes");
  await operator.sees('Only the word "write" goes on');
  await operator.press(KEYS.escape);
  await operator.sees("► 3 Another folder");
  expect(scene.state()).toEqual(before);

  await operator.choose("old");
  await operator.approve("write");
  await operator.unlock();
  await operator.sees("Restored 2 files");
  expect(scene.files("media/old")).toHaveLength(4);
});

test("a backup, a response and a saved receipt ask for the word too, and reading does not", async () => {
  const { scene, operator } = await afterRescue();
  scene.ok("request rescue papers --trust trust.yaml --to media/old");
  const before = scene.state();
  const asksAndLeaves = async (prompt) => {
    await operator.sees(prompt);
    expect(operator.text).not.toMatch(/► \d old/);
    await operator.choose("old");
    if (prompt.includes("backup")) await operator.choose("Use it anyway");
    await operator.sees("This disk was rescued from");
    while (!operator.text.includes("Rehearse")) await operator.press(KEYS.escape);
  };
  await operator.choose("Answer a request");
  await asksAndLeaves("Which USB stick holds the request?");
  await operator.choose("Keys and backups");
  await operator.choose("Back up");
  await asksAndLeaves("Which USB stick gets the backup?");
  await operator.choose("Receipts and files");
  await operator.choose("Save a receipt");
  await operator.answer("Which receipt?");
  await asksAndLeaves("Which USB stick");

  await operator.choose("Rescue a disk or folder");
  await operator.choose("Files on a USB stick");
  await operator.answer("► 1 old");
  await operator.sees("What is to be rescued?");
  expect(scene.state()).toEqual(before);
});

test("Escape goes back one question in a rescue, and what was said of one source is not said of the next", async () => {
  const scene = hostScene();
  scene.write({ "media/old/first.txt": "1", "media/old/second.txt": "2" });
  const operator = openConsole(scene);
  await operator.through("Rescue a disk or folder", "Files on a USB stick", "old", "first.txt", "Intent");
  await operator.answer("Why is this rescued?", "of the first");
  for (const screen of [/Intent of the first/, "Why is this rescued?", "Intent none"]) {
    await operator.sees(screen);
    await operator.press(KEYS.escape);
    if (screen !== "Intent none") expect(operator.text).not.toContain("What is to be rescued?");
  }
  await operator.choose("second.txt");
  await operator.sees("Intent none");
});

test("a source that takes the place of the chosen medium is not written to", async () => {
  const { scene, operator } = await afterRescue();
  fs.mkdirSync(scene.path("media/spare"));
  await beginRestore(operator);
  await operator.choose("spare");
  await operator.sees("Passphrase for");
  scene.remove("media/spare");
  fs.symlinkSync("old", scene.path("media/spare"));
  await operator.unlock();
  await operator.sees("device.rescued-from");
  expect(scene.files("media/old")).toHaveLength(2);
});
