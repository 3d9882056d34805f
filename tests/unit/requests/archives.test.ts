/** Archives as media. tests/system/archives.test.ts has those that real programs make. */
import * as fs from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { copiesOf } from "../../../bundles/media/bundle.ts";
import { Expansion } from "../../../bundles/media/expansion.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { archiveOf } from "../../../bundles/media/tar-contents.ts";
import { TAR_END } from "../../../core/codec/tar-write.ts";
import { onWarning } from "../../../core/protections.ts";
import { openBytes } from "../../fuzz/in-memory.ts";
import { sparseMember, tarMember, zipOf } from "../../support/archives.ts";
import { errorOf, errorOfAsync, SEEDED } from "../../support/errors.ts";
import { folderWith } from "../../support/folders.ts";

const tarOf = (paths) => Buffer.concat([...paths.map((path) => tarMember(path, "x")), TAR_END]);
const MAKERS = {
  "a.tar": tarOf,
  "a.tgz": (paths) => gzipSync(tarOf(paths)),
  "a.zip": (paths) => zipOf(paths.map((name) => ({ name, bytes: "x" }))),
};
const fileWith = (name, bytes) => join(folderWith({ [name]: bytes }), name);
const textOf = (file) => Buffer.concat([...copiesOf(file.open())]).toString();
const bundlesIn = ({ names, files }) =>
  Object.fromEntries(
    names
      .filter((name) => /^[A-Z]+$/.test(name))
      .flatMap((name) => files(name).map((file) => [`${name}/${file.path}`, textOf(file)])),
  );
const read = async (path) => (await openMedium(path)).read(bundlesIn);
const respond = async (path) =>
  (await openMedium(path, { create: true })).add("RESPONSE", async (folder) =>
    fs.writeFileSync(join(folder, "response.sig"), "signed"),
  );

function warnings() {
  const heard = [];
  onTestFinished(onWarning((warning) => heard.push(warning)));
  return heard;
}

const REQUEST = { "REQUEST/request.sig": "x", "REQUEST/in/deed": "x" };
const RESPONSE = { "RESPONSE/response.sig": "signed" };
const below = (folder) => [`${folder}request.sig`, `${folder}in/deed`];

test.each([
  ["at the top", below("REQUEST/")],
  ["at an absolute path", below("/home/me/usb/REQUEST/")],
  ["in a folder named like a bundle", [...below("request/usb/REQUEST/"), "request/trust.yaml"]],
  ["in a second REQUEST", below("REQUEST/REQUEST/")],
  ["in a folder beside a note", ["note.txt", ...below("backup of usb/REQUEST/")]],
  ["in a folder whose name is not UTF-8", ["\xff/other\xfe", ...below("\xff/REQUEST/")]],
  ["with no folder", below("./")],
  ["under another name", below("REQUEST (1)/")],
  ["among macOS's files", ["__MACOSX/REQUEST/._request.sig", "REQUEST/._in", ...below("REQUEST/")]],
  ["above an older one", [...below("old/REQUEST/"), ...below("REQUEST/")]],
])("a request %s is found, and gets its response", async (_, paths) => {
  warnings();
  for (const [name, make] of Object.entries(MAKERS)) {
    const path = fileWith(name, make(paths));
    expect(await read(path)).toEqual(REQUEST);
    await respond(path);
    expect(await read(path)).toEqual({ ...REQUEST, ...RESPONSE });
  }
});

test("a wrapped bundle is found by its name if it has lost its signature", async () => {
  expect(await read(fileWith("a.tar", tarOf(["a/b/BACKUP/vault.age"])))).toEqual({ "BACKUP/vault.age": "x" });
});

test("a new archive is of the kind that its name says, and an old one of the kind that it is", async () => {
  for (const [name, start] of [
    ["a.zip", "PK"],
    ["a.tar.gz", "\x1f\x8b"],
    ["a.tar", "RE"],
  ]) {
    const path = join(folderWith(), name);
    await respond(path);
    expect(fs.readFileSync(path).toString("latin1", 0, 2)).toBe(start);
    for (const other of Object.keys(MAKERS))
      expect(await read(fileWith(other, fs.readFileSync(path)))).toEqual(RESPONSE);
  }
});

test("names as Windows writes them", async () => {
  const heard = warnings();
  const names = ["usb\\", "usb\\REQUEST\\request.sig", "usb\\REQUEST\\caf\x82", "usb\\REQUEST\\\xc3\xbc"];
  expect(Object.keys(await read(fileWith("a.zip", zipOf(names.map((name) => ({ name }))))))).toEqual([
    "REQUEST/request.sig",
    "REQUEST/café",
    "REQUEST/ü",
  ]);
  expect(heard).toEqual([expect.stringContaining("code page 437")]);
});

