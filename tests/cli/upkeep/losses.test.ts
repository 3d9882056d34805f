/** Damage beyond the parity: what other copies bring back, and how a host goes on without the rest. */
import { expect, test } from "vitest";
import { admit } from "../../support/cli.ts";
import {
  expectRestores,
  find,
  findings,
  folderOf,
  H,
  lose,
  photoBlock,
  recordBlocksOf,
  rescuedScene,
  rootFile,
} from "./scenes.ts";

const VAULT = "host/host/vault/operator.age";

test("a backup brings back a root and a whole domain", () => {
  const scene = rescuedScene();
  scene.ok(`${H} rescue papers/letters --yes`);
  scene.ok(`${H} backup safe --with-data --yes`);
  scene.remove(folderOf(scene, "personal"));
  lose(scene, rootFile(scene));
  const { review } = scene.ok(`${H} passphrase --new-passphrase-file passphrase --dry-run`);
  expect(review.warnings.join()).toMatch(/root-\w+\.age is lost/);
  scene.ok(`${H} audit --repair --from safe`);
  expectRestores(scene);
  scene.ok(`${H} rotate root --yes`);
  expect(scene.ok(`${H} audit`).warnings).toEqual([]);
});

test("a domain that was accepted as lost, and comes back behind, needs a new approval", () => {
  const scene = rescuedScene();
  const personal = folderOf(scene, "personal");
  scene.ok(`${H} backup safe --with-data --yes`);
  scene.ok(`${H} put passphrase`);
  scene.remove(personal);
  scene.ok(`${H} audit --repair --accept-loss --yes`);
  expect(findings(scene, "audit --repair --from safe")).toEqual({ [personal]: "domain.behind" });
});

test("a domain that is behind and has lost its index keeps the records that its blocks hold", () => {
  const scene = rescuedScene();
  const authority = folderOf(scene, "authority");
  scene.copy(authority, "earlier");
  scene.ok(`${H} rescue papers/letters --yes`);
  scene.remove(authority);
  scene.copy("earlier", authority);
  lose(scene, ...find(scene, /\.seg$/).filter((path) => path.startsWith(authority)));
  const { review } = scene.ok(`${H} audit --repair --accept-loss --yes`);
  expect(review.sections[0].rows.filter(({ label }) => label === "Record")).toEqual([]);
  expect(scene.ok(`${H} audit`).warnings).toEqual([]);
});

test("a backup brings back the authority's own domain", () => {
  const scene = rescuedScene();
  scene.ok(`${H} backup safe --yes`);
  scene.remove(folderOf(scene, "authority"));
  scene.ok(`${H} audit --repair --from safe`);
  expectRestores(scene);
  scene.ok(`${H} rescue papers --yes`);
});

test("a vault from an older backup is announced, and the audit fails while it lacks keys", () => {
  const scene = rescuedScene();
  scene.ok(`${H} backup safe --yes`);
  scene.ok(`${H} rotate principal --yes`);
  lose(scene, VAULT);
  const repair = scene.ok(`${H} audit --repair --from safe`, { exit: 4 });
  expect(repair.repairs[0].action).toMatch(/may not be the latest/);
  expect(repair.findings).toMatchObject([{ code: "vault.outdated" }]);
  expectRestores(scene);
  scene.refuses(`${H} audit --repair --accept-loss --yes`, 4, "repair.vital-loss");
});

test("a lost receipt stops neither a restore nor a backup, and its file brings it back", () => {
  const scene = rescuedScene();
  const blocks = recordBlocksOf(scene, `${H} rescue papers --receipt papers.per2 --yes`);
  lose(scene, ...blocks);
  scene.ok(`${H} restore papers.per2 first`);
  expect(scene.ok(`${H} receipts`, { exit: 3 }).lost).toHaveLength(1);
  scene.refuses(`${H} trust export later.yaml`, 4, "receipt.lost");
  scene.fork().ok(`${H} rescue papers --yes`);
  scene.run(`${H} audit --repair --from papers.per2`);
  expect(scene.ok(`${H} receipts`).lost).toEqual([]);
  scene.ok(`${H} trust export later.yaml`);
});

