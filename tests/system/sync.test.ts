/** One person's machines: a host named desk, and the nodes laptop and tablet. */
import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { readSyncFolders, REPORT, writeSyncFolder } from "../../bundles/sync.ts";
import { folderMedium } from "../../bundles/media/folder-medium.ts";
import { prepareSync } from "../../ceremonies/sharing/sync/sync.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { principalSigner } from "../../core/host/keys/secrets.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused } from "../../verify/errors.ts";
import { addMachine, preparedWorld, rescue, restored } from "../cli/sharing/world.ts";

const DEED = "the only copy of the deed\n";

const machines = preparedWorld(async (world) => {
  await world.do("desk genesis --name desk");
  world.ids.deed = await rescue(world, "desk", {
    "papers/deed.txt": DEED,
    "papers/a/photo": randomBytes(99_000),
  });
  await addMachine(world, "desk", "laptop");
  await world.do("desk sync usb");
});

const syncFolders = (world, medium) => world.files(medium).filter((path) => path.endsWith("/sync.cbor"));

it("carries rescues, runs and single files both ways, and only what the other lacks", async () => {
  const world = await machines();
  const { deed } = world.ids;
  expect(await restored(world, "laptop", deed, "deed.txt")).toBe(DEED);

  // The photo moves to another folder, and is not sent again.
  world.copy("papers/a", "papers/b/c");
  world.remove("papers/a");
  const moved = await rescue(world, "laptop", { "papers/secret-name.txt": "secret contents" });
  const note = await world.put("laptop", "a single file");
  world.write({
    "twice.yaml": `{ pel_version: 1, pel_program_type: derive, inputs: [{ name: a }],
      operators: [{ id: b, op: concat, from: [a, a] }], outputs: [{ name: b, from: b }] }`,
  });
  const { receipt: run } = await world.do(`laptop run twice.yaml --input a=${keyOf(DEED)}`);
  const { sent, sent_bytes } = await world.do("laptop sync usb");
  expect(new Set(sent)).toEqual(new Set([moved, note, run]));
  expect(sent_bytes).toBeLessThan(20_000);
  for (const path of world.files("usb")) expect(world.read(path)).not.toMatch(/secret|laptop/);

  expect((await world.do("desk sync usb")).taken).toHaveLength(3);
  expect(world.files("usb").filter((path) => path.endsWith(".blk"))).toEqual([]);
  expect(await restored(world, "desk", moved, "secret-name.txt")).toBe("secret contents");
  expect(await world.get("desk", note)).toBe("a single file");
  expect((await world.do("desk files --all photo")).rescues).toHaveLength(2);
  const { receipts } = await world.do("desk receipts");
  expect(receipts.filter(({ machine }) => machine === "laptop").map(({ key }) => key)).toEqual([moved, run]);
  await world.all(`desk receipts show ${moved}`, `desk replay ${run}`, `desk trace ${run}`, "desk audit");

  const before = world.state();
  expect(await world.do("desk sync usb")).toMatchObject({ taken: [], sent: [] });
  expect(world.state()).toEqual(before);
});

/** The node `mill` has published a rescue and a file, and the laptop has imported them. */
async function imported(world) {
  await world.do("mill domain create mill");
  world.write({ "flour/recipe": "a recipe" });
  const { tree, receipt: made } = await world.do("mill rescue flour");
  const file = await world.publish("mill", "a price list");
  await world.all(
    `mill publish ${tree}`,
    "mill export --to export",
    "laptop pin add export",
    "laptop import export",
  );
  return { tree, file, made };
}

it("carries imports with their provenance, also one that its publisher has withdrawn since", async () => {
  const world = await machines();
  const { tree, file, made } = await imported(world);
  await world.all(`mill unpublish ${file}`, "mill export --to later", "laptop import later");
  await world.all("laptop sync usb", "desk sync usb");
  await addMachine(world, "desk", "tablet");
  for (const home of ["desk", "tablet"]) {
    expect(await world.get(home, file)).toBe("a price list");
    expect(await world.get(home, keyOf("a recipe"))).toBe("a recipe");
    expect(JSON.stringify(await world.do(`${home} trace ${tree}`))).toContain(made);
    await world.fails(`${home} publish ${tree}`, "refused", "artifact.imported");
    await world.do(`${home} audit`);
  }
  await world.do("desk domain create archive");
  const { receipt, provenance } = await world.do(`desk migrate ${tree} --from personal --to archive`);
  expect(provenance).toBe(1);
  expect(await restored(world, "desk", receipt, "recipe")).toBe("a recipe");
});

