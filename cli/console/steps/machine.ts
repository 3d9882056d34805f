/** What the console needs to know of the machine that it runs on. */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isArchiveName, isLitter } from "../../../bundles/media/names.ts";
import type { Source } from "../../../ceremonies/rescue/source.ts";
import { ifThere } from "../../../core/errors.ts";
import type { Clock } from "../../../core/host/home/clock.ts";
import type { Option } from "../screens/list.ts";
import type { ConsoleContext } from "./context.ts";

export interface AttachedMedium {
  /** A folder, an archive or a block device. */
  path: string;
  label: string;
  /** Changes when what is at `path` may have, so that it is read again. */
  stamp: string;
}

export interface Action {
  label: string;
  help: string;
  /** The submenu that it belongs in. Default: the home screen. */
  menu?: "Receipts and files" | "Domains" | "Keys and backups" | "This machine";
  /** Of a submenu. */
  entries?: Action[];
  run(context: ConsoleContext): Promise<void>;
}

/** Asks what it needs to, and keeps the source readable while `rescue` runs. */
export type RescuePlace = (
  context: ConsoleContext,
  rescue: (source: Source) => Promise<void>,
) => Promise<void>;

/** A store that was just opened, and holds nothing yet. */
export interface EmptyStore {
  /** Of its disk, if that is encrypted. */
  passphrase?: string;
}

export interface Machine {
  /** What is plugged in now. It is asked about once a second, and only while a screen lists media. */
  media(): Promise<AttachedMedium[]>;
  /** Runs before any other question. */
  settleKeyboard?(context: ConsoleContext): Promise<void>;
  /** Runs before the home is first read. */
  start?(context: ConsoleContext): Promise<EmptyStore | undefined>;
  /** Present while the store is on an encrypted disk. */
  opensDisk?: (passphrase: string) => Promise<boolean>;
  /** Where a correction of the clock is kept for the next console. */
  correctionFile?: string;
  /** Sets the machine's own clocks to this one's time, which then needs no correction. */
  setClock?(clock: Clock): Promise<void>;
  /** More menu entries. A rehearsal shows none of them. */
  actions?: Action[];
  /** Takes the place of Quit. */
  quit?: Action;
  /** Makes the button end the console. The result is asked afterwards, and gives what a press has left to do. */
  watchPowerButton?(context: ConsoleContext): () => Action["run"] | undefined;
  /** Offered before "A folder or file". */
  rescuePlaces?: Option<RescuePlace>[];
  /** A description of where the home is, in place of its path. */
  describeStore?(): string | undefined;
}

/** Offers the subfolders and archives of a folder as media. */
export function folderMachine(folder: string | undefined): Machine {
  return { media: async () => (folder === undefined ? [] : mediaIn(folder)) };
}

function mediaIn(folder: string): AttachedMedium[] {
  const names = ifThere(() => readdirSync(folder)) ?? [];
  return names.sort().flatMap((label) => {
    const path = join(folder, label);
    const stats = ifThere(() => statSync(path));
    if (!stats || label.startsWith(".") || isLitter(label) || !(stats.isDirectory() || isArchiveName(label)))
      return [];
    const request = ifThere(() => statSync(join(path, "REQUEST")));
    return [{ path, label, stamp: `${stats.ino} ${stats.ctimeMs} ${request?.ctimeMs}` }];
  });
}
