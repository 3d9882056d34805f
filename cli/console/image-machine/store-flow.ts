/** Finds and opens the volume that keeps the home, or prepares one. */
import { basename } from "node:path";
import { backupNames } from "../../../bundles/backup/format.ts";
import { listDisks, type Disk, type Volume } from "../../../bundles/devices/block-devices.ts";
import { mediumVolumes } from "../../../bundles/devices/device-mount.ts";
import { hasKeyboard } from "../../../bundles/devices/keyboard.ts";
import { isLuks } from "../../../bundles/devices/luks.ts";
import {
  openStore,
  prepareStore,
  requireVacant,
  storeVolumes,
  unfitForStore,
} from "../../../bundles/devices/store-volume.ts";
import { namesOn, openMedium } from "../../../bundles/media/open-medium.ts";
import { asAslError } from "../../../core/errors.ts";
import { generatePhrase } from "../../run/passphrase-advice.ts";
import type { Dialog } from "../screens/dialog.ts";
import { good, strong, warnings, type Block } from "../screens/lines.ts";
import type { Choice, Option } from "../screens/list.ts";
import { Back, Leave } from "../screens/stage.ts";
import type { ConsoleContext } from "../steps/context.ts";
import { errorBlocks } from "../steps/errors.ts";
import { copyPhrase, DISK_PAPER, ownPassphrase, TYPE_MY_OWN } from "../steps/passphrases.ts";
import { diskRows, LOOK_AGAIN, volumeOption } from "./disk-rows.ts";
import { chooseLayout, describeLayout } from "./keyboard-flow.ts";
import { unlocking } from "./unlocking.ts";

const UNENCRYPTED = {
  label: "Leave the disk unencrypted",
  value: "none",
  help: "Keys and rescued files are encrypted anyway. Receipts and domain names can then be read from the disk.",
} as const;

function chooseDiskPassphrase(ui: Dialog, phrase: string): Promise<string | undefined> {
  return ui.once("the disk's passphrase", async () => {
    const other = await ui.once("another way", () =>
      copyPhrase<"own" | "none">(ui, DISK_PAPER, phrase, [TYPE_MY_OWN, UNENCRYPTED]),
    );
    if (other === "own") return ownPassphrase(ui, { what: "the store's disk", paper: DISK_PAPER });
    return other === "none" ? undefined : phrase;
  });
}

/** An authority's and a rescue node's. Each starts on the other's machine, and finds no store of its own there. */
const IMAGE_STORE_LABELS = ["ASL-STORE", "ASL-NODE"];

/** Warnings of a store or a backup on the disk. Whoever replaces a lost machine has the backup plugged in. */
async function keysOn(disk: Disk, label: string): Promise<string[]> {
  const found: string[] = [];
  if ([label, ...IMAGE_STORE_LABELS].some((one) => storeVolumes([disk], one).length > 0))
    found.push("This disk already holds a store. Its keys and rescued files will be gone.");
  for (const { device } of mediumVolumes([disk])) {
    // A volume that does not mount must not keep its disk from being erased.
    const names = await openMedium(device.path)
      .then(namesOn)
      .catch(() => []);
    if (backupNames(names).length > 0)
      found.push(`${device.path} holds a BACKUP. To recover from it, choose another disk for the store.`);
  }
  return found;
}

/** This and `open` give the disk's passphrase, if it has one. */
async function prepare(
  { ui, home, config }: ConsoleContext,
  disk: Disk,
  phrase: string,
): Promise<string | undefined> {
  const { label } = config.store;
  ui.begin(`Make ${disk.path} the store`, ["Passphrase", "Erase"]);
  const keys = await ui.working(`Reading ${disk.path}`, () => keysOn(disk, label));
  const passphrase = await chooseDiskPassphrase(ui, phrase);

  ui.step("Erase");
  await ui.confirm({
    blocks: [
      strong(`Erase ${disk.path} and make it the store`),
      "",
      diskRows(disk),
      "",
      ...warnings([
        ...keys,
        "With no store open, this machine cannot tell whether files were rescued from this disk.",
        "Everything on this disk will be lost.",
      ]),
    ],
    word: basename(disk.path),
    purpose: "erase it",
  });
  const make = (): Promise<void> => prepareStore({ disk, label, passphrase, home: home.path });
  await ui.working(`Preparing ${disk.path}`, make, { finishes: true });
  return passphrase;
}

