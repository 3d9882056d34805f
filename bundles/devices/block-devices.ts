/** The machine's disks and what lies on them. Listing mounts nothing. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename } from "node:path";
import { formatSize } from "../../core/codec/quantities.ts";
import { ifThere } from "../../core/errors.ts";
import { failed } from "../../verify/errors.ts";
import { runTool, tryTool } from "./system-tool.ts";

/** A disk, a partition, or what device-mapper makes of one. */
export interface BlockDevice {
  path: string;
  /** `disk`, `part`, `rom`, `loop`, `crypt`, `lvm` and so on. */
  type: string;
  size: number;
  readOnly: boolean;
  /** `vfat`, `ext4`, `crypto_LUKS` and so on. This and the next three are empty where there is none. */
  format: string;
  /** Chosen by whoever made the volume: untrusted text. */
  label: string;
  uuid: string;
  partitionType: string;
  mountedAt: string[];
  children: BlockDevice[];
}

export interface Disk extends BlockDevice {
  model: string;
  serial: string;
  /** `usb`, `sata`, `nvme` and so on, or empty. */
  transport: string;
  /** It is on USB, or is a card. */
  pluggable: boolean;
  /** It holds this product's bootable image, which is never written to. */
  bootMedium: boolean;
}

export interface Volume {
  device: BlockDevice;
  disk: Disk;
}

/** image/steps/iso.sh gives the image this volume id. */
const IMAGE_LABEL = "ASL_AUTH_HOST";
/** The image's preflight service writes this if the ISO was a file on a multiboot medium. */
const BOOT_UUID_FILE = "/run/asl/boot-volume.uuid";

function holdsImage({ format, label, uuid }: BlockDevice): boolean {
  if (format === "iso9660" && label === IMAGE_LABEL) return true;
  return uuid !== "" && uuid === ifThere(() => readFileSync(BOOT_UUID_FILE, "utf8").trim());
}

const TEXT_COLUMNS = ["type", "fstype", "label", "uuid", "parttype", "model", "serial", "tran"] as const;

type Row = Record<"path" | (typeof TEXT_COLUMNS)[number], string | null> & {
  size: number;
  ro: boolean;
  mountpoints: (string | null)[];
  children?: Row[];
};

function deviceOf(row: Row): BlockDevice {
  return {
    path: row.path ?? "",
    type: row.type ?? "",
    size: row.size,
    readOnly: row.ro,
    format: row.fstype ?? "",
    label: row.label ?? "",
    uuid: row.uuid ?? "",
    partitionType: row.parttype ?? "",
    mountedAt: row.mountpoints.filter((folder) => folder !== null),
    children: (row.children ?? []).map(deviceOf),
  };
}

/** A device and everything on it, outermost first. */
export function layersOf(device: BlockDevice): BlockDevice[] {
  return [device, ...device.children.flatMap(layersOf)];
}

/** The first of each key. A list of layers needs it, since an array shows once under each of its members. */
export function distinct<T>(all: T[], keyOf: (one: T) => string): T[] {
  const seen = new Set<string>();
  return all.filter((one) => !seen.has(keyOf(one)) && seen.add(keyOf(one)));
}

export const devicesOn = (disks: Disk[]): BlockDevice[] =>
  distinct(disks.flatMap(layersOf), ({ path }) => path);

/** Where overlays.ts keeps the files behind its loop devices. */
export const OVERLAY_FILES = "/run/asl/overlays";

/** A file of a device in sysfs. Empty if there is none. */
export function attribute(path: string): string {
  try {
    return readFileSync(`/sys/class/block/${path}`, "utf8");
  } catch {
    return "";
  }
}

const backsOverlay = ({ type, path }: Row): boolean =>
  type === "loop" && attribute(`${basename(path ?? "")}/loop/backing_file`).startsWith(OVERLAY_FILES);

/** The size that Linux gives an optical drive with no disc. */
const EMPTY_DRIVE = 0x1fffff * 512;

/** Drives with no medium, the running image's root, and the RAM behind an overlay are left out. */
export function disksOf(rows: Row[]): Disk[] {
  return rows
    .filter((row) => row.size > 0 && row.fstype !== "squashfs" && !row.path?.startsWith("/dev/zram"))
    .filter((row) => !backsOverlay(row) && !(row.type === "rom" && row.size === EMPTY_DRIVE))
    .map((row) => {
      const device = deviceOf(row);
      return {
        ...device,
        model: row.model?.trim() ?? "",
        serial: row.serial?.trim() ?? "",
        transport: row.tran ?? "",
        pluggable: row.tran === "usb" || device.path.startsWith("/dev/mmcblk"),
        bootMedium: layersOf(device).some(holdsImage),
      };
    });
}

/** Fills in from the devices themselves what lsblk takes from udev, for a machine that runs none. */
async function probe(row: Row): Promise<void> {
  const { stdout } = await tryTool("blkid", ["--probe", "--output", "udev", row.path ?? ""]);
  const field = (name: string): string | null =>
    new RegExp(`^ID_${name}=(.*)$`, "m")
      .exec(stdout)?.[1]
      ?.replace(/\\x(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))) ?? null;
  row.fstype = field("FS_TYPE");
  row.label = field("FS_LABEL_ENC");
  row.uuid = field("FS_UUID_ENC");
  row.parttype = field("PART_ENTRY_TYPE");
  await Promise.all((row.children ?? []).map(probe));
}

