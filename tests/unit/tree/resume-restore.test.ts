import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { MiB } from "../../../core/limits.ts";
import { Progress } from "../../../core/progress.ts";
import { captureTree } from "../../../core/tree/capture/capture.ts";
import { restoreTree } from "../../../core/tree/restore/restore.ts";
import { substituteFor } from "../../../core/tree/restore/target-names.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { interrupted, invalid } from "../../../verify/errors.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { awkwardFolder, describeFolder, folderWith } from "../../support/folders.ts";
import { MemoryStore } from "../../support/memory-store.ts";

async function stored(source) {
  const store = new MemoryStore();
  const { key } = await captureTree(source, store, {}, new Progress());
  const out = join(folderWith(), "out");
  const restore = (options = {}, progress = new Progress()) =>
    restoreTree(store, key, out, options, progress);
  return { store, out, restore };
}

function stoppingAfter(breaths) {
  const breathe = () =>
    breaths-- > 0 ? undefined : Promise.reject(interrupted("operator.interrupted", "stop"));
  return Object.assign(new Progress(), { breathe });
}

test.each([0, 7, 100, 140])("a restore that stopped at step %i ends as if it had not", async (steps) => {
  const source = awkwardFolder();
  const { out, restore } = await stored(source);
  expect(await errorOfAsync(restore({}, stoppingAfter(steps)))).toBe("operator.interrupted");
  expect(await restore({ resume: true })).toMatchObject({ problems: [] });
  expect(describeFolder(out)).toEqual(describeFolder(source));
});

test("what a power cut tore is written again, and what is right is not read from the store", async () => {
  const text = (word) => Buffer.alloc(3000, word);
  const source = folderWith({ empty: text("e"), right: text("r"), short: text("s"), zeros: text("z") });
  const { store, out, restore } = await stored(source);
  await restore();
  fs.truncateSync(join(out, "empty"), 0);
  fs.truncateSync(join(out, "short"), 700);
  fs.writeFileSync(join(out, "zeros"), text("z").fill(0, 512, 1024));
  store.reads = [];
  expect(await restore({ resume: true })).toMatchObject({ files: 4, bytes: 12_000, problems: [] });
  expect(describeFolder(out)).toEqual(describeFolder(source));
  expect(store.reads).not.toContain(keyOf(text("r")));
});

test("an edited file, a link and the partial file of another restore stay as they are", async () => {
  const { out, restore } = await stored(folderWith({ edited: "as it was", "folder/inside": "x" }));
  const elsewhere = folderWith();
  fs.mkdirSync(out);
  fs.writeFileSync(join(out, "edited"), "as it is!");
  fs.writeFileSync(join(out, ".asl-partial-0123456789abcdef"), "another's");
  fs.symlinkSync(elsewhere, join(out, "folder"));
  const { ".": _, ...before } = describeFolder(out);
  for (let run = 0; run < 2; run++) {
    expect((await restore({ resume: true })).problems.map(({ path }) => path)).toEqual(["edited", "folder"]);
    expect(fs.readdirSync(out)).toHaveLength(5);
  }
  expect(describeFolder(out)).toMatchObject(before);
  expect(fs.readdirSync(elsewhere)).toEqual([]);
  expect(fs.readFileSync(join(out, substituteFor(Buffer.from("edited"))), "utf8")).toBe("as it was");
});

test.each([
  ["is sound", () => {}],
  ["has a wrong byte", (path) => fs.writeFileSync(path, fs.readFileSync(path).fill(7, 9 * MiB, 9 * MiB + 1))],
  ["is too long", (path) => fs.truncateSync(path, 30 * MiB)],
])("a large file goes on in its partial file, which %s", async (_, change) => {
  const source = folderWith({ image: Buffer.alloc(20 * MiB + 5, "a sector of a disk.") });
  const { out, restore } = await stored(source);
  expect(await errorOfAsync(restore({}, stoppingAfter(1)))).toBe("operator.interrupted");
  const partial = join(out, fs.readdirSync(out)[0]);
  const held = fs.openSync(partial, "r");
  expect(fs.fstatSync(held).size).toBe(16 * MiB);
  change(partial);
  await restore({ resume: true });
  expect(describeFolder(out)).toEqual(describeFolder(source));
  expect(fs.statSync(join(out, "image")).ino).toBe(fs.fstatSync(held).ino);
  fs.closeSync(held);
});

test("a partial file stays if the store has been damaged since it was written", async () => {
  const image = Buffer.alloc(17 * MiB, "a sector of a disk.");
  const { store, out, restore } = await stored(folderWith({ image }));
  expect(await errorOfAsync(restore({}, stoppingAfter(1)))).toBe("operator.interrupted");
  const [partial] = fs.readdirSync(out);
  store.read = async function* () {
    yield image.subarray(0, MiB);
    throw invalid("block.damaged", "frame 1 fails its check");
  };
  expect(await errorOfAsync(restore({ resume: true }))).toBe("block.damaged");
  expect(fs.readdirSync(out)).toEqual([partial]);
  expect(fs.readFileSync(join(out, partial)).equals(image.subarray(0, 16 * MiB))).toBe(true);
});
