import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { TAR_END, tarHeader, tarPadding } from "../../../core/codec/tar-write.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene } from "../../support/cli.ts";
import { awkwardFolder, describeFolder, folderWith } from "../../support/folders.ts";

const REQUESTER = "--trust trust.yaml --identity me.key";
const member = (path, bytes) =>
  Buffer.concat([
    tarHeader({ path: Buffer.from(path), kind: "file", size: bytes.length }),
    Buffer.from(bytes),
    tarPadding(bytes.length),
  ]);
const storedBytes = (scene) => scene.files("host").reduce((sum, path) => sum + scene.bytes(path).length, 0);

/** Takes `source` through a request and its response, on the medium `usb`. */
function viaMedium(scene, source, { exit = 0, input } = {}) {
  scene.ok(`request rescue ${source} --trust trust.yaml --to usb --recipient ${scene.recipient}`, {
    exit,
    input,
  });
  scene.ok("--home host process usb --yes", { exit });
}

test("an awkward folder comes back the same from the home, from a medium and through tar", () => {
  const [scene, source, outs] = [hostScene(), awkwardFolder(), folderWith()];
  const { receipt } = scene.ok(`--home host rescue ${source} --yes`);
  scene.ok(`--home host restore ${receipt} ${outs}/home`);
  viaMedium(scene, source);
  scene.ok(`restore usb ${outs}/medium ${REQUESTER}`);
  for (const out of ["home", "medium"])
    expect(describeFolder(join(outs, out))).toEqual(describeFolder(source));

  const stream = scene.run(`restore usb - ${REQUESTER}`);
  scene.ok(`--home host restore ${receipt} new/all.tar --tar`);
  expect([stream.status, keyOf(stream.bytes)]).toEqual([0, keyOf(scene.bytes("new/all.tar"))]);
  scene.refuses(`--home host restore ${receipt} new/all.tar --tar`, 5, "file.exists");
  const again = scene.ok("--home host rescue - --yes", { input: gzipSync(stream.bytes) });
  scene.ok(`--home host restore ${again.receipt} ${outs}/tar`);
  expect({ ...describeFolder(join(outs, "tar")), ".": 0 }).toEqual({ ...describeFolder(source), ".": 0 });
});

test("a damaged source exits 3 at each step, and every report says so", () => {
  const scene = hostScene();
  const input = Buffer.concat([member("whole", "all"), member("cut\x1b[2J", "0123456789").subarray(0, 516)]);
  scene.write({ "cut.tar": input });
  const rescued = scene.run("--home host rescue cut.tar --tar --receipt cut.per --yes");
  expect([rescued.status, rescued.stderr]).toEqual([
    3,
    expect.stringContaining("cut\\x1b[2J: ended early; bytes 4-9 are missing"),
  ]);
  expect(scene.ok("verify cut.per --trust trust.yaml")).toMatchObject({
    outcome: "INCOMPLETE",
    complete: false,
  });

  viaMedium(scene, "-", { exit: 3, input });
  expect(scene.run("verify usb --trust trust.yaml").stdout).toContain("The rescue is incomplete: 2 entries");
  expect(scene.ok(`restore usb out ${REQUESTER}`, { exit: 3 })).toMatchObject({ files: 2, problem_count: 2 });
  expect([scene.read("out/whole"), scene.read("out/cut\x1b[2J")]).toEqual(["all", "0123"]);
  expect(scene.ok(`files usb --problems ${REQUESTER}`)).toMatchObject({
    complete: false,
    entries: [{ path: ".", problem: "ended early" }, { missing: [{ offset: 4, length: 6 }] }],
  });
});

test("what cannot be rescued is refused, and nothing changes", () => {
  const scene = hostScene();
  scene.refuses("--home host rescue papers/deed.txt --tar --yes", 4, "tar.not-an-archive");
  scene.refuses("--home host rescue papers --tar --yes", 2, "io.is-a-folder");
  scene.refuses("--home host rescue - --skip-unchanged --yes", 2, "usage.wrong");
  scene.refuses("--home host rescue host --yes", 2, "tree.bad-source");
  scene.refuses("--home host rescue papers --exclude [z-a] --yes", 2, "tree.bad-pattern");
});