test("intact data restores from a home whose chain is lost, and a trust file gives the chain back", () => {
  const scene = rescuedScene();
  scene.ok(`${H} trust export later.yaml`);
  const authority = folderOf(scene, "authority");
  lose(scene, ...find(scene, /\.blk$/).filter((path) => path.startsWith(authority)));
  scene.refuses(`${H} rescue papers --yes`, 4, "block.missing");
  expectRestores(scene);
  scene.ok(`${H} audit --repair --from later.yaml --accept-loss --yes`);
  scene.ok(`${H} rescue papers --receipt again.per --yes`);
  scene.ok("verify again.per --trust trust.yaml");
});

test("a lost list of members goes back to the one before, once the operator accepts that", () => {
  const scene = rescuedScene();
  admit(scene);
  lose(scene, ...recordBlocksOf(scene, `${H} domain suspend studio --yes`));
  scene.ok(`${H} audit --repair`, { exit: 4 });
  scene.refuses(`${H} audit --repair --accept-loss`, 5, "ceremony.not-approved");
  const accepted = scene.ok(`${H} audit --repair --accept-loss --yes`);
  expect(accepted).toMatchObject({ ceremony: "accept-loss", outcome: "COMPLETE" });
  expect(accepted.review.warnings.join()).toMatch(/revocations are undone/);
  expect(scene.ok(`${H} status`).domains).toContainEqual(
    expect.objectContaining({ name: "studio", state: "full" }),
  );
  scene.ok(`${H} trust export later.yaml`);
  scene.ok(`${H} audit`);
});

test("an accepted loss hides no new damage, and a later repair still mends it", () => {
  const scene = rescuedScene();
  scene.ok(`${H} backup safe --with-data --yes`);
  lose(scene, photoBlock(scene));
  scene.ok(`${H} audit --repair --accept-loss --yes`);
  expect(scene.ok(`${H} audit`).warnings).toEqual(["The operator has accepted the loss of 1 file."]);
  const root = rootFile(scene);
  scene.flip(root);
  expect(findings(scene, "status")).toEqual({ [root]: "vault.damaged" });
  expect(scene.ok(`${H} audit --repair --from safe`)).toMatchObject({ accepted: [], warnings: [] });
  expectRestores(scene);
});

test("a rebuilt index leaves out a receipt that was never committed", () => {
  const scene = rescuedScene();
  const crashed = scene.fork();
  const orphans = recordBlocksOf(crashed, `${H} rescue papers/letters --receipt orphan.per --yes`);
  for (const path of orphans) scene.write({ [path]: crashed.bytes(path) });
  scene.ok(`${H} rescue papers --yes`);
  lose(scene, ...find(scene, /\.seg$/));
  scene.ok(`${H} audit --repair`);
  const { key } = crashed.fork().ok(`${H} put orphan.per`);
  expect(crashed.run(`${H} get --domain authority ${key}`).status).toBe(0);
  scene.refuses(`${H} get --domain authority ${key} --output got.per`, 1, "artifact.not-found");
});

test("every backup on a medium serves, also one from before a change of passphrase", () => {
  const scene = rescuedScene();
  scene.ok(`${H} backup safe --with-data --yes`);
  scene.copy("passphrase", "old");
  scene.write({ new: "quite another long passphrase\n" });
  scene.ok(`${H} passphrase --new-passphrase-file new --yes`);
  scene.copy("new", "passphrase");
  scene.ok(`${H} backup safe --yes`);
  lose(scene, photoBlock(scene));

  const locked = scene.fork();
  expect(locked.ok(`${H} audit --repair --locked --from safe`, { exit: 4 }).warnings.join()).toMatch(
    /BACKUP on safe was not used/,
  );
  locked.ok(`${H} audit --repair --locked --from safe --backup-passphrase-file old`);
  expect(scene.ok(`${H} audit --repair --from safe`).repairs[0].action).toBe(
    "brought back from BACKUP on safe",
  );
  expectRestores(scene);
});

test("a member's blocks outlive the loss of the record that lists them", () => {
  const scene = rescuedScene();
  admit(scene);
  scene.ok("--home node put papers/deed.txt");
  scene.ok("--home node courtesy store --trust trust.yaml --to usb");
  lose(
    scene,
    ...recordBlocksOf(scene, `${H} process usb --yes`).filter((path) => path.includes("/domains/")),
  );
  const held = find(scene, /\/courtesy\/.*\.blk$/).map(scene.bytes);
  expect(held).toHaveLength(1);
  scene.ok(`${H} audit --repair --accept-loss --yes`);
  const kept = scene.files("host/quarantine").filter((path) => /\/held-.*\.blk$/.test(path));
  expect(kept.map(scene.bytes)).toEqual(held);
});
