import { describe, expect, it } from "vitest";
import {
  admitNode,
  asl,
  genesis,
  H,
  N,
  refuses,
  requestRescue,
  roots,
  run,
  scene,
  sign,
  TRUST,
} from "./scenes.ts";

const ROTATIONS = ["principal", "domain", "domain --lost", "root"];

describe("on the host", () => {
  it.each(ROTATIONS)(
    "rotate %s keeps old and new receipts verifiable, and old requests open",
    async (what) => {
      const { fingerprint } = await genesis();
      await sign("host", "before.per");
      await requestRescue("usb");
      const before = scene.state();
      await asl(`${H} rotate ${what} --dry-run`);
      expect(scene.state()).toEqual(before);

      await run(`${H} rotate ${what}`, `${H} process usb`, `${H} trust export new.yaml`);
      await sign("host", "after.per");
      for (const anchor of [TRUST, "--trust new.yaml", `--fingerprint ${fingerprint}`]) {
        for (const path of ["before.per", "after.per", "usb"])
          expect((await asl(`verify ${path} ${anchor}`)).valid).toBe(true);
      }
      await run(`${H} domain create annex`, `${H} audit`, `trust update new.yaml ${TRUST}`);
    },
  );

  it.each(ROTATIONS)("rotate %s makes a copy's receipts and trust files fail", async (what) => {
    await genesis();
    scene.copy("host", "stolen");
    await run(`${H} rotate ${what}`, `${H} trust export trust.yaml`);
    await sign("stolen", "early.per");
    await sign("stolen", "late.per");
    await refuses(`verify early.per ${TRUST}`, "invalid", "receipt.not-in-log");
    await refuses(`verify late.per ${TRUST}`, "invalid", "receipt.retired-key");
  });

  it("refuses two successors to one root set or DAM", async () => {
    await genesis();
    for (const [what, home] of [
      ["root", "one"],
      ["principal", "two"],
    ]) {
      scene.copy("host", home);
      await run(
        `${H} rotate ${what}`,
        `--home ${home} rotate ${what}`,
        `--home ${home} trust export ${home}.yaml`,
      );
      await run(`${H} trust export trust.yaml`);
      await sign(home, `${home}.per`);
      await sign("host", `host-${what}.per`);
      await refuses(`verify ${home}.per ${TRUST}`, "invalid", "chain.fork");
      await refuses(`verify host-${what}.per --trust ${home}.yaml`, "invalid", "chain.fork");
    }
  });

  it("reads data that was stored under a retired data key", async () => {
    await genesis();
    const { receipt } = await asl(`${H} rescue papers`);
    await asl(`${H} rotate domain --domain personal`);
    scene.write({ "papers/new.txt": "later\n" });
    const later = await asl(`${H} rescue papers`);
    await run(`${H} restore ${receipt} old`, `${H} restore ${later.receipt} new`, `${H} audit`);
    expect([scene.read("old/deed.txt"), scene.read("new/new.txt")]).toEqual([
      scene.read("papers/deed.txt"),
      "later\n",
    ]);
  });

  it("needs the roots for a domain key but not for a principal", async () => {
    await genesis(roots("a"));
    await refuses(`${H} rotate domain`, "secret", "passphrase.wrong-root");
    await refuses(`${H} rotate root`, "secret", "passphrase.wrong-root");
    await refuses(`${H} rotate principal --passphrase-file b`, "secret", "passphrase.wrong");
    expect((await asl(`${H} rotate principal`)).version).toBe(2);
  });
});

describe("on a node", () => {
  const tellHost = (options = "", decision = "") =>
    run(
      `${N} request dam ${TRUST} --to usb ${options}`,
      `${H} process usb ${decision}`,
      `${N} accept usb ${TRUST}`,
      `${H} trust export trust.yaml`,
    );

  it.each(["principal", "domain"])(
    "rotate %s retires the old key once the host has the DAM",
    async (what) => {
      await genesis();
      await admitNode();
      await sign("node", "before.per");
      scene.copy("node", "stolen");
      await asl(`${N} rotate ${what}`);
      await tellHost();
      await sign("node", "after.per");
      await sign("stolen", "forged.per");
      for (const file of ["before.per", "after.per"]) await asl(`verify ${file} ${TRUST} --signer studio`);
      await refuses(`verify forged.per ${TRUST} --signer studio`, "invalid", "receipt.retired-key");
    },
  );

  it("keeps receipts from before a rotation that came before its admission", async () => {
    await genesis();
    await asl(`${N} domain create studio`);
    await sign("node", "early.per");
    await run(`${N} rotate domain`, `${N} rotate principal`, `${N} request admission ${TRUST} --to usb`);
    await run(`${H} process usb --decision full`, `${H} trust export trust.yaml`);
    expect((await asl(`verify early.per ${TRUST} --signer studio`)).valid).toBe(true);
  });

  it("replaces a lost root key only on the operator's explicit decision", async () => {
    await genesis();
    await admitNode();
    await refuses(`${N} rotate domain --lost`, "usage", "rotate.needs-authority");
    const { root_key } = await asl(`${N} request dam --lost ${TRUST} --to usb`);
    await refuses(`${H} process usb`, "refused", "dam.lost-unconfirmed");
    await run(`${H} process usb --decision full`, `${N} accept usb ${TRUST}`);
    expect((await asl(`${N} dam show`)).dam.root_key).toBe(root_key);
    scene.remove("usb");
    await asl(`${N} rotate principal`);
    await tellHost();
    await sign("node", "after.per");
    await asl(`verify after.per ${TRUST} --signer studio`);
  });

  it("goes on under roots that were replaced after its admission", async () => {
    await genesis();
    await admitNode();
    await run(`${H} rotate root`, `${N} rotate domain`);
    await tellHost();
    await sign("node", "after.per");
    expect((await asl(`verify after.per ${TRUST} --signer studio`)).valid).toBe(true);
  });
});

describe("a passphrase", () => {
  const NEW = "--passphrase-file new-passphrase";

  it("changes for the operator and the roots that share it, and for no custodian", async () => {
    await genesis(`--roots 2 ${roots("passphrase", "b")}`);
    expect((await asl(`${H} passphrase --new-passphrase-file new-passphrase`)).ceremony).toBe("passphrase");
    await refuses(`${H} rescue papers`, "secret", "passphrase.wrong");
    await refuses(
      `${H} domain create x ${NEW} ${roots("passphrase", "c")}`,
      "secret",
      "passphrase.wrong-root",
    );
    await asl(`${H} domain create annex ${NEW} ${roots("b")}`);
  });

  it("changes for one root", async () => {
    await genesis();
    await refuses(
      `${H} passphrase --root 1 ${roots("b")} --new-passphrase-file a`,
      "secret",
      "passphrase.wrong-root",
    );
    await asl(`${H} passphrase --root 1 --new-passphrase-file a`);
    await refuses(`${H} domain create annex`, "secret", "passphrase.wrong-root");
    await asl(`${H} domain create annex ${roots("a")}`);
  });

  it("changes on a node", async () => {
    await run(
      `${N} domain create studio`,
      `${N} passphrase --new-passphrase-file new-passphrase`,
      `${N} rescue papers ${NEW}`,
    );
    await refuses(`${N} rescue papers`, "secret", "passphrase.wrong");
  });
});
