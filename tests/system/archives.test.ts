/** Media as GNU tar, bsdtar and zip make them. */
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { expect, test } from "vitest";
import { zipEnding } from "../../core/codec/zip-write.ts";
import { hostScene, prepared } from "../support/cli.ts";

const sh = (scene, script) =>
  execFileSync("bash", ["-ec", script], {
    cwd: scene.dir,
    encoding: "utf8",
    stdio: "pipe",
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });

/** A request of plain files: one with holes, one with two names, and one with a name outside ASCII. */
const requested = prepared(() => {
  const scene = hostScene();
  sh(
    scene,
    `mkdir -p usb/REQUEST/input-artifacts; cd usb/REQUEST/input-artifacts; seq 9999 >café.txt; cp café.txt same.txt
    for n in 1 2 3; do truncate -s +200K disk.img; echo $n >>disk.img; done`,
  );
  scene.ok(`request sign usb --trust trust.yaml --recipient ${scene.recipient}`);
  return scene;
});

function packed(script) {
  const scene = requested();
  sh(
    scene,
    `(cd usb/REQUEST/input-artifacts; ln -f café.txt same.txt; fallocate --dig-holes disk.img); ${script}`,
  );
  return scene;
}

test.each([
  ["a.tar", "tar cSf a.tar usb", "usb"],
  ["a.tar", "bsdtar cf a.tar -C usb REQUEST; grep -q GNU.sparse a.tar", "."],
  ["a.tar", 'tar cPSf a.tar --format=posix "$PWD/usb"', "$PWD/usb"],
  [
    "a.tar",
    "mv usb/REQUEST/manifest.yaml .; echo >usb/REQUEST/manifest.yaml; tar cf a.tar usb; mv manifest.yaml usb/REQUEST; tar rf a.tar usb",
    "usb",
  ],
  ["a.tar.gz", "tar czf a.tar.gz -C usb/REQUEST .", "."],
  ["a.tgz", "mkdir request; mv usb request; bsdtar czf - request >a.tgz", "request/usb"],
  ["a.zip", "echo a comment | zip -qrz a.zip usb", "usb"],
  ["a.zip", "zip -qr -fz a.zip usb", "usb"],
  ["a.zip", "cd usb/REQUEST; zip -qr - . | cat >../../a.zip", "."],
  ["a.zip", "bsdtar caf a.zip -C usb REQUEST REQUEST.parity", "."],
])("%s from `%s` takes a response that its maker unpacks", (name, script, folder) => {
  const scene = packed(script);
  scene.ok(`--home host process ${name} --yes`);
  expect(scene.ok(`verify ${name} --trust trust.yaml`).valid).toBe(true);
  const unpack =
    name === "a.zip" ? "unzip -q ../a.zip" : `${script.includes("bsdtar") ? "bsdtar" : "tar"} xf ../${name}`;
  sh(scene, `mkdir out; (cd out; ${unpack}); ln -s "out/${folder}" unpacked`);
  expect(scene.ok("verify unpacked --trust trust.yaml").valid).toBe(true);
});

test("a zip serves to restore, to import and to recover", () => {
  const scene = hostScene();
  scene.ok(`request rescue papers --trust trust.yaml --to a.zip --recipient ${scene.recipient}`);
  scene.ok("--home host process a.zip --yes");
  scene.ok("--home host backup usb --with-data --yes");
  scene.ok("--home host export --to usb --yes");
  sh(scene, "bsdtar xf a.zip -C usb; zip -qr usb.zip usb; cd usb/RESPONSE; zip -qr ../../response.zip .");
  scene.ok("restore response.zip out --trust trust.yaml --identity me.key");
  expect(scene.read("out/deed.txt")).toBe(scene.read("papers/deed.txt"));
  scene.ok("--home again recover usb.zip --yes");
  scene.ok("--home node domain create studio");
  scene.ok("--home node pin add trust.yaml --yes");
  scene.ok("--home node import usb.zip --yes");
});

test("parity heals a member that was damaged in the zip", () => {
  const scene = packed(
    "zip -qr a.zip usb -x '*same.txt'; zip -q a.zip usb/*/*/same.txt usb/*/*/same.txt.par",
  );
  scene.flip("a.zip", scene.bytes("a.zip").indexOf("REQUEST/input-artifacts/same.txt") + 9000);
  const { status, stderr } = scene.run("--home host process a.zip --yes");
  expect(stderr).toMatch(/a\.zip is damaged: \S+same\.txt/);
  expect(status, stderr).toBe(0);
});

test.each([
  ["a.zip", "zip -qr -P secret a.zip usb", 4, "archive.unsupported", "password"],
  [
    "a.zip",
    "bsdtar caf a.zip --options zip:encryption=aes256 --passphrase secret usb",
    4,
    "archive.unsupported",
    "password",
  ],
  ["a.zip", "zip -qr -Z bzip2 a.zip usb", 4, "archive.unsupported", "bzip2"],
  ["a.zip", "zip -qr0 -s 100k a.zip usb", 4, "archive.unsupported", "split"],
  ["a.zip", "ln -s /nowhere usb/REQUEST/link; zip -qry a.zip usb", 4, "medium.not-a-file", "link"],
  ["a.tar.xz", "bsdtar caf a.tar.xz usb", 2, "medium.unknown-kind", "with xz"],
  ["a.tar", "bsdtar cjf a.tar usb", 2, "medium.unknown-kind", "with bzip2"],
  ["a.7z", "bsdtar caf a.7z usb", 2, "medium.unknown-kind", "7-Zip"],
])("%s from `%s` is refused for its true cause", (name, script, exit, code, cause) => {
  const scene = packed(script);
  for (const command of [`--home host process ${name} --yes`, `inspect ${name}`])
    expect(scene.refuses(command, exit, code).message).toContain(cause);
});

test("an archive that was put on the medium is pointed out", () => {
  const scene = packed("mkdir sent; zip -qr sent/usb.zip usb");
  expect(scene.refuses("--home host process sent --yes", 4, "request.absent").hint).toContain("usb.zip");
});

test.each([
  ["past 4 GiB", 5 * 2 ** 30, 2],
  ["past 65,535 members", 0, 66_000],
])("unzip reads members that were added %s", (_, start, count) => {
  const scene = hostScene();
  const files = Array.from({ length: count }, (_, n) => ({
    path: Buffer.from(`${n}`),
    size: 1,
    pieces: () => [Buffer.from("x")],
  }));
  sh(scene, `truncate -s ${start} a.zip`);
  const ending = zipEnding({ start, count: 0, records: [], comment: Buffer.alloc(0) }, files);
  fs.appendFileSync(scene.path("a.zip"), Buffer.concat([...ending]));
  expect(sh(scene, "unzip -p a.zip")).toBe("x".repeat(count));
});