const zipWith = (more) => zipOf([{ name: "REQUEST/request.sig", bytes: "x", ...more }]);
const [ZIP, GZIP] = [MAKERS["a.zip"](below("REQUEST/")), MAKERS["a.tgz"](below("REQUEST/"))];
const changed = (bytes, at, value) =>
  Buffer.from(bytes).fill(value, bytes.length + at, bytes.length + at + 1);

test.each(
  [
    ["a.zip", zipWith({ method: 9 }), "archive.unsupported", "Deflate64"],
    ["a.zip", zipWith({ flags: 1 }), "archive.unsupported", "password"],
    ["a.zip", zipWith({ flags: 0x41 }), "archive.unsupported", "encrypted"],
    ["a.zip", ZIP.subarray(0, -30), "archive.damaged", "cut short"],
    ["a.zip", changed(ZIP, -12, 1), "archive.damaged", "wrong length"],
    ["a.zip", changed(ZIP, -63, 40), "archive.damaged", "overlap"],
    ["a.zip", Buffer.concat([ZIP, Buffer.from("\0more")]), "archive.damaged", "other bytes follow"],
    ["a.tgz", Buffer.alloc(999), "archive.damaged", "only zeros"],
    ["a.tgz", GZIP.subarray(0, -30), "archive.damaged", "cut short"],
    ["a.tgz", changed(GZIP, -6, GZIP.at(-6) ^ 1), "archive.damaged", "incorrect data check"],
    ["a.gz", gzipSync("a letter"), "tar.not-an-archive", "holds no tar"],
    ["a.tar", "a letter ".repeat(99), "tar.bad-header", "not a tar archive"],
    ["a.docx", ZIP, "medium.unknown-kind", "packed with zip"],
    ["a.tar", tarOf([...below("a/REQUEST/"), ...below("b/c/REQUEST/")]), "medium.several-requests", "b/c"],
    [
      "a.tar",
      tarOf(["RESPONSE/receipt.per", "a/RESPONSE/response.sig"]),
      "medium.several-requests",
      "receipt",
    ],
    ["a.zip", zipWith({ name: "..\\REQUEST\\request.sig" }), "medium.path-escapes", "leads out"],
    [
      "a.tar",
      tarMember("REQUEST/a", "", { kind: "hardlink", target: Buffer.from("b") }),
      "medium.not-a-file",
      "link",
    ],
  ].map(([name, bytes, code, cause]) => [code, cause, name, bytes]),
)("%s: %s", async (code, cause, name, bytes) => {
  await expect(read(fileWith(name, bytes))).rejects.toMatchObject({
    code,
    message: expect.stringContaining(cause),
  });
});

test("a zip archive that is padded with zeros is read and extended", async () => {
  const path = fileWith("a.zip", Buffer.concat([ZIP], 10_240));
  await respond(path);
  expect(await read(path)).toEqual({ ...REQUEST, ...RESPONSE });
});

test.each(["a.tar", "."])(
  "what a killed writer to %s left is removed by the next, and nothing else",
  async (name) => {
    const folder = folderWith();
    const stagingOf = async (path) => {
      let found;
      const probe = (await openMedium(join(folder, path), { create: true })).add("PROBE", async () => {
        [found] = fs.readdirSync(folder);
        throw new Error("stopped");
      });
      await expect(probe).rejects.toThrow("stopped");
      return found;
    };
    const [live, other] = [await stagingOf(name), await stagingOf("b.tar")];
    const killed = (staging) => staging.replace(`-${process.pid}-`, "-999999999-");
    const kept = [live, killed(other), `.asl-staging-${"0".repeat(24)}`];
    for (const one of [...kept, killed(live), `${killed(live)}.parity`]) fs.mkdirSync(join(folder, one));
    await respond(join(folder, name));
    expect(new Set(fs.readdirSync(folder).filter((one) => one.startsWith(".")))).toEqual(new Set(kept));
  },
);

test("a zip member whose stream breaks off is named, and the others are read", async () => {
  const heard = warnings();
  expect(await read(fileWith("a.zip", changed(ZIP, -63, 1)))).toEqual({ ...REQUEST, "REQUEST/in/deed": "" });
  expect(heard).toEqual([expect.stringContaining("is damaged: REQUEST/in/deed")]);
});

test("a member that cannot be read matters only in a bundle, and is kept", async () => {
  const bytes = zipOf([{ name: "film", bytes: "long", method: 9 }, { name: "REQUEST/request.sig" }]);
  const path = fileWith("a.zip", bytes);
  await respond(path);
  expect(await read(path)).toEqual({ "REQUEST/request.sig": "", ...RESPONSE });
  const [members, directory] = [bytes.indexOf("PK\x01\x02"), bytes.indexOf("PK\x05\x06")];
  expect(fs.readFileSync(path).indexOf(bytes.subarray(0, members))).toBe(0);
  expect(fs.readFileSync(path).includes(bytes.subarray(members, directory))).toBe(true);
});

