/** Fills in the hashes of a request that a person wrote, keeping their comments and layout. */
import { randomUUID } from "node:crypto";
import { isMap, isSeq, parseDocument, type Document } from "yaml";
import { PROGRAM_TYPES } from "../../core/host/records/rules.ts";
import { checkProgram } from "../../core/pel/check.ts";
import { ALL_INPUTS, writtenProgram } from "../../core/pel/pipeline.ts";
import type { Program } from "../../core/pel/program.ts";
import type { Progress } from "../../core/progress.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { treeOfFiles } from "../../core/tree/format/assemble.ts";
import { hashOnlySink } from "../../core/tree/format/hash-sink.ts";
import type { Time } from "../../verify/codec/time.ts";
import { fromYaml, isBlank, parseYaml } from "../../verify/codec/yaml.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { inFile, invalid } from "../../verify/errors.ts";
import { folded, type ListedFile } from "../../verify/folder.ts";
import { shortId } from "../../verify/objects/names.ts";
import type { Trust } from "../../verify/trust.ts";
import { hashFile, type Bundle } from "../media/bundle.ts";
import { parcelFileHash } from "../media/parcel.ts";
import { bringsParcel, requireFewPlainFiles } from "./layout.ts";
import {
  DOCUMENTS,
  INPUTS,
  manifest as manifestSchema,
  MANIFEST_FILE,
  PROGRAM_FILE,
  SIGNATURE_FILE,
  type Manifest,
} from "./manifest.ts";
import { manifestIn } from "./read.ts";
import { derivedFields } from "./write.ts";

export interface Completed {
  manifest: Manifest;
  manifestText: string;
  program: Program;
  programText: string;
}

const DEFAULT_PROGRAM = `pel_version: 0.1
operators: [ingest, encrypt, seal, index, snapshot]
outputs: [receipt, published_artifacts]
`;

function textOf(document: Document, file: string): string {
  try {
    return document.toString({ lineWidth: 0 });
  } catch {
    // The library cannot write an alias whose anchor was on a value that has been replaced, or a key alone.
    throw invalid(
      "yaml.malformed",
      `${file} has a key with no value, or an alias of a value that signing replaces`,
    );
  }
}

function documentIn(bundle: Bundle, path: string, fallback: string): Document {
  const { document } = parseYaml(
    bundle.has(path) ? bundle.document(path) : Buffer.from(fallback),
    bundle.shown(path),
  );
  if (isBlank(document)) return parseDocument(fallback, { schema: "failsafe" });
  if (isMap(document.contents)) return document;
  throw invalid("schema.invalid", `${bundle.shown(path)} must be a mapping of keys to values`);
}

export async function completeRequest(
  bundle: Bundle,
  trust: Trust,
  recipients: AgeRecipient[],
  now: Time,
  progress: Progress,
): Promise<Completed> {
  const files: ListedFile[] = [];
  const present = bundle.below(`${INPUTS}/`);
  requireFewPlainFiles(present.filter(({ path }) => !parcelFileHash(path.slice(INPUTS.length + 1))).length);
  progress.begin("Hashing the inputs");
  for (const file of present) {
    files.push({
      path: file.path.slice(INPUTS.length + 1),
      size: file.size,
      hash: await hashFile(file, progress),
    });
  }

  const packed = files.filter(({ path }) => parcelFileHash(path)).length;
  // The default program would have the host store the parcel unopened.
  if (packed > 0 && (packed === files.length || bundle.has(SIGNATURE_FILE)))
    requireKept(bundle, PROGRAM_FILE);
  const written = documentIn(bundle, PROGRAM_FILE, DEFAULT_PROGRAM);
  const read = (): Program =>
    fromYaml(
      writtenProgram,
      Buffer.from(textOf(written, bundle.shown(PROGRAM_FILE))),
      bundle.shown(PROGRAM_FILE),
    );
  clearHashes(written);
  addRecipients(written, recipients);
  if (wasPacked(bundle, files, read()) && !keepsParcel(read()))
    throw lost(`${bundle.shown(PROGRAM_FILE)} has lost the parcel's inputs, or its outputs`);
  // A program whose writer left out the paths has no hashes either, and gets its own error.
  if (bringsParcel(read()) && read().inputs.some(({ tree, sha256 }) => tree ?? sha256))
    requireSoundParcel(bundle, files, trust);
  const inFolders = bringsParcel(read()) ? [] : await bindPlainFiles(written, read(), files, bundle);
  const program = read();
  inFile(bundle.shown(PROGRAM_FILE), () => checkProgram(program));

  const document = documentIn(bundle, MANIFEST_FILE, "version: 1\n");
  const derived = derivedFields(trust, { program, files });
  const [type] =
    Object.entries(PROGRAM_TYPES).find(([, types]) => types.includes(program.pelProgramType)) ?? [];
  if (!type)
    throw invalid(
      "request.wrong-program",
      `${bundle.shown(PROGRAM_FILE)} is of type ${program.pelProgramType}, which no request may bring`,
    );
  const defaults = {
    version: "1",
    request_id: randomUUID(),
    request_type: type,
    created_at: now,
    requested_outputs: [type === "rescue" ? "artifacts" : "dam", "receipt"],
    signing: { algorithm: "ed25519" },
  };
  for (const [key, value] of Object.entries(defaults))
    if (!document.get(key)) document.set(key, document.createNode(value));
  document.set("request_type", type);
  document.set("authority", derived.authority);
  document.set("known_checkpoint", derived.knownCheckpoint);
  document.set("policy_hash", derived.policyHash);
  document.set("pel_program_hash", derived.pelProgramHash);
  document.set("input_artifact_hashes", document.createNode(derived.inputArtifactHashes));
  document.set("total_bytes", `${derived.totalBytes}`);
  document.delete("input_files");
  if (inFolders.length > 0)
    document.set(
      "input_files",
      document.createNode(new Map(inFolders.map(({ path, hash }) => [path, hash]))),
    );
  const manifestText = textOf(document, bundle.shown(MANIFEST_FILE));
  const manifest = fromYaml(manifestSchema, Buffer.from(manifestText), bundle.shown(MANIFEST_FILE));
  return { manifest, manifestText, program, programText: textOf(written, bundle.shown(PROGRAM_FILE)) };
}

