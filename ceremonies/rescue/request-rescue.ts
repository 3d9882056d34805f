/** Packs a source into a request, encrypted to the host. */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { Medium } from "../../bundles/media/medium.ts";
import { isArchiveName } from "../../bundles/media/names.ts";
import { writeParcel } from "../../bundles/media/parcel.ts";
import { INPUTS } from "../../bundles/request/manifest.ts";
import type { Request } from "../../bundles/request/read.ts";
import {
  requireFreeForRequest,
  writeRequest,
  type RequestContents,
  type RequestTerms,
} from "../../bundles/request/write.ts";
import { unlessBlank } from "../../core/authority/descriptions.ts";
import { asAslError, withAftermath } from "../../core/errors.ts";
import { rememberSource } from "../../core/host/home/sources.ts";
import { MiB } from "../../core/limits.ts";
import { rescueProgram } from "../../core/pel/pipeline.ts";
import type { Amount } from "../../core/progress.ts";
import type { PackWriter } from "../../core/store/blocks/pack.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import type { CapturedTree, CaptureOptions } from "../../core/tree/capture/capture.ts";
import { unmatchedWarnings } from "../../core/tree/capture/omissions.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import type { Description } from "../../verify/objects/description.ts";
import { RESUMED_WARNING } from "../../verify/objects/receipt.ts";
import type { Session } from "../frame/session.ts";
import { captureResumably, describeStrays, inputName, WAS_KEPT, type Resumed } from "./resumable-capture.ts";
import { examineSource, type Source } from "./source.ts";
import { hasUnfinishedRequests, UnfinishedRequest } from "./unfinished-request.ts";

export interface RescueRequest {
  source: Source;
  capture?: CaptureOptions;
  description?: Description;
  /** Adds the source's disk to it. By default only if there is one, since a host of 0.1.0 refuses any. */
  device?: boolean;
  /** Who can open the copy that comes back. With none, only the receipt does. */
  recipients: AgeRecipient[];
  /** Use nothing that a stopped request for this source has read. */
  startOver?: boolean;
}

/** With less, a request is soon made again. */
const LARGE: Amount = { files: 1000, bytes: 16 * MiB };

/** A requester needs no home. One that is busy or read-only costs a warning, not the request. */
async function remember({ home, clock }: Session, source: Source): Promise<string[]> {
  const marks = existsSync(home.at("host")) ? ((await source.marks?.(home)) ?? []) : [];
  if (marks.length === 0) return [];
  try {
    const lock = takeLock(home.path);
    try {
      rememberSource(home, marks, clock.now());
    } finally {
      lock.release();
    }
    return [];
  } catch (error) {
    return [
      `The source's disk is not remembered, so later writes to it are not stopped: ${asAslError(error).message}`,
    ];
  }
}

/** A tar stream has no `total`, and nothing by which it could be known again. */
async function unfinishedFor(
  { home }: Session,
  { trust }: RequestTerms,
  { source, capture = {}, startOver }: RescueRequest,
  total: Amount | undefined,
  warnings: string[],
): Promise<UnfinishedRequest | undefined> {
  if (!total) return undefined;
  const isLarge = total.files > LARGE.files || total.bytes > LARGE.bytes;
  // One that has become small must still replace what it left when it was large.
  if (!isLarge && !source.hasMap && !source.identity && !hasUnfinishedRequests(home)) return undefined;
  const known = (await source.identity?.())?.id ?? source.label;
  const facts = [trust.dam.ageRecipient, known];
  try {
    return new UnfinishedRequest(home, facts, [capture.exclude, capture.oneFileSystem], startOver);
  } catch (error) {
    if (source.hasMap) throw error;
    warnings.push(`If this request is stopped, it starts over: ${asAslError(error).message}`);
    return undefined;
  }
}

export async function requestRescue(
  session: Session,
  medium: Medium,
  terms: RequestTerms,
  asked: RescueRequest,
): Promise<{ request: Request; tree: CapturedTree; warnings: string[]; resumed?: Resumed }> {
  const { source, recipients, device = asked.description !== undefined } = asked;
  const { progress } = session;
  await requireFreeForRequest(medium);
  const skip = (...more: string[]): string[] =>
    [session.home.path, ...(medium.folder ? [medium.folder] : []), ...more].filter((path) =>
      existsSync(path),
    );
  const { capture, ...found } = await examineSource(source, { ...asked.capture, skip: skip() }, progress);
  const warnings = [
    ...found.warnings,
    ...unmatchedWarnings(found.unmatched, { named: true }),
    ...(await remember(session, source)),
  ];
  const description = unlessBlank({
    ...asked.description,
    device: device ? await source.device?.(session.home) : undefined,
  });
  // An archive is staged beside itself, a folder further down, and that may be inside the source too.
  const staging = (folder: string): string =>
    isArchiveName(medium.label) && !medium.folder ? dirname(folder) : folder;
  const asks = {
    requestType: "rescue",
    requestedOutputs: recipients.length > 0 ? ["artifacts", "receipt"] : ["receipt"],
    description,
  } satisfies Parameters<typeof writeRequest>[1];
  const unfinished = await unfinishedFor(session, terms, asked, capture.total, warnings);
  let resumed: Resumed | undefined;
  const pack = async (writer: PackWriter, folder: string): Promise<CapturedTree> => {
    const options = { ...capture, skip: skip(staging(folder)) };
    const savePoints = unfinished?.savePoints(writer);
    if (!savePoints) return source.capture(writer, options, progress);
    const tree = await captureResumably(source, savePoints, options, progress);
    // Parity and the last check take long too.
    if (unfinished?.isKept()) await savePoints.make();
    resumed = savePoints.resumed;
    const strays = savePoints.countStrays();
    if (strays > 0)
      warnings.push(
        `The host can also read ${describeStrays(strays)}. To prevent that, delete this request and make it again.`,
      );
    return tree;
  };
  const stage = async (
    folder: string,
    requestId: string,
  ): Promise<RequestContents & { tree: CapturedTree }> => {
    unfinished?.tidy(folder);
    const { files, filled: tree } = await writeParcel(
      folder,
      INPUTS,
      [terms.trust.dam.ageRecipient],
      { requestId, signer: terms.by.signer.publicKey },
      (writer) => pack(writer, folder),
      unfinished?.parcel,
    );
    return { program: rescueProgram({ name: inputName(resumed), tree: tree.key }, recipients), files, tree };
  };
  try {
    const { request, staged } = await writeRequest(medium, asks, terms, progress, stage, unfinished);
    return {
      request,
      tree: staged.tree,
      warnings: [...warnings, ...(resumed?.isUnproven ? [RESUMED_WARNING] : [])],
      resumed,
    };
  } catch (error) {
    if (unfinished?.isKept()) throw withAftermath(error, WAS_KEPT);
    unfinished?.remove();
    throw error;
  }
}
