/** Reads, heals and stages the files of one folder of a medium, such as REQUEST. */
import { dirname, join } from "node:path";
import { KeyHasher } from "../../core/crypto/key-hasher.ts";
import { reportHealed } from "../../core/protections.ts";
import { tooLarge } from "../../core/host/home/documents.ts";
import { LIMITS } from "../../core/limits.ts";
import { Progress } from "../../core/progress.ts";
import { exists, makeFolder, openReadable, writeDurably } from "../../core/store/disk/disk.ts";
import { PARITY_SUFFIX } from "../../core/store/disk/parity-file.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { piecesOfFile } from "../../core/store/format/container.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import { openHealable } from "../../core/store/format/heal.ts";
import type { Parity } from "../../core/store/format/parity.ts";
import { keyOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import {
  folded,
  Folder,
  type FolderKind,
  type Hasher,
  type ListedFile,
  type SignedFile,
} from "../../verify/folder.ts";
import type { Contents, MediumFile } from "./medium.ts";
import { besideName } from "./names.ts";
import {
  healedFile,
  PARITY_FOLDER,
  parityFor,
  parityInside,
  parityName,
  parityOfStaged,
  remadeParity,
  withOpen,
  type Expected,
} from "./parity.ts";

const HASHED_AHEAD = 6;

export class Bundle extends Folder<MediumFile> {
  readonly #contents: Contents;
  readonly #heals: boolean;
  #beside: Map<string, MediumFile> | undefined;

  /** With `heals`, a file that fails its check is rebuilt in memory from its parity, and checked again. */
  static find(
    contents: Contents,
    name: string,
    kind: FolderKind,
    { heals = false } = {},
  ): Bundle | undefined {
    const [found, twin] = contents.names.filter((one) => folded(one) === folded(name));
    if (twin) throw invalid("medium.names-collide", `the medium holds both ${found} and ${twin}`);
    return found === undefined ? undefined : new Bundle(found, kind, contents, heals && !contents.asItLies);
  }

  private constructor(name: string, kind: FolderKind, contents: Contents, heals: boolean) {
    super(name, kind, contents.files(name));
    this.#contents = contents;
    this.#heals = heals;
  }

  /** The files whose paths begin with `prefix`. */
  below(prefix: string): MediumFile[] {
    return [...this.files].filter(([path]) => path.startsWith(folded(prefix))).map(([, file]) => file);
  }

  /** A file of `<BUNDLE>.parity`. In an archive that has the name twice, the later one counts. */
  beside(path: string): MediumFile | undefined {
    this.#beside ??= new Map(
      this.#contents.names
        .filter((name) => folded(name) === folded(besideName(this.name)))
        .flatMap((name) => readableOr(() => this.#contents.files(name)) ?? [])
        .map((file) => [folded(file.path), file]),
    );
    return this.#beside.get(folded(path));
  }

  #parity(path: string, expected: Expected): Parity | undefined {
    if (!this.#heals) return undefined;
    const file = this.files.get(folded(parityInside(path))) ?? this.beside(parityName(path));
    return file && parityFor(this.files.get(folded(path)), file, expected);
  }

  /** For when a check has failed. True if the file reads differently from now on, as its parity has it. */
  heal(path: string, expected: Expected = {}): boolean {
    const parity = this.#parity(path, expected);
    const healed = parity
      ? healedFile(path, this.files.get(folded(path)), parity)
      : this.#remade(path, expected);
    if (!healed) return false;
    this.files.set(folded(path), healed);
    this.healed.push(this.shown(path));
    reportHealed(this.shown(path));
    return true;
  }

  #remade(path: string, { hash }: Expected): MediumFile | undefined {
    const protectedPath = path.slice(PARITY_FOLDER.length + 1, -PARITY_SUFFIX.length);
    const of = this.#heals && path === parityInside(protectedPath) && this.files.get(folded(protectedPath));
    return of && hash ? remadeParity(path, of, hash) : undefined;
  }

  /** Runs a read that checks these files by a signature, and runs it again if it fails and any of them can be healed. */
  healing<T>(paths: string[], read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (!isDamage(error) || paths.filter((path) => this.heal(path)).length === 0) throw error;
      return read();
    }
  }

  /** For a reader that checks what it reads, and calls `heal` on the open file when that fails, as a block's does. */
  open(path: string, expected: Expected = {}): ReadableFile {
    return openHealable(
      this.shown(path),
      () => this.file(path).open(),
      () => this.#parity(path, expected),
    );
  }

  document(path: string, most: number = LIMITS.documentBytes): Buffer {
    const file = this.file(path);
    if (file.size > most) throw tooLarge(this.shown(path));
    const bytes = Buffer.alloc(file.size);
    return withOpen(file, (opened) => bytes.subarray(0, opened.readAt(bytes, 0)));
  }

  /** Reads a document whose hash was signed. */
  override listedDocument(path: string, hash: ArtifactKey, most?: number): Buffer {
    const read = (): Buffer => {
      const bytes = this.document(path, most);
      if (keyOf(bytes) !== hash) throw this.changed(path);
      return bytes;
    };
    try {
      return read();
    } catch (error) {
      if (isDamage(error) && this.heal(path, { hash })) return read();
      throw error;
    }
  }

  /** Reads no file that has its size. All that can be healed is, before any is refused. */
  override requireSizes(listed: ListedFile[]): void {
    for (const one of listed)
      if (this.files.get(folded(one.path))?.size !== one.size) this.heal(one.path, one);
    super.requireSizes(listed);
  }

  /** The hash of a file as it reads from now on, which is healed if it was not the signed one. */
  async #hashOf(
    signed: SignedFile,
    progress: Progress,
    early?: Promise<ArtifactKey | undefined>,
  ): Promise<ArtifactKey> {
    const { path, hash, size } = signed;
    if ((await early) === hash) {
      await progress.advance(this.file(path).size);
      return hash;
    }
    try {
      const found = await hashFile(this.file(path), progress);
      if (found === hash || !this.heal(path, { hash, size })) return found;
    } catch (error) {
      if (!isDamage(error) || !this.heal(path, { hash, size })) throw error;
    }
    // Healing hashes the bytes that it rebuilds.
    return hash;
  }

  /** The files must be asked for in their order, since the next few are hashed meanwhile. */
  hasher(progress: Progress): Hasher {
    return (listed) => {
      const bytes = listed.reduce((sum, { path, size }) => sum + (size ?? this.file(path).size), 0);
      progress.begin(`Checking ${this.name}`, { files: listed.length, bytes });
      const early = new Map<SignedFile, Promise<ArtifactKey | undefined> | undefined>();
      let next = 0;
      return async (one) => {
        for (let ahead; early.size < HASHED_AHEAD && (ahead = listed[next++]);)
          early.set(ahead, this.files.get(folded(ahead.path))?.hashElsewhere?.());
        let hash: ArtifactKey | undefined;
        try {
          hash = await this.#hashOf(one, progress, early.get(one));
          return hash;
        } finally {
          early.delete(one);
          // The check ends here, and no file may stay open: its medium may be unmounted next.
          if (hash !== one.hash) for (const pending of early.values()) await pending;
        }
      };
    };
  }

  requireHash(signed: SignedFile, progress: Progress): Promise<void> {
    return this.requireUnchanged([signed], () => (one) => this.#hashOf(one, progress));
  }

  requireHashes(listed: SignedFile[], progress: Progress): Promise<void> {
    return this.requireUnchanged(listed, this.hasher(progress));
  }
}

