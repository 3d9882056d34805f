/** Writes ustar headers, with a pax header in front for whatever ustar cannot hold. */
import { SECOND } from "./nanoseconds.ts";
import {
  checksumOf,
  fieldOf,
  paddingAfter,
  TAR_BLOCK,
  TYPE_FLAGS,
  USTAR_MAGIC,
  XATTR_KEYWORD,
  type TarField,
  type TarMember,
} from "./tar-member.ts";
import { escapeKeyword, formatPax, formatPaxTime, type PaxRecord } from "./tar-pax.ts";

export const TAR_END: Buffer = Buffer.alloc(2 * TAR_BLOCK);

export function tarPadding(size: number): Buffer {
  return Buffer.alloc(paddingAfter(size));
}

/** All that comes before a member's bytes: a whole number of blocks. */
export function tarHeader(member: TarMember): Buffer {
  const isFolder = member.kind === "folder";
  const path = member.path.toString("latin1") + (isFolder ? "/" : "");
  const target = member.target?.toString("latin1") ?? "";
  const { size, uid = 0, gid = 0, mtime = 0n, major = 0, minor = 0 } = member;

  const records: PaxRecord[] = [];
  if (path.length > 100) records.push(["path", path]);
  if (target.length > 100) records.push(["linkpath", target]);
  if (size >= 8 ** 11) records.push(["size", `${size}`]);
  if (uid >= 8 ** 7) records.push(["uid", `${uid}`]);
  if (gid >= 8 ** 7) records.push(["gid", `${gid}`]);
  const timeFits = mtime >= 0n && mtime < 8n ** 11n * SECOND;
  if (!timeFits || mtime % SECOND !== 0n) records.push(["mtime", formatPaxTime(mtime)]);
  for (const { name, value } of member.xattrs ?? []) {
    records.push([XATTR_KEYWORD + escapeKeyword(name.toString("latin1")), value.toString("latin1")]);
  }

  const mode = member.mode ?? (isFolder ? 0o755 : 0o644);
  const numbers = { mode, uid, gid, size, mtime: timeFits ? Number(mtime / SECOND) : 0, major, minor };
  const header = ustarBlock({ name: path, target, type: TYPE_FLAGS[member.kind], ...numbers });
  if (records.length === 0) return header;
  const pax = formatPax(records);
  const paxHeader = ustarBlock({ ...numbers, name: "PaxHeader", type: "x", mode: 0o644, size: pax.length });
  return Buffer.concat([paxHeader, pax, tarPadding(pax.length), header]);
}

function ustarBlock(values: Partial<Record<TarField, string | number>>): Buffer {
  const block = Buffer.alloc(TAR_BLOCK);
  for (const [name, value] of Object.entries({ ...values, magic: USTAR_MAGIC })) {
    const field = fieldOf(block, name as TarField);
    if (typeof value === "string") field.write(value, "latin1");
    else writeNumber(field, value);
  }
  fieldOf(block, "checksum").write(`${checksumOf(block).toString(8).padStart(6, "0")}\0 `);
  return block;
}

/** Octal where that fits, else base 256 under a leading 0x80. */
function writeNumber(field: Buffer, value: number): void {
  const digits = field.length - 1;
  if (value < 8 ** digits) field.write(value.toString(8).padStart(digits, "0"));
  else field.write(`80${value.toString(16).padStart(2 * digits, "0")}`, "hex");
}
