import * as fs from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Progress } from "../../../core/progress.ts";
import { copyTree } from "../../../core/tree/format/copy.ts";
import { summarizeTree } from "../../../core/tree/format/summary.ts";
import { walkTree } from "../../../core/tree/format/walk.ts";
import { restoreTree } from "../../../core/tree/restore/restore.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { errorOf, errorOfAsync, SEEDED } from "../../support/errors.ts";
import { folderWith } from "../../support/folders.ts";
import { forge, nested } from "../../support/forged-trees.ts";
import { MemoryStore } from "../../support/memory-store.ts";

const MALFORMED = [
  ...["..", ".", "", "a/b", "/etc", "a\0b", "n".repeat(1025)].map((name) => [
    `the name ${JSON.stringify(name.slice(0, 9))}`,
    "tree.bad-name",
    (f) => f.listing(f.folder("a", f.listing(f.file(name)))),
  ]),
  [
    "a link and a folder of one name",
    "tree.bad-order",
    (f) => f.listing(f.entry("a", 2, Buffer.from("..")), f.folder("a", f.listing(f.file("x")))),
  ],
  ["names out of order", "tree.bad-order", (f) => f.listing(f.file("b"), f.file("a"))],
  [
    "a name repeated across pages",
    "tree.bad-order",
    (f) => f.pages(f.fullPage("a"), f.listing(f.file("a5095"))),
  ],
  ["a short page", "tree.bad-pages", (f) => f.pages(f.listing(f.file("a")), f.listing(f.file("b")))],
  ["an empty last page", "tree.bad-pages", (f) => f.pages(f.fullPage("a"), f.listing())],
  [
    "pages of pages",
    "tree.bad-pages",
    (f) => f.pages(f.fullPage("a"), f.pages(f.fullPage("b"), f.listing(f.file("c")))),
  ],
  ["too great a depth", "tree.too-deep", (f) => nested(f, 4097, ["d"])],
  [
    "too great a depth through a shared listing",
    "tree.too-deep",
    (f) => f.listing(f.folder("a", nested(f, 4000, ["d"])), f.folder("b", nested(f, 4096, ["d"]))),
  ],
  ["2^40 folders from 40 listings", "tree.too-large", (f) => nested(f, 40, ["a", "b"])],
  ["an unknown kind", "schema.invalid", (f) => f.listing(f.entry("a", 8, null))],
  ["a zero byte in a link", "schema.invalid", (f) => f.listing(f.entry("a", 2, Buffer.from("a\0")))],
  [
    "a mode with a file type in it",
    "schema.invalid",
    (f) => f.listing(f.file("a", "x", [0o60644, 0, 0, 0, 0])),
  ],
  ["an unread entry with no problem", "schema.invalid", (f) => f.listing(f.entry("a", 7, null))],
  ["a spare item", "cbor.not-deterministic", (f) => f.listing(f.file("a", "x", [0o644, 0, 0, 0, 0, 0]))],
  ["empty extras", "cbor.not-deterministic", (f) => f.listing(f.file("a", "x", null, {}))],
  [
    "a later version",
    "format.unknown-version",
    (f) => f.document("asl.listing", { version: 2, entries: [] }),
  ],
];

test.each(MALFORMED)("%s is invalid, and nothing is copied or written", async (_, code, build) => {
  const f = forge();
  const key = f.top(build(f));
  const [sink, parent] = [new MemoryStore(), folderWith()];
  expect(errorOf(() => summarizeTree(f.store, key))).toBe(code);
  expect(errorOf(() => walkTree(f.store, key)[Symbol.iterator]().next())).toBe(code);
  expect(await errorOfAsync(copyTree(f.store, sink, key, new Progress()))).toBe(code);
  expect(await errorOfAsync(restoreTree(f.store, key, join(parent, "out"), {}, new Progress()))).toBe(code);
  expect([sink.artifacts.size, fs.readdirSync(parent)]).toEqual([0, []]);
});

test("the worked example of the format page", () => {
  const f = forge();
  const key = f.top(f.listing(f.file("a.txt", "hello\n", [0o644, 1000, 1000, 1_700_000_000, 5])));
  const page = fs
    .readFileSync(new URL("../../../docs/formats/trees.md", import.meta.url), "utf8")
    .replace(/\s/g, "");
  const contents = keyOf(`\0\0\0\x05a.txt\0\x40${keyOf("hello\n")}`);
  expect(summarizeTree(f.store, key).summary).toEqual({
    files: 1,
    folders: 0,
    bytes: 6,
    problems: 0,
    contents,
  });
  for (const shown of [
    key,
    contents,
    ...[...f.store.artifacts.values()].slice(1).map((bytes) => bytes.toString("hex")),
  ]) {
    expect(page).toContain(shown);
  }
});

test("the greatest depth is read, and a shared listing is read once", async () => {
  const f = forge();
  expect([...walkTree(f.store, f.top(nested(f, 4096, ["d"])))].length).toBe(4096);
  const key = f.top(nested(f, 28, ["a", "b"]));
  f.store.reads = [];
  expect(summarizeTree(f.store, key).summary.folders).toBe(2 ** 29 - 2);
  expect(f.store.reads.length).toBe(30);
  expect((await copyTree(f.store, new MemoryStore(), key, new Progress())).key).toBe(key);
});

