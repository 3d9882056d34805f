import { statSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { MiB } from "../../../core/limits.ts";
import { Progress } from "../../../core/progress.ts";
import { auditStore } from "../../../core/store/audit/audit.ts";
import { entriesInBlocks } from "../../../core/store/audit/reindex.ts";
import { domainFileStore, idsIn } from "../../../core/store/disk/stored-files.ts";
import { planRepack } from "../../../core/store/domain/repack-plan.ts";
import { repack } from "../../../core/store/domain/repack.ts";
import { blocksInMaps, updateMaps } from "../../../core/tree/capture/device-maps.ts";
import { readLarge } from "../../../core/tree/capture/capture-large.ts";
import { SavePoints } from "../../../core/tree/capture/save-points.ts";
import { Passes } from "../../../core/tree/sectors/passes.ts";
import { SectorMap } from "../../../core/tree/sectors/sector-map.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { failed, interrupted } from "../../../verify/errors.ts";
import { DyingDisk } from "../../support/dying-disk.ts";
import { errorOfAsync, SEEDED } from "../../support/errors.ts";
import { filesIn, flipByte, newDomain, noise, readAll, sign } from "../store/fixture.ts";

const DEVICE = { id: "a disk", headers: [0], isNamed: false };
const FILE = { isFile: () => true, size: 1n, mtimeNs: 1n, ctimeNs: 1n, ino: 1n };
const inSectors =
  (...ranges) =>
  (sector) =>
    ranges.some(([first, end]) => sector >= first && sector < end) && "EIO";
const roomOf = (domain) =>
  filesIn(domain.folder, ".blk").reduce((sum, path) => sum + statSync(path).size, 0) / MiB;

/** Stops as Ctrl-C does, or with `crashes` as a kill does, once the disk has given `stopAt` bytes. */
async function rescue(
  domain,
  disk,
  { stopAt = Infinity, crashes, stats = FILE, startOver, ...options } = {},
) {
  const transaction = domain.begin();
  const commit = async () => {
    if (crashes && isOver()) throw failed("io.device", "the power is cut");
    await transaction.commit(sign);
  };
  const isOver = () => disk.counts.reduce((sum, count) => sum + count, 0) * 512 >= stopAt;
  const breathe = () =>
    stopAt < Infinity && isOver() ? Promise.reject(interrupted("operator.interrupted", "stop")) : undefined;
  const names = { folder: join(domain.home, "caches"), keys: domain.keys, label: "disk", target: "domain" };
  const savePoints = new SavePoints({ ...names, sink: transaction.data, commit, startOver });
  if (crashes) savePoints.isDue = () => true;
  const found = {
    path: "disk",
    depth: 0,
    stats: options.device ? { isFile: () => false } : stats,
    size: disk.bytes.length,
  };
  try {
    const progress = Object.assign(new Progress(), { breathe });
    const read = await readLarge(disk, found, { ...options, savePoints }, progress, () => undefined);
    await transaction.commit(sign);
    savePoints.finish();
    return { ...read, ...savePoints.resumed };
  } finally {
    await transaction.close();
  }
}

async function expectStored(domain, { key }, bytes) {
  const store = domain.open();
  expect(key).toBe(keyOf(bytes));
  expect((await readAll(store.data(domain.keys), key)).equals(bytes)).toBe(true);
  expect((await auditStore(store, domain.keys, new Progress())).findings).toEqual([]);
  expect([
    ...entriesInBlocks(domainFileStore(domain.folder), "data", domain.keys, idsIn(domain.folder, "block")),
  ]).toContainEqual(store.data(domain.keys).find(key));
}

async function runRepack(domain, { forget, reencrypt = false }) {
  const [caches, progress] = [join(domain.home, "caches"), new Progress()];
  const leftovers = forget && { spared: blocksInMaps(caches, domain.keys) };
  const goal = { isDoomed: (key) => key === forget, reencrypt, leftovers };
  const plan = await planRepack(domain.open(), domain.keys, goal, progress);
  const transaction = domain.begin();
  const onMoved = (newBlockOf) => updateMaps(caches, domain.keys, newBlockOf);
  const commit = () => transaction.commit(sign);
  await repack(plan, { ...domain, transaction, commit, onMoved, orders: 1, progress }).finally(() =>
    transaction.close(),
  );
}

test("the passes get every good sector once, however they are split over runs", async () => {
  const ranges = fc.array(fc.tuple(fc.nat(2000), fc.nat(150)), { maxLength: 4 });
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: MiB }),
    ranges,
    fc.nat(2),
    async (size, bad, first) => {
      const disk = new DyingDisk(
        noise(size),
        inSectors(...bad.map(([start, length]) => [start, start + length])),
      );
      const [map, copy] = [new SectorMap(size), Buffer.alloc(size)];
      for (const passes of [first, 3])
        for await (const { start, bytes } of new Passes(disk, map, new Progress(), { passes }).runs())
          bytes.copy(copy, start);
      expect([copy.equals(disk.readable), disk.readTwice]).toEqual([true, []]);
      expect(map.spans.filter(({ state }) => !"+-".includes(state))).toEqual([]);
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 60 });
});

