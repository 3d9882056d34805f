/** The options of `rescue` and `request rescue` that say what to read. */
import type { Command } from "commander";
import { pathSource, type Source } from "../ceremonies/source.ts";
import type { CaptureOptions } from "../core/tree/capture.ts";
import { repeated } from "./arguments.ts";

export interface SourceOptions {
  exclude?: string[];
  oneFileSystem?: boolean;
  xattrs?: boolean;
}

export function withSourceOptions(command: Command): Command {
  return command
    .argument("<path>", "a folder, a file or a block device")
    .option("--exclude <pattern>", "leave out what matches; repeatable", repeated(String))
    .option("--one-file-system", "do not enter other file systems")
    .option("--xattrs", "keep extended attributes");
}

export function sourceFrom(
  path: string,
  { exclude, oneFileSystem, xattrs }: SourceOptions,
): { source: Source; capture: CaptureOptions } {
  return { source: pathSource(path), capture: { exclude, oneFileSystem, xattrs } };
}
