import { describe, expect, test } from "vitest";
import { recordEdgesOf } from "../../../ceremonies/frame/receipt-edges.ts";
import { replayReceipt } from "../../../ceremonies/programs/replay.ts";
import { edge } from "../../../core/graph/edge.ts";
import { storedReceipt } from "../../../core/host/records/receipt-log.ts";
import { ScratchStore } from "../../../core/pel/scratch-store.ts";
import { Progress } from "../../../core/progress.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { hostScene, Scene } from "../../support/cli.ts";
import { MemoryStore } from "../../support/memory-store.ts";
import { allOf, DEED, programOf, rescuedHere, rescuedScene } from "./scenes.ts";

const twice = programOf(["a"], [["both", "concat", "a a"]]);

describe("asl run", () => {
  test("refuses before any commit, and leaves no cache", () => {
    const scene = rescuedScene();
    scene.write({
      "twice.yaml": twice,
      "late.yaml": programOf(
        ["a"],
        [
          ["both", "concat", "a a"],
          ["cut", "slice", "both", { length: 99 }],
        ],
      ),
      "rescue.yaml": twice.replace("derive", "rescue"),
    });
    const run = `--home host run --yes --input a=${DEED}`;
    expect(scene.refuses(`${run} late.yaml`, 4, "program.out-of-range").message).toContain('step "cut"');
    scene.refuses(`${run} late.yaml --dry-run`, 4, "program.out-of-range");
    scene.refuses(`${run} twice.yaml --max-bytes 30`, 5, "program.runaway");
    scene.refuses(`${run} twice.yaml --snapshot 1`, 1, "artifact.not-found");
    scene.refuses(`${run} rescue.yaml`, 5, "program.not-derive");
    scene.refuses("--home host run twice.yaml --yes", 2, "program.unbound-input");
  });

  test("says that nothing was stored when a step meets damage", () => {
    const scene = rescuedScene();
    scene.write({ "pack.yaml": programOf(["a"], [["tar", "pack", "a"]]) });
    const { id } = scene.ok("--home host domain show personal");
    const sealed = scene
      .files(`host/domains/${id}/blocks`)
      .filter((path) => path.endsWith(".blk") && scene.bytes(path).readUInt16LE(10) === 1);
    // The files' block is smaller than that of the listings.
    scene.spoil(sealed.sort((a, b) => scene.bytes(a).length - scene.bytes(b).length)[0], 70);
    expect(
      scene.refuses(`--home host run pack.yaml --input a=${scene.read("tree")} --yes`, 4, "block.damaged"),
    ).toMatchObject({
      message: expect.stringContaining('step "tar": deed.txt'),
      aftermath: "Nothing was stored or signed.",
    });
  });

  test("reads a receipt as bytes, and a tombstone hides an input from a run but not from its replay", () => {
    const scene = rescuedScene();
    scene.write({ "twice.yaml": twice, "keep.yaml": programOf(["a"], [["kept", "ingest", "a"]]) });
    const { receipt } = scene.ok("verify rescue.per --trust trust.yaml");
    scene.ok(`--home host run keep.yaml --input a=${receipt} --receipt kept.per --yes`);
    scene.ok("--home host restore kept.per out");
    expect(keyOf(scene.bytes("out/a"))).toBe(receipt);

    const made = scene.ok(`--home host run twice.yaml --input a=${DEED} --yes`);
    scene.ok(`--home host tombstone ${DEED} --yes`);
    scene.refuses(`--home host run twice.yaml --input a=${DEED} --yes`, 5, "artifact.tombstoned");
    expect(scene.ok(`--home host replay ${made.receipt.slice(0, 12)}`).outputs).toEqual(made.outputs);
    const listed = (flags) =>
      scene.ok(`--home host ls ${flags}`).artifacts.find(({ key }) => key === DEED)?.visibility;
    expect(["--type data", "--all", "--snapshot 2"].map(listed)).toEqual([
      undefined,
      "tombstoned",
      "internal",
    ]);
  });

  test("leaves no name, content or hash of a rescued file in the home", () => {
    const scene = rescuedScene();
    const steps = [
      ["some", "select", "t list"],
      ["joined", "concat", "some"],
      ["tar", "pack", "some"],
    ];
    scene.write({ list: "deed.txt\n", "p.yaml": programOf(["t", "list"], steps) });
    const list = scene.ok("--home host put list").key;
    scene.ok(`--home host run p.yaml --input t=${scene.read("tree")} --input list=${list} --yes`);
    const { edges } = scene.ok("--home host trace papers/deed.txt");
    expect(edges.filter(({ path }) => path === "deed.txt")).toHaveLength(2);
    expect(scene.files("host/cache").length).toBeGreaterThan(5);
    const all = allOf(scene, "host");
    for (const secret of ["deed.txt", "only copy", DEED.slice(0, 20)])
      expect(all.includes(secret), secret).toBe(false);
  });

  test("runs, replays and traces on a node, which signs for itself", () => {
    const scene = new Scene();
    scene.write({ "twice.yaml": twice, a: "ab" });
    scene.ok("--home node domain create studio");
    const { key } = scene.ok("--home node put a");
    const { receipt, outputs } = scene.ok(`--home node run twice.yaml --input a=${key} --yes`);
    expect(outputs).toEqual({ result: keyOf("abab") });
    expect(scene.ok(`--home node replay ${receipt}`).outputs).toEqual(outputs);
    expect(scene.ok(`--home node trace ${key} --forward`).edges).toMatchObject([
      { to: [outputs.result], receipt },
    ]);
  });
});