/** A regular file of this machine, to be read as a medium's would be. */
export function localFile(path: string): MediumFile {
  const file = { path, open: () => openReadable(path) };
  return { ...file, size: withOpen(file, ({ size }) => size) };
}

export const piecesOf = (file: MediumFile): Generator<Buffer> => piecesOfFile(file.open());

/** Pieces that stay valid, for a reader that waits between them. */
export const copiesOf = (file: ReadableFile): IteratorObject<Buffer> =>
  piecesOfFile({ ...file, close: () => undefined }).map((piece) => Buffer.from(piece));

export async function hashFile(file: MediumFile, progress: Progress): Promise<ArtifactKey> {
  const hasher = new KeyHasher();
  for (const piece of piecesOf(file)) {
    hasher.update(piece);
    progress.add(0, piece.length);
    await progress.breathe();
  }
  progress.add(1, 0);
  return hasher.key();
}

/** Writes a small file into a bundle that is being staged. */
export function stageFile(folder: string, path: string, contents: Buffer | string): ListedFile {
  const bytes = Buffer.from(contents);
  makeFolder(dirname(join(folder, path)));
  writeDurably(join(folder, path), bytes, { mode: 0o644 });
  return { path, size: bytes.length, hash: keyOf(bytes) };
}

/** Writes the parity of these staged files below `into`: the bundle's own folder, or the one that goes beside it. */
export async function stageParity(
  folder: string,
  files: { path: string }[],
  progress: Progress,
  into = folder,
): Promise<ListedFile[]> {
  const staged: ListedFile[] = [];
  for (const { path } of files) {
    const name = (into === folder ? parityInside : parityName)(path);
    // A parcel's was made as the parcel was written.
    const made = exists(join(into, name)) && localFile(join(into, name));
    if (made) staged.push({ path: name, size: made.size, hash: await hashFile(made, new Progress()) });
    else staged.push(stageFile(into, name, parityOfStaged(folder, path)));
    await progress.breathe();
  }
  return staged;
}