const lost = (problem: string): Error =>
  invalid(
    "request.missing-file",
    `${problem}, and signing cannot mend a packed request`,
    "copy the whole folder again, or make a new request with `asl request`",
  );

function requireKept(bundle: Bundle, path: string): void {
  if (isBlank(documentIn(bundle, path, ""))) throw lost(`${bundle.shown(path)} is missing or empty`);
}

/** Plain files may have the names of a parcel's, but then they were never signed, or the program or manifest has their paths. */
function wasPacked(bundle: Bundle, files: ListedFile[], { inputs }: Program): boolean {
  const named = new Set(inputs.map(({ path }) => path));
  const packed = files.filter(({ path }) => parcelFileHash(path) && !named.has(path));
  if (packed.length === 0) return false;
  const earlier = readableOr(() => manifestIn(bundle));
  return earlier ? !packed.some(({ path }) => earlier.inputFiles?.has(path)) : bundle.has(SIGNATURE_FILE);
}

/** Only the program has the keys of a parcel's inputs. With paths in their place, the host would store it unopened. */
function keepsParcel(program: Program): boolean {
  const needsOutput = PROGRAM_TYPES.rescue.includes(program.pelProgramType);
  return (
    bringsParcel(program) &&
    program.inputs.every(({ tree, sha256 }) => tree ?? sha256) &&
    (program.outputs.length > 0 || !needsOutput)
  );
}

/** Nobody edits a parcel. To sign a changed one would replace the signature and the parity with which a host can still run it. */
function requireSoundParcel(bundle: Bundle, files: ListedFile[], trust: Trust): void {
  const packed = files.filter(({ path }) => parcelFileHash(path));
  requireKept(bundle, MANIFEST_FILE);
  const { inputArtifactHashes, authority = trust.fingerprint } = manifestIn(bundle);
  for (const { path, hash } of packed)
    if (parcelFileHash(path) !== hash) throw bundle.changed(`${INPUTS}/${path}`);
  const present = new Set(packed.map(({ hash }) => hash));
  for (const hash of inputArtifactHashes)
    if (!present.has(hash)) throw lost(`${bundle.shown(INPUTS)} lacks the file ${hash}`);
  bundle.requireOnly([...DOCUMENTS, ...packed.map(({ path }) => `${INPUTS}/${path}`)]);
  if (authority !== trust.fingerprint)
    throw invalid(
      "request.other-authority",
      `${bundle.name} was packed for the authority ${shortId(authority)}, and no other can open it`,
      "give that authority's trust file, or make a new request with `asl request`",
    );
}

const isShort = (document: Document): boolean => document.get("pel_version") === "0.1";

function itemsOf(document: Document, key: string): unknown[] {
  const node = document.get(key);
  return isSeq(node) ? node.items : [];
}

/** Drops stale hashes and placeholders. A short program's inputs are all of the files, whatever it calls them. */
function clearHashes(document: Document): void {
  if (isShort(document) && !itemsOf(document, "inputs").some(isMap))
    document.set("inputs", document.createNode([ALL_INPUTS]));
  for (const input of itemsOf(document, "inputs")) {
    if (!isMap(input) || !input.has("path")) continue;
    input.delete("sha256");
    input.delete("tree");
  }
}

function addRecipients(document: Document, recipients: AgeRecipient[]): void {
  if (recipients.length === 0) return;
  const published = itemsOf(document, "outputs")
    .filter(isMap)
    .filter((output) => /^(true|yes)$/i.test(String(output.get("publish"))));
  for (const holder of isShort(document) ? [document] : published)
    holder.set("encrypt_to", document.createNode([...new Set(recipients)]));
}

/** Writes each input's hash into the program, and gives the files that belong to folder inputs. */
async function bindPlainFiles(
  document: Document,
  program: Program,
  files: ListedFile[],
  bundle: Bundle,
): Promise<ListedFile[]> {
  const unused = new Set(files);
  const inFolders = new Map<string, ListedFile>();
  const byPath = new Map(files.map((file) => [folded(file.path), file]));
  for (const [index, { path = "." }] of program.inputs.entries()) {
    const single = byPath.get(folded(path));
    const prefix = path === "." ? "" : `${path}/`;
    const found = single ? [single] : files.filter((file) => file.path.startsWith(prefix));
    if (found.length === 0)
      throw invalid(
        "request.missing-file",
        `${bundle.shown(`${INPUTS}/${prefix.slice(0, -1)}`)} is missing or empty`,
      );
    for (const file of found) unused.delete(file);
    if (single) {
      document.setIn(["inputs", index, "sha256"], single.hash);
      continue;
    }
    for (const file of found) inFolders.set(file.path, file);
    const members = found.map((file) => ({
      path: file.path.slice(prefix.length),
      key: file.hash,
      size: file.size,
    }));
    document.setIn(["inputs", index, "tree"], (await treeOfFiles(members, hashOnlySink())).key);
  }
  for (const { path } of unused) {
    throw invalid(
      "request.stray-file",
      `${bundle.shown(`${INPUTS}/${path}`)} is not an input of the program`,
      "add it to the program's inputs, or move it away",
    );
  }
  return [...inFolders.values()];
}