/** Before util-linux 2.33 every value is text, and before 2.37 a device has one mount point at most. */
type ListedRow = Omit<Row, "path" | "size" | "ro" | "mountpoints" | "children"> & {
  name: string;
  size: number | string;
  ro: boolean | string;
  mountpoints?: Row["mountpoints"];
  mountpoint?: string | null;
  children?: ListedRow[];
};

export function rowOf({ name, size, ro, mountpoint = null, mountpoints, children, ...rest }: ListedRow): Row {
  return {
    ...rest,
    path: name,
    size: Number(size),
    ro: Number(ro) === 1,
    mountpoints: mountpoints ?? [mountpoint],
    children: children?.map(rowOf),
  };
}

function ofItsType(column: string, value: unknown): unknown {
  const isText = ["name", ...TEXT_COLUMNS].includes(column);
  const fits = isText ? typeof value === "string" : column !== "mountpoints" || Array.isArray(value);
  if (fits || value === null) return value;
  throw new TypeError(column);
}

export function rowsIn(json: string): Row[] {
  try {
    return (JSON.parse(json, ofItsType) as { blockdevices: ListedRow[] }).blockdevices.map(rowOf);
  } catch {
    throw failed("device.list", "what lsblk printed is not a list of devices in JSON");
  }
}

async function listRows(): Promise<Row[]> {
  // Only NAME brings the tree in every version, and with --paths it stands for PATH, which came in 2.33.
  const columns = ["name", ...TEXT_COLUMNS, "size", "ro"].join();
  const args = (last: string): string[] => ["--json", "--paths", "--bytes", "--output", `${columns},${last}`];
  const recent = await tryTool("lsblk", args("mountpoints"));
  return rowsIn(
    recent.exitCode === 0 ? recent.stdout : await runTool("device.list", "lsblk", args("mountpoint")),
  );
}

/** With `holding`, only the disk on which such a device lies, so that no other is read. */
export async function listDisks(holding?: (device: BlockDevice) => boolean): Promise<Disk[]> {
  const hasUdev = existsSync("/run/udev/control");
  // udev lags behind a device that was just plugged in or written.
  if (hasUdev) await tryTool("udevadm", ["settle", "--timeout=30"]);
  const rows = (await listRows()).filter((row) =>
    layersOf(deviceOf(row)).some((layer) => holding?.(layer) ?? true),
  );
  if (!hasUdev) await Promise.all(rows.map(probe));
  return disksOf(rows);
}

export function volumesOf(disks: Disk[]): Volume[] {
  return disks.flatMap((disk) => layersOf(disk).map((device) => ({ device, disk })));
}

/** Changes when the device of this name is replaced, or unplugged and plugged in again. */
export function attachmentOf(name: string): string {
  // diskseq counts up with each new medium, so it tells apart two media that had the same name and size.
  return name + attribute(`${name}/size`) + attribute(`${name}/diskseq`);
}

/** Changes when a device comes or goes. It reads no device, so it can be polled. */
export function attachedDevices(): string {
  return readdirSync("/sys/class/block")
    .filter((name) => !name.startsWith("loop"))
    .map(attachmentOf)
    .join();
}

function isBlockDevice(path: string): boolean {
  try {
    return statSync(path).isBlockDevice();
  } catch {
    return false;
  }
}

export async function volumeWhere(matches: (device: BlockDevice) => boolean): Promise<Volume | undefined> {
  return volumesOf(await listDisks(matches)).find(({ device }) => matches(device));
}

const realNode = (path: string): string | undefined => (isBlockDevice(path) ? realpathSync(path) : undefined);

/** `path` may be a link, such as those in /dev/disk/by-label. */
export async function findVolume(path: string): Promise<Volume | undefined> {
  const wanted = realNode(path);
  return wanted === undefined ? undefined : volumeWhere((device) => realNode(device.path) === wanted);
}

/** A logical volume or an array lies on several. */
export async function disksHolding(path: string): Promise<Disk[]> {
  const wanted = realNode(path);
  return wanted === undefined ? [] : listDisks((device) => realNode(device.path) === wanted);
}

export async function requireVolume(path: string): Promise<Volume> {
  const volume = await findVolume(path);
  if (volume) return volume;
  throw failed("device.absent", `${path}: no disk is there`, "plug it in, and wait a few seconds");
}

/** Names such as /dev/sdb are reused, so this tells one medium from the next that gets its name. */
export function identityOf({ device, disk }: Volume): string {
  return JSON.stringify([
    disk.model,
    disk.serial,
    disk.size,
    layersOf(device).map((at) => [at.size, at.uuid]),
  ]);
}

/** `/dev/sdb1, 14.9 GiB, vfat "KINGSTON"` */
export function describeVolume({ path, size, format, label }: BlockDevice): string {
  return `${path}, ${formatSize(size)}, ${format || "not recognised"}${label && ` "${label}"`}`;
}
