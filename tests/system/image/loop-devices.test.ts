/** The mount discipline on loop devices. FAT, exFAT and LUKS need the image's kernel: see the boot tests. */
import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { requireVolume } from "../../../bundles/devices/block-devices.ts";
import { deviceMount } from "../../../bundles/devices/device-mount.ts";
import { readingOldDisk } from "../../../bundles/devices/old-disk.ts";
import { survivesPowerOff } from "../../../bundles/devices/power.ts";
import { closeStore, openStore, prepareStore, storeVolumes } from "../../../bundles/devices/store-volume.ts";
import { hostScene } from "../../support/cli.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { blankImage, fileHash, partitioned, run, scratchFolder } from "./disk-images.ts";

const at = scratchFolder();
let images = 0;

const MAKE = {
  ext4: [16, "mkfs.ext4", "-q"],
  ntfs: [16, "mkfs.ntfs", "-qFQ"],
  xfs: [300, "mkfs.xfs", "-q"],
  btrfs: [128, "mkfs.btrfs", "-q"],
};

function formatted(format) {
  const [size, ...command] = MAKE[format];
  const image = blankImage(at(`${images++}.img`), size);
  run(...command, image);
  return image;
}

/** Attaches an image. `unplug` makes it vanish while keeping the name, which no other test can then get. */
function plug(image, ...options) {
  const path = run("losetup", "--find", "--show", "--partscan", ...options, image);
  // Not every kernel reads partition tables by itself.
  spawnSync("partx", ["--update", path]);
  onTestFinished(() => {
    run("blockdev", "--setrw", path);
    run("losetup", "--detach", path);
  });
  const replaceWith = (other) => {
    copyFileSync(other, image);
    run("losetup", "--set-capacity", path);
    run("blockdev", "--flushbufs", path);
  };
  return { path, replaceWith, unplug: () => replaceWith(blankImage(at("nothing"), 0)) };
}

const optionsAt = (folder) => run("findmnt", "-no", "OPTIONS", folder).split(",");
const isMounted = (path) => readFileSync("/proc/mounts", "utf8").includes(`${path} `);
const put = (medium, text) => medium.writing(async (folder) => writeFileSync(join(folder, "note"), text));
const readNote = async (folder) => readFileSync(join(folder, "note"), "utf8");

/** The image of a volume that was mounted, with a deleted file still open, when the power failed. */
async function crashed(format) {
  const image = formatted(format);
  await deviceMount(plug(image).path).writing(async (folder) => {
    writeFileSync(join(folder, "note"), "only copy");
    const script =
      'sync -f "$1"; fsfreeze -f "$1"; fsfreeze -u "$1"; exec 3>"$1/orphan"; rm "$1/orphan"; sync -f "$1"';
    run("bash", "-c", `${script}; cp "$2" "$2.crashed"`, "-", folder, image);
  });
  return `${image}.crashed`;
}

