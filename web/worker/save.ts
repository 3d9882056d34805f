/** Saves rescued files: into a new folder, as one file, or as a tar archive. */
import type { OpenOutput } from "../../ceremonies/rescue/outputs.ts";
import { treeOf, withHiddenGaps } from "../../ceremonies/rescue/restore.ts";
import { displayName } from "../../core/codec/display-name.ts";
import { asAslError, withAftermath } from "../../core/errors.ts";
import { MiB } from "../../core/limits.ts";
import type { Progress } from "../../core/progress.ts";
import type { FileEntry } from "../../core/tree/format/entry.ts";
import { requireFile } from "../../core/tree/format/summary.ts";
import { RestorePlan } from "../../core/tree/restore/restore-plan.ts";
import { tarPieces } from "../../core/tree/restore/restore-tar.ts";
import { substituteFor } from "../../core/tree/restore/target-names.ts";
import { refused } from "../../verify/errors.ts";
import type { Page, Target, Written } from "../messages/calls.ts";
import { requireFewBytes } from "../messages/limits.ts";
import { Batch } from "./batch.ts";

const BATCH_BYTES = 8 * MiB;
/** A browser takes long to finish each file, so this many are finished at a time. */
const FILES_AT_ONCE = 8;
const USE_ARCHIVE = "an archive can hold it";

export interface Saving {
  output: OpenOutput;
  paths: string[];
  target: Target;
  /** For the new folder or the archive. */
  name: string;
}

export async function save(
  { output, paths, target, name }: Saving,
  page: Page,
  progress: Progress,
): Promise<Written> {
  const { source, key } = await treeOf(output);
  const plan = new RestorePlan(source, key, { paths });
  const total = plan.begin(progress);
  requireFewBytes("what you chose", total.bytes, target);
  progress.begin("Saving", total);
  if (target === "download") await page.reserve(total.bytes);
  const made = await (target === "folder"
    ? intoFolder(plan, name, page, progress)
    : asDownload(plan, total.files === 1 ? paths : [], name, page, progress));
  try {
    return { ...made, ...withHiddenGaps([output], plan.finish()) };
  } catch (error) {
    const { code, message, facts } = asAslError(error);
    const lost = facts as { lost: Written["problems"]; lost_count: number };
    const problems = [
      ...lost.lost.map(({ path }) => ({ path, problem: "is damaged, and was left out" })),
      ...plan.problems.listed,
    ];
    return {
      ...made,
      ...plan.done,
      problems,
      problemCount: lost.lost_count + plan.problems.count,
      loss: { code, message },
    };
  }
}

/** The last piece comes only once the file's hash is right. */
async function* piecesOf(plan: RestorePlan, file: FileEntry, progress: Progress): AsyncIterable<Buffer> {
  requireFile(plan.source, file);
  for await (const piece of plan.source.read(file.key)) {
    yield piece;
    progress.add(0, piece.length);
    await progress.breathe();
  }
}

async function* batchesOf(pieces: AsyncIterable<Buffer>): AsyncIterable<ArrayBuffer> {
  const batch = new Batch();
  for await (const piece of pieces) {
    batch.add(piece);
    if (batch.length >= BATCH_BYTES) yield batch.take();
  }
  yield batch.take();
}

async function held(pieces: AsyncIterable<Buffer>, page: Page): Promise<Blob> {
  const parts: Blob[] = [];
  try {
    for await (const bytes of batchesOf(pieces)) parts.push(await page.hold(bytes));
  } catch (error) {
    throw Object.assign(asAslError(error), { aftermath: "Nothing was saved." });
  }
  return new Blob(parts);
}

