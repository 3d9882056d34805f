import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Progress } from "../../../core/progress.ts";
import { auditStore } from "../../../core/store/audit/audit.ts";
import { entriesInBlocks } from "../../../core/store/audit/reindex.ts";
import { domainFileStore, idsIn } from "../../../core/store/disk/stored-files.ts";
import { planRepack } from "../../../core/store/domain/repack-plan.ts";
import { repack } from "../../../core/store/domain/repack.ts";
import { Container } from "../../../core/store/format/container.ts";
import { isUnder } from "../../../core/store/format/frame-cipher.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { filesIn, flipByte, KEY, newDomain, noise, readAll, sign, withoutParity } from "./fixture.ts";

const MiB = 2 ** 20;
const putAll = (domain, files) =>
  domain.commit(async ({ data }) => {
    for (const bytes of files) await data.put(bytes, "data");
  });

/** Each round takes one block. `stopAfter` commits, it fails as a killed one would. */
async function runRepack(domain, doomed, { reencrypt = false, stopAfter = Infinity } = {}) {
  const [keys, progress] = [new Set(doomed.map(keyOf)), new Progress()];
  const plan = await planRepack(
    domain.open(),
    domain.keys,
    { isDoomed: (key) => keys.has(key), reencrypt },
    progress,
  );
  const transaction = domain.begin();
  const commit = async () => {
    if (stopAfter-- === 0) throw new Error("stopped");
    await transaction.commit(sign);
  };
  try {
    return await repack(plan, { ...domain, transaction, commit, orders: 1, progress, roundBytes: 0 });
  } finally {
    await transaction.close();
  }
}

/** All that the keys open in the domain's blocks and segments. */
function plaintextOf({ folder, keys }) {
  const fileStore = domainFileStore(folder);
  return Buffer.concat(
    ["block", "segment"].flatMap((kind) =>
      idsIn(folder, kind).flatMap((id) => {
        if (!isUnder(readFileSync(fileStore.name(kind, id)), keys)) return [];
        const file = new Container(kind, fileStore.open(kind, id), id, keys);
        const frames = Array.from({ length: file.frameCount }, (_, index) => file.frame(index));
        file.close();
        return frames;
      }),
    ),
  );
}

async function expectHolds(domain, files) {
  const store = domain.open();
  const data = store.data(domain.keys);
  for (const bytes of files) expect((await readAll(data, keyOf(bytes))).equals(bytes)).toBe(true);
  expect((await auditStore(store, domain.keys, new Progress())).findings).toEqual([]);
  const rebuilt = [
    ...entriesInBlocks(domainFileStore(domain.folder), "data", domain.keys, idsIn(domain.folder, "block")),
  ];
  expect(rebuilt.sort((a, b) => (a.key < b.key ? -1 : 1))).toEqual([...data.entries()]);
  expect(rebuilt).toHaveLength(files.length);
  expect(store.snapshot.body.usage.artifacts).toBe(files.length);
}

test.each([2, 3])(
  "after random edits, forgets and re-encryptions, just the rest is there (seed %i)",
  async (seed) => {
    const dice = noise(800, `dice ${seed}`);
    let rolls = 0;
    const roll = (below) => dice.readUInt32LE(4 * rolls++) % below;
    const domain = newDomain([KEY]);
    let large = Buffer.concat([
      noise(3 * MiB, seed),
      Buffer.alloc(2 * MiB),
      noise(2 * MiB + roll(MiB), -seed),
    ]);
    const [held, empty] = [[], Buffer.alloc(0)];
    await putAll(domain, [empty, noise(9)]);
    held.push({ bytes: noise(9), mark: noise(9) });
    for (let step = 0; step < 3; step++) {
      const [mark, at] = [noise(32, `${step}`), roll(large.length)];
      large = Buffer.concat([large.subarray(0, at), mark, large.subarray(at + roll(2) * 32)]);
      const small = [0, 1, 2].map((index) => noise(40 + roll(600_000), `${step} ${index}`));
      held.push({ bytes: large, mark }, ...small.map((bytes) => ({ bytes, mark: bytes.subarray(-32) })));
      await putAll(domain, [large, ...small]);

      const gone = [0, 1].flatMap(() => held.splice(roll(held.length), 1));
      const reencrypt = step === seed - 1;
      if (reencrypt) domain.keys.push(noise(32, "key"));
      await runRepack(
        domain,
        gone.map(({ bytes }) => bytes),
        { reencrypt },
      );
      const plaintext = plaintextOf(domain);
      for (const { bytes, mark } of gone) {
        expect(plaintext.includes(Buffer.from(keyOf(bytes), "hex"))).toBe(false);
        expect(plaintext.includes(mark)).toBe(held.some((one) => one.bytes.includes(mark)));
      }
      if (reencrypt) expect(plaintextOf({ ...domain, keys: [KEY] })).toHaveLength(0);
    }
    await expectHolds(domain, [empty, ...held.map(({ bytes }) => bytes)]);
  },
);

test("a stopped repack is finished by the next, and earlier snapshots still read", async () => {
  const domain = newDomain();
  const [kept, doomed] = [1, 2].map((side) => [1, 2, 3].map((seed) => noise(500, `${side} ${seed}`)));
  for (const index of [0, 1, 2]) await putAll(domain, [kept[index], doomed[index]]);
  await expect(runRepack(domain, doomed, { stopAfter: 2 })).rejects.toThrow("stopped");
  expect(doomed.filter((bytes) => plaintextOf(domain).includes(bytes))).toHaveLength(2);
  expect(await runRepack(domain, [])).toEqual({ rewritten: 2, unread: new Map() });
  expect(doomed.filter((bytes) => plaintextOf(domain).includes(bytes))).toEqual([]);
  await expectHolds(domain, kept);
  const earlier = domain.open(2).data([KEY]);
  expect([...earlier.entries()].map(({ key }) => key)).toEqual(kept.slice(0, 2).map(keyOf).sort());
  expect(await readAll(earlier, keyOf(kept[1]))).toEqual(kept[1]);
});

test("a damaged block waits for its repair, and a copy that no index names goes too", async () => {
  const domain = newDomain();
  const [kept, doomed] = [noise(500, 1), noise(500, 2)];
  await putAll(domain, [kept, doomed]);
  const [block] = filesIn(domain.folder, ".blk");
  flipByte(withoutParity(block), 100);
  await putAll(domain, [doomed]);
  expect([...(await runRepack(domain, [doomed])).unread.values()]).toEqual([expect.stringContaining(block)]);
  flipByte(block, 100);
  expect(plaintextOf(domain).includes(doomed)).toBe(true);
  await runRepack(domain, []);
  expect(plaintextOf(domain).includes(doomed)).toBe(false);
  await expectHolds(domain, [kept]);
});
