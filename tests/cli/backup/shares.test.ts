import { expect, test } from "vitest";
import { Scene } from "../../support/cli.ts";
import { backedUpScene, given, share, wordsIn } from "./scenes.ts";

const AGAIN = "--home again --passphrase-file new";

test("shares replace a lost passphrase, for the operator vault and for a root that shared it", () => {
  const scene = backedUpScene();
  const numbered = wordsIn(scene.read(share(4))).map((word, index) => `${index + 1}. ${word.toUpperCase()}`);
  scene.write({ typed: numbered.join("\r\n") });
  scene.ok(`${AGAIN} recover usb ${given(5, 2)} --share typed --yes`);
  scene.refuses("--home again domain create annex --yes", 6, "passphrase.wrong");
  scene.ok(`${AGAIN} domain create annex --yes`);
  expect(scene.ok(`${AGAIN} status`).fingerprint).toBe(scene.ok("--home host status").fingerprint);
});

test("neither the operator's passphrase nor the shares open a root that has its own custodian", () => {
  const scene = new Scene();
  scene.write({ new: "a new passphrase\n", custodian: "the custodian's own\n" });
  const custodian = "--root-passphrase-file custodian";
  scene.ok(`--home host ${custodian} genesis --name Example --yes`);
  scene.ok(`--home host ${custodian} backup usb --shares 3-of-5 --shares-to shares --yes`);
  scene.ok("--home plain recover usb --yes");
  scene.ok(`${AGAIN} ${custodian} recover usb ${given(1, 2, 3)} --yes`);
  const root = scene.files("host/host/vault").find((path) => path.includes("root-"));
  for (const home of ["plain", "again"])
    expect(scene.bytes(root.replace("host", home))).toEqual(scene.bytes(root));
  scene.refuses("--home plain domain create annex --yes", 6, "passphrase.wrong-root");
  scene.refuses(`${AGAIN} domain create annex --yes`, 6, "passphrase.wrong-root");
  scene.ok(`${AGAIN} ${custodian} domain create annex --yes`);
});

test("a share that is mistyped, repeated, missing or from another set is named, and nothing changes", () => {
  const scene = backedUpScene();
  scene.ok("--home host backup newer --shares 3-of-5 --shares-to reissued --yes");
  const words = wordsIn(scene.read(share(2)));
  scene.write({ slip: words.with(6, words[6] === "acid" ? "acne" : "acid").join(" ") });
  const refusal = (shares, code) => scene.refuses(`${AGAIN} recover usb ${shares} --yes`, 6, code).message;
  expect(refusal(`${given(1, 3)} --share slip`, "share.mistyped")).toMatch(/^slip .*word 7/);
  expect(refusal(given(1, 3, 1), "share.repeated")).toContain(share(1));
  expect(refusal(`--share ${share(2, "reissued")} ${given(1, 3)}`, "share.other-set")).toContain("reissued");
  expect(refusal(given(1, 3), "share.too-few")).toContain("1 more");
  expect(refusal("--share nowhere", "share.unreadable")).toContain("nowhere");
});

test("one set opens every later backup, until it is reissued or retired", () => {
  const scene = backedUpScene();
  scene.ok("--home host domain create annex --yes");
  scene.ok("--home host backup later --yes");
  scene.ok(`recover later --drill ${given(1, 2, 3)}`);

  scene.ok("--home host backup latest --shares 2-of-5 --shares-to reissued --yes");
  scene.refuses(`recover latest --drill ${given(1, 2, 3)}`, 6, "share.other-set");
  const reissued = `--share ${share(1, "reissued")} --share ${share(5, "reissued")}`;
  scene.ok(`recover latest --drill ${reissued}`);

  scene.ok("--home host backup latest --retire-shares --yes");
  scene.refuses(`recover latest --drill ${reissued}`, 6, "share.none-issued");
});

test("--passphrase-only keeps the data and the receipts that came after the backup", () => {
  const scene = backedUpScene();
  scene.ok("--home host rescue config.yaml --yes");
  const { receipts } = scene.ok("--home host status");
  const host = "--home host --passphrase-file new";
  const reset = `${host} recover usb --passphrase-only ${given(1, 2, 3)} --yes`;
  scene.ok(reset);
  expect(scene.ok(`${host} status`).receipts).toBe(receipts + 1);
  scene.ok(`${host} restore papers.per back`);
  scene.ok(`${host} domain create annex --yes`);
  scene.ok("--home other genesis --name Other --yes");
  scene.refuses(reset.replace("host", "other"), 5, "recover.other-home");
});

test("--passphrase-only warns of a root that the backup does not hold", () => {
  const scene = backedUpScene();
  scene.ok("--home host rotate root --yes");
  scene.remove("host/host/escrow");
  const { review } = scene.ok(`--home host recover usb --passphrase-only ${given(1, 2, 3)} --dry-run`);
  expect(review.warnings.join()).toMatch(/root-\w+\.age is newer than the backup/);
  for (const path of scene.files("host/host/vault").filter((one) => /root-\w+\.age$/.test(one)))
    scene.lose(path);
  const reset = scene.ok(`--home host recover usb --passphrase-only ${given(1, 2, 3)} --yes`, { exit: 3 });
  expect(reset.problems[0].problem).toMatch(/root-\w+\.age is missing/);
});