describe("a hash is not a right to the bytes", () => {
  test.each([10, 2_000_000])("a file of %i bytes that only the sink holds", async (size) => {
    const f = forge();
    const secret = "s".repeat(size);
    const key = f.top(f.listing(f.file("theirs", secret)));
    const sink = new MemoryStore();
    sink.add(secret);
    f.store.artifacts.set(keyOf(secret), Buffer.alloc(size));
    expect(await errorOfAsync(copyTree(f.store, sink, key, new Progress()))).toBe("store.damaged");
    f.store.artifacts.delete(keyOf(secret));
    expect(await errorOfAsync(copyTree(f.store, sink, key, new Progress()))).toBe("tree.missing-artifact");
    expect(sink.artifacts.size).toBe(1);
  });

  test("a wrong size, an absent listing and absent details", () => {
    const f = forge();
    const absent = Buffer.alloc(32);
    for (const entry of [
      f.entry("a", 0, [f.add("four"), 3]),
      f.folder("a", absent),
      f.file("a", "x", null, { details: absent }),
    ]) {
      expect(errorOf(() => summarizeTree(f.store, f.top(f.listing(entry))))).toBe("tree.missing-artifact");
    }
  });
});

test("a hard link reaches only what the restore wrote, and only with the same bytes", async () => {
  const parent = folderWith({ secret: "outside", "out/mine": "already here" });
  const f = forge();
  const linked = (name, path) => f.file(name, "x", [0o777, 0, 0, 0, 0], { link: Buffer.from(path) });
  const entries = [
    f.entry("a", 2, Buffer.from(parent)),
    f.file("b", "other"),
    linked("c", "a/secret"),
    linked("d", "../secret"),
    linked("e", "mine"),
    linked("f", "b"),
    linked("g", "a"),
  ];
  await restoreTree(f.store, f.top(f.listing(...entries)), join(parent, "out"), {}, new Progress());
  for (const name of "cdefg") expect(fs.readFileSync(join(parent, "out", name), "utf8")).toBe("x");
  for (const path of ["secret", "out/mine", "out/b"]) expect(fs.statSync(join(parent, path)).nlink).toBe(1);
});

test("setuid bits, devices and capabilities are left out and reported", async () => {
  const f = forge();
  const capability = f.map({ name: Buffer.from("security.capability"), value: Buffer.alloc(20) });
  const details = f.document("asl.details", { xattrs: [capability], missing: [] });
  const meta = (mode) => [mode, process.getuid(), process.getgid(), 1e9, 0];
  const key = f.top(
    f.listing(f.entry("null", 5, [1, 3], meta(0o666)), f.file("sh", "x", meta(0o6755), { details })),
  );
  const out = folderWith();
  expect((await restoreTree(f.store, key, out, {}, new Progress())).problems).toEqual([
    { path: "null", problem: "the device node is privileged, and was left out" },
    { path: "sh", problem: "its attribute security.capability is privileged, and was left out" },
    { path: "sh", problem: "its setuid or setgid bit is privileged, and was left out" },
  ]);
  expect(fs.readdirSync(out)).toEqual(["sh"]);
  expect(fs.statSync(join(out, "sh")).mode & 0o7777).toBe(0o755);
});

test("a name too long for the target gets a substitute", async () => {
  const f = forge();
  const long = "é".repeat(200);
  const out = folderWith();
  const key = f.top(f.listing(f.folder(long, f.listing(f.file(`${long}.txt`, "kept")))));
  const { problems } = await restoreTree(f.store, key, out, {}, new Progress());
  const [folder, file] = problems.map(
    ({ problem }) => /^was restored as (\S+), because .*ENAMETOOLONG/.exec(problem)[1],
  );
  expect(file).toMatch(/\.txt$/);
  expect(fs.readFileSync(join(out, folder, file), "utf8")).toBe("kept");
});

test("a changed listing gives a tree or a typed error", async () => {
  const f = forge();
  const problem = f.map({ kind: "damaged", cause: "EIO" });
  const entries = [
    f.file("a", "x", [0o644, 1, 2, -5, 6], { problem, link: Buffer.from("b") }),
    f.folder("b", f.listing()),
    f.entry("c", 2, Buffer.from("a")),
    f.entry("d", 6, [8, 1]),
  ];
  const sound = f.store.artifacts.get(f.listing(...entries).toString("hex"));
  const outcomes = new Set();
  const property = fc.property(fc.nat(sound.length - 1), fc.nat(255), (at, byte) => {
    const key = f.top(f.add(Buffer.from(sound).fill(byte, at, at + 1)));
    outcomes.add(errorOf(() => summarizeTree(f.store, key)));
  });
  await fc.assert(property, { ...SEEDED, numRuns: 3000 });
  expect([...outcomes]).toEqual(
    expect.arrayContaining([undefined, "schema.invalid", "tree.bad-order", "tree.missing-artifact"]),
  );
});
