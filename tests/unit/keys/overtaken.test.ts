/** One command waits at its review or at a prompt, while another runs to its end. */
import fs from "node:fs";
import { describe, expect, it } from "vitest";
import { readDraft } from "../../../bundles/dam-draft.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { prepareCosigning } from "../../../ceremonies/authority/custodian.ts";
import { damOperation } from "../../../ceremonies/domains/request-operation.ts";
import { preparePassphrase } from "../../../ceremonies/keys/passphrase.ts";
import { prepareRotation } from "../../../ceremonies/keys/rotate.ts";
import { captureCommand } from "../../../ceremonies/programs/capture.ts";
import { putArtifact } from "../../../ceremonies/rescue/put.ts";
import { Cli } from "../../../cli/run/context.ts";
import { takeLock } from "../../../core/store/disk/lock.ts";
import { isUnder } from "../../../core/store/format/frame-cipher.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { admitNode, asl, errorOfCommand, genesis, H, N, refuses, run, scene, TRUST } from "./scenes.ts";

const inSession = (options, use, stop = new AbortController()) =>
  new Cli(options, stop.signal).withSession(use);

const overtaken = (options, prepare, other) =>
  inSession(options, async (session) => {
    const prepared = await prepare(session);
    await other();
    return errorOfAsync(prepared.commit("flag"));
  });

const waits = async (command) => expect((await errorOfCommand(command))?.code).toBe("roots.waiting");
const CAROL = "--home carol --passphrase-file c";
const chooser = { choose: async () => "another" };

describe("a command that another has overtaken", () => {
  it("brings back no discarded root set, and signs no second successor", async () => {
    await genesis();
    const rotate = `${H} rotate root --roots 2 --threshold 2 --root-key carol.yaml`;
    const { key } = await asl(`${CAROL} root new carol.yaml`);
    await waits(rotate);
    await run(`${H} root export one`, `${CAROL} root sign one`, `${H} root import one`, rotate);

    await waits(`${H} rotate root --keep ${key}`);
    await asl(`${H} root export two`);
    await inSession({ home: "host" }, async (session) => {
      const prepared = await prepareRotation(session, { key: "domain" });
      const { passphrases } = session;
      const candidates = passphrases.candidates.bind(passphrases);
      passphrases.candidates = async function* (vault) {
        await asl(`${H} root discard`);
        yield* candidates(vault);
      };
      expect(await errorOfAsync(prepared.commit("flag"))).toBe("home.changed");
    });
    expect((await asl(`${H} root list`)).proposals).toEqual([]);

    await waits(`${H} rotate root --keep ${key}`);
    await asl(`${H} root export three`);
    const signing = async (session) => prepareCosigning(session, await openMedium("three"));
    const carol = { home: "carol", passphraseFile: "c" };
    expect(await overtaken(carol, signing, () => asl(`${CAROL} root sign two`))).toBe("roots.conflict");
  });

  it("signs no second DAM of one version on a node", async () => {
    await genesis();
    await admitNode();
    await asl(`${N} dam new next.yaml`);
    const rotating = (session) => prepareRotation(session, { key: "principal" });
    const request = () => asl(`${N} request dam next.yaml ${TRUST} --to usb`);
    expect(await overtaken({ home: "node" }, rotating, request)).toBe("dam.awaiting-answer");

    await asl(`${N} dam withdraw`);
    const requesting = (session) => {
      const domain = session.read().domain();
      return { commit: () => damOperation(session, domain, readDraft("next.yaml")) };
    };
    const rotate = () => asl(`${N} rotate principal`);
    expect(await overtaken({ home: "node" }, requesting, rotate)).toBe("home.changed");
  });

  it("stores nothing under a retired data key, and writes no root that has left", async () => {
    await genesis();
    const putting = async (session) => {
      const domain = session.read().domain();
      await session.keyring.secretsOf(domain.id);
      return { commit: () => putArtifact(session, domain, () => 0, 0) };
    };
    const rotate = () => asl(`${H} rotate domain --domain personal`);
    expect(await overtaken({ home: "host" }, putting, rotate)).toBe("home.changed");

    const changing = (session) => preparePassphrase(session, { root: "1", chooser });
    expect(await overtaken({ home: "host" }, changing, () => asl(`${H} root moved 1`))).toBe("home.changed");
  });

  it("captures under the data key of a rotation that ran while it waited for the home", async () => {
    await genesis();
    await inSession({ home: "host" }, async (session) => {
      let lock;
      const command = async () => {
        lock = takeLock("host");
        return { exit: 0 };
      };
      session.progress.stopIfAsked = async () => {
        const held = lock;
        lock = undefined;
        held?.release();
        if (held) await asl(`${H} rotate domain --domain personal`);
      };
      await captureCommand(session, { command: ["true"], pty: false, inputs: [], outputs: [], run: command });
      const { dataKeys } = await session.keyring.secretsOf(session.read().domain().id);
      expect(dataKeys).toHaveLength(2);
    });
  });
});

