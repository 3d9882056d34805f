/** From the page to the host and back, in each browser. */
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { hostScene } from "../../support/cli.ts";
import { OLD, runBy } from "../old-release.ts";
import { launch } from "./browser.ts";

const MARKUP = "<img src=x onerror=alert(1)>\u202etxt.exe";
const SCAN = randomBytes(21_000_000);
const FILES = {
  "papers/empty": "",
  "papers/letters/Ingrid å.txt": "kjære deg\n".repeat(20_000),
  [`papers/${MARKUP}`]: "only text",
  "papers/scans/harbour.tif": SCAN,
  "papers/scans/harbour copy.tif": SCAN,
  "papers/scans/thin.img": Buffer.alloc(5_000_000),
};

describe.each(["chromium", "firefox"])("in %s", (name) => {
  let scene, session, visit, key;
  const requireSame = (a, b) => execFileSync("diff", ["-r", scene.path(a), scene.path(b)]);
  const unpacked = async (into) =>
    execFileSync("tar", [
      "xf",
      await visit.download(scene.path("saved")),
      `--one-top-level=${scene.path(into)}`,
    ]);

  async function check(folder) {
    await visit.choose("subject-folder", scene.path(folder));
    await visit.press("#check");
    return visit.result("verdict");
  }

  beforeAll(async () => {
    scene = hostScene();
    scene.write(FILES);
    scene.ok("page page.html --trust trust.yaml");
    session = await launch(name, scene.fork().path("browser"));
    visit = await session.open(scene.path("page.html"));
  });
  afterAll(() => session?.browser.close());

  it("makes a key, and writes no request until that is chosen", async () => {
    expect(await visit.text("#trust-result")).toContain("Example");
    await visit.press("#task-send");
    await visit.choose("source-folder", scene.path("papers"));
    await visit.press("#new-key");
    expect((await visit.result("key-result")).title).toBe("Keep this key file.");
    key = await visit.download(scene.path("keys"));
    await visit.press("#request-download");
    expect((await visit.result("request-result")).code).toBe("page.nothing-chosen");
    await visit.choose("send-key", key);
  });

  it("writes a request that the host takes as it lands on a medium, also when it has decayed", async () => {
    await visit.type("notes", "from the attic");
    await visit.press("#request-download");
    expect(await visit.result("request-result")).toMatchObject({
      tone: "good",
      text: expect.stringContaining("8 files"),
    });
    const archive = (await visit.download(scene.path("usb"))).slice(scene.dir.length + 1);
    expect(scene.bytes(archive).includes("the only copy")).toBe(false);
    expect(scene.bytes(archive).length).toBeLessThan(1.1 * SCAN.length);

    const old = runBy(OLD, scene.fork());
    old.ok(`--home host process ${archive} --yes`);
    fs.cpSync(old.path(archive), scene.path("old.tar"));

    const decayed = scene.fork();
    decayed.flip(archive);
    expect(decayed.ok("--home host process usb --yes").outcome).toBe("COMPLETE");
    expect(scene.run("--home host process usb --yes").stdout).toContain("from the attic");
    scene.ok("verify usb --trust trust.yaml --against papers");
    scene.ok(["restore", "usb", "by-asl", "--trust", "trust.yaml", "--identity", key]);
    requireSame("papers", "by-asl");
  });

  it("gives the command line's verdict on the response, and compares it with a folder", async () => {
    await visit.press("#task-check");
    const { headline, checks } = scene.ok("verify usb --trust trust.yaml");
    expect((await check("usb")).title).toBe(headline);
    await visit.press("#verdict summary");
    expect(await visit.texts("#verdict details li")).toEqual(checks);

    await visit.choose("copy-folder", scene.path("papers"));
    expect((await visit.result("compare-result")).tone).toBe("good");
    scene.flip("by-asl/deed.txt");
    await visit.choose("copy-folder", scene.path("by-asl"));
    expect((await visit.result("compare-result")).code).toBe("verify.not-the-same");
  });

  it("opens the files with their key alone, and shows names as text", async () => {
    await visit.choose("open-key", scene.path("me.key"));
    expect((await visit.result("open-result")).code).toBe("identity.not-a-recipient");
    await visit.choose("open-key", key);
    expect(await visit.texts("#entries bdi")).toEqual([
      "letters/",
      "scans/",
      MARKUP.replace("\u202e", "\\u{202e}"),
      "deed.txt",
      "empty",
    ]);
    expect(await visit.page.$("img")).toBeNull();
  });

  it("saves all, some and one", async () => {
    await visit.press("#save-download");
    await unpacked("all");
    requireSame("papers", "all");

    await visit.press('[aria-label="Select letters"]');
    await visit.press('[aria-label="Select deed.txt"]');
    await visit.press("#save-download");
    await unpacked("some");
    expect(scene.files("some")).toEqual([
      "some/deed.txt",
      "some/letters/1974.txt",
      "some/letters/Ingrid å.txt",
    ]);

    await visit.type("search", "HARBOUR.");
    await visit.page.waitForFunction(() => document.getElementById("listed").textContent === "1 match");
    await visit.press('[aria-label="Save scans/harbour.tif"]');
    expect(fs.readFileSync(await visit.download(scene.path("saved"))).equals(SCAN)).toBe(true);
  });

  it("opens the response that a host of 0.1.0 has added to the archive", async () => {
    await visit.choose("subject-file", scene.path("old.tar"));
    await visit.press("#check");
    await visit.choose("open-key", key);
    await visit.press('[aria-label="Save deed.txt"]');
    expect(fs.readFileSync(await visit.download(scene.path("saved")))).toEqual(
      scene.bytes("papers/deed.txt"),
    );
  });

  it("refuses a changed response as the command line does, and salvages it from its parity", async () => {
    scene.copy("usb", "worn");
    const blocks = scene.files("worn/RESPONSE/published/blocks");
    const largest = blocks.toSorted((a, b) => scene.bytes(a).length - scene.bytes(b).length).at(-1);
    scene.flip(largest);
    const { code, message, hint } = scene.refuses(
      "verify worn --trust trust.yaml",
      4,
      "response.file-changed",
    );
    const verdict = await check("worn");
    expect(verdict).toMatchObject({ tone: "bad", code, title: expect.stringContaining("can be repaired") });
    for (const part of [message, hint]) expect(verdict.text).toContain(part);
    expect(await visit.isShown("#files")).toBe(false);

    await visit.press("#salvage");
    await visit.choose("open-key", key);
    await visit.press("#save-download");
    await unpacked("salvaged");
    requireSame("papers", "salvaged");
  });

  it("saves both of two files whose names show alike", async () => {
    scene.write({ "alike/a\\xff": "escape" });
    fs.writeFileSync(Buffer.from(scene.path("alike/a\xff"), "latin1"), "byte");
    const [recipient] = /age1\w+/.exec(fs.readFileSync(key, "utf8"));
    scene.ok(`request rescue alike --trust trust.yaml --to alike-usb --recipient ${recipient}`);
    scene.ok("--home host process alike-usb --yes");
    await check("alike-usb");
    await visit.choose("open-key", key);
    await visit.press("#entries li:last-child button");
    await unpacked("both");
    requireSame("alike", "both");
  });

  it("shows that the authority issued a certificate, and no other", async () => {
    for (const ca of ["root", "other"])
      scene.ok(`--home host ca create ${ca} --subject CN=Root --out ${ca}.pem --receipt ${ca}.per --yes`);
    scene.edit("root.pem", (pem) => `Our root:\n${pem}`.replaceAll("\n", "\r\n"));
    await visit.press("#task-check");
    await visit.choose("subject-file", scene.path("root.per"));
    await visit.press("#check");
    await visit.choose("copy-files", scene.path("root.pem"));
    expect((await visit.result("compare-result")).title).toBe("The authority issued this very file.");
    await visit.choose("copy-files", scene.path("other.pem"));
    expect((await visit.result("compare-result")).code).toBe("verify.not-issued");
  });

  it("checks the signature in a response, and the file that was signed", async () => {
    scene.ok("--home host signer create releases --yes");
    scene.ok("request signature root.pem --signer releases --trust trust.yaml --to signed");
    scene.ok("--home host process signed --decision full --yes");
    expect((await check("signed")).title).toContain("valid");
    await visit.choose("copy-files", scene.path("signed/RESPONSE/issued/root.pem.sig"));
    expect((await visit.result("compare-result")).title).toBe("The authority issued this very file.");
    await visit.choose("copy-files", scene.path("root.pem"));
    expect((await visit.result("compare-result")).title).toContain("is what was received");
    scene.flip("signed/RESPONSE/issued/root.pem.sig");
    expect((await check("signed")).code).toBe("response.file-changed");
  });

  // Last, since it leaves the words of another authority in the page.
  it("takes a verdict away when the anchor changes, and holds the trust file to the words", async () => {
    await check("usb/RESPONSE");
    expect(await visit.isShown("#files")).toBe(true);
    await visit.type("fingerprint", "zoo ".repeat(12));
    expect([await visit.text("#verdict"), await visit.isShown("#files")]).toEqual(["", false]);
    expect((await check("usb")).code).toBe("trust.other-authority");
    await visit.press("#task-send");
    await visit.press("#request-download");
    expect((await visit.result("request-result")).code).toBe("trust.other-authority");
    expect(visit.errors).toEqual([]);
  });
});