test("what follows a tar archive's end is kept, and a read-only archive is extended", async () => {
  const second = tarOf(["the only copy"]);
  const path = fileWith("a.tar", Buffer.concat([tarOf(below("REQUEST/")), second]));
  fs.chmodSync(path, 0o400);
  await respond(path);
  expect(fs.readFileSync(path).subarray(-second.length)).toEqual(second);
  expect(fs.statSync(path).mode & 0o777).toBe(0o600);
});

test("an archive is extended where a link to it leads, and a link that leads nowhere stays", async () => {
  const [path, link] = [fileWith("a.zip", ZIP), join(folderWith(), "link.zip")];
  fs.symlinkSync(path, link);
  await respond(link);
  expect(await read(path)).toEqual({ ...REQUEST, ...RESPONSE });
  fs.rmSync(path);
  await expect(respond(link)).rejects.toMatchObject({ code: "ENOENT" });
  expect(fs.readlinkSync(link)).toBe(path);
});

test("of two bundles that are added at once, none is reported as written and then lost", async () => {
  const path = fileWith("a.tgz", GZIP);
  const add = async (name) =>
    (await openMedium(path)).add(name, async (folder) => fs.writeFileSync(join(folder, "a.sig"), name));
  const names = ["BACKUP", "RESPONSE"];
  const errors = await Promise.all(names.map((name) => add(name).catch(({ code }) => code)));
  expect(errors.filter(Boolean)).toEqual(["medium.changed"]);
  const added = names[errors.indexOf(undefined)];
  expect(await read(path)).toEqual({ ...REQUEST, [`${added}/a.sig`]: added });
});

test.each(["a.tgz", "a.zip"])("%s is expanded again only when it has changed", async (name) => {
  const path = fileWith(name, MAKERS[name](below("REQUEST/")));
  const medium = await openMedium(path);
  await medium.read(bundlesIn);
  const append = vi.spyOn(Expansion.prototype, "append");
  onTestFinished(() => append.mockRestore());
  expect(await medium.read(bundlesIn)).toEqual(REQUEST);
  expect(append).not.toHaveBeenCalled();
  fs.writeFileSync(path, MAKERS[name](["REQUEST/request.sig"]));
  expect(await medium.read(bundlesIn)).toEqual({ "REQUEST/request.sig": "x" });
});

test("a hard link has the bytes that its target had, and a later member replaces an earlier one", async () => {
  const link = tarMember("REQUEST/b", "", { kind: "hardlink", target: Buffer.from("REQUEST/a") });
  const bytes = Buffer.concat([tarMember("REQUEST/a", "old"), link, tarMember("./REQUEST/a", "new")]);
  expect(await read(fileWith("a.tar", bytes))).toEqual({ "REQUEST/a": "new", "REQUEST/b": "old" });
});

test("a file with holes reads the same from any position, in any order", () => {
  const islands = fc.array(fc.tuple(fc.nat(30), fc.stringMatching(/^[a-z]{1,9}$/)), { maxLength: 6 });
  const reads = fc.array(fc.tuple(fc.nat(120), fc.nat(60)), { minLength: 1 });
  const property = fc.property(islands, fc.nat(9), reads, (gaps, last, asked) => {
    let whole = "";
    const placed = gaps.map(([gap, text]) => [(whole += "\0".repeat(gap) + text).length - text.length, text]);
    whole += "\0".repeat(last);
    const archive = archiveOf(openBytes(sparseMember("REQUEST/a", whole.length, placed)), "a.tar");
    const file = archive.files("REQUEST")[0].open();
    for (const [position, length] of asked) {
      const buffer = Buffer.alloc(length, "?");
      expect(buffer.toString("latin1", 0, file.readAt(buffer, position))).toBe(
        whole.substr(position, length),
      );
    }
  });
  fc.assert(property, SEEDED);
});

test("holes cannot take a bundle past the size that a gateway has counted", () => {
  const archive = archiveOf(openBytes(sparseMember("REQUEST/a", 9999, [])), "the archive");
  expect(errorOf(() => archive.files("REQUEST"))).toBe("archive.too-large");
});

test("expansion stops at its limit, and has no file that anyone could open", async () => {
  const folder = folderWith();
  const path = fileWith("a.tgz", GZIP);
  vi.stubEnv("TMPDIR", folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await (await openMedium(path)).read(() => fs.readdirSync(folder))).toEqual([]);
  using expansion = new Expansion("a.tgz", 10);
  expansion.append(Buffer.alloc(10));
  expect(errorOf(() => expansion.append(Buffer.alloc(1)))).toBe("archive.too-large");
  expect(await errorOfAsync(read(fileWith("a.tar", sparseMember("REQUEST/a", 2 ** 31, []))))).toBe(
    "archive.too-large",
  );
});