describe("a command that fails after it wrote the vault", () => {
  it("stores nothing under its data key, and says that a new passphrase may be in force", async () => {
    await genesis();
    await asl(`${H} rotate domain --domain personal`);
    const dataKeys = () =>
      inSession({ home: "host" }, async (session) => {
        const { dataKeys: held } = await session.keyring.secretsOf(session.read().domain().id);
        return held.map((key) => Buffer.from(key));
      });
    /** Stores a new file, and gives the place in the vault of each data key that a new block is under. */
    const placesUsed = async (name) => {
      const before = scene.files("host/domains");
      scene.write({ [name]: name });
      await asl(`${H} put ${name}`);
      const added = scene
        .files("host/domains")
        .filter((path) => path.endsWith(".blk") && !before.includes(path));
      const keys = await dataKeys();
      return added
        .map((path) => keys.findIndex((key) => isUnder(fs.readFileSync(path), [key])))
        .filter((at) => at >= 0);
    };
    const stop = new AbortController();
    const rotating = async (session) => {
      const prepared = await prepareRotation(session, { key: "domain", domain: "personal" });
      const save = session.keyring.save.bind(session.keyring);
      session.keyring.save = (...given) => save(...given).then(() => stop.abort());
      return prepared.commit("flag");
    };
    const stopped = await inSession({ home: "host" }, rotating, stop).catch((error) => error);
    expect(stopped.kind).toBe("interrupted");
    expect(await dataKeys()).toHaveLength(3);
    expect(await placesUsed("after-the-stop")).toEqual([1]);
    await asl(`${H} rotate principal --domain personal`);
    expect(await placesUsed("under-a-new-principal")).toEqual([1]);
    await asl(`${H} rotate domain --domain personal`);
    expect(await placesUsed("after-a-rotation")).toEqual([4]);

    const root = scene.files("host/host/vault").find((path) => /root-\w+\.age$/.test(path));
    fs.mkdirSync(`${root}.par.next/in-the-way`, { recursive: true });
    const { aftermath } = await errorOfCommand(`${H} passphrase --new-passphrase-file d`);
    await asl(`${H} rotate principal --passphrase-file d --dry-run`);
    expect(aftermath).toContain("may be in force");
  });
});

it("an authority that has fallen behind a rotation lets nothing go under the retired data key", async () => {
  await genesis();
  await asl(`${H} put a`);
  const [authority, retired] = await inSession({ home: "host" }, async (session) => {
    const registry = session.read();
    const { dataKeys } = await session.keyring.secretsOf(registry.domain().id);
    return [registry.authority.store().folder, dataKeys.map((key) => Buffer.from(key))];
  });
  const underRetired = () =>
    scene
      .files("host/domains")
      .filter((path) => path.endsWith(".seg") && isUnder(fs.readFileSync(path), retired));
  scene.copy(authority, "earlier");
  await asl(`${H} rotate domain --domain personal`);
  fs.rmSync(authority, { recursive: true });
  scene.copy("earlier", authority);
  await refuses(`${H} put b`, "invalid", "domain.behind");

  const [segment] = underRetired();
  for (const path of [segment, `${segment}.par`]) fs.rmSync(path);
  const { facts } = await errorOfCommand(`${H} audit --repair`);
  expect(facts.repairs.map(({ file }) => file)).toContain(segment);
  expect(underRetired()).toEqual([]);
});

it("an audit finds a root in force missing, although an old copy of it is among the retired", async () => {
  await genesis();
  await asl(`${H} root moved 1`);
  scene.copy("host/host/retired-roots", "host/host/custody");
  await asl(`${H} rotate domain`);
  fs.rmSync("host/host/custody", { recursive: true });
  expect((await errorOfCommand(`${H} audit`))?.code).toBe("audit.damage");
});

it("a backup is stale once the home keeps a new root for another", async () => {
  await run(`${N} domain create studio`, `${N} backup safe`, `${N} root new carol.yaml`);
  expect((await asl(`${N} status`)).backup.state).toBe("stale");
});
