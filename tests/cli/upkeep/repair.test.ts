import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { domainPath } from "../../../core/store/format/layout.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene, prepared } from "../../support/cli.ts";
import { noise } from "../../unit/store/fixture.ts";

const MiB = 2 ** 20;
const PHOTOS = {
  "photos/a.raw": noise(MiB, 1),
  "photos/b/c.raw": noise(MiB, 2),
  "photos/d.raw": noise(MiB, 3),
};

/** A rescue of three files that fill a frame each, its RESPONSE on `usb`, and a backup with the data on `safe`. */
const rescued = prepared(() => {
  const scene = hostScene();
  scene.write(PHOTOS);
  scene.ok(`--home host rescue photos --receipt photos.per --to usb --recipient ${scene.recipient} --yes`);
  scene.ok("--home host backup safe --with-data --yes");
  return scene;
});

const filesOf = (scene, pattern) => scene.files("host").filter((path) => pattern.test(path));
const photoBlock = (scene) => filesOf(scene, /\.blk$/).find((path) => scene.bytes(path).length > MiB);
const personal = (scene) => photoBlock(scene).replace(/\/blocks\/.*/, "");
const errorsOf = (scene, command) => scene.ok(`--home host ${command}`, { exit: 4 });
const named = ({ findings }) =>
  [...new Set(findings.map(({ file }) => file))].sort((a, b) => (a < b ? -1 : 1));
const hashesIn = (scene) => new Set(scene.files("host").map((path) => keyOf(scene.bytes(path))));

/** Runs a repair that must leave nothing wrong, and lose no block, segment, snapshot or vault. */
function repair(scene, flags = "") {
  const kept = filesOf(scene, /\.(blk|seg|snap|age)$/).map((path) => keyOf(scene.bytes(path)));
  const { repairs, findings } = scene.ok(`--home host audit --repair ${flags}`.trim());
  expect(findings).toEqual([]);
  const now = hashesIn(scene);
  expect(kept.filter((hash) => !now.has(hash))).toEqual([]);
  return repairs;
}

function expectPhotos(scene) {
  scene.ok("--home host restore photos.per out");
  for (const [path, bytes] of Object.entries(PHOTOS)) {
    expect(keyOf(scene.bytes(path.replace("photos", "out")))).toBe(keyOf(bytes));
  }
}

test("an audit names the rescue and the path that rot costs, and a RESPONSE heals it", () => {
  const scene = rescued();
  scene.spoil(photoBlock(scene));
  const before = scene.state();
  const audit = errorsOf(scene, "audit");
  expect(named(audit)).toEqual([photoBlock(scene)]);
  const { receipt } = scene.ok("verify photos.per --trust trust.yaml");
  expect(new Set(audit.affected.map((one) => `${one.receipt} ${one.path}`))).toEqual(
    new Set([`${receipt} b/c.raw`]),
  );
  expect(scene.run("--home host audit").stdout).toContain(
    `Affected in receipt ${receipt.slice(0, 12)}:\n  b/c.raw`,
  );
  expect(scene.state()).toEqual(before);

  repair(scene, "--from usb --identity me.key");
  expectPhotos(scene);
});

test("with no copy, a repair keeps the rest, and the same rescue again heals what is left", () => {
  const scene = rescued();
  const snapshot = filesOf(scene, new RegExp(`^${personal(scene)}/snapshots/.*snap$`)).length;
  scene.spoil(photoBlock(scene));
  const { findings } = errorsOf(scene, "audit --repair");
  expect(findings.flatMap(({ artifacts }) => artifacts)).toEqual([keyOf(PHOTOS["photos/b/c.raw"])]);
  const key = keyOf(PHOTOS["photos/a.raw"]);
  for (const when of ["", ` --snapshot ${snapshot}`]) {
    expect(keyOf(scene.run(`--home host get ${key}${when}`).bytes)).toBe(key);
  }
  scene.ok("--home host rescue photos --yes");
  expect(scene.ok("--home host audit").findings).toEqual([]);
  expectPhotos(scene);
});

test("a backup brings back every kind of file, damaged all at once", () => {
  const scene = rescued();
  const inBackup = filesOf(scene, new RegExp(`^${personal(scene)}/.*\\.(blk|seg|snap|log)$|\\.age$`));
  const whole = inBackup.map((path) => keyOf(scene.bytes(path)));
  scene.remove(`${personal(scene)}/meta`);
  for (const path of inBackup.filter((one) => !one.endsWith(".log"))) scene.spoil(path, 40);
  repair(scene, "--from safe");
  expect(inBackup.map((path) => keyOf(scene.bytes(path)))).toEqual(whole);
});

test("rot in any vault is found without its passphrase, and is not taken for a wrong one", () => {
  const scene = rescued();
  for (const path of filesOf(scene, /\.age$/)) scene.spoil(path, 60);
  for (const flags of ["", " --locked"]) {
    expect(named(errorsOf(scene, `audit${flags}`))).toEqual(filesOf(scene, /\.age$/));
  }
});

test("logs, last snapshots and views are rebuilt with no copy", () => {
  const scene = rescued();
  const whole = scene.state();
  const [first, second] = filesOf(scene, /asl\.log$/).map((path) => path.replace("/log/asl.log", ""));
  const lastOf = (domain) => filesOf(scene, new RegExp(`^${domain}/snapshots/.*snap$`)).at(-1);
  scene.spoil(lastOf(first));
  scene.spoil(`${first}/log/asl.log`, 8);
  scene.lose(lastOf(second));
  for (const path of filesOf(scene, /\.json$|host-id$/)) scene.lose(path);
  repair(scene);
  expect(scene.state()).toMatchObject(whole);
});

