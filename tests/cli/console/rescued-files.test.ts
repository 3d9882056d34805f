import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { hostScene, prepared } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

const twoRescues = prepared(() => {
  const scene = hostScene();
  scene.write({ "photos/1974/Harbour.JPG": "a harbour", "photos/1975/hill.jpg": "a hill" });
  const before = scene.files("host");
  scene.ok(["--home", "host", "rescue", "papers", "--intent", "The attic", "--yes"]);
  const blocks = scene.files("host").filter((path) => path.includes("/blocks/") && !before.includes(path));
  scene.write({ "attic-blocks": blocks.join("\n") });
  scene.ok("--home host rescue photos --origin me.example/camera --yes");
  mkdirSync(scene.path("media/spare"), { recursive: true });
  return scene;
});

const restored = (scene) => scene.files("media/spare").map((path) => path.replace(/.*restored-\w+\//, ""));

test("a rescue is chosen by its name, and single files of it add up in one folder", async () => {
  const scene = twoRescues();
  const operator = openConsole(scene);
  await operator.through("Receipts and files", "Browse rescued files");
  await operator.sees(/1 me.example\/camera .* 2 files.*2 The attic/);
  await operator.choose("The attic");
  await operator.unlock();
  await operator.through("letters/", "1974.txt");
  await operator.sees(/Rescue The attic Path \/letters\/1974.txt .*SHA-256/);
  await operator.through("Restore it", "spare");
  await operator.answer("Restored 1 file");
  expect(restored(scene)).toEqual(["letters/1974.txt"]);

  for (const page of ["What is to be done", "In The attic: /letters"]) {
    await operator.sees(page);
    await operator.press(KEYS.escape);
  }
  await operator.sees("► 3 letters/");
  mkdirSync(scene.path("media/blank"));
  await operator.through("deed.txt", "Restore it");
  await operator.sees("blank");
  await operator.answer(/► \d spare/);
  await operator.sees("Restored 1 file");
  expect(restored(scene)).toEqual(["deed.txt", "letters/1974.txt"]);
  expect(scene.files("media/spare").map((path) => scene.read(path))).toEqual(
    ["deed.txt", "letters/1974.txt"].map((path) => scene.read(`papers/${path}`)),
  );
});

test("a search goes through every rescue, and a folder that it finds is restored", async () => {
  const scene = twoRescues();
  const operator = openConsole(scene);
  await operator.through("Receipts and files", "Search rescued files");
  await operator.answer("Search 2 rescues for", "1974");
  await operator.unlock();
  await operator.sees(/1 1974\/ folder, in me.example\/camera 2 1974.txt .*, in The attic/);
  await operator.through("1974/", "\\[Restore this folder", "spare");
  await operator.answer("Restored 1 file");
  expect(restored(scene)).toEqual(["1974/Harbour.JPG"]);

  await operator.choose("\\[Search this rescue");
  await operator.answer("Search me.example/camera for", "deed");
  await operator.sees("Nothing has such a name");
});

test("a rescue that is damaged in the store is named, and not passed over in silence", async () => {
  const scene = twoRescues();
  const { id } = scene.ok("--home host domain show personal");
  const operator = openConsole(scene);
  await operator.through("Receipts and files", "Search rescued files");
  await operator.sees("Search 2 rescues");
  for (const path of scene.files(`host/domains/${id}/blocks`)) scene.remove(path);
  await operator.answer("Search 2 rescues", "deed");
  await operator.sees(/Passphrase for|could not be searched/);
  if (operator.text.includes("Passphrase for")) await operator.unlock();
  await operator.sees(/2 rescues could not be searched whole.*The attic: /);
});

test("a receipt that cannot be read is named where its rescue would be found or listed", async () => {
  const scene = twoRescues();
  const [, { key }] = scene.ok("--home host receipts").receipts;
  const { id } = scene.ok("--home host domain show authority");
  for (const path of scene.read("attic-blocks").split("\n")) if (path.includes(id)) scene.remove(path);
  const operator = openConsole(scene);
  await operator.through("Receipts and files", "Search rescued files");
  await operator.answer(/Search .* for/, "deed");
  await operator.unlock();
  await operator.sees("Nothing has such a name");
  expect(operator.text).toContain(`Receipt ${key.slice(0, 12)}`);
  await operator.press(KEYS.escape);
  await operator.through("Receipts and files", "Restore rescued files");
  await operator.sees(/cannot be read.*Which rescue/);
});