test("a home and a medium inside the source are left out, with a warning", () => {
  const scene = hostScene();
  const { receipt, review } = scene.ok(
    "--home host rescue . --exclude *.yaml --exclude /papers/letters --yes",
  );
  expect(review.warnings).toContainEqual(expect.stringContaining("lies inside the source"));
  expect(scene.run(`--home host files ${receipt}`).stdout).toBe(
    "me.key\npapers/\npapers/deed.txt\npassphrase\n",
  );
  scene.ok(`request rescue papers --trust trust.yaml --to papers/usb.tar --recipient ${scene.recipient}`);
  scene.ok("--home host process papers/usb.tar --yes");
  expect(scene.run(`files papers/usb.tar ${REQUESTER}`).stdout).toBe(
    "deed.txt\nletters/\nletters/1974.txt\n",
  );
});

test("listing, searching, checksums and some paths, with the home left as it was", () => {
  const scene = hostScene();
  scene.write({ "papers/new\nline": "x" });
  fs.chmodSync(scene.path("papers/deed.txt"), 0o4750);
  fs.utimesSync(scene.path("papers/deed.txt"), 0, 86_400);
  scene.ok("--home host rescue papers --receipt papers.per --yes");
  const before = describeFolder(scene.path("host"));
  const files = (rest) => scene.run(`--home host files papers.per ${rest}`).stdout;
  expect(files("DEED --long")).toMatch(/^-rwsr-x--- \d+:\d+ +26 1970-01-02T00:00:00Z deed\.txt\n$/);
  expect(files("19*.txt line")).toBe("letters/1974.txt\nnew\\nline\n");
  expect(files("--checksums --path letters")).toBe(
    `${keyOf(scene.bytes("papers/letters/1974.txt"))}  letters/1974.txt\n`,
  );
  scene.ok("--home host restore papers.per out --path letters/1974.txt");
  expect(scene.files("out")).toEqual(["out/letters/1974.txt"]);
  scene.refuses("--home host restore papers.per other.tar --tar --path leters", 2, "tree.no-such-path");
  scene.refuses("--home host restore papers.per out", 5, "restore.exists");
  scene.refuses("--home host restore papers.per me.key", 5, "restore.exists");
  scene.refuses("--home host restore papers.per -", 2, "usage.wrong");
  expect(describeFolder(scene.path("host"))).toEqual(before);
});

test("a setuid bit comes back from the operator's own rescue, and from a request only when asked for", () => {
  const scene = hostScene();
  fs.chmodSync(scene.path("papers/deed.txt"), 0o4755);
  const { receipt } = scene.ok("--home host rescue papers --yes");
  viaMedium(scene, "papers");
  scene.ok(`--home host restore ${receipt} own`);
  scene.ok(`--home host restore ${receipt} wary --no-privileged`, { exit: 3 });
  scene.ok(`restore usb strange ${REQUESTER}`, { exit: 3 });
  scene.ok(`restore usb trusted ${REQUESTER} --privileged`);
  const modes = ["own", "wary", "strange", "trusted"].map(
    (out) => fs.statSync(scene.path(out, "deed.txt")).mode & 0o7777,
  );
  expect(modes).toEqual([0o4755, 0o755, 0o755, 0o4755]);
});

test("a rotten medium is refused, and salvaged on request", () => {
  const scene = hostScene();
  scene.write({ "papers/film": randomBytes(5_000_000) });
  viaMedium(scene, "papers");
  scene.flip(scene.files("usb/RESPONSE").find((path) => scene.bytes(path).length > 5_000_000));
  expect(scene.ok(`restore usb healed ${REQUESTER} --salvage`).problem_count).toBe(0);
  scene.remove("usb/RESPONSE/parity");
  expect(scene.refuses(`restore usb out ${REQUESTER}`, 4, "response.missing-file").hint).toContain(
    "--salvage",
  );
  expect(scene.ok(`restore usb out ${REQUESTER} --salvage`, { exit: 4 }).error.aftermath).toMatch(
    /^All was restored except film\..* bytes 2097152-3145727 are missing; the rest is in film\.damaged\.$/,
  );
  expect(scene.files("out")).toEqual(["out/deed.txt", "out/film.damaged", "out/letters/1974.txt"]);
  expect(scene.bytes("out/film.damaged").equals(scene.bytes("papers/film").fill(0, 2 << 20, 3 << 20))).toBe(
    true,
  );
});

