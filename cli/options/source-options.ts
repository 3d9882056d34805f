/** The options of `rescue` and `request rescue` that say what to read. */
import { mappedSource } from "../../ceremonies/rescue/mapped-source.ts";
import { pathSource, tarFileSource, tarSource, type Source } from "../../ceremonies/rescue/source.ts";
import type { CaptureOptions } from "../../core/tree/capture/capture.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import { usage } from "../../verify/errors.ts";
import { repeated, type Given } from "../run/arguments.ts";

export const SOURCE_ARGUMENT = [
  "<path>",
  "a folder, a file, a block device, or - for a tar stream on stdin",
] as const;

export const SOURCE_FLAGS = {
  "--tar": "rescue what the tar archive holds (plain or gzip), not the file itself",
  "--exclude <pattern>": ["leave out what matches, such as '*.tmp' or /cache; repeatable", repeated(String)],
  "--one-file-system": "do not enter other file systems",
  "--xattrs": "keep extended attributes, ACLs and NTFS streams",
  "--creation-times": "keep the times at which files were created",
  "--passes <n>": [
    "how hard to try after read errors: 1 takes the easy parts, 3 every sector (default), more retry bad ones",
    integer(0, 100),
  ],
  "--map <file>": "a GNU ddrescue map: written if it is new, or else read as the map of an image",
  "--image <file>": "with --map: take what ddrescue has read from this image, and the rest from <path>",
  "--start-over": "use nothing that a stopped run has read",
} as const;

export function sourceFrom(
  path: string,
  options: Given<typeof SOURCE_FLAGS> & { skipUnchanged?: boolean },
): { source: Source; capture: CaptureOptions; startOver?: boolean } {
  const { exclude = [], oneFileSystem, xattrs, creationTimes, passes, map, image, startOver } = options;
  const capture = { exclude, oneFileSystem, xattrs, creationTimes, passes };
  if (image !== undefined && map === undefined)
    throw usage("usage.wrong", "--image needs --map, which says what it holds");
  if (!options.tar && path !== "-")
    return {
      source: map === undefined ? pathSource(path) : mappedSource(path, { map, image }),
      capture,
      startOver,
    };
  const forFolders = {
    "one-file-system": oneFileSystem,
    "skip-unchanged": options.skipUnchanged,
    "creation-times": creationTimes,
    passes: passes !== undefined,
    map,
  };
  for (const [flag, given] of Object.entries(forFolders))
    if (given) throw usage("usage.wrong", `--${flag} has no meaning for a tar archive`);
  if (path !== "-") return { source: tarFileSource(path), capture };
  if (process.stdin.isTTY)
    throw usage(
      "usage.wrong",
      "stdin is a terminal, not a tar stream",
      "pipe an archive in, as in `tar -c photos | asl rescue -`",
    );
  return { source: tarSource("standard input", () => process.stdin), capture };
}
