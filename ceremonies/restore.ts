/** Writes a receipt's outputs into a folder. */
import { basename, dirname, join } from "node:path";
import type { Progress } from "../core/progress.ts";
import type { ArtifactRef, ArtifactSource } from "../core/store/artifacts.ts";
import { treeOfFiles } from "../core/tree/assemble.ts";
import { hashOnlySink } from "../core/tree/hash-sink.ts";
import { restoreTree, type Restored, type RestoreOptions } from "../core/tree/restore.ts";
import type { OpenOutput } from "./outputs.ts";

type Totals = Pick<Restored, "files" | "bytes" | "problems" | "problemCount">;

/** One tree's contents go straight into `dest`. Among several outputs, each goes under its own name. */
export async function restoreOutputs(
  outputs: OpenOutput[],
  dest: string,
  options: RestoreOptions,
  progress: Progress,
): Promise<Totals> {
  const total: Totals = { files: 0, bytes: 0, problems: [], problemCount: 0 };
  for (const output of outputs) {
    // A requester chose the name, and `..` is one that a program allows.
    const named = join(dest, output.name.replace(/^\.+$/, "_$&"));
    const restored = output.tree
      ? await restoreTree(output.source, output.key, outputs.length > 1 ? named : dest, options, progress)
      : await restoreBlob(output.source, output, named, progress);
    total.files += restored.files;
    total.bytes += restored.bytes;
    total.problemCount += restored.problemCount;
    total.problems.push(...restored.problems);
  }
  return total;
}

/** A blob is restored as a tree of one file, so that the same code checks it and keeps it from overwriting anything. */
export async function restoreBlob(
  source: ArtifactSource,
  { key, size }: ArtifactRef,
  path: string,
  progress: Progress,
): Promise<Totals> {
  const documents = new Map<string, Buffer>();
  const hasher = hashOnlySink();
  const tree = await treeOfFiles([{ path: basename(path), key, size }], {
    ...hasher,
    async put(bytes, tag) {
      const stored = await hasher.put(bytes, tag);
      documents.set(stored.key, Buffer.from(bytes));
      return stored;
    },
  });
  const both: ArtifactSource = {
    sizeOf: (wanted) => documents.get(wanted)?.length ?? source.sizeOf(wanted),
    readWhole: (wanted, maxBytes) => documents.get(wanted) ?? source.readWhole(wanted, maxBytes),
    read: (wanted) => source.read(wanted),
  };
  return restoreTree(both, tree.key, dirname(path), {}, progress);
}
