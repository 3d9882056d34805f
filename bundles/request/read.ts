/** Reads a REQUEST and checks all that needs no key and no pass over its inputs. */
import { decodeAsciiText } from "../../core/codec/ascii-text.ts";
import { KiB } from "../../core/limits.ts";
import { checkProgram } from "../../core/pel/check.ts";
import { writtenProgram } from "../../core/pel/pipeline.ts";
import { program as programSchema, type Program } from "../../core/pel/program.ts";
import { Progress } from "../../core/progress.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import { decodeText } from "../../verify/codec/text.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { hashOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { AslError, inFile, invalid } from "../../verify/errors.ts";
import type { ListedFile } from "../../verify/folder.ts";
import { Bundle } from "../media/bundle.ts";
import type { Contents } from "../media/medium.ts";
import { whereElse } from "../media/names.ts";
import { bringsParcel, inputFiles } from "./layout.ts";
import {
  DOCUMENTS,
  manifest as manifestSchema,
  MANIFEST_FILE,
  NOTE_FILES,
  POLICY_HASH_FILE,
  PROGRAM_FILE,
  REQUEST,
  SIGNATURE_FILE,
  type Manifest,
} from "./manifest.ts";
import { decodeSignatures, requireSigned, type RequestSignature } from "./signatures.ts";

export interface Request {
  manifest: Manifest;
  manifestHash: ArtifactKey;
  program: Program;
  signatures: RequestSignature[];
  /** Named and counted, but not yet hashed: that happens as they are consumed. */
  inputs: ListedFile[];
  inputBytes: number;
  parcel: boolean;
  /** Unsigned text from meta/. */
  untrusted: { requesterDomain?: string; notes?: string };
}

export const findRequest = (contents: Contents): Bundle | undefined =>
  Bundle.find(contents, REQUEST, "request", { heals: true });

export function requestOn(contents: Contents, label: string): Bundle {
  const bundle = findRequest(contents);
  if (!bundle)
    throw invalid(
      "request.absent",
      `${label} holds no REQUEST folder`,
      whereElse(contents.names) ?? "make one with `asl request`",
    );
  return bundle;
}

export const manifestIn = (bundle: Bundle): Manifest =>
  fromYaml(manifestSchema, bundle.document(MANIFEST_FILE), bundle.shown(MANIFEST_FILE));

export function signaturesIn(bundle: Bundle): RequestSignature[] {
  const encoded = bundle.document(SIGNATURE_FILE);
  return inFile(bundle.shown(SIGNATURE_FILE), () => decodeSignatures(encoded));
}

type SignedManifest = Pick<Request, "manifest" | "manifestHash" | "signatures">;

function signedManifestIn(bundle: Bundle, manifest: Manifest = manifestIn(bundle)): SignedManifest {
  const signatures = signaturesIn(bundle);
  const manifestHash = hashOf(manifestSchema, manifest);
  inFile(`${bundle.shown(SIGNATURE_FILE)} does not sign ${bundle.shown(MANIFEST_FILE)}`, () =>
    requireSigned(manifestHash, signatures),
  );
  return { manifest, manifestHash, signatures };
}

/**
 * The parity may be that of an earlier request, whose manifest and signature agree too. So one of the two must
 * vouch for the other as stored, unless neither can be read at all.
 */
function healedManifestIn(bundle: Bundle): SignedManifest {
  let stored: Manifest | undefined;
  try {
    stored = manifestIn(bundle);
    return signedManifestIn(bundle, stored);
  } catch (error) {
    const both = [MANIFEST_FILE, SIGNATURE_FILE];
    if (!isDamage(error) || !both.every((path) => bundle.has(path))) throw error;
    const parsed = [stored, readableOr(() => signaturesIn(bundle))];
    const malformed = both.filter((_, index) => !parsed[index]);
    const heal = (path: string): boolean => bundle.heal(path);
    if (malformed.length > 0 ? malformed.every(heal) : both.some(heal)) return signedManifestIn(bundle);
    throw error;
  }
}

function programIn(bundle: Bundle, manifest: Manifest): Program {
  const program = fromYaml(writtenProgram, bundle.document(PROGRAM_FILE), bundle.shown(PROGRAM_FILE));
  if (hashOf(programSchema, program) !== manifest.pelProgramHash) {
    throw invalid(
      "request.program-changed",
      `${bundle.shown(PROGRAM_FILE)} is not the program whose hash the manifest names`,
    );
  }
  return program;
}

function requirePolicyHash(bundle: Bundle, manifest: Manifest): void {
  if (policyHashIn(bundle) !== manifest.policyHash) {
    throw invalid(
      "request.policy-changed",
      `${bundle.shown(POLICY_HASH_FILE)} is not the policy hash that the manifest names`,
    );
  }
}

const bytesIn = (inputs: ListedFile[]): number => inputs.reduce((sum, { size }) => sum + size, 0);

/** A damaged file is healed. One that is missing is not, since a person may have taken it out. */
export async function readRequest(bundle: Bundle): Promise<Request> {
  const { manifest, manifestHash, signatures } = healedManifestIn(bundle);
  const healing = <T>(path: string, read: (bundle: Bundle, manifest: Manifest) => T): T =>
    bundle.healing(bundle.has(path) ? [path] : [], () => read(bundle, manifest));
  const program = healing(PROGRAM_FILE, programIn);
  inFile(bundle.shown(PROGRAM_FILE), () => checkProgram(program));
  healing(POLICY_HASH_FILE, requirePolicyHash);

  let inputs = inputFiles(bundle, manifest, program);
  bundle.requireOnly([...DOCUMENTS, ...inputs.map(({ path }) => path)]);
  if (manifest.totalBytes !== undefined && bytesIn(inputs) !== manifest.totalBytes) {
    // Hashing finds the damaged file, or heals one that was cut short. From here on its size is fixed.
    await bundle.requireHashes(
      inputs.map(({ path, hash }) => ({ path, hash })),
      new Progress(),
    );
    inputs = inputFiles(bundle, manifest, program);
  }
  const inputBytes = bytesIn(inputs);
  if (inputBytes !== (manifest.totalBytes ?? inputBytes)) {
    throw invalid(
      "request.wrong-size",
      `${bundle.shown(MANIFEST_FILE)} gives total_bytes ${manifest.totalBytes}, and the inputs hold ${inputBytes}`,
    );
  }
  const untrusted = {
    requesterDomain: noteIn(bundle, NOTE_FILES.requesterDomain),
    notes: noteIn(bundle, NOTE_FILES.notes),
  };
  return {
    manifest,
    manifestHash,
    program,
    signatures,
    inputs,
    inputBytes,
    parcel: bringsParcel(program),
    untrusted,
  };
}

/** The first word, so that a line of `sha256sum` output serves too. */
function policyHashIn(bundle: Bundle): string | undefined {
  const text = decodeAsciiText(bundle.document(POLICY_HASH_FILE), bundle.shown(POLICY_HASH_FILE));
  return /^\s*(?:sha256:)?([0-9a-f]{64})(?:\s*|[ \t]+\S+\s*)$/.exec(text.toLowerCase())?.[1];
}

/** A note is optional, so one that cannot be read does not stop the request. */
function noteIn(bundle: Bundle, path: string): string | undefined {
  if (!bundle.has(path)) return undefined;
  // Nothing signs a note, so only its parity can tell that it is damaged.
  bundle.heal(path);
  if (bundle.file(path).size > 64 * KiB) return "(too long to show)";
  try {
    return decodeText(bundle.document(path), path).trim().slice(0, 2000);
  } catch (error) {
    if (error instanceof AslError) return "(not text)";
    throw error;
  }
}
