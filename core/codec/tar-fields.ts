/** Reads the fields of one tar header block. */
import { checksumOf, fieldOf } from "./tar-member.ts";
import { malformedTar } from "./tar-pax.ts";

/** A step of parsing. It yields how many bytes it needs next, and is resumed with exactly those. */
export type TarParse<T> = Generator<number, T, Buffer>;

export function textOf(field: Buffer): string {
  const end = field.indexOf(0);
  return field.toString("latin1", 0, end < 0 ? field.length : end);
}

/** Octal, or two's complement in base 256 where the top bit is set. */
export function integerOf(field: Buffer): bigint {
  if ((field[0] ?? 0) >= 0x80)
    return BigInt.asIntN(field.length * 8 - 1, BigInt(`0x${field.toString("hex")}`));
  const digits = textOf(field).trim();
  if (!/^[0-7]*$/.test(digits)) throw malformedTar("a number in a tar header");
  return BigInt(`0o0${digits}`);
}

export function countOf(field: Buffer): number {
  let [count, at] = [0, 0];
  for (; ((field[at] ?? 0) & 0xf8) === 0x30; at++) count = count * 8 + ((field[at] ?? 0) & 7);
  // Nearly every field is plain digits and then a zero byte.
  if (field[at] !== 0) count = Number(integerOf(field));
  if (count < 0 || !Number.isSafeInteger(count)) throw malformedTar("a number in a tar header");
  return count;
}

export function isTarHeader(block: Buffer): boolean {
  const digits = textOf(fieldOf(block, "checksum")).trim();
  if (!/^[0-7]+$/.test(digits)) return false;
  const stated = parseInt(digits, 8);
  return stated === checksumOf(block) || stated === checksumOf(block, true);
}

export const isZeroBlock = (block: Buffer): boolean => block.every((byte) => byte === 0);
