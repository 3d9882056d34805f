import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { blockFile } from "../../../bundles/courtesy.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { courtesyOrderOn } from "./forgeries.ts";
import { preparedWorld, rescue, startHost } from "./world.ts";

const TRUST = "--trust trust.yaml";
const LATER = "--clock 2099-01-01T00:00:00Z";
const SECRET = "the only copy of the deed";

/** One round trip by medium. */
async function ask(world, order, medium, hostOptions = "") {
  await world.all(
    `guest courtesy ${order} ${TRUST} --to ${medium}`,
    `host process ${medium} ${hostOptions}`.trim(),
  );
  return world.do(`guest courtesy accept ${medium} ${TRUST}`);
}

const reapply = (world, decision) =>
  world.all(
    `guest request admission ${TRUST} --to renewal`,
    `host process renewal ${decision}`,
    `guest accept renewal ${TRUST}`,
  );

const used = async (world) => (await world.do("host domain show guest")).lease_used;
const blockOf = (world, id) => world.blocks("guest").find((path) => path.includes(id));

/** `guest` has left two blocks with `host`. */
const stored = preparedWorld(async (world) => {
  await startHost(world);
  await world.admit("guest", "courtesy", "--courtesy 7d --storage 64KiB");
  await world.put("guest", SECRET);
  await world.put("guest", "a letter");
  await ask(world, "store", "stored");
  world.ids = (await world.do("guest courtesy status")).blocks.map(({ id }) => id);
});

