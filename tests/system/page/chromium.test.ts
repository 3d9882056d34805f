/** What is tried in Chromium alone: writing to a folder, the limits, the content security policy, and access for all. */
import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import axe from "axe-core";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { substituteFor } from "../../../core/tree/restore/target-names.ts";
import { hostScene } from "../../support/cli.ts";
import { launch, serve, withPrivateFolder } from "./browser.ts";
import { thereAndBack } from "./scale.ts";

let scene, session, server, visit;

beforeAll(async () => {
  scene = hostScene();
  scene.write({
    "mixed/a.txt": "first",
    "mixed/back\\slash": "second",
    "mixed/z.bin": randomBytes(6_000_000),
  });
  fs.symlinkSync("a.txt", scene.path("mixed/link"));
  scene.ok(`request rescue mixed --trust trust.yaml --to usb --recipient ${scene.recipient}`);
  scene.ok("--home host process usb --yes");
  scene.ok("page page.html --trust trust.yaml");
  session = await launch("chromium", scene.fork().path("browser"));
  server = await serve(scene.path("page.html"));
});
afterEach(async () => {
  expect(visit?.errors ?? []).toEqual([]);
  await visit?.page.close();
  visit = undefined;
});
afterAll(async () => {
  server?.close();
  await session?.browser.close();
});

async function openWithFolder() {
  visit = await session.open(server.url, withPrivateFolder);
  await visit.page.evaluate(async () => {
    const top = await navigator.storage.getDirectory();
    for (const name of await Array.fromAsync(top.keys())) await top.removeEntry(name, { recursive: true });
  });
}

/** The files in the folder that the page writes to, by path. */
async function written() {
  const files = await visit.page.evaluate(async () => {
    const below = async (folder, prefix) =>
      (
        await Array.fromAsync(folder, async ([name, handle]) =>
          handle.kind === "file"
            ? [[prefix + name, new Uint8Array(await (await handle.getFile()).arrayBuffer()).toBase64()]]
            : below(handle, `${prefix}${name}/`),
        )
      ).flat();
    return below(await navigator.storage.getDirectory(), "");
  });
  return Object.fromEntries(files.map(([path, bytes]) => [path, Buffer.from(bytes, "base64")]));
}

async function toSend(source) {
  await visit.press("#task-send");
  await visit.choose("send-key", scene.path("me.key"));
  await visit.choose("source-folder", scene.path(source));
}

async function toVerdict(medium) {
  await visit.choose("subject-folder", scene.path(medium));
  await visit.press("#check");
}

const toHost = (files, medium) => {
  scene.write(Object.fromEntries(Object.entries(files).map(([path, bytes]) => [`${medium}/${path}`, bytes])));
  return `--home host process ${medium} --yes`;
};

it("writes a request straight to a folder, and not over another", async () => {
  await openWithFolder();
  await toSend("papers");
  await visit.press("#request-folder");
  const files = await written();
  expect(Object.keys(files)).toContain("REQUEST.parity/manifest.yaml.par");
  await visit.press("#request-folder");
  expect((await visit.result("request-result")).code).toBe("medium.occupied");
  expect(await written()).toEqual(files);
  scene.ok(toHost(files, "straight"));
  scene.ok("verify straight --trust trust.yaml --against papers");
});

it("puts a description into the request, and shows it in the verdict as the requester's text", async () => {
  await openWithFolder();
  await toSend("papers");
  await visit.type("intent", "<img src=x> letters");
  await visit.type("fields", "case=17; examiner = A. Berg");
  await visit.type("origin", "../etc");
  await visit.press("#request-folder");
  expect((await visit.result("request-result")).text).toContain("me.example/legacy/laptop");
  expect(await written()).toEqual({});
  await visit.type("origin", "me.example/laptop");
  await visit.press("#request-folder");
  expect((await visit.result("request-result")).text).toContain("public in the receipt");
  scene.ok(toHost(await written(), "described"));
  await visit.press("#task-check");
  await toVerdict("described");
  expect((await visit.result("verdict")).text).toMatch(
    /the requester.*<img src=x> letters.*me.example\/laptop.*examiner: A. Berg/s,
  );
  expect(await visit.page.$("img")).toBeNull();
});

