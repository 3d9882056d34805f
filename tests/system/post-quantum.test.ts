/** A home that was made with --pq encrypts to no classic key, unless a review says so. */
import { expect, it } from "vitest";
import { asl, genesis, H, N, run, scene, TRUST } from "../unit/keys/scenes.ts";

const SHARES = "--share shares/share-1-of-3.txt --share shares/share-3-of-3.txt";
const isMixed = ({ review }) => review.warnings.some((warning) => warning.includes("a quantum computer"));

/** The types of the age stanzas in all files below these folders. */
const stanzasIn = (...folders) =>
  new Set(
    folders
      .flatMap((folder) => scene.files(folder))
      .flatMap((path) => [
        ...scene
          .bytes(path)
          .toString("latin1")
          .matchAll(/age-encryption\.org\/v1\n-> (\S+)/g),
      ])
      .map(([, type]) => type),
  );

it("keeps the kind in new domains, rotations, shares, backups and a recovery", async () => {
  await genesis("--pq");
  await run(`${H} domain create work`, `${H} rotate principal`, `${H} rotate domain --domain personal`);
  const backup = await asl(`${H} backup usb --with-data --shares 2-of-3 --shares-to shares`);
  expect(isMixed(backup)).toBe(false);
  await run(`${H} rescue papers`, `${H} backup usb --incremental`, `${H} trust export trust.yaml`);
  await asl(`--home again recover usb ${SHARES}`);
  const { recipient } = await asl("keygen me.key --pq");
  await asl(`request rescue papers ${TRUST} --to asked --recipient ${recipient}`);
  expect(isMixed(await asl(`${H} process asked`))).toBe(false);
  await asl(`restore asked out ${TRUST} --identity me.key`);

  expect(stanzasIn("host", "again", "usb", "asked")).toEqual(new Set(["scrypt", "mlkem768x25519"]));
  expect(new Set(scene.read("trust.yaml").match(/age_recipient: age1(pq1)?/g))).toEqual(
    new Set(["age_recipient: age1pq1"]),
  );
});

it("opens with shares the keys that were made after their backup", async () => {
  await genesis("--pq");
  await run(`${H} backup usb --shares 2-of-3 --shares-to shares`, `${H} rotate principal`);
  const anew = "--passphrase-file new-passphrase";
  scene.write({ "new-passphrase": "another one\n" });
  expect((await asl(`${H} recover usb --passphrase-only ${SHARES} ${anew}`)).problems).toEqual([]);
  const { review } = await asl(`${H} signer create releases ${anew}`);
  expect(review.warnings.join()).toContain("Neither an issuing key nor its lock is post-quantum");
});

it("makes no post-quantum key unasked", async () => {
  await genesis();
  await run(`${H} rotate principal`, `${H} backup usb --shares 2-of-3 --shares-to shares`);
  expect(stanzasIn("host", "usb")).toEqual(new Set(["scrypt", "X25519"]));
  expect(isMixed(await asl(`${H} domain create plain`))).toBe(false);
  expect(isMixed(await asl(`${H} domain create hybrid --pq`))).toBe(true);
  expect(isMixed(await asl(`${H} backup usb`))).toBe(true);
});

it("warns of a classic key in a copy, a response, minted keys and a sync", async () => {
  await genesis("--pq");
  const { recipient } = await asl("keygen me.key");
  await run(
    `request rescue papers ${TRUST} --to asked --recipient ${recipient}`,
    `request admission ${TRUST} --to minted --mint studio --recipient ${recipient}`,
    `${N} sync joining --join --name laptop`,
  );
  for (const command of [
    `rescue papers --to copy --recipient ${recipient}`,
    "process asked",
    "process minted --decision full",
    "sync joining --add",
  ])
    expect(isMixed(await asl(`${H} ${command}`)), command).toBe(true);
});
