/** Adds members to a zip archive, uncompressed. The records are those of PKWARE's APPNOTE.TXT, section 4.3. */
import { crc32 } from "node:zlib";

/** An archive's central directory, which follows its members. */
export interface ZipDirectory {
  start: number;
  count: number;
  records: Iterable<Buffer>;
  comment: Buffer;
}

/** In a field of two or four bytes, these say that the value is in a zip64 record. */
const [FULL_16, FULL_32] = [0xffff, 0xffff_ffff];
const [PLAIN_VERSION, ZIP64_VERSION, MADE_ON_UNIX] = [20, 45, 0x300];
const [UTF8_NAME, STORED, MIDNIGHT, FIRST_DAY_OF_1980] = [0x800, 0, 0, 0x21];
const FILE_MODE = 0o100644 * 2 ** 16;

/** Little-endian numbers of `width` bytes each. */
function fields(width: 2 | 4 | 8, ...values: number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntLE(value, index * width, Math.min(width, 6));
  return bytes;
}

/** What takes the place of the directory: the new members, and then a directory of the old and the new. */
export function* zipEnding(
  old: ZipDirectory,
  files: { path: Buffer; size: number; pieces(): Iterable<Buffer> }[],
): Generator<Buffer> {
  const records: Buffer[] = [];
  let position = old.start;
  for (const file of files) {
    const { path, size } = file;
    let crc = 0;
    for (const piece of file.pieces()) crc = crc32(piece, crc);
    const isLarge = position + size >= FULL_32;
    const version = isLarge ? ZIP64_VERSION : PLAIN_VERSION;
    const short = (value: number): number => (isLarge ? FULL_32 : value);
    const extra = (...values: number[]): Buffer =>
      Buffer.concat(isLarge ? [fields(2, 1, 8 * values.length), fields(8, ...values)] : []);
    const [local, central] = [extra(size, size), extra(size, size, position)];
    const shared = [
      fields(2, version, UTF8_NAME, STORED, MIDNIGHT, FIRST_DAY_OF_1980),
      fields(4, crc, short(size), short(size)),
      fields(2, path.length),
    ];
    const header = Buffer.concat([fields(4, 0x04034b50), ...shared, fields(2, local.length), path, local]);
    records.push(fields(4, 0x02014b50), fields(2, MADE_ON_UNIX + version), ...shared);
    records.push(fields(2, central.length, 0, 0, 0), fields(4, FILE_MODE, short(position)), path, central);
    yield header;
    yield* file.pieces();
    position += header.length + size;
  }
  const directory = Buffer.concat([...old.records, ...records]);
  const [count, end] = [old.count + files.length, position + directory.length];
  yield directory;
  if (count >= FULL_16 || end >= FULL_32) {
    yield Buffer.concat([fields(4, 0x06064b50), fields(8, 44), fields(2, ZIP64_VERSION, ZIP64_VERSION)]);
    yield Buffer.concat([fields(4, 0, 0), fields(8, count, count, directory.length, position)]);
    yield Buffer.concat([fields(4, 0x07064b50, 0), fields(8, end), fields(4, 1)]);
  }
  yield Buffer.concat([
    fields(4, 0x06054b50),
    fields(2, 0, 0, Math.min(count, FULL_16), Math.min(count, FULL_16)),
    fields(4, directory.length, Math.min(position, FULL_32)),
    fields(2, old.comment.length),
    old.comment,
  ]);
}
