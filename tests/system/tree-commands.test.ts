import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { hostScene } from "../support/cli.ts";
import { awkwardFolder, describeFolder, folderWith, isRoot } from "../support/folders.ts";

const BINARY = new URL("../../dist/asl", import.meta.url).pathname;
const shell = (scene, script) =>
  execFileSync("sh", ["-ec", script], { cwd: scene.dir, encoding: "utf8", stdio: "pipe" }).trim();

test("the single binary restores nanoseconds, FIFOs and attributes", () => {
  const [scene, source, out] = [hostScene(), awkwardFolder(), `${folderWith()}/out`];
  scene.program = [BINARY];
  shell(scene, `setfattr -n user.note -v kept ${source}/a.txt`);
  const { receipt } = scene.ok(`--home host rescue ${source} --xattrs --yes`);
  scene.ok(`--home host restore ${receipt} ${out}`);
  expect(describeFolder(out)).toEqual(describeFolder(source));
  expect(shell(scene, `getfattr --only-values -n user.note ${out}/a.txt`)).toBe("kept");
});

describe.runIf(isRoot && fs.existsSync("/dev/loop-control"))("with mounts and devices", () => {
  function attached(scene, image) {
    const device = shell(scene, `losetup --find --show ${image}`);
    onTestFinished(() => void shell(scene, `blockdev --setrw ${device}; losetup -d ${device}`));
    return device;
  }

  function mounted(scene, what, folder) {
    shell(scene, `mkdir -p ${folder}; mount ${what} ${folder}`);
    onTestFinished(() => void shell(scene, `umount ${folder}`));
  }

  test("a block device comes back as an image, and a mounted one gets a warning", () => {
    const scene = hostScene();
    shell(scene, "mkfs.ext4 -q -d papers disk 4M");
    const device = attached(scene, "disk");
    scene.ok(`request rescue ${device} --trust trust.yaml --to usb --recipient ${scene.recipient}`);
    scene.ok("--home host process usb --yes");
    scene.ok("restore usb out --trust trust.yaml --identity me.key");
    expect(scene.bytes(scene.files("out")[0]).equals(scene.bytes("disk"))).toBe(true);
    mounted(scene, `-o ro ${device}`, "papers/mounted");
    expect(scene.ok(`--home host rescue ${device} --dry-run`).review.warnings.join()).toContain("is mounted");
    expect(scene.ok("--home host rescue papers --one-file-system --yes").files).toBe(2);
    scene.program = ["sh", "-c", `"$@" < ${device}`, "sh", ...scene.program];
    expect(scene.ok("--home host put -").size).toBe(scene.bytes("disk").length);
  });

  test("a disk that is stdout gets the bytes", () => {
    const scene = hostScene();
    const { key } = scene.ok("--home host put papers/deed.txt");
    shell(scene, "truncate -s 1M disk");
    const device = attached(scene, "disk");
    scene.program = ["sh", "-c", `"$@" > ${device}`, "sh", ...scene.program];
    expect(scene.run(`--home host get ${key}`).status).toBe(0);
    expect(fs.readFileSync(device).indexOf(scene.bytes("papers/deed.txt"))).toBe(0);
  });

  test("a device is read-only while it is read, and as it was afterwards", async () => {
    const scene = hostScene();
    shell(scene, "truncate -s 1T disk");
    const device = attached(scene, "disk");
    const [node, program] = scene.program;
    const child = spawn(node, [program, "--home", "host", "rescue", device, "--yes"], {
      cwd: scene.dir,
      env: scene.env,
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    while (child.exitCode === null && shell(scene, `blockdev --getro ${device}`) === "0")
      await setTimeout(50);
    expect(child.kill("SIGINT")).toBe(true);
    expect(await once(child, "exit")).toEqual([130, null]);
    expect(shell(scene, `blockdev --getro ${device}`)).toBe("0");
  });

  test("a rescue that does not fit loses nothing, and a full or read-only store still restores", () => {
    const scene = hostScene();
    mounted(scene, "-t tmpfs -o size=2m tmpfs", "small");
    scene.copy("host", "small/host");
    const { receipt } = scene.ok("--home small/host rescue papers --yes");
    scene.write({ film: randomBytes(3_000_000) });
    scene.refuses("--home small/host rescue film --yes", 1, "io.no-room");
    expect(() => scene.write({ "small/filler": scene.bytes("film") })).toThrow(/ENOSPC/);
    scene.ok(`--home small/host restore ${receipt} from-full`);
    shell(scene, "mount -o remount,ro small");
    scene.ok(`--home small/host restore ${receipt} from-read-only`);
    for (const out of ["from-full", "from-read-only"])
      expect(describeFolder(scene.path(out))).toEqual(describeFolder(scene.path("papers")));
  });
});