it("records a file that it cannot read, so that the receipt says INCOMPLETE", async () => {
  await openWithFolder();
  scene.copy("papers", "moving");
  execFileSync("mkfifo", [scene.path("moving/pipe")]);
  await toSend("moving");
  scene.remove("moving/deed.txt");
  await visit.press("#request-folder");
  expect(await visit.result("request-result")).toMatchObject({
    tone: "warn",
    text: expect.stringContaining("deed.txt: could not be read"),
  });
  expect(scene.ok(toHost(await written(), "gap"), { exit: 3 }).outcome).toBe("INCOMPLETE");
});

it("leaves no request when it is stopped", async () => {
  await openWithFolder();
  scene.write({ "long/a.bin": randomBytes(20_000_000), "long/thin.img": "" });
  fs.truncateSync(scene.path("long/thin.img"), 60 * 2 ** 30);
  await toSend("long");
  await visit.page.click("#request-folder");
  await visit.page.waitForFunction(() =>
    document.getElementById("work-amount").textContent.startsWith("1 of 2"),
  );
  await visit.press("#stop");
  expect((await visit.result("request-result")).text).toMatch(/You stopped it.*No request was written/s);
  expect(await written()).toEqual({});

  await visit.press("#request-download");
  expect(await visit.result("request-result")).toMatchObject({
    code: "page.too-large",
    text: expect.stringContaining("3.0 GiB at most"),
  });
  scene.remove("long");
});

it("saves into a new folder each time, and lists what a browser cannot make", async () => {
  await openWithFolder();
  await toVerdict("usb");
  await visit.choose("open-key", scene.path("me.key"));
  await visit.press("#save-folder");
  await visit.press("#save-folder");
  expect(await visit.texts("#save-result li bdi")).toEqual(["back\\slash", "link"]);
  const name = `rescued-${scene.ok("verify usb --trust trust.yaml").receipt.slice(0, 8)}`;
  const files = await written();
  const saved = ["a.txt", substituteFor(Buffer.from("back\\slash")), "z.bin"];
  expect(Object.keys(files).sort()).toEqual(
    [`${name}-2`, name].flatMap((top) => saved.map((one) => `${top}/${one}`)),
  );
  expect(files[`${name}/z.bin`].equals(scene.bytes("mixed/z.bin"))).toBe(true);

  await visit.press("#save-download");
  const archive = fs.readFileSync(await visit.download(scene.path("saved")));
  const sum = (bytes) => createHash("sha256").update(bytes).digest("hex");
  expect(sum(archive)).toBe(sum(scene.run("restore usb - --trust trust.yaml --identity me.key").bytes));
});

it("keeps apart two folders whose names show alike, and says so", async () => {
  const raw = Buffer.from(scene.path("alike/d\xff"), "latin1");
  scene.write({ "alike/d\\xff/one": "escape" });
  // The browser refuses a backslash, so the first folder is saved under this one's name.
  scene.write({ [`alike/${substituteFor(Buffer.from("d\\xff"))}/three`]: "taken" });
  fs.mkdirSync(raw);
  fs.writeFileSync(Buffer.concat([raw, Buffer.from("/two")]), "byte");
  scene.ok(`request rescue alike --trust trust.yaml --to alike-usb --recipient ${scene.recipient}`);
  scene.ok("--home host process alike-usb --yes");
  await openWithFolder();
  await toVerdict("alike-usb");
  await visit.choose("open-key", scene.path("me.key"));
  expect(await visit.text("#selected")).toContain("3 files");
  expect(await visit.text("#entries")).toContain("shows alike");
  await visit.press("#save-folder");
  expect((await visit.result("save-result")).tone).toBe("warn");
  expect(new Set(Object.keys(await written()).map((path) => path.split("/")[1])).size).toBe(3);
});

