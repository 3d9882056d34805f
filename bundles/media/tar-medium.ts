/** Reads and extends a tar archive, plain or gzip. */
import { Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { packingOf } from "../../core/codec/packing.ts";
import { isZeroBlock } from "../../core/codec/tar-fields.ts";
import { TAR_END, tarHeader, tarPadding } from "../../core/codec/tar-write.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { gunzip } from "../../core/tree/capture/gunzip.ts";
import { invalid } from "../../verify/errors.ts";
import { mostExpanded, slice } from "./archive-layout.ts";
import { copiesOf, piecesOf } from "./bundle.ts";
import { isZlibError, through, type Expansion } from "./expansion.ts";
import type { MediumFile, OpenArchive } from "./medium.ts";
import { archiveOf } from "./tar-contents.ts";

/** The same files give the same bytes. Each piece is valid until the next is asked for. */
export function* tarOf(files: MediumFile[], wrapper: Buffer = Buffer.alloc(0)): Generator<Buffer> {
  for (const file of files) {
    const path = Buffer.concat([wrapper, Buffer.from(file.path)]);
    yield tarHeader({ path, kind: "file", size: file.size });
    yield* piecesOf(file);
    yield tarPadding(file.size);
  }
  yield TAR_END;
}

const isBlank = (file: ReadableFile): boolean => copiesOf(file).every(isZeroBlock);

export function openTar(file: ReadableFile, label: string, most = mostExpanded(file.size)): OpenArchive {
  const archive = archiveOf(file, label, most);
  return {
    ...archive,
    *ending(files) {
      for (const piece of tarOf(files, archive.wrapper)) yield Buffer.from(piece);
      // A second archive may follow the end of the first, or members may follow a zeroed header.
      const rest = slice(file, archive.end, file.size - archive.end);
      if (!isBlank(rest)) yield* copiesOf(rest);
    },
  };
}

async function expand(file: ReadableFile, label: string, expansion: Expansion): Promise<void> {
  // `gunzip` takes zeros for padding, so a copy that failed would pass for a new archive.
  if (file.size > 0 && isBlank(file))
    throw invalid("archive.damaged", `${label} is damaged: it holds only zeros`, "copy it again");
  try {
    for await (const piece of gunzip(Readable.from(copiesOf(file)))) expansion.append(piece);
  } catch (error) {
    if (!isZlibError(error)) throw error;
    const cause = error.code === "Z_BUF_ERROR" ? "is cut short" : `is damaged: ${error.message}`;
    throw invalid("archive.damaged", `${label} ${cause}`, "copy it again");
  }
}

export async function openGzip(
  file: ReadableFile,
  label: string,
  expansion: Expansion,
): Promise<OpenArchive> {
  const { plain } = await expansion.stream(0, () => expand(file, label, expansion));
  if (packingOf(plain) !== "tar" && !isBlank(plain))
    throw invalid("tar.not-an-archive", `${label} is compressed with gzip, and holds no tar archive`);
  const tar = openTar(plain, label, mostExpanded(file.size));
  async function* whole(files: MediumFile[]): AsyncGenerator<Buffer> {
    yield* copiesOf(slice(plain, 0, tar.end));
    yield* tar.ending(files);
  }
  // The tar archive's end lies within the compressed stream, so all is compressed again.
  return { ...tar, end: 0, ending: (files) => through(whole(files), createGzip()) };
}
