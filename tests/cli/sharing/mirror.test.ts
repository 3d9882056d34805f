/** The attic keeps a mirror of the node studio. */
import { expect, it } from "vitest";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { newSeed, signerFromSeed } from "../../../core/crypto/seed-signer.ts";
import { decodeCommit, encodeCommit } from "../../../core/store/domain/snapshot-file.ts";
import { SNAPSHOT } from "../../../verify/objects/snapshot.ts";
import { preparedWorld, rescue, restored } from "./world.ts";

const DEED = "the only copy of the deed\n";

const mirrored = preparedWorld(async (world) => {
  world.ids.studio = (await world.do("studio domain create studio")).id;
  world.ids.deed = await rescue(world, "studio", { "papers/deed.txt": DEED });
  await world.all("studio mirror usb", "attic mirror usb");
});

const names = (paths) => paths.map((path) => path.split("/").at(-1)).sort();

it("follows later snapshots and new keys, reads nothing, and serves a repair", async () => {
  const world = await mirrored();
  const { deed, studio } = world.ids;
  const mistake = await rescue(world, "studio", { "mistake/secret": "a secret" });
  await world.all("studio mirror second --since 2", "attic mirror second");
  await world.all(
    `studio forget ${mistake}`,
    "studio rotate domain",
    "studio mirror usb",
    "attic mirror usb",
  );
  expect(names(world.blocks("attic"))).toEqual(names(world.blocks("studio")));
  expect((await world.do("attic mirror second")).files).toBe(0);

  for (const path of world.files("attic"))
    expect(world.read(path)).not.toMatch(/only copy|deed\.txt|SECRET-KEY/);
  await world.fails(`attic restore ${deed} out`, "refused", "host.virgin");
  await world.fails(`attic put papers/deed.txt --domain ${studio}`, "refused", "host.virgin");

  await world.do("attic mirror spare --serve");
  world.remove(`studio/domains/${studio}`);
  await world.do("studio audit --repair --from spare");
  expect(await restored(world, "studio", deed, "deed.txt")).toBe(DEED);

  const [block] = world.blocks("attic");
  world.write({ [block]: "decayed", [`${block}.par`]: "decayed" });
  expect((await world.do("attic mirror spare")).files).toBe(1);

  world.lose(block);
  await world.fails("attic audit", "invalid", "audit.damage", /^attic\/host/);
  await world.all("attic audit --repair --from spare", "attic audit");

  world.remove("attic/mirrors");
  await world.fails("attic audit", "invalid", "audit.damage", /^attic\/host/);
  await world.all("attic audit --repair --from spare", "attic audit");
  expect((await world.do("attic mirror")).mirrors).toMatchObject([{ id: studio }]);
  world.remove("attic/mirrors");
  await world.do("attic audit --repair --accept-loss");
  await world.fails("attic audit", "refused", "host.virgin");
});

it("serves what it has whole after a loss of its own", async () => {
  const world = await mirrored();
  const [ours, theirs] = ["studio", "attic"].map((home) => world.blocks(home).toSorted());
  const data = ours.findIndex((path) => world.bytes(path)[10] === 1);
  const key = await world.put("studio", "a letter");
  await world.all("studio mirror usb", "attic mirror usb");
  world.lose(theirs[data]);
  world.lose(world.blocks("studio").find((path) => !ours.includes(path) && world.bytes(path)[10] === 1));
  const { problems } = world.ok("--home attic mirror spare --serve", { exit: 3 });
  expect(names(problems.map(({ path }) => path))).toEqual(names([theirs[data]]));
  await world.all("studio audit --repair --from spare", "studio audit");
  expect(await world.get("studio", key)).toBe("a letter");
});

it("refuses a gap, a fork, a changed or missing block and a foreign signature, and changes nothing", async () => {
  const world = await mirrored();
  world.copy("studio", "clone");
  await world.put("studio");
  await world.put("studio");
  await world.all("studio mirror late --since 3", "studio mirror next --since 2");
  await world.fails("attic mirror late", "refused", "mirror.gap");
  await world.fails("attic mirror nothing", "invalid", "mirror.absent");
  await world.fails("studio mirror usb --serve", "refused", "mirror.not-kept");

  const broken = (name, ending) => {
    world.copy("next", name);
    const files = world.files(name);
    for (const path of files.filter((one) => one.endsWith(".par"))) world.remove(path);
    return files.findLast((path) => path.endsWith(ending));
  };
  world.flip(broken("changed", ".blk"));
  await world.fails("attic mirror changed", "invalid", "mirror.file-changed");
  expect((await world.do("studio mirror changed --since 2")).files).toBe(1);
  world.remove(broken("missing", ".blk"));
  await world.fails("attic mirror missing", "invalid", "mirror.missing-file");
  const head = broken("forged", ".snap");
  const { snapshot, before, logBytes } = decodeCommit(world.bytes(head), world.ids.studio);
  const signed = await signObject(SNAPSHOT, snapshot.body, [signerFromSeed(newSeed())]);
  world.write({ [head]: encodeCommit(signed, before, logBytes) });
  await world.fails("attic mirror forged", "invalid", "dam.missing-role");

  await world.do("attic mirror next");
  world.lose(`attic/mirrors/${world.ids.studio}/head`);
  await world.fails("attic mirror usb", "invalid", "mirror.missing-file");
  await world.do("attic audit --repair");
  await world.put("clone");
  await world.do("clone mirror forked");
  await world.fails("attic mirror forked", "invalid", "mirror.fork");
  await world.fails("clone mirror next", "invalid", "mirror.fork");
});
