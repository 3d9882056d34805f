/** A folder such as EXPORT or COMMON: one document, a fresh pack of the artifacts that it lists, and a signature over both. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { bytes, toCbor } from "../core/codec/buffers.ts";
import { signObject } from "../core/crypto/sign-object.ts";
import { LIMITS } from "../core/limits.ts";
import type { Progress } from "../core/progress.ts";
import { PackReader, PackWriter, type PackOptions } from "../core/store/blocks/pack.ts";
import type { ArtifactSink, ArtifactSource, ReadableFile } from "../core/store/format/artifacts.ts";
import { document, list } from "../verify/codec/schema-containers.ts";
import { integer } from "../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer, type Schema } from "../verify/codec/schema.ts";
import type { PublicKey, Signer } from "../verify/crypto/ed25519.ts";
import { artifactKey, NO_KEY, type ArtifactKey } from "../verify/crypto/hash.ts";
import { inFile, invalid, type ErrorCode } from "../verify/errors.ts";
import { listedFiles, type ListedFile } from "../verify/folder.ts";
import { signedKind, type SignedKind } from "../verify/objects/signed.ts";
import { Bundle, stageFile } from "./media/bundle.ts";
import { requireAbsent } from "./media/folder-medium.ts";
import type { Contents, Medium } from "./media/medium.ts";
import { namesOn } from "./media/open-medium.ts";

/** Each kind, with the command that makes one. */
const MADE_BY = {
  export: "export",
  common: "witness emit",
  courtesy: "courtesy store --common NAME",
  decision: "witness review",
};
export type ShipmentKind = keyof typeof MADE_BY;

const PACK = "published";
/** In an EXPORT, the forks that its domain has recorded. 0.1.0 passes over it. */
export const FORKS_FILE = "forks.cbor";

export const packFields = { packKey: bytes(32), segments: list(artifactKey, { max: LIMITS.packSegments }) };

/** Packs what `fill` stores, under a new key. */
export async function writePack(
  folder: string,
  fill: Consignment<unknown>["fill"],
  options?: PackOptions,
): Promise<{ packKey: Buffer; segments: ArtifactKey[]; files: ListedFile[] }> {
  const packKey = randomBytes(32);
  const writer = new PackWriter(folder, packKey, options);
  try {
    await fill?.(writer);
    return { packKey, ...(await writer.finish()) };
  } finally {
    await writer.close();
  }
}

/** Who signed is for the caller to check. */
export function openSigned<T>(
  kind: SignedKind<T>,
  encoded: Buffer,
  ifUnsigned: ErrorCode,
): { body: T; signer: PublicKey } {
  const signed = fromCbor(kind.schema, encoded);
  const [signer] = kind.signers(signed);
  if (!signer) throw invalid(ifUnsigned, "it holds no signature");
  return { body: signed.body, signer };
}

const listing = document("asl.shipment", 1, {
  /** What the domain had already published at this snapshot is left out of the pack. Zero leaves nothing out. */
  since: integer(),
  /** All in the pack is public, so its key is too. */
  ...packFields,
  files: listedFiles,
});
const SHIPMENT = signedKind("shipment", listing);

export interface Shipment<T> extends Infer<typeof listing> {
  kind: ShipmentKind;
  document: T;
  /** How errors name the document. */
  file: string;
  signer: PublicKey;
  /** The size of all its files. */
  bytes: number;
}

export const findShipment = (contents: Contents, kind: ShipmentKind): Bundle | undefined =>
  Bundle.find(contents, kind.toUpperCase(), kind);

export const holdsShipment = (medium: Medium, kind: ShipmentKind): Promise<boolean> =>
  medium.read((contents) => findShipment(contents, kind) !== undefined);

export function shipmentOn(contents: Contents, kind: ShipmentKind, label: string): Bundle {
  const bundle = findShipment(contents, kind);
  if (bundle) return bundle;
  const hint = `make one with \`asl ${MADE_BY[kind]}\``;
  throw invalid(`${kind}.absent`, `${label} holds no ${kind.toUpperCase()} folder`, hint);
}

/** Checks the signature, and the files against it: by hash with `progress`, else by name and size. Who signed is for the caller to check. */
export function readShipment<T>(
  medium: Pick<Medium, "label" | "read">,
  kind: ShipmentKind,
  schema: Schema<T>,
  progress?: Progress,
): Promise<Shipment<T>> {
  return medium.read(async (contents) => {
    const bundle = shipmentOn(contents, kind, medium.label);
    const [signature, path] = [`${kind}.sig`, `${kind}.cbor`];
    const encoded = bundle.document(signature);
    const { body, signer } = inFile(bundle.shown(signature), () =>
      openSigned(SHIPMENT, encoded, `${kind}.unsigned`),
    );
    const { files } = body;
    bundle.requireSizes(files);
    bundle.requireOnly([signature, ...files.map((one) => one.path)]);
    if (progress) await bundle.requireHashes(files, progress);
    const document = bundle.decode(path, schema, files.find((one) => one.path === path)?.hash ?? NO_KEY);
    const bytes = files.reduce((sum, { size }) => sum + size, 0);
    return { ...body, kind, document, file: bundle.shown(path), signer, bytes };
  });
}

/** Reads the medium again, for files that are then checked against the shipment's list. */
export const withBundle = <T>(
  medium: Medium,
  { kind }: Shipment<unknown>,
  use: (bundle: Bundle) => T | Promise<T>,
): Promise<T> => medium.read((contents) => use(shipmentOn(contents, kind, medium.label)));

/** Reads the medium again. Each artifact is checked against its key as it is read. */
export function withPack<T>(
  medium: Medium,
  shipment: Shipment<unknown>,
  use: (pack: ArtifactSource) => Promise<T>,
): Promise<T> {
  const { segments, packKey } = shipment;
  return withBundle(medium, shipment, async (bundle) => {
    const open = (path: string): ReadableFile => bundle.file(`${PACK}/${path}`).open();
    const pack = new PackReader(open, segments, packKey, bundle.shown(PACK));
    try {
      return await use(pack);
    } finally {
      pack.close();
    }
  });
}

export async function requireFreeFor(medium: Medium, folder: string): Promise<void> {
  requireAbsent(await namesOn(medium), folder, medium.label);
  await medium.requireRoom(0);
}

interface Consignment<T> {
  kind: ShipmentKind;
  schema: Schema<T>;
  document: T;
  since?: number;
  signer: Signer;
  fill?: (pack: ArtifactSink) => Promise<void>;
  /** Writes files that go beside the pack. */
  stage?: (folder: string) => ListedFile[] | Promise<ListedFile[]>;
}

/** The folder appears whole or not at all, and is read back. */
export async function writeShipment<T>(
  medium: Medium,
  sent: Consignment<T>,
  progress: Progress,
): Promise<Shipment<T>> {
  const { kind, schema, since = 0 } = sent;
  await medium.add(kind.toUpperCase(), async (folder) => {
    const pack = await writePack(join(folder, PACK), sent.fill);
    const files = [
      stageFile(folder, `${kind}.cbor`, toCbor(schema, sent.document)),
      ...pack.files.map((file) => ({ ...file, path: `${PACK}/${file.path}` })),
      ...((await sent.stage?.(folder)) ?? []),
    ];
    const signed = await signObject(SHIPMENT, { ...pack, since, files }, [sent.signer]);
    stageFile(folder, `${kind}.sig`, toCbor(SHIPMENT.schema, signed));
  });
  return readShipment(medium, kind, schema, progress);
}