it("publishes after an approval what another machine has, and only where the domain may", async () => {
  const world = await machines();
  world.write({ "shut.yaml": "publication: { allowed_roles: [] }\n" });
  await world.do("tablet domain create tablet --policy shut.yaml");
  await addMachine(world, "desk", "tablet");
  await world.do("laptop sync usb");
  const key = await world.publish("desk", "for everybody");
  await world.do("desk sync usb");
  const { selfApproved } = await world.inside("laptop", (session) =>
    prepareSync(session, { medium: folderMedium("usb") }),
  );
  expect(selfApproved).toBe(false);
  expect((await world.do("laptop sync usb")).marks).toEqual({ [key]: "publish" });
  expect((await world.do("laptop export --to export")).artifacts).toMatchObject([{ key }]);
  const { marks, notes } = await world.do("tablet sync usb");
  expect([marks, notes.join()]).toEqual([{}, expect.stringContaining("stays unpublished here")]);

  // That the tablet could not follow withdraws nothing, and a replay does not publish again.
  expect((await world.do("desk sync usb")).marks).toEqual({});
  world.copy("usb", "old");
  await world.all(`laptop unpublish ${key}`, "laptop sync usb");
  expect((await world.do("desk sync usb")).marks).toEqual({ [key]: "unpublish" });
  expect((await world.do("desk sync old")).marks).toEqual({});
});

it("publishes nothing that its publisher has tombstoned since, until that is lifted", async () => {
  const world = await machines();
  const key = await world.put("desk", "published by mistake");
  const marksAfter = async (...commands) => {
    await world.all(...commands.map((one) => `desk ${one} ${key}`), "desk sync usb");
    return (await world.do("laptop sync usb")).marks;
  };
  await marksAfter();
  expect(await marksAfter("publish", "tombstone")).toEqual({});
  expect(await marksAfter("lift")).toEqual({ [key]: "publish" });
  expect(await marksAfter("tombstone")).toEqual({ [key]: "unpublish" });

  // The tombstone does not undo a later publishing elsewhere.
  await world.all(`laptop publish ${key}`, "laptop sync usb", "desk sync usb");
  expect(await marksAfter()).toEqual({});
  expect((await world.do("desk export --to export")).artifacts).toEqual([]);
});

it("carries what a Common has accepted, which outlasts a forgotten rescue of the same file", async () => {
  const world = await machines();
  await world.all("mill domain create mill", "mill witness create town --to founded");
  world.write({ "flour/recipe": "a recipe", "flour/deed": DEED });
  const { tree } = await world.do("mill rescue flour");
  const file = await world.publish("mill", "a price list");
  await world.all(`mill publish ${tree}`, "mill witness emit --to next", "laptop witness join next");
  await world.all("laptop sync usb", "desk sync usb", `desk forget ${world.ids.deed}`);
  expect(await world.get("desk", file)).toBe("a price list");
  await world.fails(`desk publish ${file}`, "refused", "artifact.imported");
  expect((await world.fails(`desk restore ${tree} out`, "usage", "receipt.not-found")).hint).toMatch(
    /migrate/,
  );
  await world.do("desk domain create archive");
  const { receipt } = await world.do(`desk migrate ${tree} --from personal --to archive`);
  expect(await restored(world, "desk", receipt, "deed")).toBe(DEED);
});

it("passes over a report that another machine than its own has signed", async () => {
  const world = await machines();
  const note = await world.put("desk", "a single file");
  await addMachine(world, "desk", "tablet");
  await world.inside("tablet", async (session) => {
    const { id, dam } = session.read().domain();
    const secrets = await session.keyring.secretsOf(id);
    const { opened } = await readSyncFolders(folderMedium("usb"), id, secrets.identities);
    const folder = opened.find(({ from }) => from === id);
    const signer = principalSigner(secrets, dam, "federate");
    const laptop = folder.machines.find(({ name }) => name === "laptop").id;
    const claim = { id: laptop, serial: Number.MAX_SAFE_INTEGER, has: [note], forgot: [], marks: [] };
    const reports = [await signObject(REPORT, claim, [signer])];
    await writeSyncFolder(folderMedium("false"), { ...folder, reports }, signer, undefined, session.progress);
  });
  await world.all("desk sync false", "laptop sync false");
  expect(await world.get("laptop", note)).toBe("a single file");
});

