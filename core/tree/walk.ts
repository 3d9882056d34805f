import type { ArtifactKey } from "../crypto/hash.ts";
import type { ArtifactSource } from "../store/artifacts.ts";
import { readRoot } from "./documents.ts";
import type { Entry } from "./entry.ts";
import { ListingReader } from "./listing-reader.ts";
import { measureTree } from "./measure.ts";
import { Selection } from "./selection.ts";
import { stepsOf } from "./steps.ts";

export type { Entry } from "./entry.ts";

export interface Walked {
  path: Buffer;
  entry: Entry;
}

/**
 * Every entry below the top, or those at and around `paths`, each folder before what it holds. All listings
 * and paths are checked before the first entry is given.
 */
export function* walkTree(source: ArtifactSource, key: ArtifactKey, paths?: string[]): Iterable<Walked> {
  const reader = new ListingReader(source);
  const root = readRoot(source, key);
  measureTree(reader, root);
  const selection = new Selection(paths);
  if (!selection.isEverything) selection.total(reader, root);
  for (const { path, entry, leaving } of stepsOf(reader, root, { wants: selection.wants })) {
    if (!leaving) yield { path, entry };
  }
}
