/** Writes a whole REQUEST to a medium. */
import { randomUUID } from "node:crypto";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { program as programSchema, type Program } from "../../core/pel/program.ts";
import type { Progress } from "../../core/progress.ts";
import type { Time } from "../../verify/codec/time.ts";
import { hashOf } from "../../verify/crypto/hash.ts";
import { refused } from "../../verify/errors.ts";
import type { ListedFile } from "../../verify/folder.ts";
import type { Trust } from "../../verify/trust.ts";
import { REFUSAL } from "../media/batch.ts";
import { stageFile, stageParity } from "../media/bundle.ts";
import { filesBelow, requireAbsent } from "../media/folder-medium.ts";
import { readBack, type Medium, type Resumable } from "../media/medium.ts";
import { namesOn } from "../media/open-medium.ts";
import {
  manifest as manifestSchema,
  MANIFEST_FILE,
  NOTE_FILES,
  POLICY_HASH_FILE,
  PROGRAM_FILE,
  REQUEST,
  SIGNATURE_FILE,
  type Manifest,
} from "./manifest.ts";
import { readRequest, requestOn, type Request } from "./read.ts";
import { encodeSignatures, signManifest, type RequestSigner } from "./signatures.ts";

export interface RequestTerms {
  trust: Trust;
  by: RequestSigner;
  createdAt: Time;
  id?: string;
  validFrom?: Time;
  validUntil?: Time;
  notes?: string;
  /** Encrypted to the host. */
  credential?: Uint8Array;
}

export interface RequestContents {
  program: Program;
  files: ListedFile[];
}

/** The fields of a manifest that follow from the trust file, the program and the inputs. */
export function derivedFields(
  trust: Trust,
  { program, files }: RequestContents,
): Pick<
  Manifest,
  "authority" | "policyHash" | "pelProgramHash" | "inputArtifactHashes" | "totalBytes" | "knownCheckpoint"
> {
  return {
    authority: trust.fingerprint,
    policyHash: trust.dam.policyHash,
    pelProgramHash: hashOf(programSchema, program),
    inputArtifactHashes: [...new Set(files.map(({ hash }) => hash))].sort(),
    totalBytes: files.reduce((sum, { size }) => sum + size, 0),
    knownCheckpoint: trust.checkpoint,
  };
}

/** For whoever takes these dates from a person, before any work is done. */
export function requireOpenWindow({
  createdAt,
  validFrom = createdAt,
  validUntil,
}: Pick<RequestTerms, "createdAt" | "validFrom" | "validUntil">): void {
  if (!validUntil || (validUntil >= createdAt && validUntil >= validFrom)) return;
  const cause = validUntil < createdAt ? `it is ${createdAt} now` : `it would begin at ${validFrom}`;
  throw refused("request.expired", `the request would be valid until ${validUntil}, and ${cause}`);
}

type Asks = Pick<Manifest, "requestType" | "requestedOutputs" | "description">;

/** Every file of a request but its inputs, by its path. */
export async function requestDocuments(
  asks: Asks,
  { trust, by, createdAt, id, validFrom, validUntil, notes, credential }: RequestTerms & { id: string },
  contents: RequestContents,
): Promise<Map<string, Buffer | string>> {
  const manifest: Manifest = {
    version: 1,
    requestId: id,
    createdAt,
    validFrom,
    validUntil,
    credential,
    signing: { algorithm: "ed25519", signerHint: by.signer.publicKey },
    ...asks,
    ...derivedFields(trust, contents),
  };
  const documents = new Map<string, Buffer | string>([
    [PROGRAM_FILE, toYaml(programSchema, contents.program)],
    [MANIFEST_FILE, toYaml(manifestSchema, manifest)],
    [POLICY_HASH_FILE, `${manifest.policyHash}\n`],
    [SIGNATURE_FILE, encodeSignatures([await signManifest(hashOf(manifestSchema, manifest), by)])],
  ]);
  return notes === undefined ? documents : documents.set(NOTE_FILES.notes, `${notes}\n`);
}

/** An old RESPONSE or REFUSAL would be taken for the response to the new request. */
export async function requireFreeForRequest(medium: Medium): Promise<void> {
  const names = await namesOn(medium);
  for (const name of [REQUEST, "RESPONSE", REFUSAL]) requireAbsent(names, name, medium.label);
  await medium.requireRoom(0);
}

/** `stage` writes the inputs below the folder that it is given. The request is read back whole. */
export async function writeRequest<Staged extends RequestContents>(
  medium: Medium,
  asks: Asks,
  terms: RequestTerms,
  progress: Progress,
  stage: (folder: string, requestId: string) => Promise<Staged>,
  resumable?: Resumable,
): Promise<{ request: Request; staged: Staged }> {
  const { id = randomUUID() } = terms;
  await requireFreeForRequest(medium);
  const staged = await medium.add(
    REQUEST,
    async (folder, beside) => {
      const contents = await stage(folder, id);
      for (const [path, bytes] of await requestDocuments(asks, { ...terms, id }, contents))
        stageFile(folder, path, bytes);
      await stageParity(folder, filesBelow(folder, REQUEST), progress, beside);
      return contents;
    },
    resumable,
  );
  // The read-back is long, and after a stop in it no later run would come to remove the key.
  resumable?.remove();
  return readBack(medium, REQUEST, async (contents) => {
    const bundle = requestOn(contents, medium.label);
    const request = await readRequest(bundle);
    await bundle.requireHashes(request.inputs, progress);
    return { request, staged };
  });
}
