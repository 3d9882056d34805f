import { copyFileSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { KeyHasher } from "../../../core/crypto/key-hasher.ts";
import { MiB } from "../../../core/limits.ts";
import { Progress } from "../../../core/progress.ts";
import { auditStore } from "../../../core/store/audit/audit.ts";
import { hashBlocksDuring } from "../../../core/store/audit/head-start.ts";
import { returnBlockMemory, takeBlockMemory } from "../../../core/store/blocks/worker-pool.ts";
import { DomainStore } from "../../../core/store/domain/domain-store.ts";
import { domainPath } from "../../../core/store/format/layout.ts";
import { keyOf, NO_KEY } from "../../../verify/crypto/hash.ts";
import { errorOf, errorOfAsync } from "../../support/errors.ts";
import { filesIn, flipByte, ID, KEY, newDomain, noise, readAll, stateOf, withoutParity } from "./fixture.ts";

async function audit(domain, keys) {
  const store = DomainStore.openNewestReadable(domain.folder, ID);
  try {
    return await auditStore(store, keys, new Progress());
  } finally {
    store.close();
  }
}

async function smallDomain() {
  const domain = newDomain();
  for (const round of [1, 2]) {
    await domain.commit(async (transaction) => {
      await transaction.data.put(noise(40, round), "data");
      const { key } = await transaction.records.put(noise(9, round), "policy");
      transaction.setRecord("policy", key);
      transaction.addReceipt({ receipt: key, file: key, requestTag: NO_KEY });
    });
  }
  return domain;
}

/** The small domain as it is once all its parity is lost. */
async function bareDomain() {
  const domain = await smallDomain();
  for (const path of filesIn(domain.folder, ".par")) rmSync(path);
  return domain;
}

/** Takes the block's parity away, since every caller is about to damage it. */
function blockOf(domain, bytes, slice = 0) {
  const { slices } = domain.open().data([KEY]).find(keyOf(bytes));
  return withoutParity(join(domain.folder, domainPath("block", slices[slice].block)));
}

test("a sound store is counted and left as it was, litter and all", async () => {
  const domain = await smallDomain();
  for (const path of filesIn(domain.folder)) {
    writeFileSync(path.replace(/[^/]*$/, "._$&"), "resource fork");
    writeFileSync(join(dirname(path), "Thumbs.db"), "thumbnails");
  }
  writeFileSync(join(domain.folder, "blocks/sealed/.DS_Store"), "");
  mkdirSync(join(domain.folder, "blocks/open/.Trashes"));
  await domain.commit(() => undefined);
  const before = stateOf(domain.home);
  const { counts, findings } = await audit(domain, [KEY]);
  expect(findings).toEqual([]);
  expect(counts).toMatchObject({
    blocks: 4,
    segments: 4,
    records: 15,
    snapshots: 3,
    artifacts: 4,
    unopened: 0,
  });
  expect((await audit(domain)).counts).toMatchObject({ artifacts: 2, unopened: 4 });
  expect(stateOf(domain.home)).toEqual(before);
});

test.each([
  ["with keys", [KEY], 0],
  ["without", undefined, 11],
])("a changed byte anywhere is found %s, and laid to that file alone", async (_name, keys, first) => {
  const domain = await bareDomain();
  for (const path of filesIn(domain.folder)) {
    for (let position = first; position < statSync(path).size; position += 41) {
      flipByte(path, position);
      const { findings } = await audit(domain, keys);
      expect(
        findings.map(({ file }) => file),
        `byte ${position}`,
      ).toEqual([path]);
      flipByte(path, position);
    }
  }
});

test("any lost file is found", async () => {
  const domain = await bareDomain();
  for (const path of filesIn(domain.folder)) {
    const bytes = readFileSync(path);
    rmSync(path);
    const { findings } = await audit(domain, [KEY]);
    const code = {
      blk: "block.missing",
      seg: "segment.missing",
      snap: "snapshot.missing",
      log: "log.damaged",
    };
    expect(findings.map((finding) => finding.code)).toEqual([code[path.split(".").at(-1)]]);
    writeFileSync(path, bytes);
  }
});

test("rot in one frame costs only the artifacts in that frame", async () => {
  const domain = newDomain();
  const small = [0, 1, 2].map((seed) => noise(MiB, seed));
  const large = Buffer.concat([noise(20 * MiB), Buffer.alloc(5 * MiB)]);
  await domain.commit(async ({ data }) => {
    for (const bytes of [...small, large]) await data.put(bytes, "data");
  });
  expect((await audit(domain, [KEY])).findings).toEqual([]);

  const [shared, own] = [blockOf(domain, small[1]), blockOf(domain, large, 1)];
  flipByte(shared, 1.5 * MiB);
  flipByte(own, 100);
  const lost = { code: "block.damaged", repairable: false };
  expect((await audit(domain, [KEY])).findings).toEqual([
    { ...lost, file: own, problem: "frame 0 fails its check", artifacts: [keyOf(large)] },
    { ...lost, file: shared, problem: "frame 1 fails its check", artifacts: [keyOf(small[1])] },
  ]);
  const data = domain.open().data([KEY]);
  expect(small.map((bytes) => errorOf(() => data.readWhole(keyOf(bytes), MiB)))).toEqual([
    undefined,
    "block.damaged",
    undefined,
  ]);
});

test("a file large enough to be read ahead comes back whole, or not at all", async () => {
  const domain = newDomain();
  const image = Buffer.alloc(134 * MiB, "a disk image ").fill(0, 20 * MiB, 23 * MiB);
  const { key } = await domain.commit(({ data }) => data.put(image, "data"));
  const hasher = new KeyHasher();
  for await (const piece of domain.open().data([KEY]).read(key)) {
    // As a writer does that begins a block while it holds a piece.
    const memory = takeBlockMemory();
    memory.fill(1);
    returnBlockMemory(memory);
    hasher.update(piece);
  }
  expect(hasher.key()).toBe(key);
  copyFileSync(blockOf(domain, image, 2), blockOf(domain, image, 6));
  expect(await errorOfAsync(readAll(domain.open().data([KEY]), key))).toBe("artifact.wrong-hash");
  flipByte(blockOf(domain, image, 4), 100);
  expect(await errorOfAsync(readAll(domain.open().data([KEY]), key))).toBe("block.damaged");
});

test("a sound block under another's name gives no wrong bytes", async () => {
  const domain = await smallDomain();
  const [first, second] = [noise(40, 1), noise(40, 2)];
  copyFileSync(blockOf(domain, second), blockOf(domain, first));
  expect(errorOf(() => domain.open().data([KEY]).readWhole(keyOf(first), MiB))).toBe("artifact.wrong-hash");
  expect((await audit(domain, [KEY])).findings).toMatchObject([
    { code: "block.damaged", artifacts: [keyOf(first)] },
  ]);
});

test("a damaged segment's artifacts are named from the blocks, and the others still read", async () => {
  const domain = await smallDomain();
  const segment = join(domain.folder, domainPath("segment", domain.open().snapshot.body.segments.data[1]));
  flipByte(withoutParity(segment), -10);
  expect((await audit(domain, [KEY])).findings).toMatchObject([
    { file: segment, artifacts: [keyOf(noise(40, 2))] },
  ]);
  const data = domain.open().data([KEY]);
  expect(data.readWhole(keyOf(noise(40, 1)), MiB)).toEqual(noise(40, 1));
  expect(errorOf(() => data.sizeOf(keyOf(noise(40, 2))))).toBe("segment.damaged");
});

test("a snapshot from another history of the domain is found", async () => {
  const [domain, fork] = [await smallDomain(), await smallDomain()];
  const name = "snapshots/0000000001.snap";
  copyFileSync(join(fork.folder, name), join(domain.folder, name));
  expect((await audit(domain, [KEY])).findings.map(({ code }) => code)).toContain("snapshot.broken-chain");
});

test("the head start of an audit vouches for sound blocks only", async () => {
  const domain = await smallDomain();
  const [rotten, ...sound] = filesIn(domain.folder, ".blk");
  flipByte(rotten, 70);
  const never = new Promise(() => {});
  expect([...(await hashBlocksDuring(never, [domain.folder]))].sort()).toEqual(sound);
  expect((await hashBlocksDuring(Promise.resolve(), [domain.folder])).size).toBeLessThan(2);
});
