import { describe, expect, it } from "vitest";
import { preparedWorld, startHost } from "./world.ts";

const hosted = preparedWorld(async (world) => {
  world.write({ "papers/deed.txt": "the deed\n" });
  await startHost(world);
});

describe("marks", () => {
  it("take effect from their place in the log, and leave older snapshots as they were", async () => {
    const world = await hosted();
    const key = await world.put("host", "a letter");
    const { snapshot } = await world.do(`host tombstone ${key}`);
    await world.fails(`host get ${key}`, "refused", "artifact.tombstoned");
    expect(await world.get("host", key, `--snapshot ${snapshot - 1}`)).toBe("a letter");
    await world.fails(`host publish ${key}`, "refused", "artifact.tombstoned");
    await world.all(`host lift ${key}`, `host publish ${key}`, `host unpublish ${key}`);
    expect(await world.get("host", key)).toBe("a letter");
    await world.fails(`host get ${key} --snapshot ${snapshot}`, "refused", "artifact.tombstoned");
    const { records } = await world.do("host log");
    expect(records.filter(({ details }) => details.key === key).map(({ type }) => type)).toEqual([
      0x10, 0x11, 0x02, 0x03,
    ]);
    expect((await world.do(`host unpublish ${key}`)).changed).toBe(false);
    await world.do("host audit");
  });

  it("stay in force when the block of the first one is accepted as lost", async () => {
    const world = await hosted();
    const key = await world.put("host");
    const before = world.blocks("host");
    await world.do(`host publish ${key}`);
    for (const path of world.blocks("host").filter((one) => !before.includes(one)))
      for (const file of [path, `${path}.par`]) world.remove(file);
    expect((await world.do("host audit --repair --accept-loss")).lost).toHaveLength(1);
    expect((await world.do(`host unpublish ${key}`)).changed).toBe(true);
  });

  it("warn where a file will be exported all the same", async () => {
    const world = await hosted();
    const key = await world.publish("host", "the deed\n");
    const { tree } = await world.do("host rescue papers");
    await world.all(`host publish ${tree}`, `host tombstone ${key}`);
    expect((await world.do(`host lift ${key}`)).review.warnings.join()).toContain("will carry it again");
    expect((await world.do(`host unpublish ${key}`)).review.warnings.join()).toContain(tree);
  });

  it("leave no trace of the key in any file of the home", async () => {
    const world = await hosted();
    const key = await world.publish("host", "a letter");
    await world.do(`host tombstone ${key}`);
    for (const path of world.files("host")) {
      expect(
        world.bytes(path).includes(Buffer.from(key, "hex")) || world.bytes(path).includes(key),
        path,
      ).toBe(false);
    }
  });

  it("shadow only in their own domain", async () => {
    const world = await hosted();
    await world.do("host domain create family");
    const key = await world.put("host", "a letter");
    await world.put("host", "a letter", "--domain family");
    await world.do(`host tombstone ${key}`);
    expect(await world.get("host", key, "--domain family")).toBe("a letter");
  });

  it("need approval on a host, a key that is held, and a state and scope that allow it", async () => {
    const world = await hosted();
    const key = await world.put("host", "a letter");
    world.refuses(`--home host publish ${key}`, 5, "ceremony.not-approved");
    await world.fails(`host publish ${"ab".repeat(32)}`, "failed", "artifact.not-found");
    await world.admit("guest", "courtesy");
    await world.fails(`guest publish ${await world.put("guest")}`, "refused", "domain.courtesy");
    await world.fails("guest export --to usb", "refused", "domain.courtesy");
    await world.admit("narrow", "full", "--scope receive_artifacts");
    await world.fails(`narrow publish ${await world.put("narrow")}`, "refused", "domain.out-of-scope");
    await world.fails("narrow export --to usb", "refused", "domain.out-of-scope");
  });
});

describe("migrate", () => {
  it("copies a tree with its receipts, under the target's key", async () => {
    const world = await hosted();
    await world.do("host domain create family");
    const { tree, receipt: rescue } = await world.do("host rescue papers");
    const { receipt, provenance } = await world.do(`host migrate ${tree} --from personal --to family`);
    expect(provenance).toBe(1);
    const { id } = await world.do("host domain show personal");
    for (const path of world.blocks(`host/domains/${id}`)) world.lose(path);
    await world.do(`host restore ${receipt} out`);
    expect(world.read("out/deed.txt")).toBe("the deed\n");
    expect(JSON.stringify(await world.do(`host trace ${tree} --domain family`))).toContain(rescue);
  });

  it("takes a courtesy domain's file into another domain of the node", async () => {
    const world = await hosted();
    await world.admit("guest", "courtesy");
    const key = await world.put("guest", "a letter");
    await world.all(
      "guest domain create own",
      `guest migrate ${key} --from guest --to own`,
      `guest publish ${key} --domain own`,
    );
    expect(await world.get("guest", key, "--domain own")).toBe("a letter");
  });

  it("refuses what is tombstoned, a suspended domain, and a target that is not encrypted", async () => {
    const world = await hosted();
    await world.do("host domain create family");
    const key = await world.put("host");
    const migrate = `host migrate ${key} --from personal --to`;
    await world.fails(`${migrate} authority`, "refused", "domain.not-encrypted");
    await world.fails(`${migrate} personal`, "usage", "migrate.same-domain");
    await world.do(`host tombstone ${key}`);
    await world.fails(`${migrate} family`, "refused", "artifact.tombstoned");
    await world.do("host domain suspend family");
    await world.fails(`${migrate} family`, "refused", "domain.suspended");
  });
});

describe("proofs", () => {
  it("show one unpublished artifact to be in a snapshot whose hash was given out earlier", async () => {
    const world = await hosted();
    const [key, other] = [await world.put("host", "an idea"), await world.put("host")];
    const { public_hash: hash, snapshot } = await world.do("host proof hash");
    expect((await world.do("host export --to usb")).public_hash).toBe(hash);
    const later = await world.publish("host");
    await world.do(`host proof make ${key} idea.proof --snapshot ${snapshot}`);
    world.write({ idea: "an idea", forged: world.read("idea.proof").replace(key, later) });
    expect(world.read("idea.proof")).not.toContain(other);
    expect(await world.do(`nowhere proof check idea.proof --hash ${hash} --against idea`)).toMatchObject({
      valid: true,
      key,
    });
    await world.fails(`nowhere proof check forged --hash ${hash}`, "invalid", "proof.wrong");
    await world.fails(`nowhere proof check idea.proof --hash ${other}`, "invalid", "proof.other-snapshot");
    await world.fails(
      `nowhere proof check idea.proof --hash ${hash} --against forged`,
      "invalid",
      "proof.other-artifact",
    );
    await world.fails(
      `host proof make ${later} late.proof --snapshot ${snapshot}`,
      "failed",
      "artifact.not-found",
    );
  });
});
