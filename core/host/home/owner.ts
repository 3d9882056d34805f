/** A command that is run as root, to read a device, must leave a person's home theirs. */
import { lchownSync, lstatSync, statSync } from "node:fs";
import { join } from "node:path";
import { ifThere } from "../../errors.ts";
import { namesIn } from "../../store/disk/disk.ts";

/** These hold nearly all of a home's files, and change only under its lock. */
const STORES = ["domains", "mirrors", "courtesy"];
/** File systems round their times. */
const SLACK_MS = 2000;

/** Gives what this process has made in the home to its owner. It follows no link, and leaves a file with two names alone. */
export function returnToOwner(folder: string, sessionStart: number): void {
  const owner = process.geteuid?.() === 0 ? ifThere(() => statSync(folder)) : undefined;
  if (!owner || owner.uid === 0) return;
  // The lock is a file at the top of the home, so taking it changes that folder.
  const skipped = owner.ctimeMs < sessionStart - SLACK_MS ? STORES.map((name) => join(folder, name)) : [];
  const visit = (path: string): void => {
    const stats = lstatSync(path);
    const isFolder = stats.isDirectory();
    if (stats.dev !== owner.dev || skipped.includes(path)) return;
    if (isFolder) visitAll(path);
    const isNew = stats.uid === 0 && stats.ctimeMs >= performance.timeOrigin - SLACK_MS;
    if (isNew && (isFolder || stats.nlink === 1)) lchownSync(path, owner.uid, owner.gid);
  };
  const visitAll = (path: string): void => {
    for (const name of ifThere(() => namesIn(path)) ?? []) ifThere(() => visit(join(path, name)));
  };
  visitAll(folder);
}
