import { createReadStream } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { putArtifact } from "../../../ceremonies/rescue/put.ts";
import { Cli } from "../../../cli/run/context.ts";
import { tarHeader, tarPadding } from "../../../core/codec/tar-write.ts";
import { captureTar } from "../../../core/tree/capture/capture-tar.ts";
import { captureTree } from "../../../core/tree/capture/capture.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { attempt } from "../../crash/in-process.ts";
import { addMachine, preparedWorld, startHost } from "../sharing/world.ts";
import { programOf } from "./scenes.ts";

vi.mock("../../../core/tree/capture/capture.ts", { spy: true });

const header = (name, size) => tarHeader({ path: Buffer.from(name), kind: "file", size, xattrs: [] });
const [WHOLE, CUT] = [keyOf("all"), keyOf("0123")];

/** A host that has rescued an archive whose file `cut` ends early. `ids.tree` is that tree. */
const damagedWorld = preparedWorld(async (world) => {
  await startHost(world);
  const members = [
    header("whole", 3),
    Buffer.from("all"),
    tarPadding(3),
    header("cut", 10),
    Buffer.from("0123"),
  ];
  world.write({ "cut.tar": Buffer.concat(members) });
  world.ids.tree = (await world.do("host rescue cut.tar --tar")).tree;
  world.ids.recipient = (await world.do("host keygen me.key")).recipient;
});

function run(world, key, steps, options = "") {
  world.write({ "program.yaml": programOf(["a"], steps) });
  return world.do(`host run program.yaml --input a=${key} ${options}`.trim());
}
const outcomeOn = async (world, key, options) =>
  (await run(world, key, [["sum", "hash", "a"]], options)).outcome;
const problemsOf = async (world, receipt, options = "out") =>
  (await world.do(`host restore ${receipt} ${options}`)).problems.map(({ path }) => path);

const PACK = ["tar", "pack", "a"];

describe("what is made of a damaged tree stays incomplete", () => {
  test.each([
    ["concat", [["r", "concat", "a"]]],
    ["hash", [["r", "hash", "a"]]],
    ["pack", [PACK]],
    ["slice", [PACK, ["r", "slice", "tar", { length: 600 }]]],
    ["chunk", [PACK, ["r", "chunk", "tar", { size: 700 }]]],
    ["unpack", [PACK, ["r", "unpack", "tar"]]],
    ["ingest", [PACK, ["r", "ingest", "tar"]]],
    ["select", [PACK, ["again", "unpack", "tar"], ["r", "select", "again", { file: "cut" }]]],
    ["seal", [PACK, ["r", "seal", "tar"]]],
  ])("through %s, into restore and two later runs", async (_, steps) => {
    const world = await damagedWorld();
    const first = await run(world, world.ids.tree, steps);
    expect(await problemsOf(world, first.receipt)).toEqual(["result"]);
    expect(await problemsOf(world, first.receipt, "out.tar --tar")).toEqual(["result"]);
    for (const { key } of first.steps) expect(await outcomeOn(world, key)).toBe("INCOMPLETE");
    const second = await run(world, first.outputs.result, [["twice", "concat", "a a"]]);
    expect(await problemsOf(world, second.receipt, "later")).toEqual(["result"]);
    expect(await outcomeOn(world, second.outputs.result)).toBe("INCOMPLETE");
  });

  test("as a file that is named by its own key, unlike the whole file beside it", async () => {
    const world = await damagedWorld();
    await run(world, world.ids.tree, [PACK, ["r", "unpack", "tar"]]);
    expect([await outcomeOn(world, CUT), await outcomeOn(world, WHOLE)]).toEqual(["INCOMPLETE", "COMPLETE"]);
    await run(world, world.ids.tree, [
      ["all", "concat", "a"],
      ["r", "chunk", "all", { size: 5 }],
    ]);
    expect(await outcomeOn(world, keyOf("0123a"))).toBe("INCOMPLETE");
  });

  test("as the result of an inner step, which a later run puts into a tree", async () => {
    const world = await damagedWorld();
    const { steps } = await run(world, world.ids.tree, [PACK, ["r", "hash", "tar"]]);
    await run(world, world.ids.tree, [PACK, ["r", "ingest", "tar"]]);
    expect(await outcomeOn(world, steps[0].key)).toBe("INCOMPLETE");
  });

  test("in an older copy of the home, which gets it back by a sync", async () => {
    const world = await damagedWorld();
    await world.do("laptop genesis --name Laptop");
    await addMachine(world, "host", "laptop");
    world.copy("host", "older");
    const key = (await run(world, world.ids.tree, [PACK])).outputs.result;
    for (const home of ["host", "laptop", "older", "laptop", "older"]) await world.do(`${home} sync usb`);
    for (const home of ["laptop", "older"])
      expect((await world.do(`${home} get ${key}`)).complete).toBe(false);
  });

  test("when `asl get` writes it out, with a warning", async () => {
    const world = await damagedWorld();
    const { outputs } = await run(world, world.ids.tree, [["r", "concat", "a"]]);
    expect(await world.do(`host get ${outputs.result}`)).toMatchObject({ complete: false });
    for (const key of [WHOLE, world.ids.tree])
      expect(await world.do(`host get ${key}`)).toMatchObject({ complete: true, warnings: [] });
    expect(world.run(`--home host get ${CUT}`)).toMatchObject({
      status: 0,
      stdout: "0123",
      stderr: expect.stringContaining("could not be read whole"),
    });
  });

  test("or is of unknown state, if the index has lost the tree that it came from", async () => {
    const world = await damagedWorld();
    const { id } = await world.inside("host", (session) => session.read().domain("personal"));
    const segments = world.files(`host/domains/${id}/index`);
    const { steps } = await run(world, world.ids.tree, [PACK, ["r", "hash", "tar"]]);
    const states = [];
    for (const path of segments.filter((one) => one.endsWith(".seg"))) {
      const aside = world.twin();
      for (const file of segments.filter((one) => one.startsWith(path))) aside.remove(file);
      process.chdir(aside.dir);
      const { error, complete } = await attempt(`--home host get ${steps[0].key}`);
      if (!error) states.push(complete);
    }
    expect(states).toEqual([undefined]);
  });

  test("in another domain", async () => {
    const world = await damagedWorld();
    const key = (await run(world, world.ids.tree, [PACK])).outputs.result;
    await world.do("host domain create archive");
    expect((await world.do(`host migrate ${key} --from personal --to archive`)).outcome).toBe("INCOMPLETE");
    expect(await outcomeOn(world, key, "--domain archive")).toBe("INCOMPLETE");
  });

  test("for a member that names it in a later request, with exit code 3", async () => {
    const world = await damagedWorld();
    await world.admit("node", "full");
    const key = (await run(world, world.ids.tree, [PACK])).outputs.result;
    await world.do(`host publish ${key}`);
    const more = { stored: [{ name: "old", sha256: key }], output: { publish: true } };
    world.write({ "asked.yaml": programOf([], [["sum", "hash", "old"]], more) });
    await world.do(
      `node request derive asked.yaml --trust trust.yaml --to usb --recipient ${world.ids.recipient}`,
    );
    expect(world.ok("--home host process usb --yes", { exit: 3 }).outcome).toBe("INCOMPLETE");
    const keys = "--trust trust.yaml --identity me.key";
    expect(world.ok(`restore usb out ${keys}`, { exit: 3 }).problem_count).toBe(1);
    expect(world.ok(`files usb ${keys}`).complete).toBe(false);
  });
});

