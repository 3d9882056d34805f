import { randomBytes } from "node:crypto";
import { renameSync, symlinkSync, utimesSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { hostScene, prepared } from "../../support/cli.ts";
import { describeFolder } from "../../support/folders.ts";

const ask = (scene, more = "") =>
  scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${scene.recipient} ${more}`.trim());

const askedScene = prepared(() => {
  const scene = hostScene();
  scene.write({ "papers/scan.raw": randomBytes(100_000) });
  ask(scene);
  return scene;
});

const answeredScene = prepared(() => {
  const scene = askedScene();
  scene.ok("--home host process usb --yes");
  return scene;
});

const PROCESS = "--home host process usb --yes";
const VERIFY = "verify usb --trust trust.yaml";
const RESTORE = "restore usb out --trust trust.yaml --identity me.key";

/** Exit 4, naming the file, with nothing changed. The code depends on which check meets the change first. */
function expectInvalid(scene, command, file) {
  const before = scene.state();
  const { status, stderr } = scene.run(command);
  expect(status, `${file}: ${stderr}`).toBe(4);
  expect(stderr).toContain(file.split("/").at(-1));
  expect(stderr).toMatch(/^error: .* \[[a-z-]+\.[a-z-]+\]$/m);
  expect(scene.state()).toEqual(before);
}

describe("a rescue by medium", () => {
  it.each(["usb", "usb.tar"])("comes back equal, on %s", (medium) => {
    const scene = hostScene();
    symlinkSync("deed.txt", scene.path("papers/link"));
    scene.ok(`request rescue papers --trust trust.yaml --to ${medium} --recipient ${scene.recipient}`);
    expect(scene.ok(`inspect ${medium}`)).toMatchObject({ classification: "virgin", request_type: "rescue" });
    const { receipt } = scene.ok(`--home host process ${medium} --yes`);
    scene.remove("host");
    const verified = scene.ok(`verify ${medium} --trust trust.yaml --against papers`);
    expect(verified).toMatchObject({ receipt, signer: { name: "Example" }, against: { match: "exact" } });
    scene.ok(`restore ${medium} out --trust trust.yaml --identity me.key`);
    expect(describeFolder(scene.path("out"))).toEqual(describeFolder(scene.path("papers")));
    expect(scene.has("no-home")).toBe(false);
  });

  it("shows no name and no content on the medium or in the home", () => {
    const scene = answeredScene();
    for (const file of [...scene.files("usb"), ...scene.files("host")]) {
      expect(scene.bytes(file).toString("latin1") + file).not.toMatch(
        /papers|deed\.txt|letters|Ingrid|only copy/,
      );
    }
  });

  it("says whether a folder is the one that was received", () => {
    const scene = answeredScene();
    const against = "verify usb/RESPONSE/receipt.per --trust trust.yaml --against papers";
    utimesSync(scene.path("papers/deed.txt"), 1, 1);
    expect(scene.ok(against).against.match).toBe("contents");
    scene.flip("papers/deed.txt");
    scene.refuses(against, 4, "verify.not-the-same");
  });

  it("restores for the recipient only, and over nothing", () => {
    const scene = answeredScene();
    scene.ok("keygen other.key");
    scene.refuses("restore usb out --trust trust.yaml --identity other.key", 6, "identity.not-a-recipient");
    scene.refuses("restore usb out --trust trust.yaml", 6, "identity.missing");
    scene.write({ "out/deed.txt": "mine" });
    scene.refuses(RESTORE, 5, "restore.exists");
  });

  it("returns a receipt only when there is no recipient, and the host can restore by it", () => {
    const scene = hostScene();
    scene.ok("request rescue papers --trust trust.yaml --to usb");
    scene.ok(PROCESS);
    expect(scene.files("usb/RESPONSE").map((path) => path.slice(13))).toEqual([
      "meta.yaml",
      "parity/meta.yaml.par",
      "parity/receipt.per.par",
      "receipt.per",
      "response.sig",
    ]);
    scene.refuses(RESTORE, 5, "restore.nothing-published");
    scene.ok("--home host restore usb/RESPONSE/receipt.per out");
    expect(scene.read("out/letters/1974.txt")).toBe(scene.read("papers/letters/1974.txt"));
  });

  it("works on a medium that came back with litter and in upper case", () => {
    const scene = askedScene();
    for (const file of scene.files("usb"))
      renameSync(scene.path(file), scene.path(file.replace(/[^/]+$/, (name) => name.toUpperCase())));
    renameSync(scene.path("usb/REQUEST"), scene.path("usb/request"));
    scene.write({
      "usb/request/.DS_Store": "x",
      "usb/request/input-artifacts/._blocks": "x",
      "usb/System Volume Information/x": "x",
    });
    scene.ok(PROCESS);
    scene.write({ "usb/RESPONSE/Thumbs.db": "x" });
    scene.ok(RESTORE);
  });

  it("changes nothing in a dry run, or without approval", () => {
    const scene = askedScene();
    const before = scene.state();
    expect(JSON.stringify(scene.ok("--home host process usb --dry-run").review)).toContain(scene.recipient);
    expect(scene.state()).toEqual(before);
    scene.refuses("--home host process usb", 5, "ceremony.not-approved");
  });

  it("shows a note from the medium as text", () => {
    const scene = askedScene();
    scene.write({ "usb/REQUEST/meta/notes.txt": "hi\x1b[2J\n  From  the boss\u202e" });
    expect(scene.run("--home host process usb --dry-run").stdout).toContain(
      "hi\\x1b[2J\\n  From  the boss\\u{202e}",
    );
  });
});

describe("a changed medium", () => {
  const changeOneByte = (scene, file) => {
    if (!/\/(manifest|pel-program)\.yaml$/.test(file)) return scene.flip(file);
    return scene.edit(file, (text) => text.replace(/(request_id: |name: archiv)./, "$1_"));
  };

  it("is refused for a change in, or the loss of, any file of a REQUEST that has no parity", () => {
    const files = askedScene().files("usb/REQUEST");
    expect(files.length).toBeGreaterThanOrEqual(7);
    for (const file of files) {
      const scene = askedScene();
      scene.remove("usb/REQUEST.parity");
      changeOneByte(scene, file);
      expectInvalid(scene, PROCESS, file);
      scene.remove(file);
      expectInvalid(scene, PROCESS, file.replace(/\.(blk|seg|age)$/, ""));
    }
  });

  it("is refused for a change in, or the loss of, any file of the RESPONSE", () => {
    const files = answeredScene()
      .files("usb/RESPONSE")
      .filter((path) => !path.includes("/parity/published/"));
    expect(files.length).toBeGreaterThanOrEqual(6);
    for (const file of files) {
      const scene = answeredScene();
      scene.flip(file);
      expectInvalid(scene, file.includes("published") ? RESTORE : VERIFY, file);
      scene.remove(file);
      expectInvalid(scene, VERIFY, file);
    }
  });

  it("is refused for an extra file or a link", () => {
    const scene = askedScene();
    scene.write({ "usb/REQUEST/input-artifacts/extra": "x" });
    expect(scene.refuses(PROCESS, 4, "request.stray-file").message).toContain("input-artifacts/extra");
    scene.remove("usb/REQUEST/input-artifacts/extra");
    symlinkSync("../../passphrase", scene.path("usb/REQUEST/link"));
    scene.refuses(PROCESS, 4, "medium.not-a-file");
    const answered = answeredScene();
    answered.write({ "usb/RESPONSE/extra": "x" });
    answered.refuses(VERIFY, 4, "response.stray-file");
  });

  it("is the same request under another YAML spelling", () => {
    const scene = askedScene();
    for (const file of ["usb/REQUEST/manifest.yaml", "usb/REQUEST/pel-program.yaml", "trust.yaml"]) {
      scene.edit(file, (text) => Buffer.from(`\ufeff# mine\n${text}`.replaceAll("\n", "\r\n"), "utf16le"));
    }
    scene.ok(PROCESS);
    scene.ok(VERIFY);
  });

  it("is refused under another authority, and under an altered trust file", () => {
    const scene = answeredScene();
    scene.ok("--home other genesis --name Example --yes");
    scene.ok("--home other trust export other.yaml");
    scene.refuses("verify usb --trust other.yaml", 4, "trust.other-authority");
    scene.refuses("--home other process usb --yes", 4, "request.other-authority");
    scene.edit("trust.yaml", (text) => text.replace("state: full", "state: courtesy"));
    scene.refuses(VERIFY, 4, "trust.altered");
  });

  it("is refused when the RESPONSE beside a request answers another", () => {
    const scene = answeredScene();
    scene.refuses("request rescue papers --trust trust.yaml --to usb", 5, "medium.occupied");
    scene.ok("request rescue papers --trust trust.yaml --to second");
    scene.copy("usb/RESPONSE", "second/RESPONSE");
    scene.refuses("verify second --trust trust.yaml", 4, "response.other-request");
    const { outcome, sections } = scene.ok("inspect second");
    expect([outcome, sections.at(-1).heading]).toEqual([undefined, expect.stringContaining("ANOTHER")]);
    scene.refuses("--home host process second --yes", 5, "medium.has-response");
  });
});

