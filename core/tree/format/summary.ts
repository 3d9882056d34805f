/** Checks an untrusted tree from its listings alone, and says what it holds. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";
import { displayName } from "../../codec/display-name.ts";
import type { ArtifactSource } from "../../store/format/artifacts.ts";
import { missingArtifact, readDetails, readRoot } from "./documents.ts";
import type { Entry, FileEntry, FolderEntry } from "./entry.ts";
import type { CapturedTree } from "./folder-writer.ts";
import { ListingReader } from "./listing-reader.ts";
import { measureTree, type Measurement } from "./measure.ts";
import { describeFlaw, LISTED_PROBLEMS, ProblemList } from "./problems.ts";
import { stepsOf } from "./steps.ts";
import { summaryOf } from "./tally.ts";

export interface CheckedTree {
  tree: CapturedTree;
  root: FolderEntry;
  listings: Measurement["listings"];
  details: ReadonlySet<ArtifactKey>;
}

/** Every artifact that the tree names must be in `source`, and each file must have the size that it states. */
export function summarizeTree(source: ArtifactSource, key: ArtifactKey): CapturedTree {
  return checkTree(new ListingReader(source), key).tree;
}

export function checkTree(reader: ListingReader, key: ArtifactKey): CheckedTree {
  const { source } = reader;
  const root = readRoot(source, key);
  const details = new Set<ArtifactKey>();
  const check = (entry: Entry): void => {
    if (entry.kind === "file") requireFile(source, entry);
    if (!entry.details || details.has(entry.details)) return;
    readDetails(source, entry);
    details.add(entry.details);
  };
  check(root);
  const { totals, listings } = measureTree(reader, root, check);

  const problems = new ProblemList();
  const note = (path: Buffer, entry: Entry): void => {
    if (entry.problem) problems.add(path, describeFlaw(entry.problem, readDetails(source, entry).missing));
  };
  note(root.name, root);
  for (const step of stepsOf(reader, root, { opens: (listing) => listings.get(listing)?.problems !== 0 })) {
    if (problems.count >= LISTED_PROBLEMS) break;
    if (!step.leaving) note(step.path, step.entry);
  }

  const size = source.sizeOf(key) ?? 0;
  const tree = { key, size, summary: summaryOf(root, totals), problems: problems.listed };
  return { tree, root, listings, details };
}

export function requireFile(source: ArtifactSource, file: FileEntry): void {
  const size = source.sizeOf(file.key);
  if (size === file.size) return;
  const name = displayName(file.name);
  if (size === undefined) throw missingArtifact(file.key, name);
  throw invalid(
    "tree.missing-artifact",
    `the tree gives ${name} ${file.size} bytes, but ${file.key} has ${size}`,
  );
}
