/** What travels between a person's machines: SYNC folders and a JOIN folder. docs/formats/sync.md specifies both. */
import { randomBytes } from "node:crypto";
import { bytes, toCbor } from "../core/codec/buffers.ts";
import { decryptWith, encryptTo, type AgeIdentity } from "../core/crypto/age.ts";
import { signObject } from "../core/crypto/sign-object.ts";
import { machine, machineList, type Machine } from "../core/host/records/machines.ts";
import { LIMITS } from "../core/limits.ts";
import type { Progress } from "../core/progress.ts";
import { PackReader } from "../core/store/blocks/pack.ts";
import type { ArtifactSink, ArtifactSource, ReadableFile } from "../core/store/format/artifacts.ts";
import { document, list, optional, set, sortedBy, struct } from "../verify/codec/schema-containers.ts";
import { integer, oneOf } from "../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer } from "../verify/codec/schema.ts";
import type { PublicKey, Signer } from "../verify/crypto/ed25519.ts";
import { artifactKey, keyOf, type ArtifactKey } from "../verify/crypto/hash.ts";
import { AslError, inFile, invalid, refused } from "../verify/errors.ts";
import { listedFile } from "../verify/folder.ts";
import { checkChain, currentDam } from "../verify/objects/chain.ts";
import { requireRole } from "../verify/objects/dam.ts";
import { domainId, type DomainId } from "../verify/objects/names.ts";
import { signedKind } from "../verify/objects/signed.ts";
import { Bundle, stageFile, stageParity } from "./media/bundle.ts";
import { readBack, type Contents, type Medium } from "./media/medium.ts";
import { namesOn } from "./media/open-medium.ts";
import { boundedHeader, parcelFileHash } from "./media/parcel.ts";
import { openSigned, packFields, writePack } from "./shipment.ts";

/** It is even, so that no count is too high to be withdrawn. */
export const HIGHEST_COUNT = 2 ** 52;

/** What one machine holds, and what it has given up and wants no more. Of two reports, the higher serial stands. */
const report = document("asl.sync-report", 1, {
  id: domainId,
  serial: integer(),
  has: set(artifactKey),
  forgot: set(artifactKey),
  /** How often each artifact was published or unpublished. An odd count means published, and the highest stands. */
  marks: sortedBy(struct({ key: artifactKey, count: integer(1, HIGHEST_COUNT) }), ({ key }) => key),
});
export type Report = Infer<typeof report>;
export const REPORT = signedKind("report", report);
export const reportList = sortedBy(REPORT.schema, ({ body }) => body.id, { max: LIMITS.parcelRecipients });

/** An artifact, with the domain that it was imported from; or with `file`, a machine's receipt and all that it names. */
const item = struct({
  key: artifactKey,
  kind: oneOf(["blob", "tree", "receipt"]),
  source: optional(domainId),
  file: optional(artifactKey),
});
export type SyncItem = Infer<typeof item>;

const contentsList = document("asl.sync", 1, {
  from: domainId,
  machines: machineList,
  reports: reportList,
  items: sortedBy(item, ({ key }) => key),
  /** The pack leaves out what these items hold. */
  buildsOn: set(artifactKey),
  ...packFields,
  files: list(listedFile, { max: LIMITS.bundleFiles }),
});
export const SYNC = signedKind("sync", contentsList);
export const syncEnvelope = document("asl.sync-envelope", 1, { sealed: bytes(), retired: set(artifactKey) });
export const JOIN = signedKind("join", document("asl.join", 1, { machine }));

type ContentsList = Infer<typeof contentsList>;

export type SyncFolder = ContentsList & { name: string; signer: PublicKey };

const [SYNC_FILE, JOIN_FILE] = ["sync.cbor", "join.cbor"];
export const JOIN_FOLDER = "JOIN";

export const syncNames = (names: string[]): string[] =>
  names.filter((name) => /^sync-[0-9a-f]{16}$/i.test(name)).sort();

/** A retired machine can open nothing, and finds out why by this. It shows nobody else which machine is meant. */
const retiredTag = (sealed: Buffer, id: DomainId): ArtifactKey =>
  keyOf(`asl/v1/retired\0${keyOf(sealed)}${id}`);

function bundleOn(contents: Contents, name: string): Bundle {
  const bundle = Bundle.find(contents, name, "sync", { heals: true });
  if (bundle) return bundle;
  throw invalid("sync.missing-file", `${name} is gone from the medium`);
}

/** For an error in reading a SYNC folder, which is never the only copy of what it holds. */
function adviseRemoval(error: unknown): never {
  if (error instanceof AslError && error.kind === "invalid" && /\bsync-[0-9a-f]{16}/i.test(error.message))
    error.hint = "delete that folder and sync again; its machine sends the same once more at its next sync";
  throw error;
}

