/** The `tar` package as a second reader and writer, within what it can hold: UTF-8 names and whole milliseconds. */
import * as fs from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import * as fc from "fast-check";
import { create, extract, Parser } from "tar";
import { expect, test } from "vitest";
import { archiveMedium } from "../../../bundles/media/archive-medium.ts";
import { indexTar } from "../../../core/codec/tar-index.ts";
import { TAR_END, tarHeader, tarPadding } from "../../../core/codec/tar-write.ts";
import { Progress } from "../../../core/progress.ts";
import { captureTar } from "../../../core/tree/capture/capture-tar.ts";
import { captureTree } from "../../../core/tree/capture/capture.ts";
import { restoreTreeAsTar } from "../../../core/tree/restore/restore-tar.ts";
import { SEEDED } from "../../support/errors.ts";
import { folderWith } from "../../support/folders.ts";
import { MemoryStore } from "../../support/memory-store.ts";

const KINDS = { File: "file", Directory: "folder", SymbolicLink: "symlink", Link: "hardlink", FIFO: "fifo" };

function readByPackage(archive) {
  const members = [];
  const onReadEntry = (entry) => {
    const { path, type, size, mode, uid, gid, mtime, linkpath } = entry;
    const found = { path, kind: KINDS[type], size, mode, uid, gid, mtime: mtime.getTime(), bytes: "" };
    members.push(Object.assign(found, { target: linkpath || undefined }));
    entry.on("data", (piece) => (found.bytes += piece.toString("hex")));
  };
  new Parser({ strict: true, onReadEntry }).end(archive);
  return members;
}

const name = fc.string({
  unit: fc.constantFrom(..."abZ9 =%-_é".split("")),
  minLength: 1,
  maxLength: 90,
  size: "max",
});
const path = fc.array(name, { minLength: 1, maxLength: 4 }).map((names) => names.join("/"));
const common = {
  path,
  mode: fc.nat(0o7777),
  uid: fc.nat(),
  gid: fc.nat(),
  // Quarters of a second, which the package's floating-point seconds hold exactly.
  mtime: fc.integer({ min: -(2 ** 33), max: 2 ** 36 }).map((quarters) => quarters * 250),
};
const none = fc.constant("");
const member = fc.oneof(
  fc.record({
    ...common,
    kind: fc.constant("file"),
    bytes: fc.uint8Array({ maxLength: 1100, size: "max" }).map((bytes) => Buffer.from(bytes).toString("hex")),
  }),
  fc.record({ ...common, kind: fc.constantFrom("folder", "fifo"), bytes: none }),
  fc.record({ ...common, kind: fc.constantFrom("symlink", "hardlink"), bytes: none, target: path }),
);

test("the package reads each member as it was written", async () => {
  const property = fc.property(fc.array(member, { minLength: 1, maxLength: 4 }), (members) => {
    const pieces = members.flatMap((one) => {
      const bytes = Buffer.from(one.bytes, "hex");
      const target = one.target && Buffer.from(one.target);
      const raw = { path: Buffer.from(one.path), target, mtime: BigInt(one.mtime) * 1_000_000n };
      return [tarHeader({ ...one, ...raw, size: bytes.length }), bytes, tarPadding(bytes.length)];
    });
    expect(readByPackage(Buffer.concat([...pieces, TAR_END]))).toEqual(
      members.map((one) => ({
        ...one,
        path: one.path + (one.kind === "folder" ? "/" : ""),
        size: one.bytes.length / 2,
      })),
    );
  });
  await fc.assert(property, SEEDED);
});

const LONG = `${"letters-".repeat(20)}/${"é".repeat(100)}.txt`;
const LONG_BYTES = Buffer.from(LONG).toString("latin1");

function papers() {
  const folder = folderWith({ "deed.txt": "the deed", empty: "", [LONG_BYTES]: "x".repeat(3000) });
  fs.linkSync(join(folder, "deed.txt"), join(folder, "same.txt"));
  fs.symlinkSync(LONG, join(folder, "link"));
  return folder;
}
const treeOf = (folder, store = new MemoryStore()) => captureTree(folder, store, {}, new Progress());

test("the package's archive of a folder gives that folder's contents", async () => {
  const folder = papers();
  const archive = create({ cwd: folder, sync: true }, fs.readdirSync(folder)).read();
  const tree = await captureTar(Readable.from([archive]), "a.tar", new MemoryStore(), {}, new Progress());
  expect(tree.summary).toEqual((await treeOf(folder)).summary);
});

test("the package extracts a restored archive as the folder that it was", async () => {
  const [store, out, pieces] = [new MemoryStore(), folderWith(), []];
  const tree = await treeOf(papers(), store);
  await restoreTreeAsTar(store, tree.key, (bytes) => void pieces.push(bytes), {}, new Progress());
  extract({ cwd: out, sync: true, strict: true }).end(Buffer.concat(pieces));
  expect((await treeOf(out)).summary).toEqual(tree.summary);
  expect(fs.statSync(join(out, "same.txt")).nlink).toBe(2);
});

test("a medium that the package made takes a response, and both readers find the same files", async () => {
  const folder = folderWith({ [`REQUEST/${LONG_BYTES}`]: "asked" });
  const file = join(folder, "usb.tar");
  create({ cwd: folder, file, sync: true }, ["REQUEST"]);
  await archiveMedium(file).add("RESPONSE", async (staged) =>
    fs.writeFileSync(join(staged, "receipt.per"), "signed"),
  );

  const archive = fs.readFileSync(file);
  const { members } = indexTar((buffer, at) => (at < archive.length ? archive.copy(buffer, 0, at) : 0), file);
  const expected = [
    [`REQUEST/${LONG}`, "asked"],
    ["RESPONSE/receipt.per", "signed"],
  ];
  const files = (all) => all.filter(({ kind }) => kind === "file");
  expect(
    files(members).map((one) => [`${one.path}`, `${archive.subarray(one.offset, one.offset + one.size)}`]),
  ).toEqual(expected);
  expect(files(readByPackage(archive)).map((one) => [one.path, `${Buffer.from(one.bytes, "hex")}`])).toEqual(
    expected,
  );
});
