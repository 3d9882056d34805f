/** A device as a medium: mounted only while it is read or written, and the same medium each time. */
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { asAslError } from "../../core/errors.ts";
import { reportWarning } from "../../core/protections.ts";
import { isDamage } from "../../core/store/format/findings.ts";
import { failed, refused, type AslError } from "../../verify/errors.ts";
import {
  findVolume,
  identityOf,
  requireVolume,
  type BlockDevice,
  type Disk,
  type Volume,
} from "./block-devices.ts";
import { EJECT, releaseAbandonedMounts, requireRoot, requireUnmounted, whileMounted } from "./mounting.ts";
import { runTool } from "./system-tool.ts";
import { isUncleanExt, refuseUncleanNtfs } from "./unclean.ts";
import { refuseIfProtected } from "./write-protection.ts";

export interface DeviceMount {
  label: string;
  reading<T>(use: (folder: string) => Promise<T>): Promise<T>;
  writing<T>(use: (folder: string) => Promise<T>): Promise<T>;
  /** Refuses a write-protected or hibernated medium without mounting it, so that it is found before anything is signed. */
  requireWritable(): Promise<void>;
  handOver(folder: string): Promise<void>;
}

/** macOS puts an EFI partition first on every medium that it formats. */
const EFI_PARTITION = ["c12a7328-f81f-11d2-ba4b-00a0c93ec93b", "0xef"];

/** The volumes of a disk on which someone may have put files, with containers that are still closed. */
export function dataVolumes(disk: Disk): Volume[] {
  const holdsData = ({ format, partitionType }: BlockDevice): boolean =>
    !["", "swap"].includes(format) && !EFI_PARTITION.includes(partitionType);
  // Prefers partitions to the whole device, whose signature may be left from an older format.
  const innermost = (device: BlockDevice): BlockDevice[] => {
    const inner = device.children.flatMap(innermost);
    return inner.length === 0 && holdsData(device) ? [device] : inner;
  };
  return innermost(disk).map((device) => ({ device, disk }));
}

const OWNERLESS_FORMATS = ["vfat", "exfat", "ntfs"];
const MEDIUM_FORMATS = [...OWNERLESS_FORMATS, "ext2", "ext3", "ext4"];

/** The volumes that may be looked at for a request. Built-in disks are not among them. */
export function mediumVolumes(disks: Disk[]): Volume[] {
  return disks
    .filter((disk) => disk.pluggable && !disk.bootMedium)
    .flatMap(dataVolumes)
    .filter(({ device }) => MEDIUM_FORMATS.includes(device.format));
}

/** A whole disk stands for its one volume. */
export function volumeMeant(named: Volume): Volume {
  const { device, disk } = named;
  if (disk.bootMedium) {
    throw refused("device.boot-medium", `${device.path} is the boot medium`, "use another medium");
  }
  const [only, ...others] = device === disk ? dataVolumes(disk) : [];
  if (!only || others.length === 0) return only ?? named;
  const paths = [only, ...others].map((volume) => volume.device.path);
  throw refused("device.ambiguous", `${disk.path} has several volumes`, `name one of ${paths.join(", ")}`);
}

/** Empties the drive's own cache and then the kernel's, so that what is read next comes from the medium. */
async function flush(path: string): Promise<void> {
  await using device = await open(path, "r");
  await device.sync();
  await runTool("device.write", "blockdev", ["--flushbufs", path]);
}

/** Finds the volume as it is now, or the error to report if it is not the one seen before. */
export async function findAgain(seen: Volume): Promise<Volume | AslError> {
  const { path } = seen.device;
  const now = await findVolume(path);
  if (!now) return failed("device.pulled", `${path} was unplugged too early`, "plug it in again");
  if (identityOf(now) === identityOf(seen)) return now;
  return refused("device.swapped", `${path} is not the disk that was there before`, "put the first one back");
}

/** A pulled medium shows itself as any of a dozen I/O errors. This reports the cause instead. */
export async function blamingRemoval<T>(volume: Volume, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    const now = await findAgain(volume);
    if (!(now instanceof Error)) throw error;
    now.aftermath = asAslError(error).aftermath;
    throw now;
  }
}

/** An unclean volume is read all the same, since it may be one that was pulled out of this machine. */
async function whileReading<T>(device: BlockDevice, use: (folder: string) => Promise<T>): Promise<T> {
  requireUnmounted(device);
  if (!(await isUncleanExt(device))) return whileMounted(device, "read", use);
  const cause = `${device.path} was unplugged without being ejected, so its latest files may not show`;
  reportWarning(`${cause}.`);
  try {
    return await whileMounted(device, "read", use);
  } catch (error) {
    if (isDamage(error)) throw Object.assign(asAslError(error), { hint: `${cause}: ${EJECT}` });
    throw error;
  }
}

export function deviceMount(path: string): DeviceMount {
  let first: Volume | undefined;

  async function locate(): Promise<Volume> {
    requireRoot(path);
    await releaseAbandonedMounts();
    if (!first) return (first = volumeMeant(await requireVolume(path)));
    const now = await findAgain(first);
    if (now instanceof Error) throw now;
    return now;
  }

  async function locateWritable(): Promise<Volume> {
    const volume = await locate();
    refuseIfProtected(volume);
    await blamingRemoval(volume, refuseUncleanNtfs(volume.device));
    return volume;
  }

  return {
    label: path,
    async reading(use) {
      const volume = await locate();
      return blamingRemoval(volume, whileReading(volume.device, use));
    },
    async writing(use) {
      const volume = await locateWritable();
      const result = await blamingRemoval(volume, whileMounted(volume.device, "write", use));
      await blamingRemoval(volume, flush(volume.device.path));
      return result;
    },
    async requireWritable() {
      await locateWritable();
    },
    // On a file system with owners, what root wrote would be closed to the person whose medium it is.
    async handOver(folder) {
      if (OWNERLESS_FORMATS.includes(first?.device.format ?? "")) return;
      await runTool("device.write", "chmod", ["--recursive", "a+rX", folder]);
      await runTool("device.write", "chown", ["--recursive", `--reference=${dirname(folder)}`, folder]);
    },
  };
}
