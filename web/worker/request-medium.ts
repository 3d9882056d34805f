/** Where a new request goes: into the folder that the person chose, or into one archive to download. */
import type { Contents } from "../../bundles/media/medium.ts";
import { besideName } from "../../bundles/media/names.ts";
import { archiveOf } from "../../bundles/media/tar-contents.ts";
import { requireAbsent } from "../../bundles/media/folder-medium.ts";
import { REQUEST } from "../../bundles/request/manifest.ts";
import { TAR_END, tarHeader, tarPadding } from "../../core/codec/tar-write.ts";
import type { Page } from "../messages/calls.ts";
import { contentsOfFiles, readableOf } from "./picked.ts";

export interface RequestMedium {
  add(path: string, bytes: ArrayBuffer): Promise<void>;
  remove(path: string): Promise<void>;
  /** Gives what was written, to be read back. */
  finish(): Promise<{ name: string; contents: Contents; download?: Blob }>;
  discard(): Promise<void>;
}

export async function archiveMedium(page: Page, name: string, bytes: number): Promise<RequestMedium> {
  await page.reserve(bytes);
  const files = new Map<string, Blob>();
  return {
    add: async (path, contents) => void files.set(path, await page.hold(contents)),
    remove: async (path) => void files.delete(path),
    async finish() {
      const now = BigInt(Math.floor(Date.now() / 1000)) * 1_000_000_000n;
      const members = [...files].flatMap(([path, blob]) => [
        tarHeader({ path: Buffer.from(path), kind: "file", size: blob.size, mtime: now }),
        blob,
        tarPadding(blob.size),
      ]);
      const download = new Blob([...members, TAR_END] as BlobPart[]);
      return { name, download, contents: archiveOf(readableOf(download, name), name) };
    },
    discard: async () => files.clear(),
  };
}

/** The manifest and its signature are added last, so no host takes an unfinished request. */
export async function chosenFolderMedium(page: Page): Promise<RequestMedium> {
  const made = [REQUEST, besideName(REQUEST)];
  // An old RESPONSE or REFUSAL would be taken for the response to the new request.
  for (const name of [...made, "RESPONSE", "REFUSAL"])
    requireAbsent((await page.has(name)) ? [name] : [], name, "the folder");
  const paths = new Set<string>();
  return {
    async add(path, bytes) {
      await page.makeFolder(path.slice(0, path.lastIndexOf("/")));
      await page.create(path);
      paths.add(path);
      await page.append(path, bytes);
      await page.finish(path);
    },
    async remove(path) {
      await page.remove(path);
      paths.delete(path);
    },
    async finish() {
      const files = new Map<string, Blob>();
      for (const path of paths) files.set(path, await page.read(path));
      return { name: REQUEST, contents: contentsOfFiles(files) };
    },
    async discard() {
      for (const name of made) if (await page.has(name)) await page.remove(name);
    },
  };
}
