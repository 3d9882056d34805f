/** Choosing a medium, a folder, a file or a domain. */
import { readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { onBootableImage } from "../../../bundles/devices/power.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import { isArchiveName, isLitter } from "../../../bundles/media/names.ts";
import { knownDomains, type KnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { ifThere } from "../../../core/errors.ts";
import { mistake, type Dialog } from "../screens/dialog.ts";
import { clip, type Block } from "../screens/lines.ts";
import type { Option } from "../screens/list.ts";
import { Back } from "../screens/stage.ts";
import { fromHome, type ConsoleContext } from "./context.ts";
import { look, mountable, openSeenMedium, watchingMedia, type SeenMedium } from "./media.ts";
import { confirmSource, refuseOtherSource } from "./source-guard.ts";

export interface MediumQuestion {
  prompt: string;
  about?: Block[];
  /** Only loose files are read or added. A rehearsal may then name a real folder, and otherwise never. */
  looseFiles?: boolean;
  /** Nothing is written, so a disk that was rescued from is as good as any other. */
  onlyRead?: boolean;
  /** Media with a waiting request come first. Otherwise they come last, being somebody else's. */
  requests?: boolean;
  /** The label of a medium that was just written to. The cursor starts on it. */
  initial?: string;
  /** Why this medium may be the wrong one. It then takes a second choice to use it. */
  doubt?: (medium: SeenMedium) => string | false | undefined;
}

export function pickSeenMedium(
  context: ConsoleContext,
  { prompt, about, looseFiles, onlyRead, requests, initial, doubt }: MediumQuestion,
): Promise<SeenMedium> {
  const { ui } = context;
  const elsewhere: Option<undefined>[] =
    onBootableImage() || (context.rehearsal && !looseFiles)
      ? []
      : [{ label: "Another folder", value: undefined, note: "type its path", lastResort: true }];
  const optionsOf = (media: SeenMedium[]): Option<SeenMedium>[] =>
    media
      .filter(({ path }) => !looseFiles || !isArchiveName(path))
      .toSorted((a, b) => (requests ? 1 : -1) * (Number(b.waiting) - Number(a.waiting)))
      .map((medium) => ({
        label: medium.label,
        note: medium.summary,
        value: medium,
        risky:
          !onlyRead && (medium.source !== undefined || !(medium.isSpareOrOurs || medium.label === initial)),
      }));
  return ui.once(prompt, async () => {
    const listed = await watchingMedia(context, (media) =>
      ui.choose<SeenMedium | undefined>({
        prompt,
        about: [...(about ? [...about, ""] : []), "A USB stick appears here a moment after you plug it in."],
        options: () => [...optionsOf(media()), ...elsewhere],
        empty: "Waiting for a USB stick.",
        initial,
      }),
    );
    const path = listed ? "" : await typePath(ui, process.cwd());
    const medium = listed ?? (await look(context, { path, label: path, stamp: "" }));
    const warning = doubt?.(medium);
    if (warning && !(await ui.flow(() => useAnyway(ui, medium, warning)))) throw new Back();
    const confirmed = onlyRead ? undefined : medium.source;
    if (confirmed) await confirmSource(context, medium.label, confirmed);
    return { ...medium, beforeWriting: () => refuseOtherSource(context, medium.path, confirmed) };
  });
}

function useAnyway(ui: Dialog, { label }: SeenMedium, warning: string): Promise<boolean> {
  const options = [
    { label: "Choose another USB stick", value: false },
    { label: "Use it anyway", value: true },
  ];
  return ui.choose({ about: [{ warning }], prompt: `Use ${label}?`, options });
}

export async function pickMedium(
  context: ConsoleContext,
  prompt: string,
  { onlyRead = false } = {},
): Promise<Medium> {
  return openSeenMedium(await pickSeenMedium(context, { prompt, onlyRead }));
}

function typePath(ui: Dialog, from: string): Promise<string> {
  return ui.text({
    prompt: "Path",
    about: [`A path that does not begin with / starts from ${from}.`],
    parse(text) {
      if (text === "") throw mistake("This cannot be empty.");
      const path = resolve(from, text.replace(/^~(?=\/|$)/, homedir()));
      statSync(path);
      return path;
    },
  });
}

export interface PathQuestion {
  prompt: string;
  start: string;
  /** The picker stays below this folder, and shows paths from it. */
  root?: string;
  /** Only a file whose name matches can be chosen. Default: any file or folder. */
  files?: RegExp;
}

type Move = { take: string } | { open: string } | "type";

function movesFrom(folder: string, { root, files }: PathQuestion): Option<Move>[] {
  const entries = (ifThere(() => readdirSync(folder, { withFileTypes: true })) ?? [])
    .filter(({ name }) => !files || !isLitter(name))
    .sort(
      (a, b) =>
        Number(a.name.startsWith(".")) - Number(b.name.startsWith(".")) || a.name.localeCompare(b.name),
    );
  return [
    ...(files ? [] : [{ label: "[All of this folder]", value: { take: folder } }]),
    ...(root === undefined ? [{ label: "[Type a path]", value: "type" as const }] : []),
    ...(folder === (root ?? dirname(folder))
      ? []
      : [{ label: "[Up one folder]", value: { open: dirname(folder) } }]),
    ...entries
      .filter((entry) => entry.isDirectory())
      .map(({ name }) => ({ label: `${name}/`, value: { open: join(folder, name) } })),
    ...entries
      .filter((entry) => entry.isFile() && (files?.test(entry.name) ?? true))
      .map(({ name }) => ({ label: name, value: { take: join(folder, name) } })),
  ];
}

/** Walks folders. Links are not offered, so the picker cannot leave the medium. */
export async function pickPath(ui: Dialog, question: PathQuestion): Promise<string> {
  const { prompt, root } = question;
  const visited = [resolve(question.start)];
  return ui.once(prompt, async () => {
    for (let folder = visited.at(-1); folder !== undefined; folder = visited.at(-1)) {
      const here = folder;
      const options = movesFrom(here, question);
      const about = [`In ${clip(root === undefined ? here : `/${relative(root, here)}`, 70, "end")}`];
      const move = await ui.optional(async () => {
        const chosen = await ui.choose({ prompt, about, options, empty: "There is no such file here." });
        return chosen === "type" ? { take: await typePath(ui, here) } : chosen;
      });
      if (!move) visited.pop();
      else if ("take" in move) return move.take;
      else visited.push(move.open);
    }
    throw new Back();
  });
}

/** Has a file on a medium chosen, and reads it while the medium is mounted. */
export function readFromMedium<T>(
  context: ConsoleContext,
  what: string,
  files: RegExp,
  read: (path: string) => T | Promise<T>,
): Promise<T> {
  return context.ui.once(what, async () => {
    const medium = await pickSeenMedium(context, {
      prompt: `Which USB stick holds ${what}?`,
      looseFiles: true,
      onlyRead: true,
    });
    return mountable(medium).reading(async (root) =>
      read(await pickPath(context.ui, { prompt: `Which file is ${what}?`, start: root, root, files })),
    );
  });
}

/** Asks only if more than one domain fits. */
export async function pickDomain(
  context: ConsoleContext,
  prompt: string,
  fits: (domain: KnownDomain) => boolean,
): Promise<KnownDomain> {
  const domains = (await fromHome(context, knownDomains)).filter(fits);
  return context.ui.chooseIfSeveral({
    prompt,
    options: domains.map((domain) => ({
      label: domain.name,
      note: `${domain.state}, ${domain.relation}`,
      value: domain,
    })),
    empty: "There is no domain that this applies to.",
  });
}
