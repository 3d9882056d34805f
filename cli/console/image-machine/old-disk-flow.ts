/** Lists every volume of the old disks, opens what holds others, and keeps the chosen one readable for a rescue. */
import { listApfsVolumes } from "../../../bundles/devices/apfs.ts";
import {
  describeVolume,
  layersOf,
  listDisks,
  type BlockDevice,
  type Disk,
  type Volume,
} from "../../../bundles/devices/block-devices.ts";
import { containerOf, type Container } from "../../../bundles/devices/containers.ts";
import { marksAt } from "../../../bundles/devices/disk-marks.ts";
import { closeContainers } from "../../../bundles/devices/mappings.ts";
import {
  isApfs,
  obstacleOf,
  oldVolumes,
  openContainer,
  protectedVolume,
  readingOldDisk,
  type ApfsChoice,
} from "../../../bundles/devices/old-disk.ts";
import { pathSource, type Source } from "../../../ceremonies/rescue/source.ts";
import { asAslError } from "../../../core/errors.ts";
import type { ErrorCode } from "../../../verify/errors.ts";
import type { Dialog } from "../screens/dialog.ts";
import { warnings, type Block } from "../screens/lines.ts";
import type { Option } from "../screens/list.ts";
import { errorBlocks } from "../steps/errors.ts";
import type { RescuePlace } from "../steps/machine.ts";
import { pickPath } from "../steps/pickers.ts";
import { LOOK_AGAIN, oldVolumeOption, volumeOption } from "./disk-rows.ts";
import { unlocking } from "./unlocking.ts";

type Rescue = (source: Source) => Promise<void>;

const READ_ONLY = "The whole disk is made read-only first, and stays so until it is unplugged.";

/** The disks that can be rescued from, and a line on the others. */
async function lookForDisks(ui: Dialog): Promise<{ disks: Disk[]; passedOver: string[] }> {
  const all = await ui.working("Looking for disks", () => listDisks());
  const disks = all.filter(
    (disk) => !disk.bootMedium && layersOf(disk).every((at) => at.mountedAt.length === 0),
  );
  const others = all
    .filter((disk) => !disks.includes(disk))
    .map(({ path, bootMedium }) => `${path} (${bootMedium ? "the boot medium" : "in use"})`);
  return { disks, passedOver: others.length > 0 ? [`Not offered: ${others.join(", ")}.`] : [] };
}

async function rescueImage(ui: Dialog, { path }: BlockDevice, rescue: Rescue): Promise<void> {
  await ui.working("Making the disk read-only", () => protectedVolume(path));
  await rescue(pathSource(path));
}

async function offerImage(ui: Dialog, { device, disk }: Volume, why: Block[], rescue: Rescue): Promise<void> {
  const volume = { label: `This volume, ${device.path}`, value: device };
  const whole = { label: `The whole disk, ${disk.path}`, value: disk };
  const chosen = await ui.choose<BlockDevice>({
    about: [`The files of ${describeVolume(device)} cannot be opened here.`, "", ...why],
    prompt: "It can still be rescued byte for byte. What is to be read?",
    options: device === disk ? [whole] : [volume, whole],
  });
  await rescueImage(ui, chosen, rescue);
}

function rescueFiles(ui: Dialog, device: BlockDevice, rescue: Rescue, apfs?: ApfsChoice): Promise<void> {
  // A later rescue of the same volume knows it by this label, wherever it is plugged in.
  const label = `${device.format} volume ${device.uuid || device.path}${apfs ? ` #${apfs.volume.number}` : ""}`;
  const use = (root: string): Promise<void> =>
    ui.flow(async () => {
      const path = await pickPath(ui, { prompt: "What is to be rescued?", start: root, root });
      await rescue({
        ...pathSource(path),
        label: label + path.slice(root.length),
        marks: (home) => marksAt(device.path, home),
      });
    });
  return ui.working(`Opening ${device.path}`, () => readingOldDisk(device.path, use, apfs));
}

async function rescueApfs(ui: Dialog, device: BlockDevice, rescue: Rescue): Promise<void> {
  const volumes = await ui.working(`Opening ${device.path}`, async () =>
    listApfsVolumes((await protectedVolume(device.path)).device.path),
  );
  const volume = await ui.choose({
    about: ["Since macOS 10.15, a Mac keeps its users' files on the volume whose name ends in Data."],
    prompt: "Which APFS volume holds the files?",
    options: volumes.map((value) => ({
      label: value.name || `Volume ${value.number}`,
      note: value.encrypted ? "encrypted" : undefined,
      value,
    })),
  });
  try {
    if (!volume.encrypted) return await rescueFiles(ui, device, rescue, { volume });
  } catch (error) {
    // A volume that is listed only by its number may be encrypted too.
    if (asAslError(error).code !== "device.passphrase") throw error;
  }
  await unlocking(ui, device.path, (passphrase) => rescueFiles(ui, device, rescue, { volume, passphrase }));
}

