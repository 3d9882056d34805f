import { randomBytes } from "node:crypto";
import { symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { admittedScene, hostScene, PASSPHRASE, Scene } from "../../support/cli.ts";
import { backedUpScene, given, share, wordsIn } from "./scenes.ts";

describe("a backup", () => {
  test("with data gives back a host whose files restore and whose receipts verify under the old trust", () => {
    const scene = hostScene();
    scene.write({ "papers/film.bin": randomBytes(20 << 20) });
    scene.ok("--home host rescue papers --receipt papers.per --yes");
    scene.ok("--home host backup usb.tar --with-data --yes");
    scene.ok("--home host trust export after.yaml");
    scene.remove("host");

    const { review } = scene.ok("--home again recover usb.tar --trust after.yaml --yes");
    expect(review.warnings.join()).not.toContain("newer backup");
    scene.ok("--home again restore papers.per back");
    expect(scene.bytes("back/film.bin").equals(scene.bytes("papers/film.bin"))).toBe(true);
    scene.ok("request rescue papers/letters --trust after.yaml --to medium");
    scene.ok("--home again process medium --yes");
    scene.ok("verify medium --trust after.yaml");
    scene.ok("--home again audit");
  });

  test("shows no passphrase, share, record or rescued name, and has only names that FAT can hold", () => {
    const scene = backedUpScene();
    scene.ok("--home host backup usb --with-data --yes");
    const all = Buffer.concat(scene.files("usb").map(scene.bytes));
    const words = wordsIn(scene.read(share(1))).join(" ");
    for (const secret of [PASSPHRASE, words, "Ingrid", "deed.txt", "operator.age", "AGE-SECRET"])
      expect(all.includes(secret), secret).toBe(false);
    for (const path of scene.files("usb")) expect(path).toMatch(/^usb\/BACKUP(-2)?\/[\w./-]+$/);
  });

  test("made twice has one receipt, so that neither copy is behind the other", () => {
    const scene = backedUpScene();
    const { receipts, backup } = scene.ok("--home host status");
    expect(scene.ok("--home host backup second --with-data --yes").receipt).toBe(backup.receipt);
    expect(scene.ok("--home host status").receipts).toBe(receipts);
  });

  test("that is behind a trust file says so, and an older one is used only when named", () => {
    const scene = backedUpScene();
    scene.ok("--home host domain create later --yes");
    scene.ok("--home host backup usb --yes");
    scene.ok("--home host trust export newest.yaml");
    expect(scene.ok("recover usb --drill --trust newest.yaml")).toMatchObject({
      backup: "BACKUP-2",
      behind: 0,
    });
    scene.remove("usb/BACKUP-2/parity");
    scene.flip("usb/BACKUP-2/passphrase.age");
    const { hint } = scene.refuses("--home again recover usb --yes", 4, "backup.file-changed");
    expect(hint).toContain("--from");
    const older = scene.ok("--home again recover usb --from BACKUP --trust newest.yaml --dry-run");
    expect(older.review.warnings.join()).toContain("2 receipts that this backup lacks");
  });

  test("of a damaged home copies the rest, and says what was damaged", () => {
    const scene = backedUpScene();
    const { id } = scene.ok("--home host domain show personal");
    const block = scene.files(`host/domains/${id}/blocks`).find((path) => scene.bytes(path)[10] === 1);
    scene.flip(block);
    scene.write({ [`${block}.par`]: "" });
    const { problems } = scene.ok("--home host backup usb --with-data --yes", { exit: 3 });
    expect(problems.map(({ path }) => `host/${path}`)).toEqual([block]);
    expect(scene.ok("recover usb --drill", { exit: 3 }).problems).toHaveLength(1);
  });

  test("of a node comes back by shares with all its domains", () => {
    const scene = admittedScene();
    scene.write({ new: "a new passphrase\n" });
    scene.ok("--home node domain create annex");
    scene.ok("--home node rescue papers --domain studio --receipt papers.per --yes");
    scene.ok("--home node backup usb --with-data --shares 3-of-5 --shares-to shares --yes");
    const again = "--home again --passphrase-file new";
    expect(scene.ok(`${again} recover usb ${given(1, 2, 3)} --yes`).state).toBe("node");
    expect(scene.ok(`${again} domain list`).domains).toEqual(scene.ok("--home node domain list").domains);
    scene.ok(`${again} restore papers.per back`);
    expect(scene.read("back/deed.txt")).toBe(scene.read("papers/deed.txt"));
  });

  test("is refused where it, or its shares, would be no use", () => {
    const scene = backedUpScene();
    const split = "--shares 3-of-5 --yes";
    scene.refuses("--home empty backup other --yes", 5, "host.virgin");
    scene.refuses("--home host backup other", 5, "ceremony.not-approved");
    scene.refuses("--home host backup host/copy --yes", 5, "backup.in-home");
    scene.refuses("--home host backup usb/BACKUP --yes", 5, "backup.in-backup");
    scene.refuses("--home host backup shares --yes", 5, "share.on-backup-medium");
    scene.refuses(`--home host backup other ${split} --shares-to other/shares`, 5, "share.on-backup-medium");
    symlinkSync("usb", scene.path("link"));
    scene.refuses(`--home host backup usb ${split} --shares-to link/shares`, 5, "share.on-backup-medium");
    scene.refuses(`--home host backup usb ${split} --shares-to host/shares`, 5, "share.in-home");
    scene.refuses(`--home host backup usb ${split} --shares-to shares`, 5, "file.exists");
    scene.refuses(`--home host backup usb ${split}`, 2, "share.nowhere");
    scene.refuses("--home host backup usb --shares 6-of-5 --shares-to more --yes", 2, "share.bad-split");
    scene.refuses(
      `--home host --passphrase-file wrong backup usb ${split} --shares-to more`,
      6,
      "passphrase.wrong",
    );
  });
});

describe("recovery", () => {
  test("without the data gives a working host that says what it lacks, until it is rescued again", () => {
    const scene = hostScene();
    scene.ok("--home host rescue papers --receipt papers.per --yes");
    scene.ok("--home host backup usb --yes");
    const [lack] = scene.ok("--home again recover usb --yes").lacks;
    expect(lack).toMatchObject({ name: "personal", outputs: [{ tree: { files: 2 } }] });
    expect(scene.run("--home again status").stdout).toContain(lack.outputs[0].receipt.slice(0, 12));
    expect(scene.ok("--home again audit").lacks).toEqual([lack]);
    scene.refuses("--home again restore papers.per back", 5, "data.not-recovered");

    expect(scene.run("--home again backup second --with-data --yes").stdout).toMatch(/included, except \d/);
    expect(scene.ok("recover second --drill").warnings.join()).toContain("Its rescued data lacks");
    expect(scene.ok("--home third recover second --yes").lacks).toEqual([lack]);

    scene.ok("--home again rescue papers --yes");
    scene.ok("--home again restore papers.per back");
    expect(scene.read("back/deed.txt")).toBe(scene.read("papers/deed.txt"));
    expect(scene.ok("--home again status").lacks).toEqual([]);
  });

  test("changes nothing after a wrong passphrase, in a home that is in use, or in a drill", () => {
    const scene = backedUpScene();
    scene.refuses("--home again --passphrase-file wrong recover usb --yes", 6, "passphrase.wrong");
    scene.refuses("--passphrase-file wrong recover usb --drill", 6, "passphrase.wrong");
    scene.refuses("--home host recover usb --yes", 5, "recover.home-not-empty");
    scene.ok("--home custodian root new custodian.yaml --yes");
    scene.refuses("--home custodian recover usb --yes", 5, "recover.home-not-empty");
    scene.refuses("--home again recover papers --yes", 4, "backup.absent");
    scene.write({ "tmp/keep": "" });
    const before = scene.state();
    const options = { env: { ASL_PASSPHRASE_FILE: "", TMPDIR: scene.path("tmp") } };
    const drill = scene.ok(`--home elsewhere recover usb/BACKUP --drill ${given(5, 1, 2, 4)}`, options);
    expect(drill.shares).toEqual([1, 2, 4, 5]);
    expect(scene.state()).toEqual(before);
  });

  test("does not need the lock that it does not use, but a drill checks it", () => {
    const scene = backedUpScene();
    scene.flip("usb/BACKUP/shares.age");
    scene.remove("usb/BACKUP/parity/shares.age.par");
    const { problems } = scene.ok("recover usb --drill", { exit: 3 });
    expect(problems.map(({ path }) => path)).toContain("BACKUP/shares.age");
    scene.write({ "usb/BACKUP/where I keep this.txt": "a note", "usb/BACKUP/.DS_Store": "" });
    scene.ok("--home again recover usb --yes");
  });

  test("refuses another authority's backup when it has a trust file", () => {
    const scene = backedUpScene();
    scene.ok("--home other genesis --name Example --yes");
    scene.ok("--home other backup theirs --yes");
    const { status, stdout } = scene.run("--json --home again recover theirs --trust trust.yaml --yes");
    expect([status, JSON.parse(stdout).error.code]).toEqual([4, expect.stringMatching(/^trust\./)]);
    expect(scene.has("again")).toBe(false);
  });
});

test("status says when there is no backup, when it is stale, and when data is in none", () => {
  const scene = new Scene();
  const status = (flags = "") => {
    const { backup, warnings } = scene.ok(`--home host status ${flags}`.trim());
    return `${backup.state}: ${warnings.filter((warning) => warning.includes("backup")).join(" ")}`;
  };
  expect(scene.run("--home host genesis --name Example --yes").stdout).toContain("asl backup");
  expect(status()).toMatch(/^none: There is no backup/);
  scene.ok("--home host backup usb --yes");
  expect(status()).toBe("current: ");
  expect(status("--clock 2099-01-01T00:00:00Z")).toMatch(/^stale: .*over a year old/);
  scene.ok("--home host rescue config.yaml --yes");
  expect(status()).toMatch(/^stale: .*lacks 1 receipt/);
  scene.ok("--home host backup usb --yes");
  expect(status()).toMatch(/^current: Some data of personal is in no backup/);
  scene.ok("--home host backup usb --with-data --yes");
  expect(status()).toBe("current: ");
  scene.ok("--home host domain create annex --yes");
  expect(status()).toMatch(/^stale: .*keys or passphrases have changed/);
});

test("a host recovered from its newest backup is on no fork, and one from an older backup is", () => {
  const scene = backedUpScene();
  scene.ok("--home host rotate principal --yes");
  scene.ok("--home host backup newest --yes");
  scene.ok("--home host trust export newest.yaml");
  scene.ok("request rescue papers --trust newest.yaml --to medium");
  scene.ok("--home behind recover usb --yes");
  scene.refuses("--home behind process medium --yes", 5, "checkpoint.unknown-key");

  const again = "--home again --passphrase-file new";
  scene.ok(`${again} recover newest ${given(1, 2, 3)} --yes`);
  scene.ok(`${again} process medium --yes`);
  scene.ok("verify medium --trust newest.yaml");
  scene.ok(`${again} trust export recovered.yaml`);
  scene.ok("trust update recovered.yaml --trust newest.yaml");
});
