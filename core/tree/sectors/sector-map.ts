/** What is known of each byte of a source: read, not tried, or failed. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { LIMITS } from "../../limits.ts";
import type { Range } from "../format/documents.ts";

/** As GNU ddrescue has them: not tried; failed in a large read; that, with its edges found; a bad sector; read. */
export const STATUSES = ["?", "*", "/", "-", "+"] as const;
export type Status = (typeof STATUSES)[number];

/** Read, and in the store: the source's byte `n` is byte `n + shift` of the block's plaintext. */
export interface Stored {
  block: ArtifactKey;
  shift: number;
}

export interface Span {
  start: number;
  end: number;
  state: Status | Stored;
}

export const isStored = (state: Span["state"]): state is Stored => typeof state !== "string";
export const isRead = (state: Span["state"]): boolean => state === "+" || isStored(state);

const isSame = (a: Span["state"], b: Span["state"]): boolean =>
  isStored(a) && isStored(b) ? a.block === b.block && a.shift === b.shift : a === b;

export class SectorMap {
  readonly size: number;
  /** In order, with no gap, and no two alike in a row. A span is replaced, and never changed. */
  readonly #spans: Span[];

  constructor(size: number, state: Status = "?") {
    this.size = size;
    this.#spans = size > 0 ? [{ start: 0, end: size, state }] : [];
  }

  get spans(): readonly Span[] {
    return this.#spans;
  }

  /** The span at `position`, from there on. */
  at(position: number): Span | undefined {
    const span = this.#spans[this.#indexAt(position)];
    return span && { ...span, start: position };
  }

  /** The spans between two positions, cut to fit. The map may change between one and the next. */
  *between(start: number, end = this.size): Generator<Span> {
    for (let span; start < end && (span = this.at(start)); start = span.end)
      yield { ...span, end: Math.min(span.end, end) };
  }

  set(start: number, until: number, state: Span["state"]): void {
    const end = Math.min(until, this.size);
    if (start >= end) return;
    const first = Math.max(0, this.#indexAt(start) - 1);
    const touched = this.#spans.slice(first, this.#indexAt(end) + 1);
    const merged: Span[] = [];
    for (const span of [
      ...touched.slice(0, 2).map((one) => ({ ...one, end: Math.min(one.end, start) })),
      { start, end, state },
      ...touched.slice(-1).map((one) => ({ ...one, start: Math.max(one.start, end) })),
    ]) {
      const last = merged.at(-1);
      if (span.start >= span.end) continue;
      if (last && isSame(last.state, span.state)) last.end = span.end;
      else merged.push(span);
    }
    this.#spans.splice(first, touched.length, ...merged);
  }

  /** What a kill would leave of it: bytes that were read and are in no block yet count as not tried. */
  asSaved(): SectorMap {
    const saved = new SectorMap(this.size);
    for (const { start, end, state } of this.#spans) if (state !== "+") saved.set(start, end, state);
    return saved;
  }

  bytesWhere(test: (state: Span["state"]) => boolean): number {
    return this.#spans.reduce((sum, { start, end, state }) => sum + (test(state) ? end - start : 0), 0);
  }

  /** Where the last byte that was read ends. */
  get endOfRead(): number {
    return this.#spans.findLast(({ state }) => isRead(state))?.end ?? 0;
  }

  /** Past the limit the last range grows to cover the rest: it may then take in good bytes, and hides no bad one. */
  missing(): Range[] {
    const ranges: Range[] = [];
    for (const { start, end, state } of this.#spans) {
      if (isRead(state)) continue;
      const last = ranges.at(-1);
      if (last && (last.offset + last.length === start || ranges.length === LIMITS.missingRanges))
        last.length = end - last.offset;
      else ranges.push({ offset: start, length: end - start });
    }
    return ranges;
  }

  #indexAt(position: number): number {
    let [low, high] = [0, this.#spans.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#spans[middle] as Span).end <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