it("takes a machine that another has added, and sends a retired one nothing further", async () => {
  const world = await machines();
  await addMachine(world, "laptop", "tablet", "usb.tar");
  const sketch = await rescue(world, "tablet", { "art/sketch": "a sketch" });
  await world.all("tablet sync direct", "desk sync direct");
  expect(await restored(world, "desk", sketch, "sketch")).toBe("a sketch");

  const last = await rescue(world, "laptop", { "last/words": "written before the loss" });
  await world.all("laptop sync found", "desk sync news --retire laptop", "tablet sync news");
  await world.fails("laptop sync news", "refused", "sync.retired");
  await world.fails("tablet sync found", "refused", "sync.retired");
  await world.do("tablet sync found --from-retired");
  await world.inside("laptop", async ({ keyring }) => {
    const { opened } = await readSyncFolders(folderMedium("found"), "", await keyring.identities());
    expect(opened).toEqual([]);
  });
  await world.do("desk sync found");
  expect(await restored(world, "desk", last, "words")).toBe("written before the loss");

  // Whoever has the laptop adds a machine of their own.
  await addMachine(world, "laptop", "thief", "stolen");
  await world.fails("desk sync stolen", "refused", "sync.unknown-machine");
  await world.do("laptop sync again --join");
  await world.fails("desk sync again --add", "refused", "sync.retired");
});

it("refuses with the cause, and changes nothing", async () => {
  const world = await machines();
  await world.do("other domain create laptop");
  await world.fails("other sync usb", "refused", "sync.alone");
  await world.fails("desk sync usb --add", "refused", "sync.no-request");
  await world.fails("desk sync usb --retire desk", "refused", "sync.own-machine");
  await world.fails("desk sync usb --retire phone", "refused", "sync.no-such-machine");
  await world.do("other sync ask --join");
  await world.fails("desk sync ask --add", "refused", "domain.name-taken");

  await rescue(world, "laptop", { "new/file": "new" });
  await world.do("laptop sync new");
  await world.inside("other", async (session) => {
    const { id, dam } = session.read().domain();
    const [folder] = await world.inside("desk", async ({ keyring }) =>
      readSyncFolders(folderMedium("new"), "", await keyring.identities()).then(({ opened }) => opened),
    );
    const signer = principalSigner(await session.keyring.secretsOf(id), dam, "federate");
    await writeSyncFolder(folderMedium("forged"), folder, signer, async () => {}, session.progress);
  });
  await world.fails("desk sync forged", "invalid", "sync.unsigned");

  const [list] = syncFolders(world, "new");
  world.remove(list.replace("/sync.cbor", ".parity"));
  for (const path of world.files("new").filter((one) => one.endsWith(".blk"))) world.flip(path, 100);
  expect((await world.fails("desk sync new", "invalid", "block.damaged")).hint).toMatch(/delete that folder/);
});

it("forgets on one machine, does not take it back, and keeps what a synced rescue needs", async () => {
  const world = await machines();
  const { deed } = world.ids;
  const copy = await rescue(world, "laptop", { "copy/deed.txt": DEED });
  await world.do(`laptop forget ${copy}`);
  expect(await restored(world, "laptop", deed, "deed.txt")).toBe(DEED);

  // This builds on a rescue that the laptop forgets while the medium is on its way.
  const later = await rescue(world, "desk", { "papers/later.txt": "later" });
  await world.all("desk sync usb", `laptop forget ${deed}`);
  await world.fails(`laptop get ${keyOf(DEED)}`, "failed", "artifact.not-found");
  expect(await world.do("laptop sync usb")).toMatchObject({ taken: [], waiting: 1 });
  const { notes, sent } = await world.do("desk sync usb");
  expect(notes.join()).toContain(`laptop has forgotten receipt ${deed.slice(0, 12)}`);
  expect(sent).toEqual([later]);
  await world.all("laptop sync usb", "laptop gc", "laptop audit");
  expect(await restored(world, "laptop", later, "deed.txt")).toBe(DEED);
  await world.fails(`laptop restore ${deed} none`, "refused", "receipt.forgotten");
  expect(await restored(world, "desk", deed, "deed.txt")).toBe(DEED);
});

it("goes on after new keys, and refills a home that was recovered without its data", async () => {
  const world = await machines();
  await world.all("laptop rotate domain --reencrypt", "desk rotate domain --domain personal");
  const own = await rescue(world, "laptop", { "own/file": "the laptop's own" });
  await world.all("laptop sync usb", "desk sync usb", "laptop sync usb", "laptop backup backup");
  world.remove("laptop");
  await world.all("laptop recover backup", "laptop sync usb", "desk sync usb", "laptop sync usb");
  expect(await restored(world, "laptop", own, "file")).toBe("the laptop's own");
  expect(await restored(world, "laptop", world.ids.deed, "deed.txt")).toBe(DEED);
  expect((await world.do("laptop audit")).lacks).toEqual([]);
});

