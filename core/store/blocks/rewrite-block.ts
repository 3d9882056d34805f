/** Copies a block with zeros in place of what nothing needs. All else keeps its offset, so only the block's id changes. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Anchors } from "../format/anchors.ts";
import {
  decodeContents,
  FRAME_BYTES,
  frameOf,
  frameSpans,
  type Origin,
  type Piece,
} from "../format/block.ts";
import type { Container } from "../format/container.ts";
import type { Slice } from "../format/index-entry.ts";
import type { NewBlock } from "./block-pipeline.ts";

/** Ascending, and no two touch. */
export type Ranges = [start: number, end: number][];

/** What is to stay of a block. */
export interface Kept {
  ranges: Ranges;
  isIndexed: (key: ArtifactKey) => boolean;
}

export function joinRanges(ranges: Ranges): Ranges {
  const joined: Ranges = [];
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0])) {
    const last = joined.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else joined.push([start, end]);
  }
  return joined;
}

function overlapping(ranges: Ranges, start: number, end: number): Ranges {
  const firstWhere = (isPast: (range: Ranges[number]) => boolean): number => {
    let [low, high] = [0, ranges.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (isPast(ranges[middle] as Ranges[number])) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  return ranges.slice(
    firstWhere(([, to]) => to > start),
    firstWhere(([from]) => from >= end),
  );
}

/** Without `ranges`, all of the block stays. */
export function covers(ranges: Ranges | undefined, { offset, length }: Slice): boolean {
  const end = offset + length;
  return !ranges || overlapping(ranges, offset, end).some(([from, to]) => from <= offset && end <= to);
}

/** The piece itself if all of it stays, and otherwise what stays of it, under no key. */
export function keptOf(piece: Piece, { ranges, isIndexed }: Kept): Piece[] {
  const { key, offset, length, artifactOffset } = piece;
  const isNamed = key === undefined || isIndexed(key);
  if (piece.heldBy || length === 0) return isNamed ? [piece] : [];
  const parts = overlapping(ranges, offset, offset + length).map(([start, end]) => {
    const from = Math.max(start, offset);
    const place = { offset: from, length: Math.min(end, offset + length) - from };
    return { ...piece, ...place, key: undefined, artifactOffset: artifactOffset + from - offset };
  });
  return isNamed && parts[0]?.length === length ? [piece] : parts;
}

/** Fills `target`, which is empty. Without `kept`, all stays. */
export function rewriteBlock(
  source: Container,
  id: ArtifactKey,
  target: NewBlock,
  anchors: Anchors,
  kept: Kept | undefined,
): Origin {
  const contents = decodeContents(source.frame(source.frameCount - 1));
  if (!contents) throw source.damaged("its list of contents is malformed");
  const ranges = kept?.ranges ?? [[0, Infinity]];
  const end = ranges.at(-1)?.[1] ?? 0;
  for (let index = 0; index < source.frameCount - 1 && target.length < end; index++) {
    const [start, length] = [target.length, source.plainLength(index)];
    if (start % FRAME_BYTES !== 0 || length > FRAME_BYTES)
      throw source.damaged(`frame ${index} has a wrong length`);
    const inside = overlapping(ranges, start, start + length);
    const isBlank = inside.length === 0 || source.isZeros(index);
    const frame = target.room.subarray(start - target.holes.length * FRAME_BYTES).subarray(0, length);
    target.length += length;
    if (isBlank && length === FRAME_BYTES) {
      target.holes.push(index);
      continue;
    }
    if (frame.length < length) throw source.damaged("it holds more than `asl` puts in a block");
    // A frame that is all to go is not read, so damage to it stops nothing.
    if (!isBlank) source.frame(index, frame);
    let cleared = 0;
    for (const [from, to] of isBlank ? [] : inside) {
      frame.fill(0, cleared, Math.max(0, from - start));
      cleared = Math.min(length, to - start);
    }
    frame.fill(0, cleared);
  }

  const bytesAt = (offset: number, length: number): Buffer =>
    Buffer.concat(
      Array.from(frameSpans(offset, length), ([index, from, to]) =>
        frameOf(target, index).subarray(from, to),
      ),
    );
  for (const piece of contents.pieces.flatMap((one) => (kept ? keptOf(one, kept) : one))) {
    target.pieces.push(piece);
    if (!piece.heldBy) target.chunks.push(...anchors.chunksOf(piece, bytesAt));
  }
  target.formerIds.push(...contents.formerIds, id);
  return contents.origin;
}
