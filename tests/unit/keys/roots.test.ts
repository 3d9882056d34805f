import fs from "node:fs";
import { describe, expect, it } from "vitest";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { readProposals, writeProposals } from "../../../bundles/proposals.ts";
import { prepareDiscard } from "../../../ceremonies/authority/proposals.ts";
import { prepareRootRotation } from "../../../ceremonies/authority/rotate-roots.ts";
import { preparePassphrase } from "../../../ceremonies/keys/passphrase.ts";
import { Cli } from "../../../cli/run/context.ts";
import { newSeed, signerFromSeed } from "../../../core/crypto/seed-signer.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { CERTIFICATE } from "../../../verify/objects/certificate.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { apply, asl, errorOfCommand, genesis, H, refuses, roots, run, scene, sign, TRUST } from "./scenes.ts";

describe("custodians at the host", () => {
  it("need a threshold, in any order, and count once each", async () => {
    await genesis(`--roots 3 --threshold 2 ${roots("a", "b", "c")}`);
    for (const given of [["a"], ["a", "a"], ["c", "d"]]) {
      await refuses(`${H} domain create annex ${roots(...given)}`, "secret", "passphrase.wrong-root");
    }
    await asl(`${H} domain create annex ${roots("c", "a")}`);
  });

  it("replace one of themselves", async () => {
    await genesis(`--roots 3 --threshold 2 ${roots("a", "b", "c")}`);
    const rotate = `${H} rotate root --keep 1 --keep 2 ${roots("a", "b")}`;
    await refuses(rotate, "usage", "passphrase.root-count");
    await asl(`${rotate} --new-root-passphrase-file d`);
    await refuses(`${H} domain create annex ${roots("a", "c")}`, "secret", "passphrase.wrong-root");
    await asl(`${H} domain create annex ${roots("a", "d")}`);
    expect(scene.files("host/host/retired-roots")).toHaveLength(1);
  });

  it("go on without a root whose token file is damaged", async () => {
    await genesis("--roots 3 --threshold 2");
    const path = `host/host/vault/root-${(await asl(`${H} root list`)).roots[0].key.slice(0, 16)}`;
    scene.lose(`${path}.age`);
    fs.writeFileSync(`${path}.token`, Buffer.alloc(300));
    expect((await asl(`${H} root list`)).roots[0].kept).toBe("lost");
    await run(`${H} rotate root --roots 1 --new-root-passphrase-file d`, `${H} audit`);
  });

  it("refuse a set that changes nothing, or names a key twice", async () => {
    await genesis();
    await refuses(`${H} rotate root --keep 1`, "refused", "roots.unchanged");
    await refuses(`${H} rotate root --roots 2 --threshold 3`, "usage", "rotate.bad-threshold");
    await asl("--home carol root new key.yaml");
    scene.copy("key.yaml", "twin.yaml");
    await refuses(`${H} rotate root --root-key key.yaml --root-key twin.yaml`, "usage", "roots.repeated");
  });
});

