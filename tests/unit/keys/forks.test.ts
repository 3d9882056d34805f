import { describe, expect, it } from "vitest";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { proveContinuity } from "../../../core/authority/log-history.ts";
import { Home } from "../../../core/host/home/home.ts";
import { Registry } from "../../../core/host/records/registry.ts";
import { standingOf } from "../../../core/host/requests/known-checkpoint.ts";
import { checkContinuity } from "../../../verify/continuity.ts";
import { errorOf } from "../../support/errors.ts";
import {
  admitNode,
  asl,
  errorOfCommand,
  genesis,
  H,
  refuses,
  requestRescue,
  run,
  scene,
  sign,
  TRUST,
} from "./scenes.ts";

const OLD = "--home restored";

/** `restored` is the host as it was before `lose` ran, and trust.yaml is from after. */
async function rolledBack(lose = async () => {}) {
  await genesis();
  scene.copy("host", "restored");
  await sign("host", "lost.per");
  await lose();
  await asl(`${H} trust export trust.yaml`);
  await requestRescue("usb");
}

it("a response proves that it continues the request's checkpoint", async () => {
  await genesis();
  await requestRescue("usb");
  await sign("host", "between.per", 3);
  await run(`${H} process usb`, `${H} trust export new.yaml`);
  expect((await asl(`verify usb ${TRUST}`)).checks.join()).toContain(
    "continues the request's checkpoint, at entry 1",
  );

  const [known, now] = [readTrustFile("trust.yaml"), readTrustFile("new.yaml")];
  const { proof } = proveContinuity(known.checkpoint, now.leaves);
  const wrong = { checkpoint: known.checkpoint, proof: proof.toReversed() };
  expect(errorOf(() => checkContinuity(wrong, now.checkpoint, known))).toBe("response.bad-proof");
});

describe("a host that lacks a request's checkpoint", () => {
  it.each([0, 3])(
    "refuses after %i receipts of its own, and goes on once the fork is recorded",
    async (own) => {
      await rolledBack();
      if (own) await sign("restored", "own.per", own);
      const error = await refuses(`${OLD} process usb`, "refused", "host.forked");
      expect(error.hint).toContain("asl fork");
      await refuses(`${H} fork usb`, "refused", "fork.none");

      await run(
        `${OLD} fork usb --reason flood`,
        `${OLD} process usb`,
        `${OLD} trust export new.yaml`,
        `${OLD} audit`,
      );
      await refuses(`${OLD} fork usb`, "refused", "fork.none");
      await refuses(`verify usb ${TRUST}`, "refused", "response.forked");
      expect((await asl("verify usb --trust new.yaml")).warnings.join()).toMatch(/log forked.*flood/);
      await refuses("verify lost.per --trust new.yaml", "invalid", "receipt.not-in-log");
      scene.edit("new.yaml", (text) => text.replace("reason: flood", "reason: none"));
      await refuses("verify usb --trust new.yaml", "invalid", "trust.altered");
    },
  );

  it("takes over the lost branch's receipts and revocations from its trust file", async () => {
    await rolledBack(async () => {
      await admitNode();
      await asl(`${H} domain revoke studio`);
    });
    await run(`${OLD} fork trust.yaml`, `${OLD} process usb`, `${OLD} trust export new.yaml`, `${OLD} audit`);
    expect((await asl("verify lost.per --trust new.yaml")).warnings.join()).toContain("left behind");
    expect((await asl(`${OLD} domain show studio`)).state).toBe("revoked");
    await refuses(`${OLD} fork trust.yaml`, "refused", "fork.none");
  });

  it.each(["principal", "domain"])(
    "gets keys again when the lost branch had rotated its %s",
    async (what) => {
      await rolledBack(() => asl(`${H} rotate ${what}`));
      await refuses(`${OLD} process usb`, "refused", "checkpoint.unknown-key");
      await run(
        `${OLD} fork trust.yaml`,
        `${OLD} trust export new.yaml`,
        `trust update new.yaml ${TRUST} --accept-fork`,
      );
      await requestRescue("again");
      await run(`${OLD} process again`, `verify again ${TRUST}`, `verify lost.per ${TRUST}`, `${OLD} audit`);
      expect((await asl(`${OLD} dam show authority`)).version).toBe(3);
    },
  );

  it("names what the lost branch had retired or changed, and that is in force here", async () => {
    await genesis();
    scene.write({ "rules.yaml": "requesters:\n  blocked: [eve]\n" });
    await run(
      `${H} signer create old`,
      `${H} signer create kept`,
      `${H} backup safe --shares 2-of-2 --shares-to sheets`,
    );
    scene.copy("host", "restored");
    await run(`${H} ca retire old`, `${H} rules update rules.yaml`, `${H} backup safe --retire-shares`);
    await run(`${H} rotate principal --domain personal`, `${H} trust export trust.yaml`);
    const warnings = (await asl(`${OLD} fork trust.yaml`)).review.warnings.join();
    expect(warnings).toMatch(/rotate domain --domain personal.*other shares.*other rules.*ca retire old/);
    expect(warnings).not.toMatch(/kept|lock keys|pins/);
  });

  it("takes nothing but the checkpoint from a trust file under retired keys", async () => {
    await rolledBack();
    await run(`${OLD} rotate principal`, `${OLD} fork trust.yaml`, `${OLD} trust export new.yaml`);
    await refuses("verify lost.per --trust new.yaml", "invalid", "receipt.not-in-log");
  });

  it("does not take a checkpoint with a wrong signature for a fork", async () => {
    await genesis();
    const { checkpoint } = readTrustFile("trust.yaml");
    const registry = new Registry(new Home("host"));
    expect(standingOf(registry.authority, checkpoint)).toBe("held");
    const longer = checkpoint.replace("\n1\n", "\n9\n");
    expect(errorOf(() => standingOf(registry.authority, longer))).toBe("note.bad-signature");
    registry.close();
  });
});

