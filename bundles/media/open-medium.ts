/** Tells from a path what kind of medium it is. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { requireNoForeignDevice } from "../../core/platform.ts";
import { folded } from "../../verify/folder.ts";
import { filesBelow, folderMedium, mountedMedium } from "./folder-medium.ts";
import type { Contents, Medium } from "./medium.ts";
import { besideName, isArchiveName, notAMedium } from "./names.ts";
import { packingAt } from "./packing-at.ts";

/** With `create`, a folder or archive that does not exist yet is made when it is first written to. */
export async function openMedium(path: string, { create = false } = {}): Promise<Medium> {
  requireNoForeignDevice(path);
  const stats = create ? statSync(path, { throwIfNoEntry: false }) : statSync(path);
  if (stats?.isBlockDevice())
    return mountedMedium((await import("../devices/device-mount.ts")).deviceMount(path));
  if (!stats?.isDirectory() && isArchiveName(path))
    return (await import("./archive-medium.ts")).archiveMedium(path);
  if (!stats) return folderMedium(path);
  if (!stats.isDirectory()) throw notAMedium(path, packingAt(path));

  // People also name the bundle itself, or copy a RESPONSE somewhere under another name.
  const names = readdirSync(path).map(folded);
  if (folded(basename(resolve(path))) === "request" && !names.includes("request"))
    return folderMedium(dirname(resolve(path)));
  const beside = besideName(resolve(path));
  if (create || !(names.includes("response.sig") || existsSync(join(beside, "response.sig.par"))))
    return folderMedium(path);
  const contents: Contents = {
    names: ["RESPONSE", ...(existsSync(beside) ? [besideName("RESPONSE")] : [])],
    files: (name) => (name === "RESPONSE" ? filesBelow(resolve(path), path) : filesBelow(beside, beside)),
  };
  return { ...folderMedium(path), read: async (use) => use(contents) };
}

/** The names at the top of a medium that may not exist yet. */
export async function namesOn(medium: Medium): Promise<string[]> {
  const absent =
    medium.folder !== undefined || isArchiveName(medium.label)
      ? !statSync(medium.label, { throwIfNoEntry: false })
      : false;
  return absent ? [] : medium.read(({ names }) => names);
}