describe("asl replay", () => {
  test("reads a rescue's every byte, and says what it only checked", () => {
    const scene = rescuedHere();
    const before = scene.state();
    const { steps } = scene.ok("--home host replay rescue.per");
    expect(steps.filter(({ replayed }) => !replayed).map(({ op }) => op)).toEqual(["encrypt"]);
    expect(scene.state()).toEqual(before);

    scene.refuses("--home host replay rescue.per --admission usb", 2, "trust.missing");
    scene.refuses("replay rescue.per", 1, "replay.missing-input");
    expect(scene.ok("replay rescue.per --input source=papers").signer_checked).toBe(false);
    scene.refuses("replay rescue.per --input source=papers/letters", 4, "program.wrong-input");

    const { id } = scene.ok("--home host domain show personal");
    for (const path of scene.files(`host/domains/${id}/blocks`))
      if (path.endsWith(".blk") && scene.bytes(path).readUInt16LE(10) === 1) scene.spoil(path, 70);
    scene.refuses("--home host replay rescue.per", 4, "block.damaged");
  });

  test("checks the signatures of genesis from its receipt alone, and notices a false output", async () => {
    const scene = hostScene();
    const [{ key }] = scene.ok("--home host receipts").receipts;
    scene.ok(`--home host receipts export ${key} genesis.per`);
    const { stdout } = scene.run("replay genesis.per --trust trust.yaml");
    expect(stdout).toMatch(/Checked, not run +root-set \(sign\): it needs a private key/);
    expect(stdout).toContain("only signs and records documents");

    // Only the signer could put a false output in a receipt, so these go round the check of its signature.
    const attempt = async (change) => {
      const sound = checkReceiptFile(fromCbor(receiptFile, scene.bytes("genesis.per")));
      using store = new ScratchStore(scene.dir);
      for (const bytes of sound.file.attachments) await store.put(bytes);
      change((name) => sound.receipt.outputs.find((one) => one.name === name), sound.receipt.outputs);
      return await replayReceipt(sound, store, { progress: new Progress() });
    };
    await expect(attempt((output) => output("root-set").size++)).rejects.toMatchObject({
      code: "replay.differs",
    });
    await expect(attempt((_, all) => all.pop())).rejects.toMatchObject({ code: "replay.differs" });
    const swapped = attempt((output) => (output("authority-dam").key = output("personal-dam").key));
    await expect(swapped).rejects.toMatchObject({ code: "dam.bad-signature" });
  });

  test("works on a medium with no home, for whoever can open it", () => {
    const scene = hostScene();
    scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${scene.recipient}`);
    scene.ok("--home host process usb --yes");
    scene.remove("host");
    scene.ok("keygen other.key");
    expect(scene.ok("replay usb --trust trust.yaml --identity me.key").signer_checked).toBe(true);
    scene.refuses("replay usb --trust trust.yaml --identity other.key", 6, "identity.not-a-recipient");
  });
});

describe("asl trace", () => {
  test("finds each rescue and path, as of a snapshot", () => {
    const scene = rescuedHere();
    scene.write({ 'more/<b>&"\x1b[2J': scene.read("papers/deed.txt") });
    const later = ["papers", "more"].map((folder) => scene.ok(`--home host rescue ${folder} --yes`).receipt);
    const found = (flags) => {
      const { edges } = scene.ok(`--home host trace ${DEED} --depth 2 ${flags}`.trim());
      return [
        edges.flatMap(({ path }) => path ?? []),
        edges.flatMap(({ receipt }) => receipt ?? []).slice(1),
      ];
    };
    expect(found("")).toEqual([["deed.txt", '<b>&"\x1b[2J'], later]);
    expect(found("--snapshot 2")).toEqual([["deed.txt"], []]);

    const shown = (format) => scene.run(`--home host trace ${DEED} --format ${format}`).stdout;
    expect(shown("text")).toContain('at <b>&"\\x1b[2J');
    expect(shown("dot")).toContain('[label="held_in at <b>&amp;\\"\\\\x1b[2J"];');
    expect(shown("svg")).toContain(">held_in at &#60;b&#62;&#38;&#34;\\x1b[2J</text>");
    scene.remove("host/cache");
    scene.refuses(`--home host trace ${keyOf("never stored")}`, 1, "artifact.not-found");
  });

  test("takes no other domain's word for what certifies what", async () => {
    const [scene, store] = [hostScene(), new MemoryStore()];
    const [{ key }] = scene.ok("--home host receipts").receipts;
    scene.ok(`--home host receipts export ${key} genesis.per`);
    await recordEdgesOf(store, storedReceipt(scene.bytes("genesis.per")));
    const types = new Set(Array.from(store.artifacts.values(), (bytes) => fromCbor(edge, bytes).edgeType));
    expect([...types].sort()).toEqual(["asserted_by", "asserted_under", "derived_from"]);
  });

  test("follows a receipt to the roots, and new rules to the old", () => {
    const scene = hostScene();
    scene.write({
      "rules.yaml": "limits: {request_files: 5}\n",
      "edges.yaml": "steps: [{op: scan, of: edges}, {op: filter, where: {type: supersedes}}]",
    });
    scene.ok("--home host domain create vault --yes");
    const { receipt } = scene.ok("--home host rules update rules.yaml --yes");
    const { stdout } = scene.run(`--home host trace ${receipt.slice(0, 12)} --domain authority`, {
      env: { ASL_PASSPHRASE_FILE: "" },
    });
    expect(stdout).toMatch(
      /asserted_under .*\(DAM 1 of Example\)\n.*certified_by .*\(certificate 1 .*\n.*certified_by .*\(root-set 1\)/,
    );
    expect(stdout).not.toContain("delegation");
    expect(stdout).toMatch(/\(rules\)\n[^]*supersedes .*\(rules\)/);
    expect(scene.ok("--home host query edges.yaml").rows).toMatchObject([{ receipt }]);
  });
});
