import { optional, section, set } from "../../codec/schema-containers.ts";
import { text } from "../../codec/schema-scalars.ts";
import { refine } from "../../codec/schema.ts";
import { decodeText, displayName } from "../../codec/text.ts";
import type { ArtifactKey } from "../../crypto/hash.ts";
import { AslError, invalid } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import type { ArtifactSource } from "../../store/artifacts.ts";
import { DraftFolder, packEntry, storeDraft } from "../../tree/assemble.ts";
import { readRoot } from "../../tree/documents.ts";
import { linkTo, type FolderEntry } from "../../tree/entry.ts";
import { walkTree, type Walked } from "../../tree/walk.ts";
import { treeValue, type Operator, type StepMachine, type Value } from "../operator.ts";

/** Gives a tree of some paths alone, or one file as a blob. A program is public, so the paths may come in a blob. */
export const select: Operator<{ paths?: string[]; file?: string }> = {
  params: refine(
    section({ paths: optional(set(text(), { min: 1 })), file: optional(text()) }),
    ({ paths, file }) => paths && file !== undefined && "must have paths or file, not both",
  ),
  takes: "one tree with `paths` or `file`, or else one tree and a blob of paths",
  gives(kinds, { paths, file }) {
    if (kinds.join() !== (paths || file !== undefined ? "tree" : "tree,blob")) return undefined;
    return file === undefined ? "tree" : "blob";
  },
  derives: true,
  async run([tree, list], { paths = [], file }, machine) {
    if (file !== undefined) return oneFile(tree, tidy(file), machine);
    const listed =
      list && decodeText(machine.store.readWhole(list.key, LIMITS.documentBytes), "the list of paths");
    const wanted = listed?.split(/\r?\n/).filter(Boolean) ?? paths;
    if (wanted.length === 0) throw invalid("program.no-such-path", "the list of paths is empty");
    return subtree(tree, wanted.map(tidy), machine);
  },
};

const tidy = (path: string): string =>
  path
    .split("/")
    .filter((name) => name !== "" && name !== ".")
    .join("/");

/** A path that is not there is a fault of the program, and not of how a command was typed. */
function* walkPaths(source: ArtifactSource, key: ArtifactKey, paths: string[]): Iterable<Walked> {
  try {
    yield* walkTree(source, key, paths);
  } catch (error) {
    if (!(error instanceof AslError) || error.code !== "tree.no-such-path") throw error;
    throw invalid("program.no-such-path", error.message, error.hint);
  }
}

function oneFile({ key }: Value, wanted: string, { store }: StepMachine): Value {
  for (const { path, entry } of walkPaths(store, key, [wanted])) {
    if (entry.kind !== "file" || displayName(path) !== wanted) continue;
    // A blob has nowhere to say that some of its bytes are stand-ins.
    if (entry.problem) throw invalid("program.damaged-input", `"${wanted}" was not rescued whole`);
    return { key: entry.key, size: entry.size };
  }
  throw invalid("program.no-such-path", `"${wanted}" is not a file`);
}

function draftOf({ meta, problem, details }: FolderEntry): DraftFolder {
  return Object.assign(new DraftFolder(), { about: { meta, problem, details } });
}

async function subtree({ key }: Value, paths: string[], { store, progress }: StepMachine): Promise<Value> {
  const top = draftOf(readRoot(store, key));
  const folders = new Map([["", top]]);
  for (const { path, entry } of walkPaths(store, key, paths)) {
    await progress.breathe();
    const raw = path.toString("latin1");
    // All names of a hard-linked file get one label, so that the first that is selected becomes the file.
    const child =
      entry.kind === "folder" ? draftOf(entry) : packEntry({ ...entry, link: entry.link ?? linkTo(path) });
    if (typeof child !== "string") folders.set(raw, child);
    folders
      .get(raw.slice(0, Math.max(0, raw.lastIndexOf("/"))))
      ?.children.set(entry.name.toString("latin1"), child);
  }
  return treeValue(await storeDraft(top, store, progress));
}
