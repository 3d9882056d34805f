/** manifest.yaml: what a request asks, and the hashes of everything else in it. */
import { byteCount } from "../../core/codec/quantities.ts";
import { requestType } from "../../core/host/records/rules.ts";
import { KiB, LIMITS } from "../../core/limits.ts";
import {
  dictionary,
  optional,
  section,
  set,
  struct,
  typedInCbor,
  withDefault,
} from "../../verify/codec/schema-containers.ts";
import { byteString, integer, line, oneOf, time } from "../../verify/codec/schema-scalars.ts";
import { refine, type Infer } from "../../verify/codec/schema.ts";
import { artifactKey } from "../../verify/crypto/hash.ts";
import { noteText } from "../../verify/objects/checkpoint.ts";
import { description } from "../../verify/objects/description.ts";
import { fingerprint, requestId } from "../../verify/objects/names.ts";

const fields = typedInCbor(
  "asl.request",
  struct({
    version: integer(1, 1),
    requestId,
    requestType,
    createdAt: time,
    requestedOutputs: set(oneOf(["artifacts", "receipt", "dam"])),
    /** Of a rescue, for its receipt. */
    description: optional(description),
    /** An age file, encrypted to the host, that holds the requester's verifiable credential. */
    credential: optional(
      refine(byteString(), ({ length }) => length > LIMITS.credentialBytes + 4 * KiB && "is too long"),
    ),
    /** The fingerprint of the host that is meant. */
    authority: optional(fingerprint),
    policyHash: artifactKey,
    pelProgramHash: artifactKey,
    inputArtifactHashes: withDefault(set(artifactKey, { max: LIMITS.bundleFiles }), []),
    /** The files of a plain folder input. They are here because the program goes into a public receipt. */
    inputFiles: optional(dictionary(artifactKey)),
    /** The size of all files under input-artifacts/. */
    totalBytes: optional(byteCount),
    validFrom: optional(time),
    validUntil: optional(time),
    /** The latest checkpoint in the requester's trust file. */
    knownCheckpoint: optional(noteText),
    signing: section({
      algorithm: withDefault(oneOf(["ed25519"]), "ed25519"),
      signerHint: withDefault(line(), ""),
    }),
  }),
);
export const manifest = refine(
  fields,
  (one) =>
    one.description && one.requestType !== "rescue" && "must be a rescue request, to have a description",
);
export type Manifest = Infer<typeof manifest>;

export const REQUEST = "REQUEST";
export const MANIFEST_FILE = "manifest.yaml";
export const PROGRAM_FILE = "pel-program.yaml";
export const POLICY_HASH_FILE = "policy.hash";
export const SIGNATURE_FILE = "request.sig";
export const INPUTS = "input-artifacts";
/** Unsigned, and so untrusted. */
export const NOTE_FILES = { requesterDomain: "meta/requester-domain.txt", notes: "meta/notes.txt" };
/** Every file that a request may hold beside its inputs. */
export const DOCUMENTS = [
  MANIFEST_FILE,
  PROGRAM_FILE,
  POLICY_HASH_FILE,
  SIGNATURE_FILE,
  ...Object.values(NOTE_FILES),
];
