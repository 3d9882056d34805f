/** Which file under input-artifacts/ is which, by what the manifest and the program say. Reads no file. */
import { LIMITS } from "../../core/limits.ts";
import type { Program, ProgramInput } from "../../core/pel/program.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import type { ListedFile } from "../../verify/folder.ts";
import type { Bundle } from "../media/bundle.ts";
import { parcelFileHash } from "../media/parcel.ts";
import { INPUTS, MANIFEST_FILE, PROGRAM_FILE, type Manifest } from "./manifest.ts";

const SIGN_HINT = "run `asl request sign`, which fills in the hashes";

/** Inputs with no path are in a parcel. A request has those or plain files, never both. */
export function bringsParcel({ inputs }: Program): boolean {
  const inParcel = inputs.filter(({ path }) => path === undefined).length;
  if (inParcel === 0 || inParcel === inputs.length) return inParcel > 0;
  throw invalid("request.mixed-inputs", `${PROGRAM_FILE}: either every input has a path, or none has`);
}

export interface PlainFile {
  /** From the top of the request. */
  path: string;
  inTree: string;
  hash: ArtifactKey;
}

export function requireFewPlainFiles(files: number): void {
  if (files <= LIMITS.plainFiles) return;
  const hint = "use `asl request rescue`, which packs any number";
  throw invalid(
    "request.too-many-files",
    `the inputs in ${PROGRAM_FILE} take in over ${LIMITS.plainFiles} plain files`,
    hint,
  );
}

/** The plain files that make up each input. A file counts toward the limit once for each input that takes it. */
export function filesOfInputs({ inputs }: Program, manifest: Manifest): Map<ProgramInput, PlainFile[]> {
  const files = new Map<ProgramInput, PlainFile[]>();
  const byPrefix = new Map<string, PlainFile[][]>();
  for (const input of inputs) {
    const { path = ".", sha256 } = input;
    const own = sha256 ? [{ path: `${INPUTS}/${path}`, inTree: path, hash: sha256 }] : [];
    files.set(input, own);
    const prefix = path === "." ? "" : `${path}/`;
    if (!sha256) byPrefix.set(prefix, [...(byPrefix.get(prefix) ?? []), own]);
  }
  let count = 0;
  for (const [name, hash] of manifest.inputFiles ?? []) {
    const parts = name.split("/", LIMITS.bundleDepth);
    for (let depth = 0, prefix = ""; depth < parts.length; prefix += `${parts[depth++]}/`) {
      for (const own of byPrefix.get(prefix) ?? []) {
        requireFewPlainFiles(++count);
        own.push({ path: `${INPUTS}/${name}`, inTree: name.slice(prefix.length), hash });
      }
    }
  }
  return files;
}

export function inputFiles(bundle: Bundle, manifest: Manifest, program: Program): ListedFile[] {
  const unbound = program.inputs.find(({ sha256, tree }) => !sha256 && !tree);
  if (unbound)
    throw invalid(
      "request.unbound-input",
      `${bundle.shown(PROGRAM_FILE)}: the input "${unbound.name}" has no hash`,
      SIGN_HINT,
    );

  const listed = new Set(manifest.inputArtifactHashes);
  const named = bringsParcel(program)
    ? bundle.below(`${INPUTS}/`).flatMap(({ path }) => {
        const hash = parcelFileHash(path.slice(INPUTS.length + 1));
        return hash && listed.has(hash) ? [{ path, hash }] : [];
      })
    : [...filesOfInputs(program, manifest).values()].flat();

  const files = new Map<string, ListedFile>();
  for (const { path, hash } of named) {
    if (!listed.has(hash) || hash !== (files.get(path)?.hash ?? hash)) {
      throw invalid(
        "request.unlisted-input",
        `${bundle.shown(MANIFEST_FILE)} does not list the hash of ${path}`,
        SIGN_HINT,
      );
    }
    files.set(path, { path, hash, size: bundle.file(path).size });
  }
  for (const { hash } of named) listed.delete(hash);
  for (const hash of listed) {
    throw invalid(
      "request.missing-file",
      `${bundle.shown(INPUTS)} lacks the file ${hash}, which the manifest lists`,
      "copy the whole folder again",
    );
  }
  return [...files.values()];
}
