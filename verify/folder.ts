/** One folder of a medium, such as RESPONSE: its files by name, in whatever letter case they came back. */
import { sortedBy, struct } from "./codec/schema-containers.ts";
import { integer, text } from "./codec/schema-scalars.ts";
import { fromCbor, type Infer, type Schema } from "./codec/schema.ts";
import { artifactKey, keyOf, type ArtifactKey } from "./crypto/hash.ts";
import { inFile, invalid, type AreaWith } from "./errors.ts";
import { DOCUMENT_LIMITS } from "./limits.ts";

export const listedFile = struct({ path: text(), size: integer(), hash: artifactKey });
export type ListedFile = Infer<typeof listedFile>;
export const listedFiles = sortedBy(listedFile, ({ path }) => path, { max: DOCUMENT_LIMITS.bundleFiles });

/** A request signs no sizes. */
export type SignedFile = Omit<ListedFile, "size"> & { size?: number };

/** Is told all the files that will be hashed, so that it can show progress, and gives the function that hashes one. */
export type Hasher = (listed: SignedFile[]) => (file: SignedFile) => Promise<ArtifactKey>;

/** Two spellings that FAT or macOS would take for one name fold to the same text. */
export const folded = (path: string): string => path.normalize("NFC").toLowerCase();

export type FolderKind = AreaWith<"missing-file">;

/** Holds the names and sizes. Whoever extends it does the reading. */
export abstract class Folder<File extends Omit<ListedFile, "hash"> = Omit<ListedFile, "hash">> {
  /** The folder's name on the medium, which begins each file's name in a message. */
  readonly name: string;
  /** The files that read as their parity has them, and not as stored, as messages name them. */
  readonly healed: string[] = [];
  /** `request`, `response` and so on: the first part of this folder's error codes. */
  readonly #kind: FolderKind;
  protected readonly files = new Map<string, File>();

  constructor(name: string, kind: FolderKind, files: File[]) {
    this.name = name;
    this.#kind = kind;
    for (const file of files) {
      const twin = this.files.get(folded(file.path));
      if (twin)
        throw invalid(
          "medium.names-collide",
          `${this.shown(twin.path)} and ${file.path} are one name on a FAT medium`,
        );
      this.files.set(folded(file.path), file);
    }
  }

  shown(path: string): string {
    return `${this.name}/${path}`;
  }

  has(path: string): boolean {
    return this.files.has(folded(path));
  }

  file(path: string): File {
    const file = this.files.get(folded(path));
    if (!file)
      throw invalid(
        `${this.#kind}.missing-file`,
        `${this.shown(path)} is missing`,
        "copy the whole folder again",
      );
    return file;
  }

  /** Refuses any file that is not one of `paths`. */
  requireOnly(paths: Iterable<string>): void {
    const expected = new Set(Array.from(paths, folded));
    for (const [path, file] of this.files) {
      if (expected.has(path)) continue;
      throw invalid(
        `${this.#kind}.stray-file`,
        `${this.shown(file.path)} is not a part of what was signed`,
        "move it out of the folder",
      );
    }
  }

  changed(path: string): Error {
    const code = this.#kind === "request" ? "request.input-changed" : (`${this.#kind}.file-changed` as const);
    return invalid(
      code,
      `${this.shown(path)} is not the file that was signed: its SHA-256 differs`,
      "copy the file again from the machine that made it",
    );
  }

  /** The whole of a small file. */
  abstract document(path: string): Uint8Array;

  listedDocument(path: string, hash: ArtifactKey): Uint8Array {
    const bytes = this.document(path);
    if (keyOf(bytes) !== hash) throw this.changed(path);
    return bytes;
  }

  /** A CBOR file, which must have this hash if one is given. */
  decode<T>(path: string, schema: Schema<T>, hash?: ArtifactKey): T {
    const bytes = hash ? this.listedDocument(path, hash) : this.document(path);
    return inFile(this.shown(path), () => fromCbor(schema, bytes));
  }

  requireSizes(listed: ListedFile[]): void {
    for (const { path, size } of listed) if (this.file(path).size !== size) throw this.changed(path);
  }

  async requireUnchanged(listed: SignedFile[], hasher: Hasher): Promise<void> {
    const hashOf = hasher(listed);
    for (const one of listed) {
      if ((await hashOf(one)) !== one.hash) throw this.changed(one.path);
      if (one.size !== undefined && one.size !== this.file(one.path).size) throw this.changed(one.path);
    }
  }
}

export class FolderInMemory extends Folder<{ path: string; size: number; bytes: Uint8Array }> {
  constructor(name: string, kind: FolderKind, files: Iterable<[path: string, bytes: Uint8Array]>) {
    const sized = Array.from(files, ([path, bytes]) => ({ path, size: bytes.length, bytes }));
    super(name, kind, sized);
  }

  document(path: string): Uint8Array {
    return this.file(path).bytes;
  }
}