test("a damaged listing costs the list of files its own folder only", () => {
  const scene = hostScene();
  // Each large listing fills about a frame, so that one flipped bit reaches neither the top nor the last folder.
  const names = ["a", "b", "c"].flatMap((folder) =>
    Array.from({ length: 1000 }, (_, index) => `${folder}/${keyOf(`${index}`)}`),
  );
  const link = (path) =>
    tarHeader({
      path: Buffer.from(path),
      kind: "symlink",
      size: 0,
      target: Buffer.from(randomBytes(500).toString("hex")),
    });
  scene.write({ "links.tar": Buffer.concat([...names.map(link), member("z/deed.txt", "deed"), TAR_END]) });
  scene.ok("--home host rescue --tar links.tar --receipt links.per --yes");
  const sizeOf = (path) => scene.bytes(path).length;
  const [largest] = scene.files("host").sort((a, b) => sizeOf(b) - sizeOf(a));
  scene.spoil(largest, 10_000);

  const before = scene.state();
  const { error, entries, lost } = scene.ok("--home host files links.per", { exit: 4 });
  expect(error).toMatchObject({ code: "block.damaged", aftermath: "All was listed except a." });
  expect(lost.map(({ path }) => path)).toEqual(["a"]);
  expect(entries.length).toBe(4 + 2000 + 1);
  expect(scene.run("--home host files links.per deed.txt")).toMatchObject({
    status: 4,
    stdout: "z/deed.txt\n",
  });
  expect(scene.state()).toEqual(before);
});

test("equal files are stored once, and unchanged ones are skipped when that is asked for", () => {
  const scene = hostScene();
  const film = randomBytes(1_000_000);
  scene.write({ "papers/film": film, "papers/same-film": film });
  const empty = storedBytes(scene);
  scene.ok("--home host rescue papers --yes");
  scene.write({ "papers/deed.txt": "a new deed" });
  const skipping = scene.ok("--home host rescue papers --skip-unchanged --yes");
  expect(skipping).toMatchObject({ files: 4, unchanged: 3 });
  expect(scene.ok("--home host rescue papers --yes")).toMatchObject({ tree: skipping.tree, unchanged: 0 });
  expect(storedBytes(scene) - empty).toBeLessThan(1_200_000);
});

describe("an interrupted rescue keeps what it committed, and the next stores only the rest", () => {
  /** Starts a rescue from a pipe, and returns when it has got past `first`. */
  async function started(scene, first) {
    const [node, program] = scene.program;
    const child = spawn(node, [program, ..."--home host rescue - --yes --json".split(" ")], {
      cwd: scene.dir,
      env: scene.env,
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    child.stdin.on("error", () => {});
    await new Promise((resolve) =>
      child.stdin.write(Buffer.concat([first, member("filler", Buffer.alloc(2_000_000))]), resolve),
    );
    return child;
  }

  function expectResumed(scene, first) {
    const kept = storedBytes(scene);
    expect(kept).toBeGreaterThan(first.length);
    scene.ok("--home host rescue - --yes", { input: Buffer.concat([first, member("last", "x"), TAR_END]) });
    expect(storedBytes(scene) - kept).toBeLessThan(100_000);
    scene.ok("--home host audit");
  }

  test("Ctrl-C, while the pipe is silent", async () => {
    const [scene, first] = [hostScene(), member("film", randomBytes(2_000_000))];
    const child = await started(scene, first);
    const output = child.stdout.toArray();
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([130, null]);
    expect(JSON.parse(Buffer.concat(await output).toString()).error.aftermath).toContain(
      "What was read is kept",
    );
    expectResumed(scene, first);
  });

  test("a kill", async () => {
    const [scene, first] = [hostScene(), member("film", randomBytes(2_000_000))];
    const domains = scene.path("host/domains");
    const snapshots = () =>
      fs
        .readdirSync(domains)
        .flatMap((id) => fs.readdirSync(join(domains, id, "snapshots")))
        .filter((name) => !name.startsWith(".")).length;
    const before = snapshots();
    const child = await started(scene, first);
    for (; snapshots() === before; await setTimeout(50)) child.stdin.write(member("tick", ""));
    child.kill("SIGKILL");
    await once(child, "exit");
    expectResumed(scene, first);
  });
});
