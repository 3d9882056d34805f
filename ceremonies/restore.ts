/** Writes a receipt's outputs into a folder, or as a tar archive. */
import { closeSync, fsyncSync, openSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { requireNewFile } from "../bundles/media/room.ts";
import type { Receipt } from "../core/authority/receipt.ts";
import { systemCode, usage, withAftermath } from "../core/errors.ts";
import type { Progress } from "../core/progress.ts";
import type { ArtifactRef, ArtifactSource } from "../core/store/artifacts.ts";
import { makeFolder, syncFolder } from "../core/store/disk.ts";
import { restoreTreeAsTar } from "../core/tree/restore-tar.ts";
import { restoreTree, type Restored, type RestoreOptions } from "../core/tree/restore.ts";
import { asSingleFile, type TreeIn } from "../core/tree/single-file.ts";
import type { OpenOutput } from "./outputs.ts";

/** The signer's own operator chose the source. Any other tree may be a stranger's, whoever it is encrypted to. */
export const isOperatorsOwn = ({ ceremony, request }: Receipt): boolean => ceremony === "rescue" && !request;

/** A requester chose the name, and `..` is one that a program allows. */
export const fileNameOf = ({ name }: OpenOutput): string => name.replace(/^\.+$/, "_$&");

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

/** One tree's contents go straight into `dest`. Among several outputs, each goes under its own name. */
export async function restoreOutputs(
  outputs: OpenOutput[],
  dest: string,
  options: RestoreOptions,
  progress: Progress,
): Promise<Restored> {
  if (options.paths) onlyOutput(outputs, "--path");
  const total: Restored = { files: 0, bytes: 0, problems: [], problemCount: 0 };
  for (const output of outputs) {
    const { source, key } = await treeOf(output);
    const folder = output.tree && outputs.length > 1 ? fileNameOf(output) : "";
    const restored = await restoreTree(source, key, folder ? join(dest, folder) : dest, options, progress);
    total.files += restored.files;
    total.bytes += restored.bytes;
    total.problemCount += restored.problemCount;
    total.problems.push(
      ...restored.problems.map(({ path, problem }) => ({ path: join(folder, path), problem })),
    );
  }
  return total;
}

export async function restoreBlob(
  source: ArtifactSource,
  blob: ArtifactRef,
  path: string,
  progress: Progress,
): Promise<Restored> {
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
    const restored = await restoreTreeAsTar(source, key, write, options, progress);
    if (file !== undefined) fsyncSync(file);
    syncFolder(dirname(path));
    return restored;
  } catch (error) {
    if (systemCode(error)) (error as NodeJS.ErrnoException).path ??= path;
    throw withAftermath(error, file === undefined ? "Nothing was written." : `${path} is unfinished.`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
