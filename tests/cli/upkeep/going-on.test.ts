/** What a home does once a loss is accepted, or after a recovery without data. */
import { expect, test } from "vitest";
import { prepareAcceptLoss } from "../../../ceremonies/upkeep/accept-loss.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { attempt } from "../../crash/in-process.ts";
import { preparedWorld, rescue, restored, World } from "../sharing/world.ts";

const stored = (world) => world.files("n").filter((path) => /\.(blk|seg)$/.test(path));

/** `n` has rescued `first`, which wrote `files`, and then `second`. `safe` holds all of it. */
const rescued = preparedWorld(async (world) => {
  await world.do("n domain create n");
  const before = stored(world);
  const first = await rescue(world, "n", { "first/deed.txt": "the deed", "first/will.txt": "the will" });
  const files = stored(world).filter((path) => !before.includes(path));
  const second = await rescue(world, "n", { "second/letter.txt": "a letter" });
  await world.do("n backup safe --with-data");
  const [records, data] = [0, 1].map((cipher) => files.filter((path) => world.bytes(path)[10] === cipher));
  world.ids = { first, second, records, data };
});

test("a home that lost a receipt with its segment is backed up and recovered, and says what it lacks", async () => {
  const world = await rescued();
  for (const path of world.ids.records) world.lose(path);
  await expect(world.do("n audit --repair")).rejects.toThrow("index.incomplete");
  expect((await world.do("n backup early")).problems).toMatchObject([{ path: `receipt ${world.ids.first}` }]);
  await world.all("n audit --repair --accept-loss", "n gc", "n backup plain", "again recover plain");
  const { lacks } = await world.do("again status");
  expect(lacks).toMatchObject([{ outputs: [{ receipt: world.ids.second }] }]);
});

test("a backup brings back a block that was lost with its segment, also after a repair without it", async () => {
  const world = await rescued();
  for (const path of world.ids.data) world.lose(path);
  await expect(world.do("n audit --repair")).rejects.toThrow("index.incomplete");
  await world.do("n audit --repair --from safe");
  expect(await restored(world, "n", world.ids.first, "will.txt")).toBe("the will");
});

test("an index is rebuilt although the record of an earlier rebuilding is lost", async () => {
  const world = await rescued();
  const isSegment = (path) => path.endsWith(".seg");
  world.lose(world.ids.data.find(isSegment));
  const before = stored(world);
  await world.do("n audit --repair");
  for (const path of stored(world).filter((one) => !before.includes(one))) world.lose(path);
  await attempt("--home n audit --repair");
  expect(await restored(world, "n", world.ids.first, "will.txt")).toBe("the will");
});

test("a home that was recovered without data tells of a lost segment, and is recovered without its record of that", async () => {
  const world = new World();
  await world.all("a domain create a", "a put passphrase", "a backup plain", "n recover plain");
  const [data, records] = [1, 0].map((cipher) =>
    stored(world).filter((path) => world.bytes(path)[10] === cipher),
  );
  world.copy("n", "other");
  for (const path of data) world.lose(path.replace("n", "other"));
  await expect(world.do("other audit --repair")).rejects.toThrow("block.missing");

  await world.put("n");
  for (const path of records) if (!world.files("a").includes(path.replace("n", "a"))) world.lose(path);
  await expect(world.do("n audit --repair")).rejects.toThrow("the absent-data record");
  await world.do("n backup later");
  const { problems } = await world.do("again recover later");
  expect(problems.map(({ path }) => path).join()).toContain("the absent-data record");
});

test("a repair passes over no put file, import or record that was lost with its segment", async () => {
  const world = new World();
  const loseFilesOf = async (command, cipher) => {
    const before = stored(world);
    await world.do(`n ${command}`);
    const isLost = (path) =>
      !before.includes(path) && !path.includes(authority) && world.bytes(path)[10] === cipher;
    for (const path of stored(world).filter(isLost)) world.lose(path);
  };
  await world.all("n genesis --name N", "peer domain create peer", "peer export --to usb", "n pin add usb");
  const authority = (await world.do("n status")).domains[0].id;
  await loseFilesOf("put passphrase", 1);
  await expect(world.do("n audit --repair")).rejects.toThrow("block.missing");
  await loseFilesOf("import usb", 1);
  await expect(world.do("n audit --repair")).rejects.toThrow("index.incomplete");
  await world.all("n audit --repair --accept-loss", "peer put passphrase", "peer export --to later");
  await loseFilesOf("import later", 0);
  await expect(world.do("n audit --repair")).rejects.toThrow("the peers record");
});

test("an index that is rebuilt while a block waits for a repack names nothing that was forgotten", async () => {
  const world = await rescued();
  const third = await rescue(world, "n", { "third/copy.txt": "the deed" });
  const fourth = await rescue(world, "n", { "fourth/copy.txt": "the will" });
  await world.do(`n forget ${world.ids.first}`);
  const isData = (path) => world.bytes(path)[10] === 1;
  // It holds both files and no tree, so the tree that names the will goes while the block waits.
  const block = world.blocks("n").find((path) => world.ids.data.includes(path));
  const bytes = world.bytes(block);
  world.lose(block);
  expect(await world.do(`n forget ${fourth}`)).toMatchObject({ waiting: 1 });
  world.write({ [block]: bytes });
  for (const path of stored(world)) if (path.endsWith(".seg") && isData(path)) world.lose(path);
  await world.do("n audit --repair");
  await world.fails(`n get ${keyOf("the will")}`, "failed", "artifact.not-found");
  expect(await world.do(`n forget ${fourth}`)).toMatchObject({ repacked: 1, waiting: 0 });
  expect(stored(world)).not.toContain(block);
  expect(await restored(world, "n", third, "copy.txt")).toBe("the deed");
});

test("left-out data holds up forgetting until its loss is accepted, and an audit names what went with it", async () => {
  const world = await rescued();
  await world.all("peer domain create peer", "peer export --to usb", "n pin add usb", "n import usb");
  await world.all("n backup safe", "again recover safe");
  const third = await rescue(world, "again", { "third/copy.txt": "the deed" });
  await world.fails(`again forget ${third}`, "refused", "data.not-recovered");
  await world.all("again audit --repair --accept-loss", "again audit --repair", `again forget ${third}`);
  const { error } = await attempt("--home again audit --repair --from safe");
  expect(error.code).toBe("audit.damage");
  expect(error.facts.affected).toMatchObject([{ receipt: world.ids.first, path: "deed.txt" }]);
});

test("a lost snapshot holds up gc only until its loss is accepted", async () => {
  const world = await rescued();
  world.lose(world.files("n").find((path) => path.endsWith("0000000002.snap")));
  await world.fails("n gc", "invalid", "snapshot.missing");
  await world.all("n audit --repair --accept-loss", "n gc --orphans");
  expect(await restored(world, "n", world.ids.first, "will.txt")).toBe("the will");
});

test("an error of the program is not accepted as a loss", async () => {
  const world = await rescued();
  const findings = [{ file: world.ids.data[0], code: "internal.bug", problem: "internal error" }];
  const before = world.state();
  const accepting = world.inside("n", async (session) => prepareAcceptLoss(session, { findings }));
  await expect(accepting).rejects.toMatchObject({
    code: "internal.bug",
    message: `${findings[0].file}: internal error`,
  });
  expect(world.state()).toEqual(before);
});