it("names the synced files that damage affects, and gets them again", async () => {
  const world = await machines();
  world.lose(world.blocks("laptop").find((path) => world.bytes(path).length > 99_000));
  const { facts } = await world.fails("laptop audit", "invalid", "audit.damage");
  expect(facts.affected).toContainEqual(
    expect.objectContaining({ receipt: world.ids.deed, path: "a/photo" }),
  );
  await world.all("laptop sync usb", "desk sync usb", "laptop sync usb", "laptop audit");
  expect(await restored(world, "laptop", world.ids.deed, "deed.txt")).toBe(DEED);
});

it("takes a lost file again from a medium that it has read before", async () => {
  const world = await machines();
  const key = await world.put("desk", "a letter");
  const before = world.blocks("laptop");
  await world.all("desk sync usb.tar", "laptop sync usb.tar");
  world.lose(world.blocks("laptop").find((path) => !before.includes(path) && world.bytes(path)[10] === 1));
  expect((await world.do("laptop sync usb.tar")).taken).toEqual([key]);
  expect(await world.get("laptop", key)).toBe("a letter");
});

it("gets an evicted file again that its host has lost", async () => {
  const world = await machines();
  const trust = "--trust trust.yaml";
  const key = await world.put("laptop", "a letter");
  const [{ id }] = (await world.do("laptop courtesy status")).blocks.toSorted((a, b) => a.size - b.size);
  const ask = (order, medium) =>
    world.all(
      `laptop ${order} ${trust} --to ${medium}`,
      `desk process ${medium}${medium === "application" ? " --decision full" : ""}`,
      `laptop accept ${medium} ${trust}`,
    );
  await world.all("laptop sync usb", "desk sync usb", "desk trust export trust.yaml");
  await ask("request admission", "application");
  await ask(`courtesy store --block ${id}`, "store");
  await world.do("laptop courtesy evict");
  world.lose(world.blocks("desk/courtesy")[0]);
  await ask("courtesy check", "check");
  await world.all("laptop sync usb", "desk sync usb", "laptop sync usb");
  expect(await world.get("laptop", key)).toBe("a letter");
  await world.do("laptop audit --repair");
});

it("gets a single file again that was lost with its index", async () => {
  const world = await machines();
  const stored = () => world.files("laptop").filter((path) => /\.(blk|seg)$/.test(path));
  const before = stored();
  const note = await world.put("laptop", "a single file");
  const added = stored().filter((path) => !before.includes(path));
  await world.all("laptop sync usb", "desk sync usb");
  await world.do(`laptop publish ${note}`);
  for (const path of added) world.lose(path);
  await world.all(
    "laptop audit --repair --accept-loss",
    `laptop unpublish ${note}`,
    "laptop export --to export",
    "laptop sync usb",
    "desk sync usb",
    "laptop sync usb",
  );
  expect(await world.get("laptop", note)).toBe("a single file");
});

/** Loses the blocks that `work` adds to a home: those of data, which are encrypted, or those of records. */
async function losing(world, home, kind, work) {
  const before = world.blocks(home);
  const result = await work();
  const added = world.blocks(home).filter((path) => !before.includes(path));
  const lost = added.filter((path) => (world.bytes(path)[10] === 1) === (kind === "data"));
  return [result, () => lost.forEach((path) => world.lose(path))];
}

it("names what is not whole and so is not sent, and sends it once it is repaired", async () => {
  const world = await machines();
  const [keys, lose] = await losing(world, "laptop", "data", async () => [
    await rescue(world, "laptop", { "own/file": "the only copy" }),
    await world.put("laptop"),
  ]);
  await world.do("laptop backup backup --with-data");
  await world.put("laptop");
  lose();
  expect(await world.do("laptop sync usb")).toMatchObject({ damaged: keys, problems: [{}, {}] });
  expect((await world.do("laptop sync")).machines.find(({ name }) => name === "desk").lacks).toBe(3);
  await world.do("laptop audit --repair --from backup");
  expect(new Set((await world.do("laptop sync usb")).sent)).toEqual(new Set(keys));
});

