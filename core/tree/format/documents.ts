/** The three documents that a tree is made of, and the checks that each must pass alone. */
import { document, list, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor, refine, type Infer, type Schema } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, invalid, type AslError } from "../../../verify/errors.ts";
import { bytes, toCbor } from "../../codec/buffers.ts";
import { displayName } from "../../codec/display-name.ts";
import { KiB, LIMITS } from "../../limits.ts";
import type { ArtifactSink, ArtifactSource } from "../../store/format/artifacts.ts";
import { entrySchema, isName, type Entry, type FolderEntry } from "./entry.ts";

export const PAGE_ENTRIES = 4096;
const TOP_BYTES = 4 * KiB;
/** As many as fit in the 64 KiB that Linux allows for the list of names. */
const MAX_XATTRS = 32 * KiB;

export const treeDocument = document("asl.tree", 1, {
  root: refine(
    entrySchema,
    (root) => (root.kind !== "folder" || root.name.length > 0) && "must be a folder with an empty name",
  ) as Schema<FolderEntry>,
});

/** A folder's entries, or, where they are too many for one page, the keys of its pages. */
export const listingDocument = refine(
  document("asl.listing", 1, {
    entries: optional(list(entrySchema, { max: PAGE_ENTRIES })),
    pages: optional(list(artifactKey, { min: 2, max: Math.ceil(LIMITS.treeEntries / PAGE_ENTRIES) })),
  }),
  ({ entries, pages }) => !entries === !pages && "must hold either entries or pages",
);
export type Listing = Infer<typeof listingDocument>;

const xattr = struct({
  name: refine(bytes(), (name) => (name.length === 0 || name.includes(0)) && "is not a name"),
  value: bytes(),
});
const range = struct({ offset: integer(), length: integer(1) });
export type Xattr = Infer<typeof xattr>;
export type Range = Infer<typeof range>;

const bytesIn = ({ name, value }: Xattr): number => name.length + value.length;

function ascending<T>(items: Schema<T[]>, precedes: (a: T, b: T) => boolean): Schema<T[]> {
  return refine(
    items,
    (all) => all.some((b, at) => at > 0 && !precedes(all[at - 1] as T, b)) && "must ascend",
  );
}

const detailsDocument = document("asl.details", 1, {
  xattrs: refine(
    ascending(list(xattr, { max: MAX_XATTRS }), (a, b) => a.name.compare(b.name) < 0),
    (all) => all.reduce((sum, one) => sum + bytesIn(one), 0) > LIMITS.xattrBytes && "are too large",
  ),
  missing: ascending(list(range, { max: LIMITS.missingRanges }), (a, b) => a.offset + a.length < b.offset),
});
export type Details = Infer<typeof detailsDocument>;

export function missingArtifact(key: ArtifactKey, what: string): AslError {
  return invalid("tree.missing-artifact", `the tree names ${what} (${key}), which is not there`);
}

/** Checks the hash, and leaves the bytes unparsed. */
export function documentBytes(source: ArtifactSource, key: ArtifactKey, limit = LIMITS.listingBytes): Buffer {
  const size = source.sizeOf(key);
  if (size === undefined) throw missingArtifact(key, "a document");
  if (size > limit) throw invalid("tree.too-large", `${key} is too large to be a document of a tree`);
  return source.readWhole(key, limit);
}

export function readRoot(source: ArtifactSource, key: ArtifactKey): FolderEntry {
  const encoded = documentBytes(source, key, TOP_BYTES);
  return inFile(`tree ${key}`, () => fromCbor(treeDocument, encoded)).root;
}

export function parseListing(key: ArtifactKey, encoded: Buffer): Listing {
  return inFile(`listing ${key}`, () => {
    const listing = fromCbor(listingDocument, encoded);
    let previous: Buffer | undefined;
    for (const { name } of listing.entries ?? []) {
      if (!isName(name))
        throw invalid("tree.bad-name", `"${displayName(name.subarray(0, 255))}" is not a file name`);
      // With a name twice, a link could be made first and then written through.
      if (previous && previous.compare(name) >= 0) {
        throw invalid("tree.bad-order", `"${displayName(name)}" is repeated or out of order`);
      }
      previous = name;
    }
    return listing;
  });
}

export function readDetails(source: ArtifactSource, entry: Entry): Details {
  if (!entry.details) return { xattrs: [], missing: [] };
  const encoded = documentBytes(source, entry.details, 2 * LIMITS.xattrBytes);
  return inFile(`details ${entry.details}`, () => fromCbor(detailsDocument, encoded));
}

/** Stores an entry's details, if it has any. Attributes that the format cannot hold become its problem. */
export async function attachDetails(
  entry: Pick<Entry, "details" | "problem">,
  { xattrs, missing }: Details,
  sink: ArtifactSink,
): Promise<void> {
  let room = LIMITS.xattrBytes;
  const kept = xattrs
    .toSorted((a, b) => a.name.compare(b.name))
    .filter(({ name }, at, all) => name.length > 0 && !name.includes(0) && !all[at - 1]?.name.equals(name))
    .filter((one, at) => at < MAX_XATTRS && (room -= bytesIn(one)) >= 0);
  if (kept.length < xattrs.length) entry.problem ??= { kind: "xattrs" };
  if (kept.length + missing.length === 0) return;
  entry.details = (await sink.put(toCbor(detailsDocument, { xattrs: kept, missing }), "listing")).key;
}
