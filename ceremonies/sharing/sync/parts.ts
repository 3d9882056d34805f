/** Finds and copies the artifacts of a tree that a machine lacks, in a time that depends on those and not on the tree. */
import type { Progress } from "../../../core/progress.ts";
import type { Compartment } from "../../../core/store/domain/domain-store.ts";
import type { ArtifactSink, ArtifactSource } from "../../../core/store/format/artifacts.ts";
import { copyFile } from "../../../core/tree/format/copy.ts";
import { documentBytes, parseListing, readRoot } from "../../../core/tree/format/documents.ts";
import type { Entry } from "../../../core/tree/format/entry.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";

const TAGS = {
  blob: "data",
  tree: "tree",
  receipt: "receipt-file",
  listing: "listing",
  details: "listing",
} as const;

export interface Part {
  key: ArtifactKey;
  /** A tree's top document and its listings name other parts. */
  kind: keyof typeof TAGS;
}

const isBranch = ({ kind }: Part): boolean => kind === "tree" || kind === "listing";

const partsOfEntry = (entry: Entry): Part[] => [
  ...(entry.kind === "file" ? [{ key: entry.key, kind: "blob" } as const] : []),
  ...(entry.kind === "folder" ? [{ key: entry.listing, kind: "listing" } as const] : []),
  ...(entry.details ? [{ key: entry.details, kind: "details" } as const] : []),
];

function partsNamedBy(source: ArtifactSource, { key, kind }: Part): Part[] {
  if (kind === "tree") return partsOfEntry(readRoot(source, key));
  const { entries = [], pages = [] } = parseListing(key, documentBytes(source, key));
  return [...entries.flatMap(partsOfEntry), ...pages.map((page): Part => ({ key: page, kind: "listing" }))];
}

/** `whole` stands for all that the part names too. */
export type Holding = "whole" | "itself" | "lacking";

/**
 * Goes down from `tops`, and opens nothing that is held whole. Undefined as soon as a part is neither held nor in
 * `sourceOf`. All that one listing names is judged before any of it is opened, which `HeldItems` relies on.
 */
export async function lackingParts(
  tops: Part[],
  holding: (part: Part) => Holding,
  sourceOf: (part: Part) => ArtifactSource | undefined,
  progress: Progress,
): Promise<Part[] | undefined> {
  const lacking: Part[] = [];
  const met = new Set<string>();
  const branches: [Part, ArtifactSource][] = [];
  for (let parts = tops; ;) {
    for (const part of parts) {
      // A file may have the very bytes of a listing, and must not keep that from being opened.
      if (met.size === met.add(isBranch(part) ? part.kind + part.key : part.key).size) continue;
      const held = holding(part);
      if (held === "whole" || (held === "itself" && !isBranch(part))) continue;
      const source = sourceOf(part);
      if (!source) return undefined;
      if (held === "lacking") lacking.push(part);
      if (isBranch(part)) branches.push([part, source]);
    }
    await progress.breathe();
    const [branch, source] = branches.pop() ?? [];
    if (!branch || !source) return lacking;
    parts = partsNamedBy(source, branch);
  }
}

export const holderOf = (sources: ArtifactSource[], key: ArtifactKey): ArtifactSource | undefined =>
  sources.find((source) => source.sizeOf(key) !== undefined);

export const sizeOfParts = (sources: ArtifactSource[], parts: Part[]): number =>
  parts.reduce((sum, { key }) => sum + (holderOf(sources, key)?.sizeOf(key) ?? 0), 0);

/** Trees and listings go first, so that a file with the same bytes does not decide how one is tagged. */
export async function copyParts(
  sources: ArtifactSource[],
  sink: ArtifactSink,
  items: { parts: Part[] }[],
  progress: Progress,
): Promise<void> {
  const parts = items.flatMap((item) => item.parts);
  progress.begin("Copying", { files: parts.length, bytes: sizeOfParts(sources, parts) });
  for (const { key, kind } of parts.sort((a, b) => Number(a.kind === "blob") - Number(b.kind === "blob"))) {
    const source = holderOf(sources, key);
    const size = source?.sizeOf(key);
    if (!source || size === undefined) throw invalid("artifact.not-found", `artifact ${key} is gone`);
    await copyFile(source, sink, { key, size }, progress, TAGS[kind]);
    await progress.advance();
  }
}

interface Search {
  item: ArtifactKey;
  /** The first snapshot here that held the tree. It names nothing that came later. */
  since: number;
  unopened: Part[];
  /** Branches that are known to be unchanged, and so are the least likely to hold what is looked for. */
  last: Part[];
}

/** The artifacts of the items that another machine holds. Their trees are opened only as far as a question needs. */
export class HeldItems {
  /** The items that have held something that was asked for. */
  readonly reliedOn = new Set<ArtifactKey>();
  readonly #data: Compartment;
  readonly #searches: Search[] = [];
  readonly #found = new Map<ArtifactKey, { item: ArtifactKey; isBranch: boolean }>();
  readonly #matched = new Set<ArtifactKey>();

  constructor(data: Compartment, items: { key: ArtifactKey; tops: Part[] }[]) {
    this.#data = data;
    for (const { key: item, tops } of items)
      for (const top of tops) {
        const search = { item, since: data.find(top.key)?.since ?? 0, unopened: [], last: [] };
        this.#note(search, top);
        if (search.unopened.length > 0) this.#searches.push(search);
      }
    // An artifact is most likely in the tree that brought it here.
    this.#searches.sort((a, b) => a.since - b.since);
  }

  has(part: Part): boolean {
    const since = !this.#has(part) && this.#searches[0] && this.#data.find(part.key)?.since;
    for (const search of this.#searches)
      while (since && search.since >= since && !this.#has(part) && this.#openNext(search));
    const found = this.#has(part) && this.#found.get(part.key);
    if (!found) return false;
    this.reliedOn.add(found.item);
    if (isBranch(part)) this.#matched.add(part.key);
    return true;
  }

  #has(part: Part): boolean {
    const found = this.#found.get(part.key);
    return found !== undefined && (found.isBranch || !isBranch(part));
  }

  #note(search: Search, part: Part): void {
    if (this.#has(part)) return;
    this.#found.set(part.key, { item: search.item, isBranch: isBranch(part) });
    if (isBranch(part)) search.unopened.push(part);
  }

  #openNext(search: Search): boolean {
    let next: Part | undefined;
    while ((next = search.unopened.pop()) && this.#matched.has(next.key)) search.last.push(next);
    next ??= search.last.pop();
    for (const part of next ? partsNamedBy(this.#data, next) : []) this.#note(search, part);
    return next !== undefined;
  }
}