test("a log is not rebuilt over the only trace of a lost snapshot", () => {
  const scene = rescued();
  scene.remove(`${personal(scene)}/meta/last-snapshot.copy`);
  scene.lose(filesOf(scene, new RegExp(`^${personal(scene)}/snapshots/.*snap$`)).at(-1));
  const log = scene.bytes(`${personal(scene)}/log/asl.log`);
  expect(errorsOf(scene, "audit --repair").findings.map(({ code }) => code)).toContain("snapshot.missing");
  expect(scene.bytes(`${personal(scene)}/log/asl.log`)).toEqual(log);
});

test("the whole index is rebuilt from the blocks, and a backup later brings back the old segments", () => {
  const scene = rescued();
  const segments = filesOf(scene, /\.seg$/);
  const own = segments.filter((path) => path.startsWith(personal(scene)));
  for (const [index, path] of segments.entries()) {
    if (index % 2) scene.lose(path);
    else scene.spoil(path);
  }
  expect(named(errorsOf(scene, "audit"))).toEqual(segments);
  repair(scene);
  expectPhotos(scene);
  expect(repair(scene)).toEqual([]);
  repair(scene, "--from safe");
  for (const path of own) {
    expect(path).toBe(join(personal(scene), domainPath("segment", keyOf(scene.bytes(path)))));
  }
});

test("a repair is refused where there is no home, and --from without it", () => {
  const scene = hostScene();
  scene.refuses("--home nowhere audit --repair", 5, "host.virgin");
  scene.refuses("--home host audit --from usb", 2, "audit.no-repair");
});

test.each([
  ["the last snapshot and the log", 1],
  ["every snapshot but the first, and the log", 99],
])("losing %s does not pass for an earlier state", (_name, most) => {
  const scene = rescued();
  if (most > 1) scene.ok("--home host put papers/deed.txt");
  const snapshots = filesOf(scene, new RegExp(`^${personal(scene)}/snapshots/.*snap$`));
  const [last, bytes] = [snapshots.at(-1), scene.bytes(snapshots.at(-1))];
  for (const path of [...snapshots.slice(1).slice(-most), `${personal(scene)}/log/asl.log`]) scene.lose(path);
  scene.refuses("--home host restore photos.per out", 4, "snapshot.missing");
  expect(named(errorsOf(scene, "audit"))).toContain(last);

  // With a gap in the history the domain takes no commit, but all its files read.
  scene.ok("--home host audit --repair", { exit: most > 1 ? 4 : 0 });
  expect(scene.bytes(last)).toEqual(bytes);
  expectPhotos(scene);
  repair(scene, "--from safe");
});

test("a vault that opens is not replaced by a backup's older one", () => {
  const scene = rescued();
  scene.ok("--home host domain create later --yes");
  const { id } = scene.ok("--home node domain create stray");
  scene.copy(`node/domains/${id}`, `host/domains/${id}`);
  const vault = scene.bytes("host/host/vault/operator.age");
  const { findings } = errorsOf(scene, "audit --repair --from safe");
  expect(findings.map(({ code }) => code)).toContain("vault.missing-keys");
  expect(scene.bytes("host/host/vault/operator.age")).toEqual(vault);
});

describe("a block that is damaged together with its segment", () => {
  const dataSegments = (scene) =>
    filesOf(scene, new RegExp(`^${personal(scene)}/.*\\.seg$`)).filter((path) => scene.bytes(path)[10] === 1);
  const pathsLost = ({ affected }) => [...new Set(affected.map(({ path }) => path))];

  test("gives up the files in its sound frames", () => {
    const scene = rescued();
    for (const path of dataSegments(scene)) scene.lose(path);
    scene.spoil(photoBlock(scene));
    expect(pathsLost(errorsOf(scene, "audit --repair"))).toEqual(["b/c.raw"]);
    scene.ok("--home host restore photos.per out --path a.raw --path d.raw");
    // The damaged block is rescued data under its new name too.
    expect(scene.ok("--home host backup keys --yes", { exit: 3 }).bytes).toBeLessThan(MiB);
  });

  test("gives them up by the segment's sound pages, if it cannot list them itself", () => {
    const scene = rescued();
    const block = photoBlock(scene);
    for (const path of dataSegments(scene)) scene.spoil(path, scene.bytes(path).length - 60);
    scene.spoil(block, 3 * MiB + 150);
    repair(scene);
    expectPhotos(scene);
  });

  test("stays a finding if both are lost, until its files are rescued again", () => {
    const scene = rescued();
    for (const path of [...dataSegments(scene), photoBlock(scene)]) scene.lose(path);
    const audit = errorsOf(scene, "audit --repair");
    expect(audit.findings.map(({ code }) => code)).toEqual(["index.incomplete"]);
    expect(pathsLost(audit)).toEqual(["a.raw", "b/c.raw", "d.raw"]);
    for (const command of ["--home host backup safe --with-data --yes", "--home again recover safe --yes"])
      expect(scene.ok(command, { exit: 3 }).problems[0].problem).toMatch(/that receipts or imports name/);
    scene.ok("--home host rescue photos --yes");
    scene.ok("--home host audit");
  });

  test("is a new finding, although an earlier loss of both was accepted", () => {
    const scene = rescued();
    const loseBoth = () => [...dataSegments(scene), photoBlock(scene)].forEach((path) => scene.lose(path));
    loseBoth();
    scene.ok("--home host audit --repair --accept-loss --yes");
    scene.write({ "later/e.raw": noise(2 * MiB, 4) });
    scene.ok("--home host rescue later --yes");
    loseBoth();
    expect(pathsLost(errorsOf(scene, "audit --repair"))).toContain("e.raw");
  });
});
