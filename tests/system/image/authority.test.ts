/** An authority's first two days on the real ISO, at its screen and keyboard. The second boot goes on from the first one's disk. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { LAYOUT_NAMES } from "../../../bundles/devices/keyboard.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { Scene } from "../../support/cli.ts";
import { blankImage, fileHash, PARTITION_OFFSET, partitioned, run } from "./disk-images.ts";
import { BIOS, bootDisc, bootMedium, disk, ISO, NETWORK_CARDS, SECURE_BOOT } from "./guest.ts";
import { operatorOf } from "./operator.ts";
import { ScreenGuest } from "./screen-guest.ts";

/** Its y and z are elsewhere on a US keyboard. */
const DISK_PASSPHRASE = "marble lantern orchard velvet zephyr";
const VAULT_PASSPHRASE = "walnut harbour crimson saddle puzzle";

const scene = new Scene();
scene.program = [`${process.cwd()}/dist/asl`];
scene.write({
  "papers/deed.txt": "the only copy\n",
  "papers/Ärger?/1974.txt": "a name that FAT cannot hold\n",
  "Жизнь.txt": "",
  "ψυχή.txt": "",
  "写真.txt": "",
  "写本.txt": "",
});
const store = blankImage(scene.path("store.img"), 1024);
const manifest = readFileSync(ISO.replace(/iso$/, "manifest"), "utf8");
const [BLACK, LIGHT_GREY, RED] = [0, 0xaaaaaa, 0xa80000];
const GAP = Buffer.alloc(PARTITION_OFFSET);
let words, code;

function fatMedium(label, withTable) {
  const image = blankImage(scene.path(`${label}.img`), 64);
  run("mkfs.fat", "-F32", "-n", label, image);
  const volume = withTable ? `${partitioned(image, "c")}@@${PARTITION_OFFSET}` : image;
  return {
    image,
    put: (path) => run("env", "LC_ALL=C.UTF-8", "mcopy", "-s", "-i", volume, scene.path(path), "::"),
    copyTo(folder) {
      mkdirSync(scene.path(folder));
      run("mcopy", "-s", "-i", volume, "::*", scene.path(folder));
    },
  };
}

const contentsOf = (folder) =>
  scene.files(folder).map((path) => [path.slice(folder.length), fileHash(scene.path(path))]);
const wordsOn = (screen) => /Fingerprint words +([a-z\s]+?)\s+Store/.exec(screen)[1].replace(/\s+/g, " ");

const scanned = async (guest) => run("zbarimg", "--quiet", "--raw", "--nodbus", await guest.photograph());

test("by BIOS from a disc: a layout, a store, genesis, a rescue, names, and the power button", async () => {
  using guest = new ScreenGuest(BIOS, bootDisc(), disk(store));
  const operator = operatorOf(guest);
  const medium = fatMedium("FIRST", true);
  await guest.chooseAtBootMenu("a");

  await guest.sees("Which layout has this keyboard?");
  guest.press(...Array(LAYOUT_NAMES.indexOf("de-latin1")).fill("Down"));
  await guest.sees("► German");
  await guest.sees(
    "Type to try it: yz",
    () => (guest.press("C-u", "y", "z"), sleep(1000).then(() => guest.screen())),
  );
  guest.press("Enter");

  const disks = await operator.choose("Which disk is to keep the store?", "/dev/vda");
  expect(disks).toContain("/dev/sr0 is not offered: it is the boot medium");
  await guest.sees("SECRET: nobody else");
  expect(guest.coloursOf("SECRET: nobody else").paper).toBe(RED);
  await operator.choosePassphrase(DISK_PASSPHRASE, "SECRET: DISK passphrase");
  expect(await operator.approve("vda")).toContain("Everything on this disk will be lost");

  await operator.choose("Who holds the root keys?", "One person, with a second passphrase");
  await operator.answer("Name of the authority", "Example");
  await operator.approve();
  await operator.choosePassphrase(VAULT_PASSPHRASE);
  await guest.sees("Which USB stick gets the trust file?");
  const pull = await guest.plug(medium.image);
  await operator.choose("Which USB stick gets the trust file?", "FIRST");
  await guest.sees("safe to pull");
  code = await scanned(guest);
  await pull();
  guest.press("Enter");
  await operator.choose("Make a backup now?", "Later");
  const home = await guest.sees("none plugged in");
  expect(home).toContain("/dev/vda, LUKS2, survives power-off");
  expect(home).not.toContain("was not kept");
  words = wordsOn(home);
  expect(wordsOf(code.toLowerCase())).toBe(words);

  medium.copyTo("handed-out");
  scene.copy("handed-out/trust.yaml", "trust.yaml");
  const { recipient } = scene.ok("keygen me.key");
  scene.ok(`request rescue papers --trust trust.yaml --to asked --recipient ${recipient}`);
  for (const path of ["asked/REQUEST", "Жизнь.txt", "ψυχή.txt", "写真.txt", "写本.txt"]) medium.put(path);

  await operator.menu("Answer a request");
  await guest.plug(medium.image);
  await operator.choose("Which USB stick holds the request?", "FIRST");
  await operator.answer("Passphrase for the operator vault", DISK_PASSPHRASE);
  await guest.sees(/Working: \d+ s/);
  await operator.answer("That is the passphrase of the disk", VAULT_PASSPHRASE);
  expect(await operator.approve(), "the rule, once the work is done").toMatch(/^ [─—]{78}$/m);
  await operator.answer("safe to pull", "");

  await operator.menu("Rescue a disk");
  await operator.choose("Where are the files?", "Files on a USB stick");
  await operator.choose("Which USB stick holds the files?", "FIRST");
  const names = (await guest.sees("Жизнь.txt")).match(/\S+\.txt/g);
  expect(names.sort()).toEqual(["\\u{5199}\\u{672c}.txt", "\\u{5199}\\u{771f}.txt", "ψυχή.txt", "Жизнь.txt"]);
  await guest.pressPowerButton();
  await guest.poweredOff();

  medium.copyTo("answered");
  expect(contentsOf("answered/REQUEST")).toEqual(contentsOf("asked/REQUEST"));
  const { environment } = scene.ok(["verify", "answered", "--fingerprint", words, "--against", "papers"]);
  expect(environment).toMatchObject({
    image_hash: /^# root-image (.*)/m.exec(manifest)[1],
    tools: { asl: fileHash("dist/asl") },
    kernel: `Linux ${/^root linux-image-(\d\S+)/m.exec(manifest)[1]}`,
    secure_boot: "off",
    interfaces: [],
  });
  scene.ok("restore answered restored --trust trust.yaml --identity me.key");
  expect(contentsOf("restored")).toEqual(contentsOf("papers"));
  const volume = run("blkid", "--probe", "--offset", `${PARTITION_OFFSET}`, store);
  expect(volume).toMatch(/VERSION="2".* LABEL="ASL-STORE".* TYPE="crypto_LUKS"/);
  expect(run("sfdisk", "--part-label", store, "1")).toBe("asl-keyboard=de-latin1");
});

