/** The rescue node's shell, started by BIOS from a stick. The root is the authority's too, so this looks it over. */
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { hostScene } from "../../support/cli.ts";
import { blankImage, partitioned, run, scratchFolder } from "./disk-images.ts";
import { BIOS, bootStick, disk, Guest, NETWORK_CARDS } from "./guest.ts";

const at = scratchFolder();
const ASL = "asl --config config.yaml --passphrase-file passphrase --home host --yes";
let guest, scene;

async function output(command) {
  const result = await guest.shell(command);
  expect(result.status, `${command}\n${result.output}`).toBe(0);
  return result.output;
}

/** Gives the function that pulls the stick, once its partition is /dev/sdb1. */
async function plug(image, options) {
  const pull = await guest.plug(image, options);
  await output("until [ -e /dev/sdb1 ]; do sleep 0.5; done; udevadm settle");
  return async () => {
    await pull();
    await output("while [ -e /dev/sdb ]; do sleep 0.5; done");
  };
}

beforeAll(async () => {
  scene = hostScene();
  scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${scene.recipient}`);
  run("mkfs.ext4", "-q", "-d", scene.dir, blankImage(at("work.img"), 1024));
  guest = new Guest(BIOS, bootStick(), disk(at("work.img")), NETWORK_CARDS);
  await guest.chooseAtBootMenu("t");
  await guest.sees("Type a number");
  guest.type("3\r");
  await guest.sees("rescue#");
  await output("mount /dev/vda /mnt && cd /mnt");
});
afterAll(() => guest?.[Symbol.dispose]());

test("the image has no network driver, interface, listener, swap, core dump, login or automount", async () => {
  expect(await output("ls /sys/class/net")).toBe("lo");
  expect(await output("find /lib/modules -name '*.ko*' | grep -cE '/(net|bluetooth|wireless)/'; true")).toBe(
    "0",
  );
  expect(await output("tail -qn +2 /proc/net/{tcp,udp,raw} /proc/swaps")).toBe("");
  expect(await output("ulimit -c; cat /proc/sys/kernel/core_pattern")).toBe("0");
  expect(await output("type -P agetty login su sulogin swapon; true")).toBe("");
  const running = await output(
    "systemctl --no-legend --plain --no-pager -t service,automount,swap --state running",
  );
  expect(running.match(/^\S+/gm)).toEqual([
    "asl-console.service",
    "systemd-journald.service",
    "systemd-udevd.service",
  ]);
  expect(await output("cut -d' ' -f1,2 /proc/mounts | grep ^/dev/")).toBe("/dev/loop0 /\n/dev/vda /mnt");
  expect((await guest.shell("touch /usr/bin/asl")).output).toContain("Read-only file system");
});

test("it has its mode, the binary's other names, and the tools for old disks and tokens", async () => {
  expect(await output("cat /run/asl/mode; realpath /usr/bin/asl-{auth-host,rescue}")).toBe(
    "node\n/usr/bin/asl\n/usr/bin/asl",
  );
  await output("modprobe -a ext4 xfs btrfs vfat exfat hfsplus dm-crypt");
  await output("type -P e2fsck xfs_repair btrfs fsck.fat fsck.exfat ntfs-3g cryptsetup lvm ddrescue script");
  expect((await guest.shell("pkcs11-tool --show-info")).output).toContain("OpenSC");
});

test("every keyboard layout on offer loads", async () => {
  const script = readFileSync("overlay/usr/libexec/asl-auth-host/choose-keyboard", "utf8");
  const layouts = /layouts=\(([^]*?)\n\)/.exec(script)[1].match(/(?<=\s")\S+/g);
  expect(layouts).toHaveLength(24);
  const load = 'loadkeys -qu -C /dev/tty1 "$name" 2>/dev/null || echo "$name"';
  expect(await output(`for name in ${layouts.join(" ")}; do ${load}; done`)).toBe("");
});

test("asl process answers on an exFAT partition, but not while the stick is write-protected", async () => {
  run("mkfs.exfat", blankImage(at("stick.img"), 32));
  const stick = partitioned(at("stick.img"), "7");
  let pull = await plug(stick);
  await output("mount /dev/sdb1 /media && cp -r usb/REQUEST /media && umount /media");
  await pull();

  pull = await plug(stick, { writeProtected: true });
  const refusal = await guest.shell(`${ASL} process /dev/sdb1`);
  expect(refusal).toMatchObject({ status: 5, output: expect.stringContaining("[device.write-protected]") });
  await pull();

  await plug(stick);
  expect(await output(`${ASL} process /dev/sdb1`)).toContain("RESPONSE on /dev/sdb1, written and read back");
  await output(
    "mount -r /dev/sdb1 /media && cp -r /media answered && umount /media && mount -o remount,ro /mnt",
  );
  run("debugfs", "-R", `rdump answered ${scene.dir}`, at("work.img"));
  scene.ok("verify answered --trust trust.yaml --against papers");
});