describe.runIf(process.getuid() === 0 || process.env.CI)("on loop devices", () => {
  test.each([
    ["ext4", false],
    ["ext4", true],
    ["ntfs", false],
    ["ntfs", true],
  ])("%s (partitioned: %s) is mounted only inside a call, and inert", async (format, withTable) => {
    const image = withTable ? partitioned(formatted(format), "83") : formatted(format);
    const medium = deviceMount(plug(image).path);
    const written = await medium.writing(async (folder) => {
      expect(optionsAt(folder)).toEqual(expect.arrayContaining(["rw", "nosuid", "nodev", "noexec"]));
      writeFileSync(join(folder, "note"), "response");
      return folder;
    });
    expect(isMounted(written) || existsSync(written)).toBe(false);

    const before = fileHash(image);
    expect(await medium.reading(readNote)).toBe("response");
    expect(await medium.reading(async (folder) => optionsAt(folder))).toEqual(
      expect.arrayContaining(["ro", "nosuid", "nodev", "noexec"]),
    );
    expect(fileHash(image)).toBe(before);
  });

  test("reading a medium that was not ejected changes none of its bytes", async () => {
    const image = await crashed("ext4");
    const before = fileHash(image);
    expect(await deviceMount(plug(image).path).reading(readNote)).toBe("only copy");
    expect(fileHash(image)).toBe(before);
  });

  test.each(["ext4", "xfs", "btrfs"])("a crashed %s disk is rescued behind a write block", async (format) => {
    const image = await crashed(format);
    const before = fileHash(image);
    const { path } = plug(image);
    expect(await readingOldDisk(path, readNote)).toBe("only copy");
    expect(() => writeFileSync(path, "x")).toThrow(/EPERM|EROFS|EACCES/);
    expect(fileHash(image)).toBe(before);
  });

  test("a swapped medium is not written to, and the first one is taken back", async () => {
    const [first, second, slot] = [formatted("ext4"), formatted("ext4"), at("slot.img")];
    copyFileSync(first, slot);
    const drive = plug(slot);
    const medium = deviceMount(drive.path);
    await medium.reading(async () => {});
    drive.replaceWith(second);
    expect(await errorOfAsync(put(medium, "response"))).toBe("device.swapped");
    expect(fileHash(slot)).toBe(fileHash(second));
    drive.replaceWith(first);
    await put(medium, "response");
    expect(await medium.reading(readNote)).toBe("response");
  });

  test("a medium pulled during a write is named as the cause, and nothing stays mounted", async () => {
    const drive = plug(formatted("ext4"));
    const medium = deviceMount(drive.path);
    const pulled = medium.writing(async (folder) => {
      writeFileSync(join(folder, "note"), Buffer.alloc(2 ** 20, 1));
      drive.unplug();
    });
    expect(await errorOfAsync(pulled)).toBe("device.pulled");
    expect(isMounted(drive.path)).toBe(false);
    expect(await errorOfAsync(medium.reading(readNote))).toBe("device.pulled");
  });

  test("a full medium is reported by its own name", async () => {
    const { path } = plug(formatted("ext4"));
    const filling = deviceMount(path).writing(async (folder) => {
      writeFileSync(join(folder, "note"), Buffer.alloc(2 ** 25, 1));
    });
    expect(await errorOfAsync(filling)).toBe("io.no-room");
    expect(isMounted(path)).toBe(false);
  });

  test("a write-protected medium is read, and refused for writing", async () => {
    const medium = deviceMount(plug(formatted("ext4"), "--read-only").path);
    expect(await medium.reading(async (folder) => readdirSync(folder))).toEqual(["lost+found"]);
    expect(await errorOfAsync(medium.requireWritable())).toBe("device.write-protected");
    expect(await errorOfAsync(put(medium, "response"))).toBe("device.write-protected");
  });

  test("a hibernated NTFS medium is refused before anything is signed", async () => {
    const [scene, image] = [hostScene(), formatted("ntfs")];
    const { path } = plug(image);
    scene.ok(`request rescue papers --trust trust.yaml --to ${path}`);
    const unanswered = fileHash(image);
    scene.ok(`--home host process ${path} --dry-run`);
    expect(fileHash(image)).toBe(unanswered);
    await deviceMount(path).writing(async (folder) =>
      writeFileSync(join(folder, "hiberfil.sys"), "hibr".padEnd(8192, "\0")),
    );
    const hibernated = fileHash(image);
    const { message } = scene.refuses(`--home host process ${path} --yes`, 5, "device.unclean");
    expect(message).toContain("Windows hibernated");
    expect(await errorOfAsync(put(deviceMount(path), "response"))).toBe("device.unclean");
    expect(scene.ok(`inspect ${path}`).kind).toBe("request");
    expect(fileHash(image)).toBe(hibernated);
  });

  test.each(["feature needs_recovery", "ssv state 0"])("an unclean ext4 medium is named: %s", (change) => {
    const [scene, image] = [hostScene(), formatted("ext4")];
    const { path } = plug(image);
    expect(scene.run(`inspect ${path}`).stderr).not.toContain("ejected");
    run("debugfs", "-w", "-R", change, path);
    const before = fileHash(image);
    const { hint } = scene.refuses(`--home host process ${path} --yes`, 4, "request.absent");
    expect(hint).toContain("without being ejected");
    expect(scene.run(`inspect ${path}`).stderr).toContain("without being ejected");
    expect(fileHash(image)).toBe(before);
  });

  test("an ext4 medium that was not ejected still gets its response", async () => {
    const [scene, { path }] = [hostScene(), plug(await crashed("ext4"))];
    scene.ok(`request rescue papers --trust trust.yaml --to ${path}`);
    run("debugfs", "-w", "-R", "feature needs_recovery", path);
    scene.ok(`--home host process ${path} --yes`);
    expect(scene.ok(`verify ${path} --trust trust.yaml`).valid).toBe(true);
  });

  test("our own write protection is not called a lock switch", async () => {
    const { path } = plug(formatted("ext4"));
    await readingOldDisk(path, async () => {});
    await expect(put(deviceMount(path), "note")).rejects.toMatchObject({
      code: "device.write-protected",
      message: expect.stringContaining("opened for a rescue"),
      hint: expect.not.stringContaining("switch"),
    });
  });

  test("no command writes to a disk that was rescued from, under whatever name it comes back", async () => {
    const scene = hostScene();
    const image = formatted("ext4");
    await deviceMount(plug(image).path).writing(async (folder) => {
      writeFileSync(join(folder, "note"), "only copy");
      scene.refuses(`--home host rescue ${folder} --receipt ${folder}/r.per --yes`, 5, "device.rescued-from");
      writeFileSync(join(folder, "map"), "");
      scene.refuses(`--home host rescue ${folder}/note --map ${folder}/map --yes`, 5, "device.rescued-from");
      scene.ok(`--home host rescue ${folder} --receipt r.per --yes`);
    });
    const again = at(`${images++}.img`);
    copyFileSync(image, again);
    const { path } = plug(again);
    const before = fileHash(again);
    scene.refuses(`--home host backup ${path} --yes`, 5, "device.rescued-from");
    scene.refuses(
      `--home host request rescue papers --trust trust.yaml --to ${path}`,
      5,
      "device.rescued-from",
    );
    expect(fileHash(again)).toBe(before);
    await deviceMount(path).writing(async (folder) => {
      for (const command of ["restore r.per", "trust export", "keygen"])
        scene.refuses(`--home host ${command} ${folder}/new/out`, 5, "device.rescued-from");
      expect(readdirSync(folder)).toEqual(["lost+found", "map", "note"]);
      scene.ok(`--home host restore r.per ${folder}/out --write-to-source`);
      expect(readFileSync(join(folder, "out/note"), "utf8")).toBe("only copy");
    });
    scene.ok(`--home host backup ${plug(formatted("ext4")).path} --yes`);
  });

  test.each(["rescue DISK --yes", "request rescue DISK --trust trust.yaml --to usb"])(
    "asl %s remembers a whole device",
    (command) => {
      const scene = hostScene();
      const { path } = plug(formatted("ext4"));
      scene.ok(`--home host ${command.replace("DISK", path)}`);
      scene.refuses(`--home host backup ${path} --yes`, 5, "device.rescued-from");
    },
  );

  test("a medium that is mounted elsewhere is left alone", async () => {
    const { path } = plug(formatted("ext4"));
    await deviceMount(path).writing(async () => {
      expect(await errorOfAsync(deviceMount(path).reading(readNote))).toBe("device.in-use");
      expect(await errorOfAsync(readingOldDisk(path, readNote))).toBe("device.in-use");
      expect(run("blockdev", "--getro", path)).toBe("0");
    });
  });

  test.each(["ntfs", "ext4"])("asl answers on %s, and again on a copy of the request", async (format) => {
    const scene = hostScene();
    const [first, second] = [plug(formatted(format)).path, plug(formatted(format)).path];
    scene.ok(`request rescue papers --trust trust.yaml --to ${first} --recipient ${scene.recipient}`);
    await deviceMount(first).reading((from) =>
      deviceMount(second).writing(async (to) =>
        cpSync(join(from, "REQUEST"), join(to, "REQUEST"), { recursive: true }),
      ),
    );
    const { receipt } = scene.ok(`--home host process ${first} --yes`);
    scene.refuses(`--home host process ${second} --yes`, 5, "request.replayed");
    scene.ok(`--home host process ${second} --redeliver --yes`);
    for (const medium of [first, second]) {
      expect(scene.ok(`verify ${medium} --trust trust.yaml --against papers`).receipt).toBe(receipt);
    }
  });

  test("a medium with no room for the response is found before anything is signed", async () => {
    const scene = hostScene();
    scene.write({ "papers/film": randomBytes(7 * 2 ** 20) });
    const { path } = plug(formatted("ext4"));
    scene.ok(`request rescue papers --trust trust.yaml --to ${path} --recipient ${scene.recipient}`);
    expect(scene.refuses(`--home host process ${path} --yes`, 1, "io.no-room").message).toContain(path);
  });

  test("a store is prepared, closed, found by its label and opened with its files", async () => {
    const { path } = plug(blankImage(at("store.img"), 256));
    const [home, label] = [at("home"), `ASL-${process.pid}`];
    onTestFinished(() => closeStore(home));
    await prepareStore({ disk: (await requireVolume(path)).disk, label, passphrase: undefined, home });
    expect(readdirSync(home)).toEqual([]);
    expect(survivesPowerOff(join(home, "not/yet"))).toBe(true);
    writeFileSync(join(home, "note"), "kept");
    await closeStore(home);
    expect(readdirSync(home)).toEqual([]);

    const found = storeVolumes([(await requireVolume(path)).disk], label);
    expect(found.map(({ device }) => device.path)).toEqual([`${path}p1`]);
    await openStore(found[0], home);
    expect(await readNote(home)).toBe("kept");
  });

  test("a disk other than the one shown is not erased, nor is a home mounted over", async () => {
    const image = blankImage(at("shown.img"), 256);
    const drive = plug(image);
    const store = { disk: (await requireVolume(drive.path)).disk, label: "ASL-TEST", home: at("used") };
    mkdirSync(at("used/host"), { recursive: true });
    expect(await errorOfAsync(prepareStore(store))).toBe("store-volume.home-in-use");
    const other = formatted("ext4");
    drive.replaceWith(other);
    expect(await errorOfAsync(prepareStore({ ...store, home: at("empty") }))).toBe("device.swapped");
    expect(fileHash(image)).toBe(fileHash(other));
  });

  test("a home in RAM is known not to last", () => {
    expect(survivesPowerOff("/dev/shm/asl/home")).toBe(false);
  });
});
