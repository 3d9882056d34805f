/** The files that a person chose, as the readers of the command line want them. */
import { mostExpanded } from "../../bundles/media/archive-layout.ts";
import type { Contents, MediumFile } from "../../bundles/media/medium.ts";
import { isLitter, requireWithinLimits, UNPACK } from "../../bundles/media/names.ts";
import { archiveOf, withRequestArchive } from "../../bundles/media/tar-contents.ts";
import { packingOf } from "../../core/codec/packing.ts";
import { tooLarge } from "../../core/host/home/documents.ts";
import { KiB, LIMITS } from "../../core/limits.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { bytesOfFile } from "../../core/store/format/heal.ts";
import { failed, usage } from "../../verify/errors.ts";
import { folded } from "../../verify/folder.ts";
import { RESPONSE_SIGNATURE } from "../../verify/response.ts";
import type { Picked } from "../messages/calls.ts";

/** Workers alone have it. */
declare const FileReaderSync: new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer };

/** Each read is a call to another process, so a small one fetches this much. */
const WINDOW_BYTES = 64 * KiB;

export function readableOf(blob: Blob, name: string): ReadableFile {
  const fetchAt = (start: number, length: number): Uint8Array => {
    try {
      const whole = start === 0 && length >= blob.size;
      return new Uint8Array(
        new FileReaderSync().readAsArrayBuffer(whole ? blob : blob.slice(start, start + length)),
      );
    } catch {
      const hint = "if it has changed or moved since you chose it, choose it again";
      throw failed("io.failed", `${name}: the browser could not read it`, hint);
    }
  };
  let window: { start: number; bytes: Uint8Array } | undefined;
  return {
    size: blob.size,
    readAt(buffer, position) {
      const end = Math.min(blob.size, position + buffer.length);
      // A file that cannot be opened has the size zero, and only a read tells it from an empty one.
      if (end <= position && blob.size > 0) return 0;
      if (!window || position < window.start || end > window.start + window.bytes.length)
        window = { start: position, bytes: fetchAt(position, Math.max(WINDOW_BYTES, end - position)) };
      const bytes = window.bytes.subarray(position - window.start, end - window.start);
      buffer.set(bytes);
      if (window.bytes.length > WINDOW_BYTES) window = undefined;
      return bytes.length;
    },
    close: () => void (window = undefined),
  };
}

export function documentOf(file: File): Buffer {
  if (file.size > LIMITS.documentBytes) throw tooLarge(file.name);
  return bytesOfFile(readableOf(file, file.name));
}

export function onlyFile({ isFolder, files }: Picked): File | undefined {
  return isFolder || files.size > 1 ? undefined : [...files.values()][0];
}

export function contentsOfFiles(files: Map<string, Blob>): Contents {
  const byTop = Map.groupBy(files, ([path]) => path.split("/", 1)[0] ?? "");
  const below = (top: string): MediumFile[] =>
    (byTop.get(top) ?? [])
      .filter(([path]) => !path.split("/").some(isLitter))
      .map(([path, blob], index) => {
        requireWithinLimits(path, index);
        return { path: path.slice(top.length + 1), size: blob.size, open: () => readableOf(blob, path) };
      })
      .sort((a, b) => (a.path < b.path ? -1 : 1));
  const open = (name: string): ReadableFile => readableOf(files.get(name) ?? new Blob(), name);
  return withRequestArchive({ names: [...byTop.keys()], files: below }, open);
}

/** A medium's folder, a RESPONSE folder by itself, or a .tar file. Undefined for any other file, which stands for a receipt. */
export function contentsOf(picked: Picked): Contents | undefined {
  const file = onlyFile(picked);
  if (file) {
    const readable = readableOf(file, file.name);
    const packing = packingOf(readable) ?? (/\.tar$/i.test(file.name) ? "tar" : undefined);
    if (packing === "tar") return archiveOf(readable, file.name, mostExpanded(file.size));
    if (!packing) return undefined;
    throw usage(
      "medium.unknown-kind",
      `${file.name} is packed with ${packing}, which this page cannot open`,
      UNPACK,
    );
  }
  if (![...picked.files.keys()].map(folded).includes(RESPONSE_SIGNATURE))
    return contentsOfFiles(picked.files);
  return contentsOfFiles(new Map(Array.from(picked.files, ([path, one]) => [`RESPONSE/${path}`, one])));
}
