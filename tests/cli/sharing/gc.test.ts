import { randomBytes } from "node:crypto";
import { realpathSync } from "node:fs";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { prepareGc } from "../../../ceremonies/sharing/federation/gc.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { digestOf, DiskModel, writeImage } from "../../crash/disk-model.ts";
import { watching } from "../../crash/fs-double.ts";
import { attempt } from "../../crash/in-process.ts";
import { seededRandom } from "../../crash/random.ts";
import { errorOfAsync, SEEDED } from "../../support/errors.ts";
import { preparedWorld, startHost, World } from "./world.ts";

const RETENTION = 2;
const node = preparedWorld(async (world) => {
  world.write({
    "policy.yaml": `retention: { min_snapshot_retention: ${RETENTION} }\n`,
    "papers/deed.txt": "the deed\n",
    "papers/will.txt": "the will\n",
  });
  await world.do("n domain create n --policy policy.yaml");
});

/** Tombstones the keys, and moves on until no kept snapshot can read them. */
async function bury(world, keys, home = "n", options = "") {
  for (const key of keys) await world.do(`${home} tombstone ${key} ${options}`.trim());
  for (let count = 1; count < RETENTION; count++) await world.put(home, undefined, options);
}

describe("gc", () => {
  it("frees a tombstoned file only once no kept snapshot can read it", async () => {
    const world = await node();
    const large = await world.put("n", randomBytes(17 << 20));
    const kept = await world.put("n", "kept");
    const { snapshot } = await world.do(`n tombstone ${large}`);
    expect(await world.do("n gc")).toMatchObject({ blocks: [], kept: { [large]: "retention" } });
    await world.put("n");

    const before = world.blocks("n");
    expect(JSON.stringify(await world.do("n gc --dry-run"))).toContain(large);
    world.refuses("--home n gc", 5, "ceremony.not-approved");
    expect(world.blocks("n")).toEqual(before);
    const { blocks, artifacts, bytes } = await world.do("n gc");
    expect({ blocks: blocks.length, artifacts }).toEqual({ blocks: 2, artifacts: [large] });
    expect(bytes).toBeGreaterThan(17 << 20);
    expect(before.filter((path) => !world.has(path)).map((path) => path.slice(-68, -4))).toEqual(
      blocks.sort(),
    );

    expect(await world.get("n", kept)).toBe("kept");
    await world.fails(`n get ${large} --snapshot ${snapshot - 1}`, "refused", "block.freed");
    await world.fails(`n lift ${large}`, "refused", "block.freed");
    expect((await world.do("n gc")).blocks).toEqual([]);
    await world.do("n audit");
  });

  it("keeps what a receipt, a publication or a peer needs", async () => {
    const world = await node();
    const alone = await world.put("n", "the deed\n");
    const { tree, receipt } = await world.do("n rescue papers");
    const published = await world.publish("n");
    await world.do("peer domain create peer");
    const imported = await world.publish("peer");
    await world.all("peer export --to usb", "n pin add usb", "n import usb");
    await bury(world, [alone, tree, published, imported]);
    expect(await world.do("n gc")).toMatchObject({
      blocks: [],
      kept: { [alone]: "receipt", [tree]: "receipt", [published]: "published", [imported]: "import" },
    });
    await world.all(`n lift ${tree}`, `n restore ${receipt} out`);
    expect(world.read("out/deed.txt")).toBe("the deed\n");
  });

  it("goes on without a receipt and an import only once their loss is accepted", async () => {
    const world = await node();
    await world.all("peer domain create peer", "peer export --to usb", "n pin add usb");
    const before = world.blocks("n");
    await world.do("n import usb");
    const lost = world.blocks("n").filter((path) => !before.includes(path) && world.bytes(path)[10] === 1);
    const imported = world.blocks("n");
    await world.do("n rescue papers");
    lost.push(...world.blocks("n").filter((path) => !imported.includes(path)));
    const key = await world.put("n");
    await bury(world, [key]);
    for (const path of lost) world.lose(path);
    await world.fails("n gc", "invalid", "block.missing");
    await world.do("n audit --repair --accept-loss");
    expect((await world.do("n gc")).artifacts).toEqual([key]);
  });

  it("keeps the files of a tree that can still be read, and a block that a living file shares", async () => {
    const world = await node();
    const alone = await world.put("n", "the deed\n");
    await world.do("peer domain create peer");
    const { tree } = await world.do("peer rescue papers");
    const [one, two] = [await world.publish("peer"), await world.publish("peer")];
    await world.all(`peer publish ${tree}`, "peer export --to first", "n pin add first", "n import first");
    for (const key of [tree, one, two]) await world.do(`peer unpublish ${key}`);
    await world.all("peer export --to second", "n import second");
    await bury(world, [alone, one]);
    expect(await world.do("n gc")).toMatchObject({
      blocks: [],
      kept: { [alone]: "tree", [one]: "shared_block" },
    });
  });

  it("keeps a peer's publication that was also put as a file", async () => {
    const world = await node();
    await world.all("peer domain create peer", "peer export --to usb", "n pin add usb");
    const { key } = await world.do("n put usb/EXPORT/export.cbor");
    await world.do("n import usb");
    await bury(world, [key]);
    expect(await world.do("n gc")).toMatchObject({ blocks: [], kept: { [key]: "import" } });
  });

  it("on a host, keeps what the authority's receipts name in the domain", async () => {
    const world = await node();
    await world.do("host genesis --name Example --policy policy.yaml");
    const [named, loose] = [await world.put("host", "the deed\n"), await world.put("host")];
    await world.do("host rescue papers");
    await bury(world, [named, loose], "host");
    expect(await world.do("host gc")).toMatchObject({ artifacts: [loose], kept: { [named]: "receipt" } });
    await world.do("host audit");
  });

  it("stores a freed file afresh when it is put or rescued again", async () => {
    const world = await node();
    const [put, rescued] = [await world.put("n", "again"), await world.put("n", "the deed\n")];
    await bury(world, [put, rescued]);
    await world.do("n gc");
    await world.put("n", "again");
    const { receipt } = await world.do("n rescue papers");
    for (let count = 0; count < RETENTION; count++) await world.put("n");
    await world.all("n gc --orphans", `n restore ${receipt} out`, "n audit");
    expect([await world.get("n", put), world.read("out/deed.txt")]).toEqual(["again", "the deed\n"]);
  });

  it("leaves blocks that no index names, unless it is told otherwise", async () => {
    const world = await node();
    world.copy("n", "ahead");
    await world.put("ahead");
    const [orphan] = world
      .blocks("ahead")
      .map((path) => path.slice("ahead".length))
      .filter((path) => !world.has(`n${path}`));
    world.copy(`ahead${orphan}`, `n${orphan}`);
    const before = world.blocks("n");
    expect(await world.do("n gc")).toMatchObject({ blocks: [], orphans: 1 });
    await world.all("n gc --orphans", "n audit");
    expect(before.filter((path) => !world.has(path))).toEqual([`n${orphan}`]);
  });

  it("frees nothing if an index segment is damaged or gone", async () => {
    const world = await node();
    const before = world.files("n");
    await world.put("n", "precious");
    const segment = world.files("n").find((path) => path.endsWith(".seg") && !before.includes(path));
    await bury(world, [await world.put("n")]);
    world.spoil(segment);
    await world.fails("n gc --orphans", "invalid", "segment.damaged");
    world.remove(segment);
    await world.fails("n gc --orphans", "invalid", "segment.missing");
  });

  it("frees nothing if the domain moves on between review and approval", async () => {
    const world = await node();
    const key = await world.put("n", "wanted after all");
    await bury(world, [key]);
    await world.inside("n", async (session) => {
      const prepared = await prepareGc(session, {});
      await world.do(`n lift ${key}`);
      expect(await errorOfAsync(prepared.commit("flag"))).toBe("home.changed");
    });
    expect(await world.get("n", key)).toBe("wanted after all");
  });

  it("is refused in the authority's own domain, and where the policy forbids it", async () => {
    const world = new World();
    await startHost(world);
    await world.fails("host gc --domain authority", "refused", "gc.authority");
    world.write({ "policy.yaml": "retention: { gc_unpublished_allowed: false }\n" });
    await world.do("n domain create n --policy policy.yaml");
    await world.fails("n gc", "refused", "gc.policy");
  });

  it("loses nothing when the power is cut after any step", async () => {
    const world = await node();
    const [kept, doomed] = [
      await world.put("n", "kept"),
      [await world.put("n", "0"), await world.put("n", "1")],
    ];
    await bury(world, doomed);
    const root = realpathSync(world.dir);
    const [model, random, images] = [new DiskModel(root), seededRandom(), new Map()];
    const after = () => {
      for (const image of ["dropped", "kept"].map((fate) => model.image(fate, random)))
        images.set(digestOf(image), image);
    };
    await watching({ root, model, after }, () => world.do("n gc"));

    const outcomes = new Set();
    for (const image of images.values()) {
      process.chdir("/");
      writeImage(image, root);
      await world.do("n audit");
      const { error } = await attempt(`--home n lift ${doomed[0]}`);
      outcomes.add(error?.code);
      // Either the file comes back by its lift, or by a put that must not lean on a block listed as freed.
      if (error) await world.put("n", "0");
      await world.all("n gc", "n audit");
      expect([await world.get("n", kept), await world.get("n", doomed[0])]).toEqual(["kept", "0"]);
    }
    expect(outcomes).toEqual(new Set([undefined, "block.freed"]));
  });

  it("never takes what a kept snapshot can read, whatever came before", async () => {
    const step = fc.tuple(
      fc.constantFrom("put", "tombstone", "tombstone", "lift", "publish", "unpublish", "gc", "gc"),
      fc.constantFrom("a", "b"),
    );
    let freed = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 16 }), async (steps) => {
      const world = await node();
      /** What can be read in each snapshot, from the first. */
      const readable = [new Set()];
      for (const [verb, text] of [["put", "a"], ["put", "b"], ...steps]) {
        world.write({ file: text });
        process.chdir(world.dir);
        const argument = { put: " file", gc: " --orphans" }[verb] ?? ` ${keyOf(text)}`;
        const { error, blocks } = await attempt(`--home n ${verb}${argument}`);
        expect([undefined, "block.freed", "artifact.tombstoned"]).toContain(error?.code);
        const now = new Set(readable.at(-1));
        if (!error && ["put", "lift"].includes(verb)) now.add(text);
        if (verb === "tombstone") now.delete(text);
        if (world.files("n").filter((path) => path.endsWith(".snap")).length > readable.length)
          readable.push(now);
        if (verb !== "gc") continue;
        freed += blocks.length;
        // gc's own snapshot is one more than those that it had to keep.
        const oldest = Math.max(0, readable.length - RETENTION - Math.sign(blocks.length));
        for (let index = oldest; index < readable.length; index++) {
          for (const one of readable[index])
            expect(await world.get("n", keyOf(one), `--snapshot ${index + 1}`)).toBe(one);
        }
      }
      await world.do("n audit");
    });
    await fc.assert(property, { ...SEEDED, numRuns: 8 });
    expect(freed).toBeGreaterThan(0);
  });
});
