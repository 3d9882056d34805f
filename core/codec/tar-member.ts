/** What a tar archive says of one member, and the layout of the header that says it. */
export const TAR_BLOCK = 512;

export type TarKind = "file" | "folder" | "symlink" | "hardlink" | "fifo" | "char" | "block";

export interface TarMember {
  /** As the archive has it, less any slashes at the end. It may be absolute or hold `..`. */
  path: Buffer;
  kind: TarKind;
  size: number;
  mode?: number;
  uid?: number;
  gid?: number;
  /** Nanoseconds since 1970. */
  mtime?: bigint;
  /** Of a symlink or a hard link. */
  target?: Buffer;
  major?: number;
  minor?: number;
  xattrs?: { name: Buffer; value: Buffer }[];
}

export const TYPE_FLAGS: Record<TarKind, string> = {
  file: "0",
  hardlink: "1",
  symlink: "2",
  char: "3",
  block: "4",
  folder: "5",
  fifo: "6",
};

const FIELDS = {
  name: [0, 100],
  mode: [100, 108],
  uid: [108, 116],
  gid: [116, 124],
  size: [124, 136],
  mtime: [136, 148],
  checksum: [148, 156],
  type: [156, 157],
  target: [157, 257],
  magic: [257, 265],
  major: [329, 337],
  minor: [337, 345],
  prefix: [345, 500],
  // GNU tar puts these where ustar has the prefix.
  sparseMap: [386, 483],
  sparseSize: [483, 495],
} as const;
export type TarField = keyof typeof FIELDS;

export const USTAR_MAGIC = "ustar\x0000";
export const XATTR_KEYWORD = "SCHILY.xattr.";

export function fieldOf(header: Buffer, field: TarField): Buffer {
  const [start, end] = FIELDS[field];
  return header.subarray(start, end);
}

/** The sum of a header's bytes, with blanks in place of the checksum. Some old writers summed signed bytes. */
export function checksumOf(header: Buffer, signed = false): number {
  const [start, end] = FIELDS.checksum;
  let sum = 0x20 * (end - start);
  const add = (from: number, to: number): void => {
    for (let index = from; index < to; index++) sum += signed ? header.readInt8(index) : (header[index] ?? 0);
  };
  add(0, start);
  add(end, TAR_BLOCK);
  return sum;
}

export function paddingAfter(size: number): number {
  return (TAR_BLOCK - (size % TAR_BLOCK)) % TAR_BLOCK;
}