test("`asl request derive` names what it could not read", async () => {
  const world = await damagedWorld();
  world.write({ "asked.yaml": programOf(["a"], [PACK]), "folder/file": "" });
  // No permission stops root, so the damaged archive stands in for the folder.
  vi.mocked(captureTree).mockImplementationOnce((_path, sink, _options, progress) =>
    captureTar(createReadStream(world.path("cut.tar")), "cut.tar", sink, {}, progress),
  );
  const { problems } = await world.do(
    "none request derive asked.yaml --input a=folder --trust trust.yaml --to usb",
  );
  expect(problems.map(({ path }) => path)).toContain("folder/cut");
});

test("what depends on whole data alone is whole", async () => {
  const world = await damagedWorld();
  for (const params of [{ file: "whole" }, { paths: ["whole"] }]) {
    const { receipt, outputs } = await run(world, world.ids.tree, [["r", "select", "a", params]]);
    const out = Object.keys(params).join();
    expect((await world.do(`host restore ${receipt} ${out}`)).problems).not.toContainEqual(
      expect.objectContaining({ path: "result" }),
    );
    if (params.file) expect(await outcomeOn(world, outputs.result)).toBe("COMPLETE");
  }
  const other = await world.put("host");
  const outputs = [
    { name: "tar", from: "tar" },
    { name: "sum", from: "sum" },
  ];
  world.write({ "two.yaml": programOf(["a", "b"], [PACK, ["sum", "hash", "b"]], { outputs }) });
  const both = await world.do(`host run two.yaml --input a=${world.ids.tree} --input b=${other}`);
  expect(await problemsOf(world, both.receipt)).toEqual(["tar"]);
  expect(await outcomeOn(world, both.outputs.sum)).toBe("COMPLETE");
});

test("a whole file that another rescue holds stays whole when the incomplete rescue is forgotten", async () => {
  const world = await damagedWorld();
  const { key } = (await world.do("host receipts")).receipts.at(-1);
  world.write({ "again/whole": "all" });
  await world.do("host rescue again");
  await world.do(`host publish ${CUT}`);
  await world.do(`host forget ${key}`);
  expect([await outcomeOn(world, CUT), await outcomeOn(world, WHOLE)]).toEqual(["INCOMPLETE", "COMPLETE"]);
});

test("`asl put` stores nothing of a pipe that Ctrl-C has cut short", async () => {
  const world = await damagedWorld();
  const before = await world.do("host snapshots");
  const stop = new AbortController();
  const pieces = [Buffer.from("the start")];
  const fill = async (buffer) => pieces.pop()?.copy(buffer) ?? (stop.abort(), 0);
  const putting = new Cli({ home: "host" }, stop.signal).withSession((session) =>
    putArtifact(session, session.read().domain(), fill, 0),
  );
  await expect(putting).rejects.toMatchObject({ code: "operator.interrupted" });
  expect(await world.do("host snapshots")).toEqual(before);
});
