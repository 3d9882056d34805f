/**
 * Several requests on one medium. Each folder below REQUESTS is a medium of its own:
 *
 *     REQUESTS/<name>/REQUEST
 *     REQUESTS/<name>/RESPONSE            once the host has answered
 *     REQUESTS/<name>/REFUSAL/code.txt    if the host refused it, and so signed nothing
 */
import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { folded } from "../../verify/folder.ts";
import type { BatchEntry, Medium, Mountable } from "./medium.ts";
import { BATCH, isLitter, notAFile } from "./names.ts";

export const REFUSAL = "REFUSAL";
export const REFUSAL_FILE = "code.txt";

const isFolder = (path: string): boolean =>
  lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

const isRequest = (name: string): boolean => /^(request|asl-request.*\.tar)$/i.test(name);

/** A medium with such a name at its top has a request or a response of its own, and is no batch. */
export const isOwnBundle = (name: string): boolean => isRequest(name) || /^response(-\d+)?$/i.test(name);

/** What stays in a folder once its request is taken away. Anything else may be a request that was copied wrongly. */
const isLeftOver = (name: string): boolean =>
  name.startsWith(".") ||
  isLitter(name) ||
  /^(response(-\d+)?(\.parity)?|request\.parity|refusal)$/.test(name);

/** In the order of their names. A hidden folder is passed over, since a request is staged in one. */
export function batchOn(place: Mountable, open: (place: Mountable) => Medium): Promise<BatchEntry[]> {
  return place.reading(async (top) => {
    if (readdirSync(top).some(isOwnBundle) || !isFolder(join(top, BATCH))) return [];
    return readdirSync(join(top, BATCH))
      .sort()
      .flatMap((name): BatchEntry[] => {
        const folder = join(top, BATCH, name);
        const names = isFolder(folder) && !name.startsWith(".") ? readdirSync(folder).map(folded) : [];
        if (isLitter(name) || names.every(isLeftOver)) return [];
        const unanswered = names.includes(folded(REFUSAL)) ? "refused" : "waiting";
        const state = names.includes("response") ? "answered" : unanswered;
        return [{ name, state, medium: open(within(place, name)) }];
      });
  });
}

function within(place: Mountable, name: string): Mountable {
  const label = join(place.label, BATCH, name);
  // A link in either place would lead off the medium.
  const below = (top: string): string => {
    if (isFolder(join(top, BATCH)) && isFolder(join(top, BATCH, name))) return join(top, BATCH, name);
    throw notAFile(label);
  };
  return {
    ...place,
    label,
    reading: (use) => place.reading((top) => use(below(top))),
    writing: (use) => place.writing((top) => use(below(top))),
  };
}