function open(ui: Dialog, { path }: BlockDevice, { secret }: Container): Promise<string[]> {
  return secret === undefined
    ? ui.working(`Opening ${path}`, () => openContainer(path), { finishes: true })
    : unlocking(ui, path, (typed) => openContainer(path, typed), secret);
}

const NOT_OPENED: ErrorCode[] = ["device.lvm", "device.mount", "device.raid", "device.unlock"];

/** Rescues from a volume, or opens it and gives the warnings about what it holds. */
async function takeVolume(ui: Dialog, volume: Volume, rescue: Rescue): Promise<string[] | "rescued"> {
  const { device } = volume;
  const [obstacle, container] = [obstacleOf(device), containerOf(device)];
  try {
    if (container) return await open(ui, device, container);
    if (obstacle) await offerImage(ui, volume, [obstacle], rescue);
    else await (isApfs(device) ? rescueApfs : rescueFiles)(ui, device, rescue);
  } catch (thrown) {
    const error = asAslError(thrown);
    if (!NOT_OPENED.includes(error.code)) throw thrown;
    await ui.flow(() => offerImage(ui, volume, errorBlocks(error), rescue));
  }
  return "rescued";
}

async function rescueFromVolumes(ui: Dialog, rescue: Rescue): Promise<void> {
  /** By the path of a volume, what opening its container gave. It holds for all that lies on that volume. */
  const doubts = new Map<string, string[]>();
  let last: { listed: string[]; chosen?: string; warnings: string[] } | undefined;
  for (;;) {
    const { disks, passedOver } = await lookForDisks(ui);
    const options = oldVolumes(disks).map(oldVolumeOption);
    const appeared = options.filter(({ value }) => last && !last.listed.includes(value.device.path));
    for (const { value } of appeared) doubts.set(value.device.path, last?.warnings ?? []);
    const chosen = await ui.flow(() =>
      ui.choose<Volume | "again">({
        about: last?.warnings.length ? warnings(last.warnings) : [READ_ONLY, ...passedOver],
        prompt: "Which volume holds the files?",
        options: [...options, LOOK_AGAIN],
        initial: appeared[0]?.label ?? last?.chosen,
      }),
    );
    last = { listed: options.map(({ value }) => value.device.path), warnings: [] };
    if (chosen === "again") continue;
    last.chosen = oldVolumeOption(chosen).label;

    const beneath = disks
      .flatMap(layersOf)
      .filter((layer) => layersOf(layer).some(({ path }) => path === chosen.device.path));
    const known = [...new Set(beneath.flatMap(({ path }) => doubts.get(path) ?? []))];
    const warning: Rescue = (source) =>
      rescue({ ...source, warnings: async (how) => [...known, ...((await source.warnings?.(how)) ?? [])] });
    const outcome = await ui.optional(() => takeVolume(ui, chosen, warning));
    if (outcome === "rescued") return;
    last.warnings = outcome ?? [];
  }
}

const FILES: Option<RescuePlace> = {
  label: "Files on an old disk",
  help: "From Windows, macOS or Linux, inside BitLocker, LUKS, RAID or LVM too. The disk is never written to.",
  async value({ ui }, rescue) {
    // What a killed console left open would be listed without its warnings.
    await ui.working("Looking for disks", closeContainers, { finishes: true });
    try {
      await rescueFromVolumes(ui, rescue);
    } finally {
      await ui.working("Closing the disk", closeContainers, { finishes: true });
    }
  },
};

const IMAGE: Option<RescuePlace> = {
  label: "A whole disk, byte for byte",
  help: "For a disk that is damaged, or whose file system is not known here. The disk is never written to.",
  async value({ ui }, rescue) {
    for (;;) {
      const { disks, passedOver } = await lookForDisks(ui);
      const options = [...disks.map((disk) => volumeOption({ device: disk, disk })), LOOK_AGAIN];
      const about = [READ_ONLY, ...passedOver];
      const chosen = await ui.flow(() =>
        ui.choose<Volume | "again">({ about, prompt: "Which disk is to be rescued?", options }),
      );
      // In a flow of its own, so that the answers about one disk are never taken for the next one's.
      if (chosen !== "again") return ui.flow(() => rescueImage(ui, chosen.disk, rescue));
    }
  },
};

export const OLD_DISKS = [FILES, IMAGE];
