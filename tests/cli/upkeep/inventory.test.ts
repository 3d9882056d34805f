/** Checks that start from what should exist. */
import { describe, expect, test } from "vitest";
import { Scene } from "../../support/cli.ts";
import { find, findings, folderOf, H, lose, photoBlock, rescuedScene, rootFile } from "./scenes.ts";

const VAULT = "host/host/vault/operator.age";

describe.each(["status", "audit --locked", "audit"])("%s fails", (check) => {
  test("for a lost root and a lost block", () => {
    const scene = rescuedScene();
    const [root, block] = [rootFile(scene), photoBlock(scene)];
    lose(scene, root, block);
    expect(findings(scene, check)).toEqual({ [root]: "vault.missing", [block]: "block.missing" });
  });

  test("for a vault from before a rotation", () => {
    const scene = rescuedScene();
    const earlier = { [VAULT]: scene.bytes(VAULT), [`${VAULT}.par`]: scene.bytes(`${VAULT}.par`) };
    scene.ok(`${H} rotate principal --yes`);
    scene.write(earlier);
    expect(findings(scene, check)).toEqual({ [VAULT]: "vault.outdated" });
  });

  test("on a node that has lost its only domain", () => {
    const scene = new Scene();
    const folder = `node/domains/${scene.ok("--home node domain create studio").id}`;
    scene.remove(folder);
    expect(findings(scene, check, "--home node")).toEqual({ [folder]: "domain.store-missing" });
  });

  test("on a custodian's home, for a root that is damaged or lost", () => {
    const scene = new Scene();
    scene.ok("--home carol root new carol.yaml");
    scene.ok(`--home carol ${check}`);
    const [root] = find(scene, /\.age$/, "carol");
    scene.flip(root);
    expect(findings(scene, check, "--home carol")).toEqual({ [root]: "vault.damaged" });
    lose(scene, root);
    expect(findings(scene, check, "--home carol")).toEqual({ [root]: "vault.missing" });
  });
});

test("a lost root is not taken for one on another machine, until the operator says that it is", () => {
  const scene = rescuedScene();
  lose(scene, rootFile(scene));
  expect(scene.ok(`${H} root list`).roots).toMatchObject([{ kept: "lost" }]);
  scene.refuses(`${H} rotate root --yes`, 4, "vault.missing");
  scene.refuses(`${H} root moved 1`, 5, "ceremony.not-approved");
  scene.ok(`${H} root moved 1 --yes`);
  expect(scene.ok(`${H} root list`).roots).toMatchObject([{ kept: "elsewhere" }]);
  expect(scene.ok(`${H} audit`).warnings).toEqual([]);
});

test("a root that is moved while it is still here is set aside, not deleted", () => {
  const scene = rescuedScene();
  const [root, bytes] = [rootFile(scene), scene.bytes(rootFile(scene))];
  scene.ok(`${H} root moved 1 --yes`);
  expect(scene.bytes(root.replace("vault", "retired-roots"))).toEqual(bytes);
  expect(find(scene, /vault\/root/)).toEqual([]);
});

test("with no inventory, the only root of a genesis is still missed", () => {
  const scene = rescuedScene();
  const root = rootFile(scene);
  lose(scene, root, "host/host/inventory");
  expect(findings(scene, "audit --locked")).toEqual({ [root]: "vault.missing" });
});

test("an earlier vault that is copied in is replaced from the parity", () => {
  const scene = rescuedScene();
  const earlier = scene.bytes(VAULT);
  scene.ok(`${H} rotate principal --yes`);
  const latest = scene.bytes(VAULT);
  scene.write({ [VAULT]: earlier });
  scene.ok(`${H} audit --repair`);
  expect(scene.bytes(VAULT)).toEqual(latest);
});

test("a domain that was put back to an earlier state signs nothing until that is accepted", () => {
  const scene = rescuedScene();
  const folder = folderOf(scene, "personal");
  scene.copy(folder, "earlier");
  scene.write({ "later/note.txt": "a later note\n" });
  scene.ok(`${H} rescue later --yes`);
  scene.remove(folder);
  scene.copy("earlier", folder);
  scene.refuses(`${H} rescue papers --yes`, 4, "domain.behind");
  const audit = scene.ok(`${H} audit --repair`, { exit: 4 });
  expect(audit).toMatchObject({ findings: [{ code: "domain.behind" }], affected: [{ path: "" }] });
  expect(scene.ok(`${H} audit --repair --accept-loss --yes`).review.warnings.join()).toMatch(
    /will see a fork/,
  );
  expect(scene.ok(`${H} status`).warnings.join()).toMatch(/loss of rescued files of personal/);
  expect(scene.run(`${H} audit`)).toMatchObject({ status: 0, stdout: expect.stringContaining("Affected") });
  scene.ok(`${H} forget papers.per --dry-run`);
  scene.ok(`${H} rescue later --yes`);
  expect(scene.ok(`${H} audit`)).toMatchObject({ affected: [], warnings: [] });
});

test("status says when the home was last read whole, asks for an audit after 180 days, and fails as the last one did", () => {
  const scene = rescuedScene();
  const after = (days) =>
    `${H} --clock ${new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 19)}Z`;
  expect(scene.ok(`${after(179)} status`).audit).toMatchObject({ time: null, due: false });
  expect(scene.ok(`${after(181)} status`).warnings.join()).toMatch(/An audit is due/);
  scene.ok(`${after(181)} audit --locked`);
  expect(scene.ok(`${after(300)} status`).audit).toMatchObject({ locked: true, findings: 0, due: false });

  const block = photoBlock(scene);
  scene.flip(block);
  scene.ok(`${H} audit`, { exit: 4 });
  scene.flip(block);
  scene.refuses(`${H} status`, 4, "home.damaged");
  scene.ok(`${H} audit`);
  scene.ok(`${H} status`);
});
