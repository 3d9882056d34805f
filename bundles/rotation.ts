/** A rotation on its way round the members: ROTATION, and beside it a folder for each endorsement. */
import { publication } from "../core/authority/publication.ts";
import { endorsement, rotation, type Endorsement } from "../core/authority/witness-rotation.ts";
import { toCbor } from "../core/codec/buffers.ts";
import { LIMITS } from "../core/limits.ts";
import { document, list, optional } from "../verify/codec/schema-containers.ts";
import type { Infer, Schema } from "../verify/codec/schema.ts";
import { failed, invalid } from "../verify/errors.ts";
import { folded } from "../verify/folder.ts";
import { chain, currentDam } from "../verify/objects/chain.ts";
import { shortId, type DomainId } from "../verify/objects/names.ts";
import { Bundle, stageFile } from "./media/bundle.ts";
import type { Contents, Medium } from "./media/medium.ts";

const proposal = document("asl.common.rotation-proposal", 1, {
  rotation,
  /** Shows endorsers that the new witness's key is that domain's. */
  witnessChain: chain,
  /** What a group's next snapshot is to take in. */
  publications: optional(list(publication)),
});
export type RotationProposal = Infer<typeof proposal>;

export const ROTATION = "ROTATION";
const PROPOSAL_FILE = "proposal.cbor";
const ENDORSEMENT_FILE = "endorsement.cbor";

export const endorsementFolder = (domain: DomainId): string => `ENDORSEMENT-${shortId(domain)}`;

function readOne<T>(contents: Contents, folder: string, file: string, schema: Schema<T>): T | undefined {
  const bundle = Bundle.find(contents, folder, "rotation");
  bundle?.requireOnly([file]);
  return bundle?.decode(file, schema);
}

/** The rotation comes with every endorsement on the medium, none of them checked yet. */
export function findRotation(contents: Contents): RotationProposal | undefined {
  const found = readOne(contents, ROTATION, PROPOSAL_FILE, proposal);
  if (!found) return undefined;
  const folders = contents.names.filter((name) => folded(name).startsWith(folded("ENDORSEMENT-"))).sort();
  if (folders.length > LIMITS.signatures)
    throw invalid("rotation.too-many", `the medium holds more than ${LIMITS.signatures} endorsements`);
  const endorsements = folders.flatMap(
    (name) => readOne(contents, name, ENDORSEMENT_FILE, endorsement) ?? [],
  );
  return { ...found, rotation: { ...found.rotation, endorsements } };
}

export async function rotationOn(medium: Medium): Promise<RotationProposal> {
  const found = await medium.read(findRotation);
  if (found) return found;
  throw invalid(
    "rotation.absent",
    `${medium.label} holds no ROTATION folder`,
    "make one with `asl witness propose`, or in a group with `asl witness emit`",
  );
}

async function writeOne(medium: Medium, folder: string, file: string, bytes: Buffer): Promise<void> {
  await medium.add(folder, async (staging) => stageFile(staging, file, bytes));
  const back = await medium.read((contents) => Bundle.find(contents, folder, "rotation")?.document(file));
  if (!back?.equals(bytes))
    throw failed("rotation.not-written", `${medium.label} does not hold what was written to it`);
}

export const writeProposal = (medium: Medium, proposed: RotationProposal): Promise<void> =>
  writeOne(medium, ROTATION, PROPOSAL_FILE, toCbor(proposal, proposed));

export const writeEndorsement = (medium: Medium, given: Endorsement): Promise<void> =>
  writeOne(
    medium,
    endorsementFolder(currentDam(given.chain).domain),
    ENDORSEMENT_FILE,
    toCbor(endorsement, given),
  );
