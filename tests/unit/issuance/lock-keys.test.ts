/** The rules of lock keys. The long stories, and those with tokens, are in the system tests. */
import fs from "node:fs";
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

it("says which lock key is untried, passes over a damaged one, and names the keys that a loss disables", async () => {
  await genesis(`--roots 3 --threshold 2 ${roots("a", "b", "c")}`);
  await run(...[1, 2].map((n) => `${newLockKey("host", n, "d")} --root ${n} ${roots("a", "b", "c")}`));
  const [first] = (await run(add("1", "d"))).lock_keys;
  const [second] = (await run(add("2", "b"))).lock_keys;
  expect([first.opened, second.opened]).toEqual([true, false]);
  const acceptLossOf = ({ key }) => {
    const path = `host/host/vault/root-${key.slice(0, 16)}.age`;
    scene.lose(path);
    fs.writeFileSync(path, Buffer.alloc(300));
    return run(`${H} audit --repair --accept-loss`).then(warningsOf);
  };
  const opening = roots("a", "b", "c", "d");
  await run(`${H} ca create root --subject Root ${opening}`);
  expect(await acceptLossOf(first)).toMatch(/key of root needs 2 .* left with 2\.$/m);
  await run(`${H} ca crl root --out crl ${opening}`, `${H} passphrase --new-passphrase-file passphrase`);
  expect(await acceptLossOf(second)).toMatch(/key of root needs 2 .* left with 1\. It can issue nothing/);
  await refuses(`${H} ca crl root --out next ${opening}`, "secret", "passphrase.wrong-root");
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
