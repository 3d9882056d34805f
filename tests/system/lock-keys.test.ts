/** Issuing keys under roots on other machines, and through all that happens to a home. Tokens are in tokens/custody.test.ts. */
import fs from "node:fs";
import { expect, it } from "vitest";
import { writeSshKey } from "../crash/issuance.ts";
import { asl, errorOfCommand, genesis, H, refuses, roots, run, scene } from "../unit/keys/scenes.ts";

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
  await refuses(`${newLockKey("host", "x", "b")} --root ${carol.root}`, "refused", "roots.not-here");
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
  for (const more of ["--roots 3", `--roots 2 ${roots("c")}`])
    await refuses(`${H} rotate root --keep 1 ${more}`, "usage", "passphrase.custodian-needed");
  expect(fs.readdirSync("host/host/vault").filter((name) => /^root-.*age$/.test(name))).toHaveLength(1);
  await refuses(add("dave.lock"), "refused", "roots.retired");
  expect((await asl(`${H} audit`)).warnings).toEqual([]);
});

it("opens after a loss, a recovery, shares and a fork", async () => {
  await withCustodians();
  const [carol] = (await run(add("carol.lock"))).lock_keys;
  await run(`${H} ca create fleet --ssh ${roots("a", "c")}`);
  await run(`${H} backup early --shares 2-of-3 --shares-to sheets`);
  const [dave] = (await run(add("dave.lock", "a", "c"))).lock_keys;
  expect((await asl(`${H} status`)).backup.keys_changed).toBe(true);
  await run(`${H} backup usb`);
  expect((await asl(`${H} recover usb --drill`)).recovers_whole).toBe(true);

  scene.lose(vaultOf(dave.key));
  const { review } = await run(`${H} ca create later --ssh ${roots("a", "c")}`);
  expect(review.warnings.join()).toMatch(/lock key of root \d is MISSING/);
  scene.lose("host/host/inventory");
  await run(...[carol, dave].map(({ root }) => `${H} root moved ${root}`));
  const { findings } = (await errorOfCommand(`${H} audit`)).facts;
  expect(findings).toMatchObject([{ file: vaultOf(dave.key), code: "vault.missing" }]);
  await run(`${H} audit --repair --from usb`, issue(H, "a", "d"));
  scene.lose(vaultOf(dave.key));
  await run(`${H} audit --repair --accept-loss`, add("dave.lock", "c", "d"), `${H} audit`);
  scene.lose(vaultOf(dave.key));
  expect((await errorOfCommand(`${H} audit`))?.code).toBe("audit.damage");
  await run(add("dave.lock", "c", "d"));

  const shares = "--share sheets/share-1-of-3.txt --share sheets/share-3-of-3.txt --passphrase-file b";
  await run(`--home third recover usb ${shares}`, issue("--home third --passphrase-file b", "c", "d"));
  await run(`${H} trust export newer.yaml`, `${A} recover early`, `${A} fork newer.yaml`, issue(A, "a", "c"));
  await run(`${A} root add-lock-key dave.lock ${roots("a", "c")}`, issue(A, "c", "d"));
  await run(`${H} recover usb --passphrase-only ${shares}`, issue(`${H} --passphrase-file b`, "c", "d"));
});
