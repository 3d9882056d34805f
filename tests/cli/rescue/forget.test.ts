import { randomBytes } from "node:crypto";
import { basename } from "node:path";
import { expect, test } from "vitest";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene, prepared } from "../../support/cli.ts";
import { find, folderOf, photoBlock, recordBlocksOf, rescuedScene } from "../upkeep/scenes.ts";

const H = "--home host";
const SECRET = "rescued by mistake\n";
const isEncrypted = (scene, path) => /\.(blk|seg)$/.test(path) && scene.bytes(path)[10] === 1;
const encryptedFiles = (scene) => scene.files("host").filter((path) => isEncrypted(scene, path));

/** A request brought `papers` with a secret in it, and a later rescue took them without. A backup lies on each side. */
const mistaken = prepared(() => {
  const scene = hostScene();
  scene.write({ "papers/secret.txt": SECRET, "papers/photo": randomBytes(200_000) });
  scene.ok(`${H} backup before --with-data --yes`);
  scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${scene.recipient}`);
  scene.ok(`${H} process usb --yes`);
  scene.copy("usb/RESPONSE/receipt.per", "mistake.per");
  scene.remove("usb/RESPONSE");
  scene.remove("usb/RESPONSE.parity");
  scene.remove("papers/secret.txt");
  scene.remove("papers/photo");
  scene.ok(`${H} rescue papers --receipt papers.per --yes`);
  scene.ok(`${H} backup safe --with-data --yes`);
  return scene;
});

function expectPapers(scene, home = H) {
  scene.ok(`${home} restore papers.per out`);
  expect(scene.read("out/deed.txt")).toBe(scene.read("papers/deed.txt"));
  expect(scene.read("out/letters/1974.txt")).toBe(scene.read("papers/letters/1974.txt"));
  scene.remove("out");
  expect(scene.ok(`${home} audit`)).toMatchObject({ findings: [], warnings: [] });
}

test("a forgotten rescue is gone everywhere, and every command says so", () => {
  const scene = mistaken();
  scene.refuses(`${H} forget mistake.per`, 5, "ceremony.not-approved");
  scene.ok(`${H} trace ${keyOf(SECRET)}`);
  scene.flip(encryptedFiles(scene)[0]);
  scene.ok(`${H} audit --repair`);
  expect(encryptedFiles(scene).some((path) => path.includes("quarantine"))).toBe(true);

  const { forgotten, receipt, backups, kept } = scene.ok(`${H} forget mistake.per --yes`);
  expect(backups).toMatchObject([{ name: "BACKUP", medium: expect.stringMatching(/safe$/) }]);
  expect(Object.keys(kept)).toEqual([scene.ok("verify papers.per --trust trust.yaml").receipt]);
  expect(
    scene.files("host").filter((path) => /quarantine|cache/.test(path) && scene.bytes(path)[10] === 1),
  ).toEqual([]);
  scene.ok(`${H} receipts export ${receipt} forget.per`);
  for (const file of ["forget.per", "mistake.per"]) scene.ok(`verify ${file} --trust trust.yaml`);
  expect(scene.ok(`${H} receipts`).receipts.filter((one) => one.forgotten)).toMatchObject([
    { key: forgotten },
  ]);
  for (const command of [
    "restore mistake.per out",
    "files mistake.per",
    "replay mistake.per",
    "process usb --redeliver --yes",
  ])
    scene.refuses(`${H} ${command}`, 5, "receipt.forgotten");
  for (const when of ["", " --snapshot 2"])
    scene.refuses(`${H} get ${keyOf(SECRET)}${when}`, 1, "artifact.not-found");
  expect(scene.run(`${H} files --all *.txt`)).toMatchObject({
    status: 0,
    stdout: expect.not.stringContaining("secret"),
  });
  expect(scene.ok(`${H} forget mistake.per --yes`).receipt).toBeUndefined();
  scene.refuses(`${H} forget forget.per --yes`, 5, "forget.no-data");
  expect(scene.ok(`${H} gc --orphans --yes`).blocks).toEqual([]);
  scene.ok(`${H} replay papers.per`);
  expectPapers(scene);

  const left = encryptedFiles(scene);
  scene.ok(`${H} audit --repair --from safe`);
  expect(encryptedFiles(scene)).toEqual(left);
  scene.ok(`${H} backup safe --incremental --yes`);
  scene.ok("--home again recover safe --yes");
  scene.refuses("--home again restore mistake.per out", 5, "receipt.forgotten");
  expectPapers(scene, "--home again");

  for (const path of left.filter((one) => one.endsWith(".seg"))) scene.lose(path);
  scene.ok(`${H} audit --repair`);
  scene.refuses(`${H} get ${keyOf(SECRET)}`, 1, "artifact.not-found");
  expectPapers(scene);
});

test("what is published or was run on stays, until that is undone too", () => {
  const scene = mistaken();
  const { outputs } = scene.ok(
    `${H} receipts show ${scene.ok("verify mistake.per --trust trust.yaml").receipt}`,
  ).body;
  scene.write({
    "pack.yaml": `pel_version: 1
pel_program_type: derive
inputs: [{ name: all }]
operators: [{ id: tar, op: pack, from: [all] }, { id: sum, op: hash, from: [tar] }]
outputs: [{ name: sum, from: sum }]
`,
  });
  const { receipt: run, steps } = scene.ok(`${H} run pack.yaml --input all=${outputs[0].key} --yes`);
  scene.ok(`${H} publish ${keyOf(SECRET)} --yes`);
  expect(Object.keys(scene.ok(`${H} forget mistake.per --yes`).kept)).toContain(run);
  scene.ok(`${H} replay ${run}`);

  expect(scene.ok(`${H} forget ${run} --yes`).kept).toMatchObject({ published: 1 });
  for (const key of [outputs[0].key, ...steps.map((step) => step.key)])
    scene.refuses(`${H} get ${key}`, 1, "artifact.not-found");
  expect(scene.run(`${H} get ${keyOf(SECRET)}`).stdout).toBe(SECRET);
  expectPapers(scene);
});

test("versions that share chunks are repaired together, travel apart, and are forgotten apart", () => {
  const scene = hostScene();
  const [film, cut] = [randomBytes(6 << 20), randomBytes(3 << 20)];
  scene.write({ "papers/film": Buffer.concat([cut, film]) });
  scene.ok(`${H} rescue papers --receipt long.per --yes`);
  scene.write({ "papers/film": film });
  scene.ok(`${H} rescue papers --receipt papers.per --to usb --recipient ${scene.recipient} --yes`);
  const sizeOf = (paths) => paths.reduce((sum, path) => sum + scene.bytes(path).length, 0) / 2 ** 20;
  expect(sizeOf(scene.files("usb").filter((path) => path.endsWith(".blk")))).toBeCloseTo(6, 1);
  scene.ok(`${H} backup safe --with-data --yes`);

  scene.spoil(encryptedFiles(scene).find((path) => sizeOf([path]) > 8));
  expect(scene.ok(`${H} audit`, { exit: 4 }).affected.map(({ path }) => path)).toEqual(["film", "film"]);
  scene.ok(`${H} audit --repair --from safe`);
  scene.ok(`${H} forget long.per --yes`);
  expect(sizeOf(encryptedFiles(scene))).toBeCloseTo(6, 1);
  expectPapers(scene);
});

test("a re-encryption leaves nothing under the old key", () => {
  const scene = mistaken();
  const keyIds = () =>
    new Set(encryptedFiles(scene).map((path) => scene.bytes(path).toString("hex", 12, 24)));
  scene.refuses(`${H} rotate domain --domain authority --reencrypt --yes`, 2, "rotate.no-data-key");
  const before = keyIds();
  const { backups } = scene.ok(`${H} rotate domain --reencrypt --yes`);
  expect(backups.map(({ medium }) => basename(medium))).toEqual(["before", "safe"]);
  expect(keyIds().size).toBe(1);
  expect(keyIds().intersection(before).size).toBe(0);
  scene.ok(`${H} replay mistake.per`);
  scene.ok(`${H} process usb --redeliver --yes`);
  expectPapers(scene);

  // The same holds once the record of an order that was carried out has been lost.
  const [authority, second] = [folderOf(scene, "authority"), keyIds()];
  const added = recordBlocksOf(scene, `${H} forget mistake.per --yes`);
  for (const path of added.filter((one) => one.startsWith(authority))) scene.lose(path);
  scene.ok(`${H} audit --repair --accept-loss --yes`);
  scene.ok(`${H} rotate domain --reencrypt --yes`);
  expect(keyIds().intersection(second).size).toBe(0);
});

test("a block that is damaged for good holds up only itself", () => {
  const scene = rescuedScene();
  const block = photoBlock(scene);
  scene.spoil(block);
  scene.ok(`${H} audit --repair --accept-loss --yes`);
  for (const version of [2, 3]) {
    const rotated = scene.ok(`${H} rotate domain --reencrypt --yes`, { exit: 3 });
    expect(rotated).toMatchObject({ version, problems: [{ path: `${block}.damaged` }] });
  }
  scene.ok(`${H} rescue papers/letters --receipt letters.per --yes`);
  scene.ok(`${H} forget letters.per --yes`);
  const warnings = scene.ok(`${H} status`).warnings.join();
  expect(warnings).toContain(`${block}.damaged`);
  expect(warnings).not.toContain("asl forget");
});

test("a lost receipt or tree holds up forgetting only until the loss is accepted", () => {
  const scene = mistaken();
  const before = find(scene, /\.blk$/);
  scene.write({ "later/note.txt": SECRET });
  const { receipt } = scene.ok(`${H} rescue later --receipt later.per --yes`);
  const added = find(scene, /\.blk$/).filter((path) => !before.includes(path));
  for (const isTree of [true, false]) {
    const lost = scene.fork();
    for (const path of added.filter((one) => isEncrypted(scene, one) === isTree)) lost.lose(path);
    const { message } = lost.refuses(`${H} forget mistake.per --yes`, 4, "block.missing");
    expect(message).toContain(`receipt ${receipt.slice(0, 12)}`);
    lost.ok(`${H} audit --repair --accept-loss --yes`);
    expect(lost.ok(`${H} forget mistake.per --yes`).review.warnings.join()).toMatch(/may go too/);
    if (isTree) lost.ok(`${H} forget later.per --yes`, { exit: 3 });
    else lost.refuses(`${H} forget later.per --yes`, 4, "block.missing");
    // The tree of a lost receipt still holds its files.
    expect(lost.run(`${H} get ${keyOf(SECRET)}`).stdout).toBe(isTree ? "" : SECRET);
  }
});