test("the first pass crosses a dead stretch in a few reads, and gets nearly all the rest", async () => {
  const [disk, map] = [
    new DyingDisk(Buffer.alloc(64 * MiB), inSectors([2000, 22_000])),
    new SectorMap(64 * MiB),
  ];
  await Array.fromAsync(new Passes(disk, map, new Progress(), { passes: 1 }).runs(), () => {});
  expect(disk.failures).toBeLessThan(25);
  expect(map.bytesWhere((state) => state === "+")).toBeGreaterThan(53 * MiB);
});

test("a file that is stopped twice is read once, and stored once", async () => {
  const [domain, disk] = [newDomain(), new DyingDisk(noise(41 * MiB + 512))];
  for (const stopAt of [19 * MiB, 22 * MiB])
    expect(await errorOfAsync(rescue(domain, disk, { stopAt }))).toBe("operator.interrupted");
  const result = await rescue(domain, disk);
  expect(result).toMatchObject({ problem: undefined, missing: [], isUnproven: false });
  expect(disk.readTwice).toEqual([]);
  expect(roomOf(domain)).toBeLessThan(43);
  await expectStored(domain, result, disk.bytes);
  expect(filesIn(join(domain.home, "caches"))).toHaveLength(1);
});

test("after a kill it goes on from the last save point, and reads again what has decayed since", async () => {
  const [domain, disk] = [newDomain(), new DyingDisk(noise(40 * MiB))];
  let mapped;
  const onMap = (map) => (mapped = map.endOfRead);
  expect(await errorOfAsync(rescue(domain, disk, { stopAt: 36 * MiB, crashes: true, onMap }))).toBe(
    "io.device",
  );
  // ddrescue would pass over whatever more the map called read.
  expect(mapped).toBe(32 * MiB);
  const [block] = filesIn(domain.folder, ".blk");
  flipByte(block, MiB);
  disk.counts.fill(0);
  const result = await rescue(domain, disk);
  expect(disk.counts.filter(Boolean).length * 512).toBe(24 * MiB);
  flipByte(block, MiB);
  await expectStored(domain, result, disk.bytes);
});

test("a dying disk: later runs add to the first, until a weak sector reads too", async () => {
  const [domain, disk] = [
    newDomain(),
    new DyingDisk(noise(30 * MiB), inSectors([9000, 9001], [30_000, 30_700], [30_710, 30_900])),
  ];
  const quick = await rescue(domain, disk, { passes: 1 });
  expect(quick.missing.reduce((sum, { length }) => sum + length, 0)).toBeGreaterThan(891 * 512);
  const thorough = await rescue(domain, disk, { passes: 3 });
  expect(thorough).toMatchObject({ problem: { kind: "damaged", cause: "EIO" } });
  expect(thorough.missing.map(({ length }) => length / 512)).toEqual([1, 700, 190]);
  await expectStored(domain, thorough, disk.readable);
  disk.errorAt = () => false;
  const whole = await rescue(domain, disk);
  expect([whole.problem, disk.readTwice]).toEqual([undefined, []]);
  await expectStored(domain, whole, disk.bytes);
  expect(roomOf(domain)).toBeLessThan(30 + 3 * 4);
});