describe("a root on another machine", () => {
  const CAROL = "--home carol --passphrase-file c";
  const ROTATE = `${H} rotate root --roots 2 --threshold 2 --root-key carol.yaml`;
  const carry = (medium = "medium") =>
    run(`${H} root export ${medium}`, `${CAROL} root sign ${medium}`, `${H} root import ${medium}`);
  const waits = async (command) => expect((await errorOfCommand(command))?.code).toBe("roots.waiting");

  async function twoOfTwo() {
    await genesis();
    scene.copy("host", "restored");
    await asl(`${CAROL} root new carol.yaml`);
    await waits(ROTATE);
    await carry("first");
    await asl(ROTATE);
  }

  it("signs a root set, an admission and a rotation by medium", async () => {
    await twoOfTwo();
    await apply();
    for (const command of [
      `${H} process studio-usb --decision full`,
      `${H} rotate domain`,
      `${H} rotate root --keep 1 --keep 2 --threshold 1`,
    ]) {
      await waits(command);
      await waits(command);
      expect((await asl(`${H} root list`)).proposals).toMatchObject([{ missing: 1 }]);
      expect((await carry()).proposals).toMatchObject([{ missing: 0 }]);
      await asl(command);
    }
    await sign("host", "last.per");
    await run(`--home studio accept studio-usb ${TRUST}`, `verify last.per ${TRUST}`, `${H} audit`);
    expect(await asl(`${H} root list`)).toMatchObject({ version: 3, proposals: [] });
    await asl(`${H} trust export new.yaml`);
    await refuses("--home restored fork new.yaml", "refused", "roots.not-here");
  });

  it("takes a waiting root along when the passphrase changes", async () => {
    await twoOfTwo();
    const { key } = (await asl(`${H} root list`)).roots.find(({ kept }) => kept === "elsewhere");
    await waits(`${H} rotate root --keep ${key}`);
    await carry();
    await asl(`${H} passphrase --new-passphrase-file new-passphrase`);
    await asl(`${H} rotate root --passphrase-file new-passphrase`);
    await waits(`${H} rotate domain --passphrase-file new-passphrase`);
  });

  it.each(["lose", "spoil"])("hands over to no set that can never sign: %s a waiting root", async (harm) => {
    await genesis();
    const before = scene.files("host/host/vault");
    await asl(`${CAROL} root new carol.yaml`);
    await waits(ROTATE);
    await carry();
    scene[harm](scene.files("host/host/vault").find((path) => !before.includes(path)));
    await refuses(ROTATE, "invalid", "vault.missing");
    await run(`${H} root discard`, `${H} rotate root`, `${H} audit`);
  });

  it("commits no review that another command has overtaken", async () => {
    const overtaken = (prepare, other) =>
      new Cli({ home: "host" }, new AbortController().signal).withSession(async (session) => {
        const prepared = await prepare(session);
        await other();
        expect(await errorOfAsync(prepared.commit("flag"))).toBe("home.changed");
      });
    await genesis();
    await asl(`${CAROL} root new carol.yaml`);
    const chooser = { choose: async () => "another" };
    await overtaken(
      (session) => preparePassphrase(session, { chooser }),
      () => waits(ROTATE),
    );
    await carry();
    scene.copy("host", "signed");
    await overtaken(prepareRootRotation, () => asl(`${H} root discard`));
    fs.rmSync("host", { recursive: true });
    fs.renameSync("signed", "host");
    await overtaken(prepareDiscard, () => asl(ROTATE));
  });

  it("stores nothing under the data key of a rotation that waits, and audits the proposals", async () => {
    await twoOfTwo();
    scene.copy("host/host/vault/operator.age", "earlier.age");
    await waits(`${H} rotate domain --domain personal`);
    await sign("host", "meanwhile.per");
    scene.lose("host/host/pending.cbor");
    fs.writeFileSync("host/host/pending.cbor", Buffer.alloc(300));
    expect((await errorOfCommand(`${H} audit --locked`))?.code).toBe("audit.damage");
    expect((await refuses(`${H} root discard`, "invalid", "cbor.malformed")).hint).toContain("delete it");
    scene.lose("host/host/vault/operator.age");
    scene.copy("earlier.age", "host/host/vault/operator.age");
    await asl(`${H} restore meanwhile.per out`);
  });

  it("changes nothing for a wrong passphrase, or for a ceremony that cannot wait", async () => {
    await twoOfTwo();
    await refuses(`${H} domain create annex`, "secret", "passphrase.wrong-root");
    await refuses(`${H} rotate root --keep 1 --roots 1 --passphrase-file d`, "secret", "passphrase.wrong");
    await waits(`${H} rotate domain`);
    await asl(`${H} root export medium`);
    await refuses("--home carol root sign medium", "secret", "passphrase.wrong-root");
    await refuses("--home nobody root sign medium", "refused", "roots.not-here");
  });

  it("counts no signature twice, and none from an unknown key", async () => {
    await twoOfTwo();
    await waits(`${H} rotate domain`);
    await asl(`${H} root export medium`);
    await refuses(`${H} root import medium`, "refused", "roots.no-new-signature");
    await run(`${H} root sign medium`);
    await refuses(`${H} root import medium`, "refused", "roots.no-new-signature");

    const medium = await openMedium("medium");
    const proposals = await readProposals(medium);
    const certificates = [
      await signObject(CERTIFICATE, proposals.certificates[0].body, [signerFromSeed(newSeed())]),
    ];
    expect(await errorOfAsync(writeProposals(medium, { ...proposals, certificates }))).toBe(
      "proposals.not-a-root",
    );
    await refuses(`${H} root import medium`, "invalid", "proposals.not-a-root");
  });

  it("lets no two successors gather signatures", async () => {
    await twoOfTwo();
    await refuses(`${H} rotate root`, "usage", "passphrase.custodian-needed");
    await waits(`${H} rotate root --keep 1 --keep 2 --roots 3`);
    await refuses(`${H} rotate root --roots 1`, "refused", "roots.already-pending");
    await carry("one");
    await asl(`${H} root discard`);
    await waits(`${H} rotate root --roots 1 --new-root-passphrase-file d`);
    await refuses(`${H} root import one`, "refused", "roots.no-new-signature");
    await asl(`${H} root export two`);
    await refuses(`${CAROL} root sign two`, "refused", "roots.conflict");

    const [one, two] = [
      await readProposals(await openMedium("one")),
      await readProposals(await openMedium("two")),
    ];
    const both = writeProposals(await openMedium("one"), {
      ...one,
      rootSets: [...one.rootSets, ...two.rootSets],
    });
    expect(await errorOfAsync(both)).toBe("chain.fork");
    await refuses(`${H} root import one`, "invalid", "chain.fork");
    await run(`${CAROL} root sign two --supersede`, `${H} root import two`, `${H} rotate root`);
  });

  it("can also be made in the host's own home, and then joins its vault", async () => {
    await genesis();
    await run(
      `${H} root new own.yaml ${roots("a")}`,
      `${H} rotate root --root-key own.yaml ${roots("a", "passphrase")}`,
    );
    expect(scene.files("host/host/custody")).toEqual([]);
    await run(`${H} domain create annex ${roots("a")}`, `${H} audit`);
  });

  it("is named at genesis only beside a threshold that is here, by a file that its key signed", async () => {
    const { key } = await asl(`${CAROL} root new carol.yaml`);
    await refuses(`${H} genesis --name Example --root-key carol.yaml`, "usage", "genesis.roots-elsewhere");
    scene.write({ "other.yaml": scene.read("carol.yaml").replace(key, signerFromSeed(newSeed()).publicKey) });
    await refuses(
      `${H} genesis --name Example --roots 3 --root-key other.yaml`,
      "invalid",
      "root-key.bad-signature",
    );
    await genesis("--roots 3 --root-key carol.yaml");
    expect((await asl(`${H} root list`)).roots).toContainEqual({ key, kept: "elsewhere" });
    await run(`${CAROL} passphrase --new-passphrase-file d`, `${H} domain create annex`);
    await refuses(`${CAROL} passphrase --new-passphrase-file a`, "secret", "passphrase.wrong-root");
  });
});
