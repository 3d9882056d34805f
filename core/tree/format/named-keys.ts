import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { ArtifactSource } from "../../store/format/artifacts.ts";
import { readRoot } from "./documents.ts";
import { ListingReader } from "./listing-reader.ts";
import { stepsOf } from "./steps.ts";

/**
 * Every artifact that a stored tree needs, itself included. Listings in `opened` are passed over, and others added to it.
 * A root or a listing that `isLost` is given, and not read.
 */
export function* keysInTree(
  source: ArtifactSource,
  key: ArtifactKey,
  opened = new Set<ArtifactKey>(),
  isLost: (key: ArtifactKey) => boolean = () => false,
): Generator<ArtifactKey> {
  if (isLost(key)) return yield key;
  const root = readRoot(source, key);
  yield key;
  if (root.details) yield root.details;
  const listings: ArtifactKey[] = [];
  const opens = (listing: ArtifactKey): boolean => {
    if (opened.has(listing)) return false;
    opened.add(listing);
    listings.push(listing);
    return !isLost(listing);
  };
  for (const { entry, leaving } of stepsOf(new ListingReader(source), root, { opens })) {
    if (entry.kind === "file") yield entry.key;
    if (entry.details && !leaving) yield entry.details;
  }
  yield* listings;
}