it("saves the sound files of a response that is past repair, and no part of the others", async () => {
  await openWithFolder();
  scene.copy("usb", "worn");
  scene.remove("worn/RESPONSE/parity");
  scene.flip(
    scene.files("worn/RESPONSE/published/blocks").find((path) => scene.bytes(path).length > 5_000_000),
  );
  scene.remove("worn/RESPONSE.parity");
  scene.write({ "worn/RESPONSE/response.sig": "" });
  await toVerdict("worn");
  expect((await visit.result("verdict")).title).toContain("does not verify");
  await visit.press("#salvage");
  await visit.choose("open-key", scene.path("me.key"));
  await visit.press("#save-folder");
  expect(await visit.result("save-result")).toMatchObject({
    tone: "bad",
    text: expect.stringContaining("z.bin: is damaged"),
  });
  expect(
    Object.keys(await written())
      .map((path) => path.split("/")[1])
      .sort(),
  ).toEqual(["a.txt", substituteFor(Buffer.from("back\\slash"))]);
});

it("shows why a request was refused, as text, and offers no comparison", async () => {
  const reason = "<b>Too</b> late </script>";
  scene.ok("request rescue papers --trust trust.yaml --to refused");
  scene.run([..."--home host process refused --yes --decision reject --reason".split(" "), reason]);
  visit = await session.open(scene.path("page.html"));
  await toVerdict("refused");
  const verdict = await visit.result("verdict");
  expect(verdict).toMatchObject({ tone: "warn", title: expect.stringContaining("REJECTED") });
  expect(verdict.text).toContain(reason);
  expect([await visit.isShown("#compare"), await visit.isShown("#files")]).toEqual([false, false]);
});

it("lets neither the page nor a worker of it reach a server", async () => {
  const reach = async (url) => {
    const script = `fetch("${url}worker", { mode: "no-cors" }).then(() => postMessage(true), () => postMessage(false))`;
    return Promise.all([
      fetch(`${url}page`, { mode: "no-cors" }).then(
        () => true,
        () => false,
      ),
      new Promise(
        (resolve) =>
          (new Worker(URL.createObjectURL(new Blob([script]))).onmessage = ({ data }) => resolve(data)),
      ),
      new Promise((resolve) =>
        Object.assign(new Image(), { src: `${url}image`, onerror: () => resolve("tried") }),
      ),
    ]);
  };
  const asked = async (file) => {
    server.asked.length = 0;
    visit = await session.open(scene.path(file));
    await visit.page.evaluate(reach, server.url);
    return server.asked.toSorted();
  };
  scene.write({ "open.html": scene.read("page.html").replace("Content-Security-Policy", "none") });
  expect(await asked("open.html")).toEqual(["/image", "/page", "/worker"]);
  expect(await asked("page.html")).toEqual([]);
});

it("passes axe in light and dark, fits a phone, and prints the verdict alone", async () => {
  visit = await session.open(scene.path("page.html"));
  const { page } = visit;
  await page.setViewport({ width: 320, height: 700 });
  await page.evaluate(axe.source);
  async function requireUsable() {
    for (const value of ["dark", "light"]) {
      await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value }]);
      const { violations } = await page.evaluate(() => window.axe.run());
      expect(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))).toEqual([]);
    }
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  }
  await toSend("papers");
  await visit.press("#request-download");
  await visit.download(scene.path("saved"));
  await requireUsable();

  await visit.press("#task-check");
  await visit.choose("subject-folder", scene.path("usb"));
  await page.focus('[data-picks="subject-file"]');
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await visit.idle();
  expect(await page.evaluate(() => document.activeElement.innerText)).toMatch(/^.\nThe receipt is valid/);
  await visit.choose("open-key", scene.path("me.key"));
  await visit.choose("copy-folder", scene.path("papers"));
  await requireUsable();

  await page.emulateMediaType("print");
  const printed = await visit.text("body");
  expect(printed).toMatch(/The receipt is valid.*Checked usb at/s);
  expect(printed).not.toMatch(/Choose|z\.bin/);
});

it("takes more than it holds in memory there and back, and shows progress", async () => {
  const large = hostScene();
  const steps = [];
  await thereAndBack(
    large.dir,
    large.ok.bind(large),
    "download",
    { files: 500, bytes: 140 * 2 ** 20 },
    (step) => steps.push(step),
  );
  expect(steps.filter(({ memory }) => memory < 1024)).toHaveLength(3);
  expect(steps[0].updates).toBeGreaterThan(2);
});