it("sends, once they are repaired, a synced file and an import that were not whole", async () => {
  const world = await machines();
  const note = await world.put("desk");
  await world.do("desk sync usb");
  const [{ file }, lose] = await losing(world, "laptop", "data", async () => {
    await world.do("laptop sync usb");
    return imported(world);
  });
  await world.all("laptop backup backup --with-data", "tablet sync new --join --name tablet");
  lose();
  const { damaged, problems } = await world.do("laptop sync new --retire desk --add");
  expect(damaged).toEqual([note]);
  expect(JSON.stringify(problems)).toContain("an import's files");
  await world.do("laptop audit --repair --from backup");
  const after = await world.do("laptop sync new");
  expect(after).toMatchObject({ sent: expect.arrayContaining([note, file]), damaged: [] });
});

it("goes on once the loss of a receipt and a snapshot is accepted, and gets the receipt again", async () => {
  const world = await machines();
  const [own, lose] = await losing(world, "desk", "records", () =>
    rescue(world, "desk", { "own/file": "own" }),
  );
  await world.all("desk sync usb", "laptop sync usb");
  const note = await world.put("desk");
  const { id } = (await world.do("desk sync")).machines.find(({ name }) => name === "desk");
  const snapshots = world.files(`desk/domains/${id}`).filter((path) => /\d\.snap$/.test(path));
  await world.all(`desk publish ${note}`, "desk domain create archive");
  world.lose(snapshots.sort().at(-1));
  lose();
  await world.fails("desk export --to export --domain personal", "invalid", "block.missing");
  await world.all(
    "desk audit --repair --accept-loss",
    "desk export --to export --domain personal",
    `desk migrate ${note} --from personal --to archive`,
  );
  expect((await world.do("desk sync usb")).sent).toEqual([note]);
  await world.all("laptop sync usb", "desk sync usb");
  expect(await restored(world, "desk", own, "file")).toBe("own");
});

it("imports again, after a warning, what a recovery left out", async () => {
  const world = await machines();
  const { file } = await imported(world);
  await world.do("laptop backup backup");
  world.remove("laptop");
  await world.do("laptop recover backup");
  expect((await world.do("laptop import export")).review.warnings.join()).toMatch(/has lost its import/);
  expect(await world.get("laptop", file)).toBe("a price list");
});

it("gives other words, and asks for approval, once roots have declared a machine's key lost", async () => {
  const world = await machines();
  await world.all("desk rotate domain --domain personal --lost", "desk sync usb");
  const { id, words } = (await world.do("desk sync")).machines.find(({ name }) => name === "desk");
  expect(words).not.toBe(wordsOf(id));
  const { review, selfApproved } = await world.inside("laptop", (session) =>
    prepareSync(session, { medium: folderMedium("usb") }),
  );
  expect(selfApproved).toBe(false);
  const shown = { label: "Fingerprint words", value: words };
  expect(review.sections[0].rows).toContainEqual(shown);

  // One who meets it for the first time sees the same.
  await world.all("desk sync ask --join", "desk mirror copy", "tablet domain create tablet");
  for (const command of ["tablet sync ask --add --dry-run", "attic mirror copy --dry-run"])
    expect((await world.do(command)).review.sections[0].rows).toContainEqual(shown);
});

it("retires a machine whose domain the host has revoked, and adds none", async () => {
  const world = await machines();
  await world.all(
    "desk trust export trust.yaml",
    "laptop request admission --trust trust.yaml --to application",
    "desk process application --decision full",
    "desk domain revoke laptop",
    "laptop sync ask --join",
  );
  await world.fails("desk sync ask --add", "refused", "domain.revoked");
  await world.do("desk sync news");
  await world.fails("laptop sync news", "refused", "sync.retired");
});

it("sends a capture as one item, and reports what had no room", async () => {
  const world = await machines();
  world.write({ input: "read by a command" });
  const { receipt } = await world.do("laptop capture --input input -- true");
  const usb = folderMedium("usb");
  const full = Object.assign(Object.create(usb), {
    requireRoom: async (bytes) => bytes > 0 && Promise.reject(refused("io.no-room", "full")),
    add: () => (delete full.add, Promise.reject(refused("io.no-room", "full"))),
  });
  await world.inside("laptop", async (session) => {
    const committed = await (await prepareSync(session, { medium: full })).commit("flag");
    await committed.deliver();
    expect(committed.problems).toMatchObject([{ problem: "the medium has no room for it" }]);
  });
  expect((await world.do("laptop sync usb")).sent).toHaveLength(1);
  await world.do("desk sync usb");
  expect(await world.get("desk", keyOf("read by a command"))).toBe("read by a command");

  await world.do(`laptop forget ${receipt}`);
  const key = await world.put("laptop", "read by a command");
  expect((await world.do("laptop sync usb")).sent).toEqual([key]);
});