/** One chosen file is given as itself. A path can stand for two files whose names show alike, and those come as an archive. */
async function asDownload(
  plan: RestorePlan,
  [only, another]: string[],
  name: string,
  page: Page,
  progress: Progress,
): Promise<Pick<Written, "name" | "download">> {
  for (const { path, entry } of only !== undefined && another === undefined ? plan.steps() : []) {
    if (entry.kind !== "file" || displayName(path) !== only) continue;
    plan.noteFlaw(path, entry);
    plan.count(entry);
    return { name: displayName(entry.name), download: await held(piecesOf(plan, entry, progress), page) };
  }
  return { name: `${name}.tar`, download: await held(tarPieces(plan, progress), page) };
}

async function intoFolder(
  plan: RestorePlan,
  wanted: string,
  page: Page,
  progress: Progress,
): Promise<{ name: string }> {
  let name = wanted;
  for (let number = 2; await page.has(name); number++) name = `${wanted}-${number}`;
  await page.makeFolder(name);
  const finishing = new Set<Promise<void>>();
  let fatal: unknown;

  /** A name that the browser refuses, or damage in the response, costs one entry. */
  const failed = (path: Buffer, error: unknown): void => {
    const { code, kind } = asAslError(error);
    if (code === "page.name-refused")
      plan.problems.add(path, `was left out, as the browser refuses it or its name is taken; ${USE_ARCHIVE}`);
    else if (kind === "invalid") plan.losses.add(path, error);
    else fatal ??= error;
  };
  /** Where each folder that the walk is in was made, if it was. */
  const folders: (string | undefined)[] = [name];
  const make = async (
    path: Buffer,
    wanted: Buffer,
    create: (place: string) => Promise<void>,
  ): Promise<string> => {
    const under = (last: string): Promise<string> => {
      const place = `${folders.at(-1)}/${last}`;
      return create(place).then(() => place);
    };
    return under(displayName(wanted)).catch(async (error: unknown) => {
      if (asAslError(error).code !== "page.name-refused") throw error;
      const place = await under(substituteFor(wanted));
      plan.problems.add(
        path,
        `was saved as ${substituteFor(wanted)}, as the browser refuses its name or that is taken`,
      );
      return place;
    });
  };
  /** A folder that is there already is another one, whose name shows alike or differs only in case. */
  const newFolder = async (place: string): Promise<void> => {
    if (await page.has(place)) throw refused("page.name-refused", `${place}: the name is taken`);
    await page.makeFolder(place);
  };
  const saveFile = async (path: Buffer, file: FileEntry): Promise<void> => {
    const place = await make(path, file.name, (at) => page.create(at));
    const undo = async (error: unknown): Promise<void> => {
      failed(path, error);
      await page.remove(place).catch((again: unknown) => void (fatal ??= again));
    };
    try {
      for await (const bytes of batchesOf(piecesOf(plan, file, progress))) await page.append(place, bytes);
    } catch (error) {
      return undo(error);
    }
    const job = page
      .finish(place)
      .then(() => plan.count(file), undo)
      .finally(() => finishing.delete(job));
    if (finishing.add(job).size >= FILES_AT_ONCE) await Promise.race(finishing);
  };

  plan.noteFlaw(plan.root.name, plan.root);
  for (const { path, entry, leaving } of plan.steps()) {
    if (fatal) break;
    if (leaving) folders.pop();
    if (leaving || folders.at(-1) === undefined) {
      if (!leaving && entry.kind === "folder") folders.push(undefined);
      continue;
    }
    plan.noteFlaw(path, entry);
    try {
      await progress.breathe();
      if (entry.kind === "folder") folders.push(await make(path, entry.name, newFolder));
      else if (entry.kind === "file") await saveFile(path, entry);
      else if (entry.kind !== "unread")
        plan.problems.add(path, `is a link or a special file, which a browser cannot make; ${USE_ARCHIVE}`);
    } catch (error) {
      failed(path, error);
      if (entry.kind === "folder") folders.push(undefined);
    }
    if (entry.kind !== "folder") progress.add(1, 0);
  }
  await Promise.all(finishing);
  if (fatal) throw withAftermath(fatal, `The folder ${name} is unfinished. Each file in it is whole.`);
  return { name };
}