describe("courtesy storage", () => {
  it("leaves the host bytes that it cannot read or index, charged to the lease", async () => {
    const world = await stored();
    const held = world.blocks("host/courtesy");
    const bytes = held.reduce((sum, path) => sum + world.bytes(path).length, 0);
    expect(await used(world)).toEqual({ bytes, blocks: 2, snapshots: 1 });
    const all = Buffer.concat([...world.files("host"), ...world.files("stored")].map(world.bytes));
    for (const sign of [SECRET, keyOf(SECRET), Buffer.from(keyOf(SECRET), "hex")])
      expect(all.includes(sign)).toBe(false);
    await world.fails(`host get ${keyOf(SECRET)}`, "failed", "artifact.not-found");
    await world.fails(`guest courtesy store ${TRUST} --to again`, "refused", "courtesy.nothing-to-do");
    await world.fails("host process stored", "refused", "request.replayed");
    await world.all("host gc", "host audit", `host verify stored ${TRUST}`);
  });

  it("evicts nothing by an earlier account once the last is accepted as lost", async () => {
    const world = await stored();
    await world.do("guest courtesy evict");
    const before = world.blocks("guest");
    await ask(world, "fetch", "usb");
    for (const path of world.blocks("guest"))
      if (!before.includes(path) && world.bytes(path)[10] === 0) world.lose(path);
    await world.do("guest audit --repair --accept-loss");
    await world.fails("guest courtesy evict", "refused", "courtesy.nothing-to-do");
  });

  it("audits and backs up a rebuilt index whose trees are evicted", async () => {
    const world = await stored();
    await rescue(world, "guest", { "papers/deed.txt": SECRET });
    world.lose(world.files("guest").find((path) => path.endsWith(".seg")));
    await world.do("guest audit --repair");
    await ask(world, "store", "usb");
    await world.all("guest courtesy evict", "guest audit", "guest backup safe");
  });

  it("brings back evicted blocks, and that frees the quota", async () => {
    const world = await stored();
    await world.all("guest courtesy evict", "guest audit");
    await world.fails(`guest get ${keyOf(SECRET)}`, "refused", "block.evicted");
    expect((await world.do("guest courtesy status")).missing).toEqual(world.ids);
    const { review } = await world.do("guest backup safe --with-data");
    expect(JSON.stringify(review)).toContain("included, except 2 blocks");
    expect((await ask(world, "fetch", "usb")).restored).toEqual(world.ids);
    expect((await world.do("guest status")).backup.data_not_covered).toEqual(["guest"]);
    expect(await world.get("guest", keyOf(SECRET))).toBe(SECRET);
    expect(await used(world)).toMatchObject({ bytes: 0, blocks: 0 });

    // They are the domain's own again, so their loss is damage, and the host's old word is no ground to evict.
    await world.fails("guest courtesy evict", "refused", "courtesy.nothing-to-do");
    await world.do(`guest courtesy accept stored ${TRUST}`);
    await world.fails("guest courtesy evict", "refused", "courtesy.nothing-to-do");
    world.lose(blockOf(world, world.ids[0]));
    await expect(world.do("guest audit")).rejects.toThrow("block.missing");
  });

  it("mends lost and damaged blocks, and keeps them held on request", async () => {
    const world = await stored();
    world.lose(blockOf(world, world.ids[0]));
    world.spoil(blockOf(world, world.ids[1]));
    expect((await world.do("guest courtesy status")).blocks.map(({ home }) => home)).toEqual([
      "missing",
      "damaged",
    ]);
    await ask(world, "fetch --keep", "usb.tar");
    await world.do("guest audit");
    expect(world.files("guest/quarantine")).toHaveLength(1);
    expect((await used(world)).blocks).toBe(2);
  });

  it("survives the loss of the medium with the returned blocks, and deletes them only on the domain's word", async () => {
    const world = await stored();
    await world.all("guest courtesy evict", `guest courtesy fetch ${TRUST} --to usb`);
    world.copy("usb", "copy");
    await world.all("host process usb", "host process copy --redeliver");
    expect(world.blocks("copy")).toHaveLength(2);
    world.edit(world.blocks("usb")[0], () => "no block");
    await world.fails(`guest courtesy accept usb ${TRUST}`, "invalid", "response.file-changed");
    await ask(world, "fetch", "second");
    expect(world.blocks("host/courtesy")).toHaveLength(2);
    await ask(world, `store --block ${world.ids[0]}`, "third");
    expect(world.blocks("host/courtesy").map((path) => path.slice(-68, -4))).toEqual([world.ids[0]]);
    expect((await used(world)).blocks).toBe(1);
  });

  it("ignores a release that was ordered before the host's last response", async () => {
    const world = await stored();
    await courtesyOrderOn(world, "guest", "crafted", {
      action: "store",
      blocks: [],
      release: world.ids,
      after: 0,
    });
    await world.do("host process crafted");
    expect(world.blocks("host/courtesy")).toHaveLength(2);
  });

  it("refuses more than the lease holds, plain bytes, a changed block, and another domain's blocks", async () => {
    const world = await stored();
    await world.put("guest", "small");
    await world.do(`guest courtesy store ${TRUST} --to changed`);
    world.flip(world.blocks("changed")[0]);
    await world.do("host process changed --dry-run");
    world.remove("changed/REQUEST.parity");
    await world.fails("host process changed", "invalid", "request.input-changed");
    await world.put("guest", randomBytes(70_000));
    await world.do(`guest courtesy store ${TRUST} --to large`);
    await world.fails("host process large", "refused", "lease.over-bytes");

    const plain = Buffer.from("not a block");
    await courtesyOrderOn(world, "guest", "crafted", {
      action: "store",
      blocks: [keyOf(plain)],
      files: [[blockFile(keyOf(plain)), plain]],
    });
    await world.fails("host process crafted", "refused", "lease.encrypted-only");
    world.remove("crafted");
    await world.admit("other", "courtesy");
    await courtesyOrderOn(world, "other", "crafted", { action: "copy", blocks: world.ids });
    await world.fails("host process crafted", "refused", "courtesy.not-held");
    await world.fails(`other courtesy accept stored ${TRUST}`, "refused", "courtesy.other-domain");
  });

  it("stops writes when the lease ends, still hands back, and only then lets the operator reclaim", async () => {
    const world = await stored();
    await world.fails("host courtesy reclaim guest", "refused", "lease.live");
    await world.fails(`guest courtesy evict ${LATER}`, "refused", "lease.expired");
    await world.put("guest");
    await world.do(`guest courtesy store ${TRUST} --to late`);
    await world.fails(`host process late ${LATER}`, "refused", "lease.expired");
    world.lose(blockOf(world, world.ids[0]));
    expect((await ask(world, "fetch", "usb", LATER)).restored).toEqual([world.ids[0]]);
    await world.all(`host courtesy reclaim guest ${LATER}`, "host audit");
    expect(world.blocks("host/courtesy")).toEqual([]);
    expect(await used(world)).toMatchObject({ bytes: 0, blocks: 0 });
  });

  it("hands back the whole blocks when the host's copy of one is damaged", async () => {
    const world = await stored();
    world.spoil(world.blocks("host/courtesy")[0]);
    await world.all("guest mirror disk", "attic mirror disk", "guest courtesy evict");
    expect(await world.warnings("guest audit")).not.toContain("evicted");
    expect(await ask(world, "fetch", "usb")).toMatchObject({
      restored: [world.ids[1]],
      missing: [world.ids[0]],
    });
    await world.fails("guest status", "invalid", "home.damaged");
    const { facts } = await world.fails("guest audit", "invalid", "audit.damage", /last-audit/);
    expect(facts.findings).toMatchObject([{ code: "block.missing", artifacts: [expect.any(String)] }]);
    expect(facts.warnings.join()).toContain("evicted 1 block that no host is known to hold");
    await world.all("guest mirror disk", "attic mirror disk", "attic mirror spare --serve");
    await world.do("guest audit --repair --from spare");
    expect((await world.do("guest courtesy status")).missing).toEqual([]);
  });

  it("does not sign for a block that has rotted on the host, so the domain keeps it and sends it again", async () => {
    const world = await stored();
    world.spoil(world.blocks("host/courtesy")[0]);
    expect((await ask(world, "check", "usb")).held).toBe(1);
    await world.fails(`guest courtesy evict --block ${world.ids[0]}`, "refused", "courtesy.not-held");
    expect((await ask(world, "store", "again")).held).toBe(2);
    await world.all("host audit", "guest courtesy evict");
    expect(await used(world)).toMatchObject({ blocks: 2 });
  });

  it("evicts nothing on an account from an earlier lease, whose blocks may be reclaimed", async () => {
    const world = await stored();
    await world.do(`host courtesy reclaim guest ${LATER}`);
    await reapply(world, "--decision full");
    await world.fails("guest courtesy evict", "refused", "courtesy.old-account");
    expect((await ask(world, "store", "usb")).held).toBe(0);
    await world.fails("guest courtesy evict", "refused", "courtesy.nothing-to-do");
  });

  it("keeps the blocks for as long as it signed for, whatever a later lease says", async () => {
    const world = await stored();
    await reapply(world, "--decision courtesy --courtesy 1h");
    const tomorrow = new Date(Date.now() + 86_400_000).toISOString().replace(/\.\d+/, "");
    await world.fails(`host courtesy reclaim guest --clock ${tomorrow}`, "refused", "lease.live");
  });

  it("believes a host that has gone back to an older state, and holds less", async () => {
    const world = await stored();
    world.copy("host", "older");
    await world.put("guest");
    expect((await ask(world, "store", "usb")).held).toBe(3);
    world.remove("host");
    world.copy("older", "host");
    expect((await ask(world, "check", "second")).held).toBe(2);
  });

  it("fetches blocks that a rebuilt index has lost, and gc leaves them for the repair", async () => {
    const world = await stored();
    const before = world.files("guest");
    const key = await world.put("guest", "a will");
    const segment = world.files("guest").find((path) => path.endsWith(".seg") && !before.includes(path));
    await ask(world, "store", "usb");
    await world.do("guest courtesy evict");
    world.lose(segment);
    await world.do("guest audit --repair");
    expect((await ask(world, "fetch", "back")).restored).toHaveLength(3);
    for (let count = 0; count < 9; count++) await world.put("guest");
    expect((await world.do("guest gc --orphans")).blocks).toEqual([]);
    await world.do("guest audit --repair");
    expect(await world.get("guest", key)).toBe("a will");
  });

  it("finishes a reclaim that was cut short before it deleted", async () => {
    const world = await stored();
    world.copy("host/courtesy", "kept");
    await world.do(`host courtesy reclaim guest ${LATER}`);
    await world.fails(`host courtesy reclaim guest ${LATER}`, "refused", "courtesy.nothing-to-do");
    world.copy("kept", "host/courtesy");
    await world.do(`host courtesy reclaim guest ${LATER}`);
    expect(world.blocks("host/courtesy")).toEqual([]);
  });
});
