/** Reads and extends a zip archive. `yauzl` parses its directory. */
import { isUtf8 } from "node:buffer";
import { constants } from "node:fs";
import { crc32, createInflateRaw } from "node:zlib";
import yauzl, { type Entry } from "yauzl";
import { zipEnding } from "../../core/codec/zip-write.ts";
import { LIMITS, MiB } from "../../core/limits.ts";
import { reportWarning } from "../../core/protections.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { AslError, invalid } from "../../verify/errors.ts";
import { layoutOf, mostExpanded, slice, type Member } from "./archive-layout.ts";
import { copiesOf, piecesOf } from "./bundle.ts";
import { isZlibError, through, type Expansion } from "./expansion.ts";
import type { OpenArchive } from "./medium.ts";
import { UNPACK } from "./names.ts";

const [STORED, DEFLATED] = [0, 8];
const METHODS: Record<number, string> = {
  9: "Deflate64",
  12: "bzip2",
  14: "LZMA",
  93: "zstd",
  95: "xz",
  98: "PPMd",
};
const UTF8_FLAG = 0x800;
const UNICODE_PATH_FIELD = 0x7075;
const MADE_ON_UNIX = 3;
/** Of the last record, which ends with the length of the comment that follows it. */
const [END_SIGNATURE, END_BYTES] = [Buffer.from("504b0506", "hex"), 22];

interface Directory {
  entries: { entry: Entry; bytes: ReadableFile }[];
  start: number;
  end: number;
  comment: Buffer;
}

export async function openZip(file: ReadableFile, label: string, expansion: Expansion): Promise<OpenArchive> {
  const { entries, start, end, comment } =
    file.size === 0
      ? { entries: [], start: 0, end: 0, comment: Buffer.alloc(0) }
      : await directoryOf(file, label).catch((error: Error) => Promise.reject(explained(error, label)));
  const members: Member[] = [];
  let damaged: Buffer | undefined;
  for (const { entry, bytes } of entries) {
    const [path, obstacle] = [pathOf(entry, label), obstacleOf(entry)];
    const isDeflated = entry.compressionMethod === DEFLATED && !obstacle && entry.uncompressedSize > 0;
    // What is left of a damaged member is offered like a damaged file in a folder, which parity may heal.
    const { plain, crc } = isDeflated
      ? await expansion.stream(members.length, () => inflate(bytes, expansion))
      : { plain: entry.compressionMethod === STORED ? bytes : slice(bytes, 0, 0), crc: entry.crc32 };
    if (crc !== entry.crc32) damaged ??= path;
    members.push({ path, kind: kindOf(entry, path), obstacle, size: plain.size, open: () => plain });
  }
  if (damaged) reportWarning(`${label} is damaged: ${damaged.toString()} does not match its checksum.`);
  const archive = layoutOf(members, label, mostExpanded(file.size));
  const old = { start, count: entries.length, comment, records: copiesOf(slice(file, start, end - start)) };
  return {
    ...archive,
    end: start,
    ending: (files) =>
      zipEnding(
        old,
        files.map((one) => ({
          path: Buffer.concat([archive.wrapper, Buffer.from(one.path)]),
          size: one.size,
          pieces: () => piecesOf(one).map((piece) => Buffer.from(piece)),
        })),
      ),
  };
}

/** Zeros after the last record are padding, which bsdtar adds when it writes to a pipe. */
function unpaddedSize(file: ReadableFile): number {
  const tail = Buffer.alloc(Math.min(file.size, MiB));
  file.readAt(tail, file.size - tail.length);
  const at = tail.lastIndexOf(END_SIGNATURE, -END_BYTES);
  if (at < 0 || at + END_BYTES > tail.length) return file.size;
  const end = at + END_BYTES + tail.readUInt16LE(at + END_BYTES - 2);
  if (end > tail.length) throw new Error("its comment is cut short");
  if (tail.subarray(end).some(Boolean)) throw new Error("other bytes follow its end");
  return file.size - tail.length + end;
}

