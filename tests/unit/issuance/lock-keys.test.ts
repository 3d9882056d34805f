/** The rules of lock keys. The long stories, and those with tokens, are in the system tests. */
import { expect, it } from "vitest";
import { lockKeyText, readLockKey } from "../../../bundles/lock-key.ts";
import { newSeed, signerFromSeed } from "../../../core/crypto/seed-signer.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { LOCK_KEY } from "../../../core/host/records/lock-keys.ts";
import { writeSshKey } from "../../crash/issuance.ts";
import { genesis, H, refuses, roots, run, scene } from "../keys/scenes.ts";

const newLockKey = (who, file, passphrase) =>
  `--home ${who} root new-lock-key ${file} --new-passphrase-file ${passphrase}`;
const add = (files, ...opening) => `${H} root add-lock-key ${files} ${roots(...opening)}`.trim();
const warningsOf = ({ review }) => review.warnings.join("\n");

it("lets the only root move to another machine, and says what its own file still does", async () => {
  await genesis();
  await run(`${H} ca create fleet --ssh`, `${newLockKey("host", "own.lock", "a")} --root 1`);
  await refuses(add("own.lock", "passphrase"), "secret", "passphrase.wrong-root");
  const added = await run(add("own.lock", "passphrase", "a"));
  expect(warningsOf(added)).toMatch(/root's own file still opens/);
  const changed = await run(`${H} passphrase --root 1 --new-passphrase-file b`);
  expect(warningsOf(changed)).toMatch(/lock key keeps its passphrase/);
  expect(warningsOf(await run(`${H} root moved 1`))).not.toMatch(/fleet/);
  writeSshKey("user.pub");
  await run(`${H} ca issue fleet user.pub --profile user --principal ada --out ada.pub ${roots("a")}`);
});

it("says when the roots that stay still open a key below the new threshold", async () => {
  await genesis();
  const rotate = (options) => run(`${H} rotate root ${options}`).then(warningsOf);
  await run(`${H} ca create fleet --ssh`);
  const kept = await rotate("--keep 1 --roots 2 --threshold 2");
  expect(kept).toMatch(/fleet still opens with 1 of the roots that stay/);
  expect(kept).not.toMatch(/retired roots/);
  const replaced = await rotate("--keep 1 --roots 3 --threshold 3");
  expect(replaced).toMatch(/retired roots/);
  expect(replaced).not.toMatch(/roots that stay/);
});

it("takes no lock key that its root did not sign, and chooses no passphrase unasked", async () => {
  await genesis();
  for (const who of ["carol", "dave"])
    await run(`--home ${who} root new ${who}.yaml`, newLockKey(who, `${who}.lock`, "c"));
  const [carol, dave] = ["carol.lock", "dave.lock"].map(readLockKey);
  const other = signerFromSeed(newSeed());
  const signedByOther = async (change) =>
    lockKeyText({
      ...carol,
      signed: await signObject(LOCK_KEY, { ...carol.signed.body, ...change }, [other]),
    });
  scene.write({
    "no-root": await signedByOther({ key: other.publicKey }),
    "no-key": await signedByOther({ root: other.publicKey }),
    "other-vault": lockKeyText({ ...carol, vault: dave.vault }),
    "other-root": lockKeyText({
      ...carol,
      signed: { ...carol.signed, body: { ...carol.signed.body, root: dave.signed.body.root } },
    }),
  });
  for (const file of ["no-root", "no-key", "other-vault"])
    await refuses(add(file), "invalid", "lock-key.unsigned");
  await refuses(add("other-root"), "invalid", "root-key.bad-signature");
  await refuses(add("carol.lock carol.lock"), "refused", "lock-key.in-use");
  await refuses("--home carol root new-lock-key x", "secret", "passphrase.missing");
});