describe("trust update", () => {
  it("takes a file that extends the held one, and no older or foreign one", async () => {
    await genesis();
    scene.copy("trust.yaml", "first.yaml");
    await sign("host", "one.per");
    await run(
      `${H} trust export new.yaml`,
      "trust update trust.yaml new.yaml",
      `trust update new.yaml ${TRUST}`,
    );
    expect(scene.read("trust.yaml")).toBe(scene.read("new.yaml"));
    await refuses(`trust update first.yaml ${TRUST}`, "refused", "trust.older");
    await run("--home other genesis --name Other", "--home other trust export other.yaml");
    await refuses(`trust update other.yaml ${TRUST}`, "invalid", "trust.other-authority");
  });

  it("keeps both checkpoints of a fork, and follows it only when it is recorded and accepted", async () => {
    await rolledBack();
    await sign("restored", "own.per", 2);
    await asl(`${OLD} trust export new.yaml`);
    const [held, offered] = [readTrustFile("trust.yaml"), readTrustFile("new.yaml")];
    expect((await errorOfCommand(`trust update new.yaml ${TRUST} --accept-fork`)).code).toBe("trust.forked");
    const evidence = scene.read(scene.files(".").find((path) => path.includes(".conflict-")));
    for (const { checkpoint } of [held, offered])
      expect(evidence).toContain(checkpoint.trim().split(" ").at(-1));

    await run(`${OLD} fork trust.yaml`, `${OLD} trust export new.yaml`);
    expect((await errorOfCommand(`trust update new.yaml ${TRUST}`)).code).toBe("trust.forked");
    expect(readTrustFile("trust.yaml").checkpoint).toBe(held.checkpoint);
    expect((await asl(`trust update new.yaml ${TRUST} --accept-fork`)).warnings).toHaveLength(1);
  });

  it("refuses a longer log under retired keys", async () => {
    await rolledBack(() => asl(`${H} rotate root`));
    await sign("restored", "own.per", 4);
    await asl(`${OLD} trust export new.yaml`);
    expect((await errorOfCommand(`trust update new.yaml ${TRUST} --accept-fork`)).code).toBe(
      "trust.retired-keys",
    );
  });
});
