/** The image's console from its first screen, on a made-up disk. tests/system/image has the real one. */
import { mkdirSync, readdirSync } from "node:fs";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { imageMachine } from "../../../cli/console/image-machine/image-machine.ts";
import { Clock } from "../../../core/host/home/clock.ts";
import { hostScene, PASSPHRASE, Scene } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

const laptop = vi.hoisted(() => ({}));

vi.mock("../../../bundles/devices/system-tool.ts", () => {
  const device = (name, type, more) => ({ name, type, size: 2 ** 32, ro: false, mountpoints: [], ...more });
  const listing = () => {
    const children = laptop.open
      ? [device("/dev/mapper/asl-madeup1", "crypt", { mountpoints: [laptop.open] })]
      : [];
    const luks = device("/dev/madeup1", "part", { fstype: "crypto_LUKS", label: "ASL-STORE", children });
    return JSON.stringify({
      blockdevices: [
        device("/dev/madeup", "disk", { children: laptop.passphrase ? [luks] : [] }),
        ...laptop.usb,
      ],
    });
  };
  const tryTool = async (program, args, input) => {
    laptop.ran.push([program, ...args].join(" "));
    if (program === "sfdisk" && args.at(-1) !== "1") laptop.partitionName = args.at(-1);
    const { fstype = "", label = "" } =
      args.at(-1) === "/dev/madeup1"
        ? { fstype: "crypto_LUKS", label: "ASL-STORE" }
        : (laptop.usb.find(({ name }) => name === args.at(-1)) ?? {});
    const blkid = `ID_FS_TYPE=${fstype}\nID_FS_LABEL_ENC=${label}`;
    const stdout = { lsblk: listing(), sfdisk: laptop.partitionName, blkid }[program] ?? "";
    return {
      exitCode: program === "cryptsetup" && input !== laptop.passphrase ? 2 : 0,
      stdout,
      complaint: "",
    };
  };
  return { tryTool, runTool: async (_, ...rest) => (await tryTool(...rest)).stdout };
});
// What is left out needs root, a real disk or the image's /run.
vi.mock("../../../bundles/devices/store-volume.ts", async (original) => ({
  ...(await original()),
  async prepareStore({ passphrase, home }) {
    mkdirSync(home);
    Object.assign(laptop, { passphrase, open: home });
  },
  async openStore(_, home, passphrase) {
    await (await import("../../../bundles/devices/luks.ts")).unlock("/dev/madeup1", passphrase, "write");
    laptop.open = home;
  },
  requireVacant: async () => {},
  isEmptyHome: (home) => !laptop.open || readdirSync(home).length === 0,
}));
vi.mock("../../../bundles/devices/power.ts", async (original) => ({
  ...(await original()),
  survivesPowerOff: () => laptop.open !== undefined,
}));
vi.mock("../../../bundles/devices/keyboard.ts", async (original) => ({
  ...(await original()),
  layoutInForce: () => laptop.layout,
  settleLayout: async (layout) => void (laptop.layout = layout),
}));

beforeEach(() => {
  vi.stubEnv("TERM", "linux");
  Object.assign(laptop, { passphrase: undefined, partitionName: "", usb: [] });
});
afterEach(() => vi.unstubAllEnvs());

function boot(scene, clock) {
  Object.assign(laptop, { open: undefined, layout: undefined, ran: [] });
  const machine = Object.assign(imageMachine(), { correctionFile: scene.path("run/correction") });
  return openConsole(scene, { machine, clock });
}

