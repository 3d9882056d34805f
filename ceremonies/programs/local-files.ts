/** Reads a file or folder of this machine as a program's value. */
import { accessSync, constants, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { treeValue, type Value } from "../../core/pel/operator.ts";
import type { Progress } from "../../core/progress.ts";
import type { ArtifactSink } from "../../core/store/format/artifacts.ts";
import { captureTree } from "../../core/tree/capture/capture.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { usage } from "../../verify/errors.ts";

/** A FIFO or a device could block for ever, or give other bytes to the command that reads it next. */
export function requireFileOrFolder(path: string): void {
  const stats = statSync(path);
  if (!stats.isFile() && !stats.isDirectory())
    throw usage("io.not-a-file", `${path} is neither a file nor a folder`);
  accessSync(path, constants.R_OK);
}

/** A file is a blob, so its key is what `sha256sum` gives. A folder is a tree, less the folders in `skip`. */
export async function storePath(
  path: string,
  sink: ArtifactSink,
  progress: Progress,
  skip: string[] = [],
): Promise<Value & { problems?: Problem[] }> {
  requireFileOrFolder(path);
  const stats = statSync(path);
  if (stats.isDirectory()) {
    const tree = await captureTree(path, sink, { skip }, progress);
    return { ...treeValue(tree), problems: tree.problems };
  }
  await using file = await open(path);
  progress.begin("Reading", { files: 1, bytes: stats.size });
  const fill = async (buffer: Buffer): Promise<number> => {
    await progress.breathe();
    const { bytesRead } = await file.read(buffer, 0, buffer.length, null);
    progress.add(0, bytesRead);
    return bytesRead;
  };
  return await sink.putFrom(fill, "data", stats.size);
}
