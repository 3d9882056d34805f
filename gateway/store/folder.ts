/** A store in a folder, which several gateways on one machine may share. It needs hard links. */
import { link, mkdir, open, readdir, rename, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { systemCode } from "../../core/errors.ts";
import { IS_WINDOWS } from "../../core/platform.ts";
import { makeFolder } from "../../core/store/disk/disk.ts";
import { newName, type Incoming, type Store } from "./store.ts";

function unless(...codes: string[]): (error: Error) => Promise<undefined> {
  return async (error) => (codes.includes(systemCode(error) ?? "") ? undefined : Promise.reject(error));
}

async function filesIn(folder: string): Promise<string[]> {
  const found: string[] = [];
  for (const entry of (await readdir(folder, { withFileTypes: true }).catch(unless("ENOENT"))) ?? []) {
    if (!entry.isDirectory()) found.push(entry.name);
    else for (const name of await filesIn(join(folder, entry.name))) found.push(`${entry.name}/${name}`);
  }
  return found;
}

/** Gives a file its name. Whoever empties a folder removes it, so this may have to make it again. */
async function place(from: string, to: string, name: typeof link, tries = 5): Promise<void> {
  try {
    await mkdir(dirname(to), { recursive: true, mode: 0o700 });
    await name(from, to);
  } catch (error) {
    if (systemCode(error) !== "ENOENT" || tries === 1) throw error;
    await place(from, to, name, tries - 1);
  }
}

export function folderStore(given: string): Store {
  const root = resolve(given);
  makeFolder(join(root, "scratch"));

  async function write(key: string, bytes: string | Incoming["bytes"], name: typeof link): Promise<true> {
    const temporary = join(root, "scratch", newName(Date.now()));
    await writeFile(temporary, bytes, { flag: "wx", mode: 0o600, flush: true })
      .then(() => place(temporary, join(root, key), name))
      .finally(() => rm(temporary, { force: true }));
    // Another process may have made a folder above, and not have synced its name yet.
    for (let at = join(root, key); at !== root && !IS_WINDOWS;) {
      await using folder = await open((at = dirname(at))).catch(unless("ENOENT"));
      await folder?.sync();
    }
    return true;
  }

  return {
    folder: root,
    create: async (key, text) => (await write(key, text, link).catch(unless("EEXIST"))) ?? false,
    put: (key, { bytes }) => write(key, bytes, rename),
    get: async (key) => (await open(join(root, key)).catch(unless("ENOENT")))?.createReadStream(),
    list: (folder) => filesIn(join(root, folder)),
    async remove(key) {
      await rm(join(root, key), { force: true });
      if (key.split("/").length > 2)
        await rmdir(dirname(join(root, key))).catch(unless("ENOTEMPTY", "EEXIST", "ENOENT"));
    },
  };
}
