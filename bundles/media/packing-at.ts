import { statSync } from "node:fs";
import { packingOf, type Packing } from "../../core/codec/packing.ts";
import { openReadable } from "../../core/store/disk/disk.ts";

/** A pipe is not looked into, since that would take bytes from whoever reads it next. */
export function packingAt(path: string): Packing | undefined {
  if (!statSync(path).isFile()) return undefined;
  const file = openReadable(path);
  try {
    return packingOf(file);
  } finally {
    file.close();
  }
}