async function open({ ui, home }: ConsoleContext, volume: Volume): Promise<string | undefined> {
  const { path } = volume.device;
  let passphrase: string | undefined;
  if (isLuks(volume.device))
    await unlocking(ui, path, (typed) => openStore(volume, home.path, (passphrase = typed)));
  else await ui.working(`Opening ${path}`, () => openStore(volume, home.path));
  return passphrase;
}

type Move = { open: Volume } | { prepare: Disk } | "other disks" | "again" | "keyboard" | "ram";

function findings(count: number, label: string): Block {
  if (count === 0)
    return `No volume labelled ${label} was found. The store keeps the keys, receipts and rescued files.`;
  if (count === 1) return `A volume labelled ${label} was found.`;
  return {
    warning: `${count} volumes are labelled ${label}. Anyone can give a USB stick that label: open only your own.`,
  };
}

/** Where a store was found, no disk is offered for erasing until the operator asks for `otherDisks`. */
function storeQuestion(
  disks: Disk[],
  label: string,
  otherDisks: boolean,
): Required<Pick<Choice<Move>, "about" | "prompt" | "options">> {
  const found = storeVolumes(disks, label);
  const last: Option<Move>[] = [
    LOOK_AGAIN,
    ...(hasKeyboard() ? [{ label: "Change the keyboard layout", value: "keyboard" as const }] : []),
    {
      label: "Go on without a store",
      value: "ram",
      help: "To rehearse, or to look around. Whatever you make is in RAM, and lost at power-off.",
    },
  ];
  if (found.length > 0 && !otherDisks) {
    const stores = found
      .map(volumeOption)
      .map((option) => ({ ...option, label: `Open ${option.label}`, value: { open: option.value } }));
    const another = {
      label: "Prepare a disk as the store",
      value: "other disks",
      help: "Erases a disk of your choice.",
    } as const;
    return {
      about: [findings(found.length, label)],
      prompt: "Where is the store?",
      options: [...stores, another, ...last],
    };
  }
  const passedOver = disks.flatMap((disk) => {
    const reason = unfitForStore(disk);
    return reason ? [`${disk.path} is not offered: it is ${reason}.`] : [];
  });
  // The list of sources is in the store, so here any disk could be one.
  const fit = disks
    .filter((disk) => !unfitForStore(disk))
    .map((disk) => ({ ...volumeOption({ device: disk, disk }), value: { prepare: disk }, risky: true }));
  return {
    about: [
      findings(found.length, label),
      "The disk that you choose is erased, once you have typed its name. First a secret passphrase is shown: have paper ready, and let nobody watch.",
      "To recover from a backup, first choose a disk that is not the backup's.",
      ...passedOver,
    ],
    prompt: "Which disk is to keep the store?",
    options: [...fit, ...last],
  };
}

/**
 * Undefined if none was opened. Even a single volume is opened only when the operator confirms, since it could be
 * a visitor's medium.
 */
export async function chooseStore(context: ConsoleContext): Promise<{ passphrase?: string } | undefined> {
  const { ui, config, home } = context;
  await requireVacant(home.path);
  // Going back does not change the words that are on paper already.
  const phrase = generatePhrase();
  let otherDisks = false;
  for (let errorLines: Block[] = []; ;) {
    ui.begin("The store");
    const disks = await ui.working("Looking for disks", () => listDisks());
    const question = storeQuestion(disks, config.store.label, otherDisks);
    const about = [...errorLines, ...question.about, ...describeLayout()];
    const move = await ui.optional(() => ui.choose({ ...question, about }));
    errorLines = [];
    if (move === "ram" || (move === undefined && !otherDisks)) return undefined;
    if (move === undefined || move === "other disks") otherDisks = move !== undefined;
    try {
      if (move === "keyboard") await chooseLayout(ui);
      if (typeof move !== "object") continue;
      const passphrase = await ui.flow(() =>
        "open" in move ? open(context, move.open) : prepare(context, move.prepare, phrase),
      );
      context.notice = [good("The store is open.")];
      return { passphrase };
    } catch (error) {
      if (error instanceof Leave) throw error;
      if (!(error instanceof Back)) errorLines = [...errorBlocks(asAslError(error)), ""];
    }
  }
}