test("a save point near the end of a stored part leaves blocks from which the index can be rebuilt", async () => {
  const [domain, disk] = [newDomain(), new DyingDisk(noise(34 * MiB))];
  expect(await errorOfAsync(rescue(domain, disk, { stopAt: 16 * MiB + 1 }))).toBe("operator.interrupted");
  // With `crashes`, a save point is always due.
  await expectStored(domain, await rescue(domain, disk, { crashes: true }), disk.bytes);
});

test("a device that goes away is kept up to there, and goes on when it is back", async () => {
  const [domain, disk] = [newDomain(), new DyingDisk(noise(2 * MiB), (sector) => sector >= 2048 && "ENODEV")];
  const device = { ...DEVICE, headers: [], isNamed: true };
  expect(await rescue(domain, disk, { device })).toMatchObject({
    size: MiB,
    missing: [{ offset: MiB, length: MiB }],
    problem: { kind: "cut-short", cause: "ENODEV" },
  });
  disk.errorAt = () => false;
  await expectStored(domain, await rescue(domain, disk, { device }), disk.bytes);
  expect(disk.readTwice).toEqual([]);
});

test("a device goes on only if its samples agree, and a file starts over if they or its times do not", async () => {
  const [bytes, other] = [noise(6 * MiB), noise(6 * MiB).fill(1, MiB, 2 * MiB)];
  const stopped = async (options) => {
    const domain = newDomain();
    await errorOfAsync(rescue(domain, new DyingDisk(bytes), { ...options, stopAt: 3 * MiB }));
    return domain;
  };
  const [device, domain] = [DEVICE, await stopped({ device: DEVICE })];
  expect(await errorOfAsync(rescue(domain, new DyingDisk(other), { device, passes: 3 }))).toBe(
    "rescue.source-changed",
  );
  expect(await rescue(domain, new DyingDisk(bytes), { device })).toMatchObject({
    key: keyOf(bytes),
    isUnproven: true,
  });

  const anew = { key: keyOf(other), bytes: 0, isUnproven: false };
  expect(await rescue(await stopped({ device }), new DyingDisk(other), { device })).toMatchObject(anew);
  expect(
    await rescue(await stopped({ device }), new DyingDisk(other), { device, startOver: true }),
  ).toMatchObject(anew);
  for (const change of [{ ctimeNs: 2n }, { ino: 2n }])
    expect(
      await rescue(await stopped(), new DyingDisk(other), { stats: { ...FILE, ...change } }),
    ).toMatchObject(anew);
});

test("forgetting destroys the parts that rescues left over, but not those of a device that is still to go on", async () => {
  const [domain, device] = [newDomain(), { ...DEVICE, headers: [], isNamed: true }];
  const disk = new DyingDisk(noise(3 * MiB, "disk"));
  await errorOfAsync(rescue(domain, disk, { device, stopAt: 2 * MiB }));
  await errorOfAsync(rescue(domain, new DyingDisk(noise(3 * MiB, "before")), { stopAt: 2 * MiB }));
  const changed = new DyingDisk(noise(3 * MiB, "after"), inSectors([3000, 3001]));
  const { key } = await rescue(domain, changed, { stats: { ...FILE, mtimeNs: 2n } });
  await runRepack(domain, { forget: key });
  expect(roomOf(domain)).toBeCloseTo(2, 1);
  await expectStored(domain, await rescue(domain, disk, { device }), disk.bytes);
  expect(disk.readTwice).toEqual([]);
});

test("a device goes on after a rotation, a re-encryption, and the forgetting of its first pass", async () => {
  const [domain, device] = [newDomain(), { ...DEVICE, headers: [], isNamed: true }];
  const disk = new DyingDisk(noise(9 * MiB), inSectors([12_000, 12_010]));
  await errorOfAsync(rescue(domain, disk, { device, stopAt: 2 * MiB }));
  domain.keys.push(noise(32, "second"));
  const quick = await rescue(domain, disk, { device, passes: 1 });
  domain.keys.push(noise(32, "third"));
  await runRepack(domain, { reencrypt: true });
  await rescue(domain, disk, { device });
  await runRepack(domain, { forget: quick.key });
  disk.errorAt = () => false;
  await expectStored(domain, await rescue(domain, disk, { device }), disk.bytes);
  expect(disk.readTwice).toEqual([]);
});
