/** Brings a request or a response from a gateway to a medium. */
import { dirname, join } from "node:path";
import { hashFile, localFile, piecesOf, type Bundle } from "../../bundles/media/bundle.ts";
import type { Contents, Medium } from "../../bundles/media/medium.ts";
import { requireFree } from "../../bundles/media/room.ts";
import { Progress } from "../../core/progress.ts";
import * as disk from "../../core/store/disk/disk.ts";
import { release } from "../../core/store/format/memory.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import type { Archive, Client } from "../protocol/client.ts";
import { PART_BYTES } from "../protocol/methods.ts";
import { contentsOf, filesToCarry } from "../queue/archives.ts";
import { joinedParts } from "../store/bodies.ts";
import { progress } from "./program.ts";

/** The parts wait in a hidden folder of `parent`, where a later run finds them. Each is a file, which FAT32 can hold. */
export async function withDownload(
  client: Client,
  archive: Archive,
  parent: string,
  use: (contents: Contents) => Promise<void>,
): Promise<void> {
  const { size, parts } = archive.body;
  const folder = join(parent, `.asl-download-${keyOf(parts.join()).slice(0, 16)}`);
  const pathOf = (index: number): string => join(folder, `${index}`);
  const isHeld = async (index: number): Promise<boolean> =>
    disk.exists(pathOf(index)) && (await hashFile(localFile(pathOf(index)), new Progress())) === parts[index];
  disk.makeFolder(folder);
  for await (const [index, part] of client.download(archive, isHeld)) {
    requireFree(folder, 2 * size - index * PART_BYTES, parent);
    disk.writeDurably(pathOf(index), part, { replace: true });
    release(part);
  }
  try {
    await use(contentsOf(joinedParts(folder, size)));
  } finally {
    disk.removeTree(folder);
  }
}

export const addBundle = (medium: Medium, name: string, bundle: Bundle): Promise<void> =>
  medium.add(name, async (folder, beside) => {
    const folders = new Set<string>();
    for (const file of filesToCarry(bundle, name)) {
      const path = join(file.path.startsWith(`${name}/`) ? folder : beside, file.path.replace(/^[^/]+/, ""));
      disk.makeFolder(dirname(path));
      folders.add(dirname(path));
      disk.createFile(path, (append) => piecesOf(file).forEach(append), 0o644);
      await progress.breathe();
    }
    folders.forEach(disk.syncFolder);
  });