test("from the boot menu to a trust file takes at most 12 screens, and one passphrase", async () => {
  const scene = new Scene();
  scene.write({ "media/blue/note": "" });
  const operator = boot(scene);
  const questions = vi.spyOn(operator.stage, "ask");
  await operator.sees("Which layout has this keyboard?");
  for (let moves = 0; moves < 11; moves++) await operator.press(KEYS.down);
  await operator.press("zy");
  await operator.sees(/Type to try it: zy .*► German/);
  await vi.waitFor(() => expect(laptop.ran.at(-1)).toMatch(/^loadkeys .* de-latin1$/));
  await operator.press(KEYS.enter);

  await operator.sees(/1 \/dev\/madeup .*► 2 Look again/);
  await operator.choose("/dev/madeup");
  await operator.sees(/SECRET: nobody else.*SECRET: DISK passphrase Opens the store's disk/);
  const phrase = operator.gridWords.join(" ");
  await operator.choose("I have written it down");
  await operator.answer("Type the words", phrase);
  expect(await operator.approve("madeup")).toContain("cannot tell whether files were rescued from this disk");

  await operator.choose("One person, with the disk's passphrase");
  await operator.answer("Name of the authority", "Example");
  const laterPages = (await operator.approve()).split("asl │").length - 2;
  await operator.choose("blue");
  await operator.sees(/Receipt words: PUBLIC.*Fingerprint words and QR code: PUBLIC.*paper headed "PUBLIC"/);
  const bootMenu = 1;
  expect(bootMenu + questions.mock.calls.length + laterPages).toBeLessThanOrEqual(12);

  expect(scene.read("media/blue/trust.yaml")).toContain(scene.ok("--home host status").fingerprint);
  expect(laptop).toMatchObject({ passphrase: phrase, partitionName: "asl-keyboard=de-latin1" });
  expect(operator.context.vaultPassphrase).toBeUndefined();
  scene.write({ passphrase: phrase });
  scene.ok("--home host domain create second --yes");
});

test("before a disk is erased, a backup or a rescue node's store on it is named", async () => {
  const scene = new Scene();
  scene.write({ "safe/BACKUP/index": "" });
  const usb = { name: scene.path("safe"), type: "disk", tran: "usb", size: 2 ** 32, ro: false };
  laptop.usb = [{ ...usb, fstype: "ext4", label: "ASL-NODE" }];
  const operator = boot(scene);
  await operator.answer("Which layout has this keyboard?");
  await operator.sees("To recover from a backup, first");
  await operator.press("2");
  await operator.choose("Leave the disk unencrypted");
  expect(await operator.read()).toMatch(/already holds a store.*holds a BACKUP/);
});

async function laterBoot(scene, clock, { passphrase = "of the disk", typed = passphrase } = {}) {
  Object.assign(laptop, { passphrase, partitionName: "asl-keyboard=fr-latin9" });
  const operator = boot(scene, clock);
  await operator.sees("The keyboard layout is French.");
  await operator.choose("Open /dev/madeup1");
  await operator.answer("Passphrase for the disk", typed);
  return operator;
}

test.each([
  { by: "the console, which trims it", passphrase: "caf\u00e9 noir", typed: "cafe\u0301 noir " },
  { by: "cryptsetup, which does not", passphrase: "cafe\u0301 noir " },
])("a disk opens with what was typed when its passphrase was set by $by", async (disk) => {
  const operator = await laterBoot(hostScene(), undefined, disk);
  await operator.sees(/The store is open|does not open/);
  expect(laptop.open).toBeDefined();
});

test("a later boot has its layout before the disk's passphrase, which the vault's prompt recognises", async () => {
  const operator = await laterBoot(hostScene());
  await operator.through("Keys and backups", "Change a passphrase", "The operator's");
  await operator.unlock("a guess");
  await operator.sees("That does not open it");
  await operator.unlock("of the disk");
  await operator.sees("That is the passphrase of the disk");
  await operator.unlock();
  await operator.approve();
  await operator.choose("The same as the disk's");
  await operator.answer("Passphrase for the disk", PASSPHRASE);
  await operator.answer("That does not open it", "of the disk");
  await operator.done();
  await operator.through("Keys and backups", "Change a passphrase", "The operator's");
  await operator.unlock("of the disk");
  await operator.read();
});

test("a corrected time goes to the system's clock, and from there to the hardware's", async () => {
  const scene = hostScene();
  const operator = await laterBoot(scene, new Clock(() => new Date("2010-01-01")));
  await operator.sees('"Correct the clock" (press c)');
  await operator.press("c");
  await operator.answer("The true date", "2031-04-27 14:05");
  await operator.choose("Yes, for later starts");
  await operator.sees("The clock is corrected");
  expect(laptop.ran.filter((command) => /^(date|hwclock)/.test(command))).toEqual([
    "date --utc --set=2031-04-27T14:05:00Z",
    "hwclock --systohc --utc --noadjfile",
  ]);
  expect(operator.context.clock.uncorrected()).toBeUndefined();
  expect(scene.has("run/correction")).toBe(false);
});