async function directoryOf(file: ReadableFile, label: string): Promise<Directory> {
  class Reader extends yauzl.RandomAccessReader {
    override read(
      buffer: Buffer,
      at: number,
      length: number,
      position: number,
      done: (error: Error | null) => void,
    ): void {
      const read = async (): Promise<void> => {
        if (position + length > file.size) throw new Error("a record lies past its end");
        file.readAt(buffer.subarray(at, at + length), position);
      };
      read().then(() => done(null), done);
    }
  }
  const options = { autoClose: false, decodeStrings: false, validateEntrySizes: false };
  const zip = await yauzl.fromRandomAccessReaderPromise(new Reader(), unpaddedSize(file), options);
  const cursor = (): number => Number(zip.readEntryCursor);
  const [start, entries]: [number, Directory["entries"]] = [cursor(), []];
  let total = 0;
  for await (const entry of zip.eachEntry()) {
    if (zip.entryCount > LIMITS.tarMembers || cursor() - start > LIMITS.tarIndexBytes)
      throw invalid("archive.too-large", `${label} has too many members`, UNPACK);
    const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
    // New members are written from `start` on. And bytes that many members share would be expanded for each.
    if (Math.max(fileDataStart, total) + entry.compressedSize > start) throw new Error("its members overlap");
    total += entry.compressedSize;
    entries.push({ entry, bytes: slice(file, fileDataStart, entry.compressedSize) });
  }
  // With a wrong count, members would be passed over, and lost when the directory is written again.
  const next = Buffer.alloc(4);
  if (cursor() < file.size) file.readAt(next, cursor());
  if (!/^504b0[56]06$/.test(next.toString("hex"))) throw new Error("its directory has the wrong length");
  return { entries, start, end: cursor(), comment: Buffer.from(zip.comment) };
}

function explained(error: Error, label: string): AslError {
  if (error instanceof AslError) return error;
  if (error.message.startsWith("multi-disk"))
    return invalid("archive.unsupported", `${label} is one part of a split archive`, UNPACK);
  if (error.message.startsWith("strong encryption"))
    return invalid("archive.unsupported", `${label} is encrypted`, UNPACK);
  const cause = error.message.startsWith("End of central")
    ? "is cut short, or is not a zip archive"
    : `is damaged: ${error.message}`;
  return invalid("archive.damaged", `${label} ${cause}`, "copy it again");
}

/** macOS writes UTF-8 without saying so. Windows writes its own code page, and PowerShell 5 writes backslashes. */
function pathOf(
  { fileNameRaw, extraFields, generalPurposeBitFlag, versionMadeBy }: Entry,
  label: string,
): Buffer {
  const isText = isUtf8(fileNameRaw);
  if (!isText && !extraFields.some(({ id }) => id === UNICODE_PATH_FIELD))
    reportWarning(
      `${label} has names that are not UTF-8, and they were read as code page 437. If a file seems to be missing, unpack it on the machine that made it.`,
    );
  const flags = isText ? UTF8_FLAG : generalPurposeBitFlag;
  return Buffer.from(
    yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, versionMadeBy >> 8 === MADE_ON_UNIX),
  );
}

function kindOf({ externalFileAttributes }: Entry, path: Buffer): string {
  if (path.toString().endsWith("/")) return "folder";
  return ((externalFileAttributes >>> 16) & constants.S_IFMT) === constants.S_IFLNK ? "symlink" : "file";
}

function obstacleOf(entry: Entry): string | undefined {
  const method = entry.compressionMethod;
  if (entry.isEncrypted()) return "is encrypted with a password";
  if (method === STORED || method === DEFLATED) return undefined;
  return `is compressed with ${METHODS[method] ?? `method ${method}`}, which cannot be read here`;
}

/** Gives the CRC-32 of what it appended, or undefined if the stream is broken. */
async function inflate(bytes: ReadableFile, expansion: Expansion): Promise<number | undefined> {
  let crc = 0;
  try {
    for await (const piece of through(copiesOf(bytes), createInflateRaw())) {
      expansion.append(piece);
      crc = crc32(piece, crc);
    }
    return crc;
  } catch (error) {
    if (!isZlibError(error)) throw error;
    return undefined;
  }
}