test("by Secure Boot from a medium, with network cards and a clock at 2010: the same authority, offline", async () => {
  expect(words, "the first boot must have made an authority").toBeDefined();
  const lookAlike = blankImage(scene.path("look-alike.img"), 16);
  run("mkfs.ext4", "-q", "-L", "ASL-STORE", lookAlike);
  // The layout is asked for unless every volume with the label keeps the same one.
  const table = 'label: gpt\nstart=2048,size=16MiB,name="asl-keyboard=de-latin1"\n';
  writeFileSync(lookAlike, Buffer.concat([GAP, readFileSync(lookAlike), GAP]));
  run("sh", "-c", 'printf %s "$1" | sfdisk --quiet "$2"', "-", table, lookAlike);
  const clock = ["-rtc", "base=2010-01-01"];
  using guest = new ScreenGuest(
    SECURE_BOOT,
    bootMedium(),
    disk(store),
    disk(lookAlike),
    NETWORK_CARDS,
    clock,
  );
  const operator = operatorOf(guest);
  await guest.chooseAtBootMenu("a");

  const stores = await operator.choose("2 volumes are labelled ASL-STORE", "Open /dev/vda1");
  expect(stores).toContain("The keyboard layout is German.");
  await operator.answer("Passphrase for the disk", "not this one");
  await operator.answer("That does not open it", DISK_PASSPHRASE);
  const correctClock = async (lasting) => {
    await operator.menu("This machine");
    await operator.choose("This machine", "Correct the clock");
    // A minute ahead, since the seconds are cut off and typing takes time.
    const time = new Date(Date.now() + 60_000).toISOString().slice(0, 16).replace("T", " ");
    await operator.answer("The true date and time", time);
    await operator.choose("Write this time to the hardware clock?", lasting);
  };
  const hardwareYear = async () =>
    1900 + (await guest.monitor("qom-get", { path: "/machine", property: "rtc-time" })).tm_year;
  expect(await guest.sees("Network")).toMatch(/! .*clock/);
  await correctClock("No, only until power-off");
  await guest.sees("(corrected)");
  guest.press("C-c");
  await guest.sees("Starting the console");
  expect(await guest.sees("Network")).toContain("(corrected)");
  expect(await hardwareYear()).toBe(2010);
  await correctClock("Yes, for later starts too");

  const home = await operator.menu("Answer a request");
  expect(home).not.toMatch(/\(corrected\)|! .*clock/);
  expect(await hardwareYear()).toBe(new Date().getUTCFullYear());
  expect(wordsOn(home)).toBe(words);
  expect(home).toMatch(/Network +none found/);

  const replay = fatMedium("REPLAY", false);
  replay.put("asked/REQUEST");
  const pullReplay = await guest.plug(replay.image);
  await operator.choose("Which USB stick holds the request?", "REPLAY");
  expect((await operator.read()).replace(/[\s!]+/g, " ")).toContain("It does not run again");
  await operator.answer('Type "sign" to', "sign");
  await operator.answer("Passphrase for the operator vault", VAULT_PASSPHRASE);
  await guest.sees("safe to pull");
  expect(await scanned(guest)).toBe(code);
  await pullReplay();
  guest.press("Enter");
  const receipts = (screen) => /\d+ receipts/.exec(screen)[0];
  expect(receipts(await operator.menu("Answer a request"))).toBe(receipts(home));
  expect(guest.coloursOf("asl │"), "the title, after a QR code").toEqual({ ink: BLACK, paper: LIGHT_GREY });
  replay.copyTo("replayed");
  expect(scene.bytes("replayed/RESPONSE/receipt.per")).toEqual(scene.bytes("answered/RESPONSE/receipt.per"));

  const next = fatMedium("NEXT", false);
  scene.ok("request rescue papers/deed.txt --trust trust.yaml --to next");
  next.put("next/REQUEST");
  await guest.plug(next.image);
  await operator.choose("Which USB stick holds the request?", "NEXT");
  await operator.answer("Passphrase for the operator vault", VAULT_PASSPHRASE);
  await operator.approve();
  await operator.answer("safe to pull", "");
  await operator.powerOff();

  next.copyTo("next-answered");
  const { environment } = scene.ok("verify next-answered --trust trust.yaml");
  expect(environment).toMatchObject({ secure_boot: "on", interfaces: [] });
});
