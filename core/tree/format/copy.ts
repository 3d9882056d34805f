/** Copies a tree and all that it names from one store or parcel to another. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";
import { MiB } from "../../limits.ts";
import type { Progress } from "../../progress.ts";
import type { ArtifactRef, ArtifactSink, ArtifactSource, TypeTag } from "../../store/format/artifacts.ts";
import { ByteStream } from "./byte-stream.ts";
import { documentBytes } from "./documents.ts";
import type { CapturedTree } from "./folder-writer.ts";
import { ListingReader } from "./listing-reader.ts";
import { stepsOf } from "./steps.ts";
import { checkTree } from "./summary.ts";

/** Forgetting bounds memory, and costs at most a second read of a file that the tree names again. */
const REMEMBERED_FILES = 200_000;

/**
 * Knowing a hash does not grant access: every artifact is read from `source` and checked, even one that the
 * sink holds already. The top document goes last, so a sink that has it has the whole tree.
 */
export async function copyTree(
  source: ArtifactSource,
  sink: ArtifactSink,
  key: ArtifactKey,
  progress: Progress,
): Promise<CapturedTree> {
  const reader = new ListingReader(source);
  const { tree, root, listings, details } = checkTree(reader, key);
  progress.begin("copying", { files: tree.summary.files, bytes: tree.summary.bytes });

  const opened = new Set<ArtifactKey>();
  const opens = (listing: ArtifactKey): boolean => {
    const again = opened.has(listing) ? listings.get(listing) : undefined;
    if (again) progress.add(again.files, again.bytes);
    opened.add(listing);
    return !again;
  };
  const copied = new Set<ArtifactKey>();
  const room = Buffer.allocUnsafe(Math.min(MiB, tree.summary.bytes));
  for (const { entry } of stepsOf(reader, root, { opens })) {
    if (entry.kind === "file" && !copied.has(entry.key)) {
      await copyFile(source, sink, entry, progress, "data", room);
      if (copied.size === REMEMBERED_FILES) copied.clear();
      copied.add(entry.key);
    } else if (entry.kind === "file") progress.add(0, entry.size);
    if (entry.kind !== "folder") progress.add(1, 0);
    await progress.breathe();
  }

  for (const document of [...details, ...listings.keys()]) {
    await sink.put(documentBytes(source, document), "listing");
    await progress.breathe();
  }
  await sink.put(documentBytes(source, key), "tree");
  return tree;
}

/** Reads and checks the bytes even if the sink holds them. A small file passes through `room`. */
export async function copyFile(
  source: ArtifactSource,
  sink: ArtifactSink,
  file: ArtifactRef,
  progress: Progress,
  tag: TypeTag = "data",
  room?: Buffer,
): Promise<void> {
  const { key, size } = file;
  const small =
    size <= MiB && (source.readWholeUnhashed?.(key, size, room) ?? source.readWhole(key, size, room));
  const stored = await (small ? sink.put(small, tag) : copyLarge(source, sink, file, progress, tag));
  if (small) progress.add(0, size);
  if (stored.key === key && stored.size === size) return;
  // This names the damaged block, if one is.
  for await (const _ of source.read(key));
  throw invalid("tree.wrong-bytes", `the bytes given for ${key} are not those that it names`);
}

async function copyLarge(
  source: ArtifactSource,
  sink: ArtifactSink,
  file: ArtifactRef,
  progress: Progress,
  tag: TypeTag,
): Promise<ArtifactRef> {
  const stream = new ByteStream(source.readUnhashed?.(file.key) ?? source.read(file.key));
  const fill = async (buffer: Buffer): Promise<number> => {
    await progress.breathe();
    const count = await stream.fill(buffer);
    progress.add(0, count);
    return count;
  };
  try {
    return await sink.putFrom(fill, tag, file.size);
  } finally {
    await stream.close();
  }
}
