/** MIRROR folders: a domain's snapshots, segments and blocks as it stores them. Nothing here is trusted until it is checked. */
import { randomBytes } from "node:crypto";
import { LIMITS } from "../core/limits.ts";
import type { Progress } from "../core/progress.ts";
import { readableOr } from "../core/store/format/findings.ts";
import { invalid } from "../verify/errors.ts";
import { folded } from "../verify/folder.ts";
import type { DomainId } from "../verify/objects/names.ts";
import { Bundle, stageFile, stageParity } from "./media/bundle.ts";
import { readBack, type Contents, type Medium } from "./media/medium.ts";

/** Some of one domain's files, by their paths below its folder. */
export interface StoredFiles {
  /** Each version that is at hand, healed by its parity if need be. */
  versions(path: string): Iterable<Buffer>;
  paths: ReadonlySet<string>;
  /** How errors name a file. */
  shown(path: string): string;
}

const STORED =
  /^([0-9a-f]{64})\/(snapshots\/\d{10}\.snap|index\/[0-9a-f]{64}\.seg|blocks\/sealed\/[0-9a-f]{2}\/[0-9a-f]{64}\.blk)$/;

export const mirrorNames = (names: string[]): string[] =>
  names.filter((name) => /^mirror-[0-9a-f]{16}$/i.test(name)).sort();

/** What all the MIRROR folders of a medium hold together, by domain. */
export function mirrorsOn(contents: Contents): Map<DomainId, StoredFiles> {
  const found = mirrorNames(contents.names).flatMap((name) => {
    const bundle = Bundle.find(contents, name, "mirror", { heals: true });
    const paths = (bundle?.below("") ?? []).map(({ path }) => folded(path));
    bundle?.requireOnly(paths.filter((path) => STORED.test(path)));
    return paths.flatMap((file) => {
      const [whole, id, path] = STORED.exec(file) ?? [];
      return bundle && whole && path ? [{ bundle, whole, id: id as DomainId, path }] : [];
    });
  });
  const filesOf = (files: typeof found): StoredFiles => {
    const byPath = Map.groupBy(files, ({ path }) => path);
    return {
      paths: new Set(byPath.keys()),
      shown: (path) => byPath.get(path)?.map(({ bundle, whole }) => bundle.shown(whole))[0] ?? path,
      *versions(path) {
        const most = path.endsWith(".seg") ? LIMITS.mirroredSegmentBytes : LIMITS.blockBytes;
        for (const { bundle, whole } of byPath.get(path) ?? []) {
          const read = (): Buffer[] => readableOr(() => [bundle.document(whole, most)]) ?? [];
          yield* read();
          if (bundle.heal(whole)) yield* read();
        }
      },
    };
  };
  const byDomain = Map.groupBy(found, ({ id }) => id);
  return new Map(Array.from(byDomain, ([id, files]) => [id, filesOf(files)]));
}

/** Adds one folder, which appears whole or not at all, and is read back. */
export async function writeMirror(
  medium: Medium,
  id: DomainId,
  paths: string[],
  read: (path: string) => Buffer,
  progress: Progress,
): Promise<{ name: string; bytes: number }> {
  const name = `MIRROR-${randomBytes(8).toString("hex")}`;
  const written = await medium.add(name, async (folder, beside) => {
    const files = await progress.each("Copying", paths, (path) =>
      stageFile(folder, `${id}/${path}`, read(path)),
    );
    await stageParity(folder, files, progress, beside);
    return files;
  });
  await readBack(medium, name, (contents) => {
    const bundle = Bundle.find(contents, name, "mirror");
    if (!bundle) throw invalid("mirror.absent", `${name} is gone from the medium`);
    return bundle.requireHashes(written, progress);
  });
  return { name, bytes: written.reduce((sum, { size }) => sum + size, 0) };
}
