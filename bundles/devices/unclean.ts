/** Finds a medium that the last machine did not let go of. */
import { open } from "node:fs/promises";
import { refused } from "../../verify/errors.ts";
import type { BlockDevice } from "./block-devices.ts";
import { EJECT, mountError, requireUnmounted } from "./mounting.ts";
import { tryTool } from "./system-tool.ts";

/** The exit codes of ntfs-3g.probe. */
const [HIBERNATED, NOT_EJECTED] = [14, 15];

/** Asked to write to such a volume, ntfs-3g mounts it read-only and reports success. */
export async function refuseUncleanNtfs(device: BlockDevice): Promise<void> {
  if (device.format !== "ntfs") return;
  requireUnmounted(device);
  const { exitCode, complaint } = await tryTool("ntfs-3g.probe", ["--readwrite", device.path]);
  if (exitCode === HIBERNATED)
    throw refused(
      "device.unclean",
      `${device.path} cannot be written to: Windows hibernated, or shut down with Fast Startup, while it was plugged in`,
      "plug it into that Windows machine, start Windows, and eject it there; or copy its files to another medium",
    );
  if (exitCode === NOT_EJECTED)
    throw refused(
      "device.unclean",
      `${device.path} cannot be written to: it was unplugged without being ejected`,
      EJECT,
    );
  if (exitCode !== 0) throw mountError(device.path, complaint, "write");
}

const SUPERBLOCK = 1024;
const [STATE, CLEANLY_UNMOUNTED] = [0x3a, 1];
const [INCOMPATIBLE_FEATURES, NEEDS_RECOVERY] = [0x60, 4];

/** Reading replays no journal, so the last changes to such a volume do not show. */
export async function isUncleanExt({ format, path }: BlockDevice): Promise<boolean> {
  if (!/^ext[234]$/.test(format)) return false;
  await using device = await open(path, "r");
  const { buffer } = await device.read(Buffer.alloc(SUPERBLOCK), 0, SUPERBLOCK, SUPERBLOCK);
  return (
    (buffer.readUInt16LE(STATE) & CLEANLY_UNMOUNTED) === 0 ||
    (buffer.readUInt32LE(INCOMPATIBLE_FEATURES) & NEEDS_RECOVERY) !== 0
  );
}
