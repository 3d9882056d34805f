/** Issuing keys under roots on other machines, and through all that happens to a home. Tokens are in the system tests. */
import fs from "node:fs";
import { expect, it } from "vitest";
import { lockKeyText, readLockKey } from "../../../bundles/lock-key.ts";
import { newSeed, signerFromSeed } from "../../../core/crypto/seed-signer.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { LOCK_KEY } from "../../../core/host/records/lock-keys.ts";
import { writeSshKey } from "../../crash/issuance.ts";
import { asl, errorOfCommand, genesis, H, refuses, roots, run, scene } from "../keys/scenes.ts";

const A = "--home again";
let issued = 0;
const issue = (home, ...opening) =>
  `${home} ca issue fleet user.pub --profile user --principal ada --out ${++issued}.pub ${roots(...opening)}`.trim();
const newLockKey = (who, file, passphrase) =>
  `--home ${who} root new-lock-key ${file} --new-passphrase-file ${passphrase}`;
const add = (files, ...opening) => `${H} root add-lock-key ${files} ${roots(...opening)}`.trim();
const warningsOf = async () => (await asl(`${H} status`)).warnings.join("\n");
const vaultOf = (key) => `host/host/vault/root-${key.slice(0, 16)}.age`;

async function signedElsewhere(command, medium, ...custodians) {
  expect((await errorOfCommand(command))?.code).toBe("roots.waiting");
  const signing = custodians.map((who) => `--home ${who} root sign ${medium}`);
  await run(`${H} root export ${medium}`, ...signing, `${H} root import ${medium}`);
}

/** Two of three: a root here under the passphrase a, and Carol's and Dave's on their machines. */
async function withCustodians() {
  writeSshKey("user.pub");
  await genesis();
  await run("--home carol root new carol.yaml", "--home dave root new dave.yaml");
  const rotate = `${H} rotate root --roots 3 --threshold 2 --root-key carol.yaml --root-key dave.yaml --new-root-passphrase-file a`;
  await signedElsewhere(rotate, "first", "carol");
  await run(`${H} rotate root`, newLockKey("carol", "carol.lock", "c"), newLockKey("dave", "dave.lock", "d"));
}

it("takes in a custodian who was absent, and follows a new passphrase, a new lock key and a rotation", async () => {
  await withCustodians();
  await refuses(`${H} ca create fleet --ssh`, "refused", "issuer.roots-not-here");
  const [carol] = (await run(add("carol.lock"))).lock_keys;
  const { review } = await run(`${H} ca create fleet --ssh ${roots("a", "c")}`);
  expect(JSON.stringify(review)).toMatch(
    /lock key under a passphrase in place of root.*Only 2 of the 3 roots/,
  );
  expect(await warningsOf()).toMatch(/key of fleet: root \d is on another machine and has no lock key/);

  await refuses(add("dave.lock", "a", "d"), "secret", "passphrase.wrong-root");
  await run(add("dave.lock", "a", "c"), issue(H, "c", "d"));
  await refuses(issue(H, "d"), "secret", "passphrase.wrong-root");
  expect(await warningsOf()).not.toMatch(/fleet/);

  await run(`${H} passphrase --root ${carol.root} ${roots("c")} --new-passphrase-file b`, issue(H, "a", "b"));
  await run(newLockKey("carol", "next.lock", "c"), add("next.lock", "a", "d"));
  await refuses(issue(H, "a", "b"), "secret", "passphrase.wrong-root");
  await refuses(add("carol.lock", "a", "d"), "refused", "lock-key.in-use");

  await signedElsewhere(`${H} rotate root --roots 1 --keep ${carol.root} ${roots("a")}`, "second", "carol");
  await refuses(`${H} rotate root ${roots("a", "d")}`, "secret", "passphrase.wrong-root");
  await run(issue(H, "a", "d"), `${H} rotate root ${roots("c", "d")}`);
  scene.remove("host/host/retired-roots");
  await run(issue(H, "c"));
  expect(fs.readdirSync("host/host/vault").filter((name) => /^root-.*age$/.test(name))).toHaveLength(1);
  await refuses(add("dave.lock"), "refused", "roots.retired");
  expect((await asl(`${H} audit`)).warnings).toEqual([]);
});

it("opens after a loss, a recovery, shares and a fork", async () => {
  await withCustodians();
  await run(add("carol.lock"), `${H} ca create fleet --ssh ${roots("a", "c")}`);
  await run(`${H} backup early --shares 2-of-3 --shares-to sheets`);
  const [dave] = (await run(add("dave.lock", "a", "c"))).lock_keys;
  expect((await asl(`${H} status`)).backup.keys_changed).toBe(true);
  await run(`${H} backup usb`);
  expect((await asl(`${H} recover usb --drill`)).recovers_whole).toBe(true);

  scene.lose(vaultOf(dave.key));
  const { review } = await run(`${H} ca create later --ssh ${roots("a", "c")}`);
  expect(review.warnings.join()).toMatch(/lock key of root \d is MISSING/);
  await run(`${H} audit --repair --from usb`, issue(H, "a", "d"));
  scene.lose(vaultOf(dave.key));
  await run(add("dave.lock", "c", "d"), `${H} audit`);

  const shares = "--share sheets/share-1-of-3.txt --share sheets/share-3-of-3.txt --passphrase-file b";
  await run(`--home third recover usb ${shares}`, issue("--home third --passphrase-file b", "c", "d"));
  await run(`${H} trust export newer.yaml`, `${A} recover early`, `${A} fork newer.yaml`, issue(A, "a", "c"));
  await run(`${A} root add-lock-key dave.lock ${roots("a", "c")}`, issue(A, "c", "d"));
  await run(`${H} recover usb --passphrase-only ${shares}`, issue(`${H} --passphrase-file b`, "c", "d"));
});

it("lets the only root move to another machine", async () => {
  writeSshKey("user.pub");
  await genesis();
  await run(`${H} ca create fleet --ssh`, `${newLockKey("host", "own.lock", "a")} --root 1`);
  await refuses(add("own.lock", "passphrase"), "secret", "passphrase.wrong-root");
  const { review } = await run(add("own.lock", "passphrase", "a"), `${H} root moved 1`);
  expect(review.warnings.join()).not.toMatch(/fleet/);
  await run(issue(H, "a"));
});

it("takes no lock key that its root did not sign, and chooses no passphrase unasked", async () => {
  await withCustodians();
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
  await refuses(
    `${newLockKey("host", "x", "b")} --root ${dave.signed.body.root}`,
    "refused",
    "roots.not-here",
  );
  await refuses("--home carol root new-lock-key x", "secret", "passphrase.missing");
});
