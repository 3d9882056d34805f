/** Works out index entries again: from the list of contents in each block, and from what is left of a segment. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { domainFileStore } from "../disk/stored-files.ts";
import type { FileStore } from "../format/artifacts.ts";
import { readContents, type Origin, type Piece } from "../format/block.ts";
import { readableOr } from "../format/findings.ts";
import type { DataKeys } from "../format/frame-cipher.ts";
import type { IndexEntry, Slice } from "../format/index-entry.ts";
import type { CompartmentName } from "../format/layout.ts";
import { Segment } from "../format/segment.ts";

type Part = Piece & Origin & { block: ArtifactKey };

/** Undefined unless the parts are a whole artifact. */
function entryOf(found: Part[]): IndexEntry | undefined {
  let size = 0;
  // A repack that was cut short leaves two copies of a block, and either will do.
  const parts = [...new Map(found.map((part) => [part.artifactOffset, part])).values()];
  for (const { artifactOffset, length } of parts.sort((a, b) => a.artifactOffset - b.artifactOffset)) {
    if (artifactOffset !== size) return undefined;
    size += length;
  }
  const last = parts.at(-1);
  if (!last?.key) return undefined;
  const slices: Slice[] = [];
  for (const { block, offset, length } of parts) {
    const before = slices.at(-1);
    // Two blocks may each list a part of one shared slice, and a part may be too short for a slice of its own.
    if (before?.block === block && before.offset + before.length === offset) before.length += length;
    else if (length > 0) slices.push({ block, offset, length });
  }
  return {
    key: last.key,
    size,
    tag: last.tag,
    visibility: "internal",
    since: last.since,
    source: last.source,
    slices,
  };
}

/** In no order. Blocks that do not open with `keys` are passed over, being damaged or of the other compartment. */
export function* entriesInBlocks(
  fileStore: FileStore,
  compartment: CompartmentName,
  keys: DataKeys,
  blocks: Iterable<ArtifactKey>,
  isLeftOut: (entry: IndexEntry) => boolean = () => false,
): Generator<IndexEntry> {
  const streams = new Map<string, Part[]>();
  /** Each block that opened, by its id and by its former ones. */
  const opened = new Map<ArtifactKey, ArtifactKey>();
  function* artifacts(): Generator<Part[]> {
    for (const block of blocks) {
      const contents = readableOr(() => readContents(fileStore, block, keys));
      if (contents?.origin.compartment !== compartment) continue;
      opened.set(block, block);
      for (const former of contents.formerIds) if (!opened.has(former)) opened.set(former, block);
      for (const piece of contents.pieces) {
        const part = { ...piece, ...contents.origin, block: piece.heldBy ?? block };
        if (piece.stream === undefined) yield [part];
        else if (!streams.get(piece.stream)?.push(part)) streams.set(piece.stream, [part]);
      }
    }
    yield* streams.values();
  }
  for (const parts of artifacts()) {
    const entry = entryOf(parts);
    if (!entry?.slices.every(({ block }) => opened.has(block))) continue;
    const moved = {
      ...entry,
      slices: entry.slices.map((slice) => ({ ...slice, block: opened.get(slice.block) ?? slice.block })),
    };
    // By either id of a block, since a repack that was cut short leaves a copy that no record names.
    if (!isLeftOut(entry) && !isLeftOut(moved)) yield moved;
  }
}

/** Oldest segment last, so that of two entries for one key the one that stood comes first. */
export function* entriesInSoundPages(
  folder: string,
  segments: ArtifactKey[],
  keys: DataKeys,
): Generator<IndexEntry> {
  for (const id of segments.toReversed()) {
    const segment = new Segment(domainFileStore(folder), id, keys);
    try {
      yield* segment.soundEntries();
    } finally {
      segment.close();
    }
  }
}