async function openFolder(
  bundle: Bundle,
  id: DomainId,
  identities: AgeIdentity[],
): Promise<SyncFolder | undefined> {
  const file = bundle.shown(SYNC_FILE);
  // Damage to a recipient's line would otherwise look like a folder for another machine.
  bundle.heal(SYNC_FILE);
  const encoded = bundle.document(SYNC_FILE);
  const { sealed, retired } = inFile(file, () => fromCbor(syncEnvelope, encoded));
  if (retired.includes(retiredTag(sealed, id)))
    throw refused(
      "sync.retired",
      `${file} says that this machine was retired, and holds nothing for it`,
      "to sync here again, make a new domain, and have it join",
    );
  boundedHeader(sealed.subarray(0, LIMITS.parcelHeaderBytes), file);
  const opened = await decryptWith(identities, sealed, file);
  if (!opened) return undefined;
  const { body, signer } = inFile(file, () => openSigned(SYNC, opened, "sync.unsigned"));
  bundle.requireSizes(body.files);
  bundle.requireOnly([SYNC_FILE, ...body.files.map(({ path }) => path)]);
  return { ...body, name: bundle.name, signer };
}

/** Those that open for the machine `id`, and the names of the rest. Who signed is for the caller to check. */
export async function readSyncFolders(
  medium: Medium,
  id: DomainId,
  identities: AgeIdentity[],
): Promise<{ opened: SyncFolder[]; closed: string[] }> {
  const found = { opened: [] as SyncFolder[], closed: [] as string[] };
  const names = syncNames(await namesOn(medium));
  if (names.length === 0) return found;
  return medium.read(async (contents) => {
    for (const name of names) {
      const folder = await openFolder(bundleOn(contents, name), id, identities).catch(adviseRemoval);
      if (folder) found.opened.push(folder);
      else found.closed.push(name);
    }
    return found;
  });
}

/** Reads the medium again. Each artifact is checked against its key as it is read. */
export async function withSyncPacks<T>(
  medium: Medium,
  folders: SyncFolder[],
  use: (packs: ArtifactSource[]) => Promise<T>,
): Promise<T> {
  if (folders.length === 0) return use([]);
  return medium.read(async (contents) => {
    const packs = folders.map(({ name, segments, packKey }) => {
      const bundle = bundleOn(contents, name);
      const open = (path: string): ReadableFile => bundle.open(path, { hash: parcelFileHash(path) });
      return new PackReader(open, segments, packKey, name);
    });
    try {
      return await use(packs).catch(adviseRemoval);
    } finally {
      for (const pack of packs) pack.close();
    }
  });
}

/** It is encrypted to the machines that are not retired, appears whole or not at all, and is read back. */
export async function writeSyncFolder(
  medium: Medium,
  listed: Omit<ContentsList, "packKey" | "segments" | "files">,
  signer: Signer,
  fill: (pack: ArtifactSink) => Promise<void>,
  progress: Progress,
): Promise<{ name: string; bytes: number }> {
  const name = `SYNC-${randomBytes(8).toString("hex")}`;
  const written = await medium.add(name, async (folder, beside) => {
    const pack = await writePack(folder, fill, { parityFolder: beside });
    const { active = [], lost = [] } = Object.groupBy(listed.machines, (one) =>
      one.retired ? "lost" : "active",
    );
    const recipients = active.map(({ chain }) => currentDam(chain).ageRecipient);
    const signed = await signObject(SYNC, { ...listed, ...pack }, [signer]);
    const sealed = await encryptTo(recipients, toCbor(SYNC.schema, signed));
    const retired = lost.map(({ id }) => retiredTag(sealed, id));
    const envelope = stageFile(folder, SYNC_FILE, toCbor(syncEnvelope, { sealed, retired }));
    await stageParity(folder, [envelope], progress, beside);
    return [envelope, ...pack.files];
  });
  await readBack(medium, name, (contents) => bundleOn(contents, name).requireHashes(written, progress));
  return { name, bytes: written.reduce((sum, { size }) => sum + size, 0) };
}

export async function writeJoin(medium: Medium, own: Machine, signer: Signer): Promise<void> {
  const signed = await signObject(JOIN, { machine: own }, [signer]);
  await medium.add(JOIN_FOLDER, async (folder) => stageFile(folder, JOIN_FILE, toCbor(JOIN.schema, signed)));
}

/** The machine that asks to join, which has shown that it holds its domain's key. */
export async function readJoin(medium: Medium): Promise<Machine | undefined> {
  if (!(await namesOn(medium)).some((name) => name.toUpperCase() === JOIN_FOLDER)) return undefined;
  return medium.read((contents) => {
    const bundle = Bundle.find(contents, JOIN_FOLDER, "sync");
    if (!bundle) return undefined;
    const encoded = bundle.document(JOIN_FILE);
    return inFile(bundle.shown(JOIN_FILE), () => {
      const { body, signer } = openSigned(JOIN, encoded, "sync.unsigned");
      const { name, chain } = body.machine;
      const { dam } = checkChain(chain);
      requireRole(dam, signer, "federate");
      return { id: dam.domain, name, chain, retired: false };
    });
  });
}
