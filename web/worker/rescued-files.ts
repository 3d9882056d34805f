/** One output of a verified response, opened with a person's key, to browse and search. */
import type { Bundle } from "../../bundles/media/bundle.ts";
import { withPublishedOutputs, type OpenOutput } from "../../ceremonies/rescue/outputs.ts";
import { treeOf, withHiddenGaps } from "../../ceremonies/rescue/restore.ts";
import { displayName } from "../../core/codec/display-name.ts";
import type { AgeIdentity } from "../../core/crypto/age.ts";
import type { Progress } from "../../core/progress.ts";
import { describeFlaw, ProblemList } from "../../core/tree/format/problems.ts";
import { searchEntries } from "../../core/tree/format/search.ts";
import { walkTree, type Walked } from "../../core/tree/format/walk.ts";
import type { CheckedReceipt } from "../../verify/check-receipt.ts";
import type { ListedEntry, ListQuery, OpenedOutput } from "../messages/calls.ts";
import { requireFewFiles } from "../messages/limits.ts";

export interface VerifiedResponse {
  bundle: Bundle;
  verified: CheckedReceipt;
}

export interface RescuedFiles {
  opened: OpenedOutput;
  receipt: string;
  list(query: ListQuery): { entries: ListedEntry[]; total: number };
  /** A parcel is open during this call alone. */
  withOutput<T>(use: (output: OpenOutput) => Promise<T>): Promise<T>;
}

const ALIKE = "listed together with another folder whose name shows alike";

const folderOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf("/")));

function listed({ path, entry }: Walked): ListedEntry {
  const target = entry.kind === "symlink" ? `a link to ${displayName(entry.target)}` : "";
  return {
    path: displayName(path),
    kind: entry.kind,
    files: entry.kind === "folder" ? 0 : 1,
    bytes: entry.kind === "file" ? entry.size : 0,
    note: entry.problem ? `when rescued, ${describeFlaw(entry.problem)}` : target,
  };
}

/** Without `wanted`, the first output that the key opens. */
export async function openRescuedFiles(
  { bundle, verified }: VerifiedResponse,
  identities: AgeIdentity[],
  wanted: string | undefined,
  progress: Progress,
): Promise<RescuedFiles> {
  let names: string[] = [];
  const withOutput: RescuedFiles["withOutput"] = (use) =>
    withPublishedOutputs(
      bundle,
      verified,
      async () => identities,
      (outputs) => {
        names = outputs.map(({ name }) => name);
        return use(outputs[Math.max(0, names.indexOf(wanted ?? ""))] as OpenOutput);
      },
    );

  const entries = new Map<Walked, ListedEntry>();
  const lost = new ProblemList();
  const { name, problems } = await withOutput(async (output) => {
    const total = output.tree ?? { files: 1, folders: 0, bytes: output.size };
    requireFewFiles(output.name, total.files + total.folders);
    progress.begin("Listing the files", { files: total.files, bytes: 0 });
    const { source, key } = await treeOf(output);
    for (const walked of walkTree(source, key, undefined, (path) =>
      lost.add(path, "is damaged, and cannot be listed whole"),
    )) {
      requireFewFiles(output.name, entries.set(walked, listed(walked)).size);
      progress.add(walked.entry.kind === "folder" ? 0 : 1, 0);
      await progress.breathe();
    }
    const none = { files: 0, bytes: 0, problems: lost.listed, problemCount: lost.count };
    return { name: output.name, ...withHiddenGaps([output], none) };
  });

  const top = { files: 0, bytes: 0 };
  const all = [...entries.values()];
  const folders = new Map<string, ListedEntry>();
  for (const folder of all.filter(({ kind }) => kind === "folder")) {
    const first = folders.get(folder.path);
    if (first) first.note = [first.note, ALIKE].filter(Boolean).join("; ");
    else folders.set(folder.path, folder);
  }
  // A folder comes before what it holds, so from the end each is added up before its own folder needs that.
  for (const { path, files, bytes } of all.toReversed()) {
    const folder = folders.get(folderOf(path)) ?? top;
    folder.files += files;
    folder.bytes += bytes;
  }
  const foldersFirst = [...folders.values(), ...all.filter(({ kind }) => kind !== "folder")];
  const children = Map.groupBy(foldersFirst, ({ path }) => folderOf(path));
  return {
    opened: { names, name, problems, ...top },
    receipt: verified.key,
    withOutput,
    list({ folder, search, most }) {
      const found =
        search === ""
          ? (children.get(folder) ?? [])
          : searchEntries(entries.keys(), [search]).flatMap((walked) => entries.get(walked) ?? []);
      return { entries: found.slice(0, most), total: found.length };
    },
  };
}
