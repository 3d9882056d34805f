/** A bundle travels as a tar archive. Whoever sends, keeps or receives one checks it here first. */
import type { Bundle } from "../../bundles/media/bundle.ts";
import { asItLies, type Contents, type MediumFile } from "../../bundles/media/medium.ts";
import { besideName } from "../../bundles/media/names.ts";
import { parityName } from "../../bundles/media/parity.ts";
import { archiveOf } from "../../bundles/media/tar-contents.ts";
import { tarOf } from "../../bundles/media/tar-medium.ts";
import { readRequest, requestOn, type Request } from "../../bundles/request/read.ts";
import { responseOn } from "../../bundles/response.ts";
import type { Progress } from "../../core/progress.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { release } from "../../core/store/format/memory.ts";
import { invalid } from "../../verify/errors.ts";
import { readResponse } from "../../verify/response.ts";
import type { Source } from "../protocol/client.ts";
import { PART_BYTES } from "../protocol/methods.ts";
import type { Bytes } from "../protocol/rpc.ts";

export const ARCHIVE = "the archive";
export const contentsOf = (file: ReadableFile): Contents => asItLies(archiveOf(file, ARCHIVE));

/** A bundle's files and their parity, by their paths on a medium. Nothing else travels. */
export function filesToCarry(bundle: Bundle, name: string): MediumFile[] {
  // The same files must give the same archive, and so the same ticket, from any medium.
  const files = bundle.below("").sort((a, b) => (a.path < b.path ? -1 : 1));
  return files.flatMap((file) => {
    const parity = bundle.beside(parityName(file.path));
    const own = { ...file, path: `${name}/${file.path}` };
    return parity ? [own, { ...parity, path: `${besideName(name)}/${parityName(file.path)}` }] : [own];
  });
}

export function* inParts(pieces: Iterable<Uint8Array>): Generator<Bytes> {
  const part = Buffer.allocUnsafeSlow(PART_BYTES);
  let filled = 0;
  for (const piece of pieces) {
    // A file's piece does not outlast another reader's.
    const copy = filled + piece.length > PART_BYTES ? Buffer.from(piece) : undefined;
    let rest = copy ?? piece;
    while (filled + rest.length > PART_BYTES) {
      part.set(rest.subarray(0, PART_BYTES - filled), filled);
      [rest, filled] = [rest.subarray(PART_BYTES - filled), 0];
      yield part;
    }
    part.set(rest, filled);
    filled += rest.length;
    if (copy) release(copy);
  }
  if (filled > 0) yield part.subarray(0, filled);
}

export function sourceOf(bundle: Bundle, name: string): Source {
  return () => inParts(tarOf(filesToCarry(bundle, name)));
}

type Expected = { label?: string; id?: string; progress: Progress };

export async function wholeRequest(contents: Contents, expected: Expected): Promise<[Bundle, Request]> {
  const bundle = requestOn(contents, expected.label ?? ARCHIVE);
  const request = await readRequest(bundle);
  if (expected.id && request.manifestHash !== expected.id)
    throw invalid("gateway.other-request", `the request's manifest does not have the hash ${expected.id}`);
  await bundle.requireHashes(request.inputs, expected.progress);
  return [bundle, request];
}

/** Whose response it is, is for `asl verify` to say, with a trust file that did not come this way. */
export async function wholeResponse(contents: Contents, { label, id, progress }: Expected): Promise<Bundle> {
  const { bundle, listing } = readResponse(responseOn(contents, label ?? ARCHIVE));
  if (listing.manifestHash !== id) throw invalid("response.other-request", `it is not the response to ${id}`);
  await bundle.requireHashes(listing.files, progress);
  return bundle;
}
