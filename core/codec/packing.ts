/** Tells an archive or a compressed file by its first bytes, whatever its name. */
import { isTarHeader } from "./tar-fields.ts";

const SIGNATURES = {
  // A member's header, the end of an empty archive, or the first part of a split one.
  zip: /^504b(0304|0506|0708)/,
  gzip: /^1f8b/,
  bzip2: /^425a683[1-9]/,
  xz: /^fd377a585a00/,
  zstd: /^28b52ffd/,
  lz4: /^04224d18/,
  lzip: /^4c5a495001/,
  lzma: /^5d0000/,
  compress: /^1f9d/,
  "7-Zip": /^377abcaf271c/,
  RAR: /^526172211a07/,
};
export type Packing = "tar" | keyof typeof SIGNATURES;

export function packingOf(file: {
  readAt(buffer: Uint8Array, position: number): number;
}): Packing | undefined {
  const start = Buffer.alloc(512);
  file.readAt(start, 0);
  // A tar archive begins with a name, which could look like any signature.
  if (isTarHeader(start)) return "tar";
  const hex = start.toString("hex", 0, 8);
  return Object.entries(SIGNATURES).find(([, signature]) => signature.test(hex))?.[0] as Packing | undefined;
}
