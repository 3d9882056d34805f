import { optional, section, set } from "../../codec/schema-containers.ts";
import { text } from "../../codec/schema-scalars.ts";
import { refine } from "../../codec/schema.ts";
import { decodeText, displayName } from "../../codec/text.ts";
import { invalid, type AslError } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { DraftFolder, packEntry, storeDraft } from "../../tree/assemble.ts";
import { readRoot } from "../../tree/documents.ts";
import { linkTo, type FolderEntry } from "../../tree/entry.ts";
import { walkTree } from "../../tree/walk.ts";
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

const absent = (path: string, what: string): AslError =>
  invalid("program.no-such-path", `the tree has no ${what} "${path}"`);

function oneFile({ key }: Value, wanted: string, { store }: StepMachine): Value {
  for (const { path, entry } of walkTree(store, key, [wanted])) {
    if (entry.kind !== "file" || displayName(path) !== wanted) continue;
    // A blob has nowhere to say that some of its bytes are stand-ins.
    if (entry.problem) throw invalid("program.damaged-input", `"${wanted}" was not rescued whole`);
    return { key: entry.key, size: entry.size };
  }
  throw absent(wanted, "file");
}

function draftOf({ meta, problem, details }: FolderEntry): DraftFolder {
  return Object.assign(new DraftFolder(), { about: { meta, problem, details } });
}

async function subtree({ key }: Value, paths: string[], { store, progress }: StepMachine): Promise<Value> {
  const top = draftOf(readRoot(store, key));
  const folders = new Map([["", top]]);
  const missing = new Set(paths.filter(Boolean));
  for (const { path, entry } of walkTree(store, key, paths)) {
    await progress.breathe();
    missing.delete(displayName(path));
    const raw = path.toString("latin1");
    // All names of a hard-linked file get one label, so that the first that is selected becomes the file.
    const child =
      entry.kind === "folder" ? draftOf(entry) : packEntry({ ...entry, link: entry.link ?? linkTo(path) });
    if (typeof child !== "string") folders.set(raw, child);
    folders
      .get(raw.slice(0, Math.max(0, raw.lastIndexOf("/"))))
      ?.children.set(entry.name.toString("latin1"), child);
  }
  for (const path of missing) throw absent(path, "path");
  return treeValue(await storeDraft(top, store, progress));
}