describe("a request id", () => {
  it("runs once, and its response can be delivered again to any copy", () => {
    const scene = answeredScene();
    scene.refuses(PROCESS, 5, "request.replayed");
    scene.copy("usb/REQUEST", "copy/REQUEST");
    scene.refuses("--home host process copy --yes", 5, "request.replayed");
    scene.ok("--home host process copy --redeliver --yes");
    expect(scene.bytes("copy/RESPONSE/receipt.per")).toEqual(scene.bytes("usb/RESPONSE/receipt.per"));
    scene.ok("restore copy out --trust trust.yaml --identity me.key");
    expect(scene.ok("--home host receipts").receipts).toHaveLength(2);
  });

  it("is delivered beside a damaged response, never over it", () => {
    const scene = answeredScene();
    scene.ok(`${PROCESS} --redeliver`);
    expect(scene.has("usb/RESPONSE-2")).toBe(false);
    scene.flip("usb/RESPONSE/receipt.per");
    const damaged = scene.bytes("usb/RESPONSE/receipt.per");
    scene.ok(`${PROCESS} --redeliver`);
    expect(scene.bytes("usb/RESPONSE/receipt.per")).toEqual(damaged);
    scene.ok(RESTORE);
  });

  it("gets nothing for another request that borrows it", () => {
    const scene = answeredScene();
    const { request_id: id } = scene.ok("inspect usb");
    scene.remove("usb");
    ask(scene, `--id ${id}`);
    scene.refuses(`${PROCESS} --redeliver`, 5, "request.replayed");
    askedScene().refuses(`${PROCESS} --redeliver`, 5, "request.never-ran");
  });

  it("runs only within its validity window", () => {
    const scene = hostScene();
    ask(scene, "--valid-from 2090-01-01 --valid-until 2090-02-01");
    scene.refuses(PROCESS, 5, "request.not-yet-valid");
    scene.refuses(`${PROCESS} --clock 2090-02-01T00:00:01Z`, 5, "request.expired");
    scene.ok(`${PROCESS} --clock 2090-01-15`);
  });
});

describe("a finder", () => {
  it("cannot have someone else's parcel sent to himself", () => {
    for (const newId of [false, true]) {
      const scene = askedScene();
      const finder = scene.ok("keygen finder.key").recipient;
      if (newId)
        scene.edit("usb/REQUEST/manifest.yaml", (text) => text.replace(/request_id: .*/, "request_id: mine"));
      scene.edit("usb/REQUEST/manifest.yaml", (text) => text.replace(/signer_hint: .*/, "signer_hint: me"));
      scene.remove("usb/REQUEST/request.sig");
      scene.ok(`request sign usb --trust trust.yaml --recipient ${finder}`);
      expect(scene.read("usb/REQUEST/pel-program.yaml")).toContain(finder);
      scene.refuses(PROCESS, 5, "request.foreign-parcel");
    }
  });
});
