/** Mounts a volume for the length of one call, with options under which its content can do nothing. */
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { asAslError } from "../../core/errors.ts";
import { failed, refused, type AslError } from "../../verify/errors.ts";
import { layersOf, type BlockDevice } from "./block-devices.ts";
import { runTool, tryTool } from "./system-tool.ts";

interface FileSystem {
  driver: string;
  options?: string[];
  /** Keeps a read-only mount from replaying the journal, which would write. */
  noReplay?: string;
  /** Shows files that a plain mount leaves out, and that a rescue would silently miss. */
  showAll?: string;
  /** Even read-only, it frees a crashed system's orphaned files, unless the device is read-only too. */
  freesOrphans?: true;
}

/** `rescue` is `read`, of all that the volume holds. */
type Access = "read" | "rescue" | "write";

/** Left alone, the volume's own superblock chooses what an error does, and it may choose a kernel panic. */
const EXT2: FileSystem = { driver: "ext4", options: ["errors=remount-ro"], freesOrphans: true };
const EXT: FileSystem = { ...EXT2, noReplay: "noload" };

/** By the name that blkid gives. The driver is always named, so that the kernel tries no other parser. */
const FILE_SYSTEMS = new Map<string, FileSystem>([
  ["vfat", { driver: "vfat", options: ["utf8", "shortname=mixed", "tz=UTC"] }],
  ["exfat", { driver: "exfat" }],
  ["ntfs", { driver: "ntfs-3g", options: ["norecover"] }],
  ["ext2", EXT2],
  ["ext3", EXT],
  ["ext4", EXT],
  ["xfs", { driver: "xfs", options: ["nouuid"], noReplay: "norecovery" }],
  ["btrfs", { driver: "btrfs", noReplay: "rescue=nologreplay", showAll: "subvolid=5" }],
  ["f2fs", { driver: "f2fs", noReplay: "norecovery", freesOrphans: true }],
  ["hfsplus", { driver: "hfsplus" }],
  ["iso9660", { driver: "iso9660" }],
  ["udf", { driver: "udf", showAll: "unhide" }],
]);

export const INERT = ["nosuid", "nodev", "noexec"];

const MOUNTS = "/run/asl/mounts";

export function canMount({ format }: BlockDevice): boolean {
  return FILE_SYSTEMS.has(format);
}

export function mountArguments(device: BlockDevice, access: Access): string[] {
  const system = FILE_SYSTEMS.get(device.format);
  if (!system) {
    throw refused(
      "device.file-system",
      `${device.path} holds ${device.format || "no file system"}, which cannot be mounted here`,
      "use a volume with FAT32, exFAT, NTFS or ext4",
    );
  }
  const options = [...INERT, "noatime", ...(system.options ?? [])];
  if (access !== "write" && system.noReplay) options.push(system.noReplay);
  if (access === "rescue" && system.showAll) options.push(system.showAll);
  if (access !== "write" && system.freesOrphans && !device.readOnly) options.push("loop");
  // With --read-write spelled out, mount does not fall back to read-only in silence.
  const mode = access === "write" ? "--read-write" : "--read-only";
  return [mode, "--types", system.driver, "--options", options.join(), "--source", device.path];
}

export function requireRoot(path: string): void {
  if (process.getuid?.() === 0) return;
  throw refused("device.needs-root", `${path}: only root can use a device`, "mount it, and name the folder");
}

/** Whoever has a volume mounted could change it under us, and a second mount would not get our options. */
export function requireUnmounted(device: BlockDevice): void {
  const [folder] = layersOf(device).flatMap((layer) => layer.mountedAt);
  if (folder === undefined) return;
  throw refused("device.in-use", `${device.path} is in use at ${folder}`, "unmount it first");
}

async function release(folder: string): Promise<void> {
  await tryTool("umount", ["--lazy", folder]);
  rmdirSync(folder);
}

/** Takes down what a killed `asl` left mounted. Each folder's name starts with its owner's process id. */
export async function releaseAbandonedMounts(): Promise<void> {
  for (const name of existsSync(MOUNTS) ? readdirSync(MOUNTS) : []) {
    if (!existsSync(`/proc/${parseInt(name, 10)}`)) await release(join(MOUNTS, name));
  }
}

/** Mounts a volume at a folder, or throws. */
export type Mount = (folder: string) => Promise<void>;

export const EJECT = "check it on the machine that wrote it, and eject it there before you unplug it";

export function mountError(path: string, complaint: string, access: Access): AslError {
  return failed(
    "device.mount",
    `${path} could not be mounted: ${complaint}`,
    access === "rescue" ? "repair only a copy of it, never the disk itself" : EJECT,
  );
}

function usualMount(device: BlockDevice, access: Access): Mount {
  const args = mountArguments(device, access);
  return async (folder) => {
    const { exitCode, complaint } = await tryTool("mount", [...args, "--target", folder]);
    if (exitCode !== 0) throw mountError(device.path, complaint.replace(`mount: ${folder}: `, ""), access);
  };
}

export async function whileMounted<T>(
  device: BlockDevice,
  access: Access,
  use: (folder: string) => Promise<T>,
  mount = usualMount(device, access),
): Promise<T> {
  requireUnmounted(device);
  mkdirSync(MOUNTS, { recursive: true, mode: 0o700 });
  const folder = mkdtempSync(join(MOUNTS, `${process.pid}-`));
  try {
    await mount(folder);
    const result = await use(folder);
    // An unmount writes what is pending too, but does not report a write that fails.
    if (access === "write") await runTool("device.write", "sync", ["--file-system", folder]);
    await runTool("device.unmount", "umount", [folder]);
    rmdirSync(folder);
    return result;
  } catch (error) {
    await release(folder);
    // The folder is gone by the time that anyone reads the message.
    const aslError = asAslError(error);
    aslError.message = aslError.message.replaceAll(folder, device.path);
    throw aslError;
  }
}
