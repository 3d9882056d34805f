/** Writes a receipt's outputs into a folder, or as a tar archive. */
import { closeSync, fsyncSync, lstatSync, openSync, writeFileSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { requireFileName, requireNewFile } from "../../bundles/media/room.ts";
import { asAslError, systemCode, withAftermath } from "../../core/errors.ts";
import type { Progress } from "../../core/progress.ts";
import { makeFolder, syncFolder } from "../../core/store/disk/disk.ts";
import type { ArtifactRef, ArtifactSource } from "../../core/store/format/artifacts.ts";
import { isDamage } from "../../core/store/format/findings.ts";
import { asSingleFile, type TreeIn } from "../../core/tree/format/single-file.ts";
import { restoreTreeAsTar } from "../../core/tree/restore/restore-tar.ts";
import {
  nameTaken,
  restoreTree,
  type Restored,
  type RestoreOptions,
} from "../../core/tree/restore/restore.ts";
import { isSafeToTry, substituteFor } from "../../core/tree/restore/target-names.ts";
import { usage, type AslError } from "../../verify/errors.ts";
import type { Receipt } from "../../verify/objects/receipt.ts";
import type { OpenOutput } from "./outputs.ts";

/** The signer's own operator chose the source. Any other tree is untrusted, whoever it is encrypted to. */
export const isOperatorsOwn = ({ ceremony, request }: Receipt): boolean => ceremony === "rescue" && !request;

/** A requester chose the name, and `..` and `nul` are among those that a program allows. */
export function fileNameOf(output: OpenOutput): string {
  const name = Buffer.from(output.name.replace(/^\.+$/, "_$&"));
  return isSafeToTry(name) ? name.toString() : substituteFor(name);
}

export async function treeOf(output: OpenOutput): Promise<TreeIn> {
  return output.tree ? output : asSingleFile(output.source, output, fileNameOf(output));
}

export function onlyOutput(outputs: OpenOutput[], why: string): OpenOutput {
  const [only, another] = outputs;
  if (only && !another) return only;
  const names = outputs.map(({ name }) => name).join(", ");
  throw usage(
    "restore.several-outputs",
    `${why} takes one output, and the receipt has these: ${names}`,
    "choose one with --output",
  );
}

export const MADE_FROM_INCOMPLETE = "was made from data that could not be read whole";

/** Adds the problems that only the receipt knows of. */
export function withHiddenGaps(outputs: OpenOutput[], restored: Restored): Restored {
  const gaps = outputs
    .filter(({ incomplete }) => incomplete)
    .map((output) => ({ path: fileNameOf(output), problem: MADE_FROM_INCOMPLETE }));
  return {
    ...restored,
    problems: [...gaps, ...restored.problems],
    problemCount: gaps.length + restored.problemCount,
  };
}

/** One tree's contents go straight into `dest`. Among several outputs, each goes under its own name. */
export async function restoreOutputs(
  outputs: OpenOutput[],
  dest: string,
  options: RestoreOptions,
  progress: Progress,
): Promise<Restored> {
  if (options.paths || outputs.length === 1) {
    const { source, key } = await treeOf(onlyOutput(outputs, "--path"));
    return withHiddenGaps(outputs, await restoreTree(source, key, dest, options, progress));
  }
  // A requester chose these names, and one that is taken may be a link, or a folder such as `.ssh`.
  const requireFree = (output: OpenOutput): void => {
    const path = join(dest, fileNameOf(output));
    const found = lstatSync(path, { throwIfNoEntry: false });
    if (found && !(options.resume && (found.isDirectory() || !output.tree))) throw nameTaken(path);
  };
  outputs.forEach(requireFree);

  const total: Restored = { files: 0, bytes: 0, problems: [], problemCount: 0 };
  const errors: { name: string; error: AslError }[] = [];
  for (const output of outputs) {
    const folder = output.tree ? fileNameOf(output) : "";
    try {
      // The target may take two of the names for one.
      requireFree(output);
      const { source, key } = await treeOf(output);
      const restored = await restoreTree(source, key, join(dest, folder), options, progress);
      total.files += restored.files;
      total.bytes += restored.bytes;
      total.problemCount += restored.problemCount;
      total.problems.push(
        ...restored.problems.map(({ path, problem }) => ({ path: posix.join(folder, path), problem })),
      );
    } catch (error) {
      if (!isDamage(error)) throw error;
      errors.push({ name: output.name, error: asAslError(error) });
    }
  }
  const [first] = errors;
  if (!first) return withHiddenGaps(outputs, total);
  const accounts = errors.map(
    ({ name, error }) => `Of ${name}: ${error.aftermath ?? "Nothing was restored."}`,
  );
  if (errors.length < outputs.length) accounts.push("The other outputs were restored.");
  first.error.aftermath = accounts.join(" ");
  throw first.error;
}

export async function restoreBlob(
  source: ArtifactSource,
  blob: ArtifactRef,
  path: string,
  progress: Progress,
): Promise<Restored> {
  requireFileName(path);
  const tree = await asSingleFile(source, blob, basename(path));
  return restoreTree(tree.source, tree.key, dirname(path), {}, progress);
}

/** The file is made at the first write, so a restore that is refused leaves none. */
export async function restoreToTarFile(
  { source, key }: TreeIn,
  path: string,
  options: RestoreOptions,
  progress: Progress,
): Promise<Restored> {
  requireNewFile(path);
  let file: number | undefined;
  const write = (bytes: Buffer): void => {
    if (file === undefined) makeFolder(dirname(path));
    writeFileSync((file ??= openSync(path, "wx", 0o600)), bytes);
  };
  try {
    // Damage in the store is thrown once all else is in the archive, which must then last as well.
    return await restoreTreeAsTar(source, key, write, options, progress).finally(() => {
      if (file === undefined) return;
      fsyncSync(file);
      syncFolder(dirname(path));
    });
  } catch (error) {
    if (systemCode(error)) (error as NodeJS.ErrnoException).path ??= path;
    throw withAftermath(error, file === undefined ? "Nothing was written." : `${path} is unfinished.`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
