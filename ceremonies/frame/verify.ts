/** Reads a RESPONSE, a lone receipt or a person's own copy from disk, for the checks in verify/. It needs no home. */
import { statSync } from "node:fs";
import type { Bundle } from "../../bundles/media/bundle.ts";
import type { Contents, Medium } from "../../bundles/media/medium.ts";
import { isArchiveName } from "../../bundles/media/names.ts";
import { packingAt } from "../../bundles/media/packing-at.ts";
import { asAslError } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { requireNoForeignDevice } from "../../core/platform.ts";
import type { Progress } from "../../core/progress.ts";
import type { Admission, Anchor } from "../../verify/anchor.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../verify/check-receipt.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { inFile } from "../../verify/errors.ts";
import { matchCopy, type MatchedVerdict } from "../../verify/match-copy.ts";
import { isSignedFile, issuedNames, matchIssued } from "../../verify/match-issued.ts";
import { receiptFile } from "../../verify/objects/receipt.ts";
import { admissionIn, verifyReceipt, type Verdict } from "../../verify/verify-receipt.ts";
import { matchRequest, verifyResponseFolder, type ResponseVerdict } from "../../verify/verify-response.ts";

export function isLoneReceipt(path: string): boolean {
  requireNoForeignDevice(path);
  const stats = statSync(path);
  return !stats.isDirectory() && !stats.isBlockDevice() && !isArchiveName(path) && !packingAt(path);
}

function withReceiptAt<T>(path: string, read: (bytes: Buffer) => T): T {
  const bytes = readDocument(path);
  return inReceiptFile(path, () => read(bytes));
}

export function inReceiptFile<T>(name: string, read: () => T): T {
  try {
    return inFile(name, read);
  } catch (error) {
    const typed = asAslError(error);
    if (typed.code.startsWith("cbor."))
      typed.hint ??=
        "a receipt is binary, so an editor, a mail's text or PowerShell's > spoils it: copy the file itself";
    throw typed;
  }
}

export const verifyReceiptAt = (path: string, anchor: Anchor): Verdict =>
  withReceiptAt(path, (bytes) => verifyReceipt(bytes, anchor));

/** Checks the file by itself, which does not show whose keys signed it. */
export const readReceiptAt = (path: string): CheckedReceipt =>
  withReceiptAt(path, (bytes) => checkReceiptFile(fromCbor(receiptFile, bytes)));

export async function verifyResponse(
  contents: Contents,
  label: string,
  anchor: Anchor,
  progress: Progress,
): Promise<ResponseVerdict<Bundle>> {
  const { responseOn } = await import("../../bundles/response.ts");
  const bundle = responseOn(contents, label);
  return verifyResponseFolder(bundle, anchor, bundle.hasher(progress));
}

export function verifyMedium(
  medium: Pick<Medium, "label" | "read">,
  anchor: Anchor,
  progress: Progress,
): Promise<ResponseVerdict<Bundle>> {
  return medium.read(async (contents) => {
    const { requireUndamaged } = await import("../../bundles/response.ts");
    const verdict = await requireUndamaged(contents, medium.label, (found) =>
      verifyResponse(found, medium.label, anchor, progress),
    );
    const { findRequest, readRequest } = await import("../../bundles/request/read.ts");
    const folder = findRequest(contents);
    if (!folder) return verdict;
    const { manifest, manifestHash, inputs } = await readRequest(folder);
    const request = { folder, manifestHash, inputs, knownCheckpoint: manifest.knownCheckpoint };
    return matchRequest(verdict, request, folder.hasher(progress));
  });
}

export async function verifyPath(path: string, anchor: Anchor, progress: Progress): Promise<Verdict> {
  if (isLoneReceipt(path)) return verifyReceiptAt(path, anchor);
  const { openMedium } = await import("../../bundles/media/open-medium.ts");
  return verifyMedium(await openMedium(path), anchor, progress);
}

export async function admissionAt(
  path: string,
  { trust, fingerprint }: Anchor,
  progress: Progress,
): Promise<Admission> {
  const verdict = await verifyPath(path, { trust, fingerprint }, progress);
  return inFile(path, () => admissionIn(verdict));
}

/** Throws unless `path` is one of the things that the receipt names, and both were read whole. */
export async function matchAgainst(
  verdict: Verdict,
  path: string,
  progress: Progress,
): Promise<MatchedVerdict> {
  if (issuedNames(verdict).length > 0) {
    const read = (): Buffer => readDocument(path);
    if (!isSignedFile(verdict, statSync(path).size, read)) return matchIssued(verdict, path, read());
  }
  const { captureTree } = await import("../../core/tree/capture/capture.ts");
  const { hashOnlySink } = await import("../../core/tree/format/hash-sink.ts");
  const hasher = hashOnlySink();
  // A file's bytes are stored before the listing that names them.
  let first: ArtifactKey | undefined;
  const noting = async <T extends { key: ArtifactKey }>(stored: Promise<T>): Promise<T> => {
    first ??= (await stored).key;
    return stored;
  };
  const sink: typeof hasher = {
    has: (key) => hasher.has(key),
    put: (...given) => noting(hasher.put(...given)),
    putFrom: (...given) => noting(hasher.putFrom(...given)),
  };
  const isFile = statSync(path).isFile();
  progress.begin("Comparing");
  const tree = await captureTree(path, sink, {}, progress);
  return matchCopy(verdict, { ...tree, path, fileKey: isFile ? first : undefined });
}
