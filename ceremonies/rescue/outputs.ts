/** Opens what a receipt's program made: from a RESPONSE with an identity, or from the home's own store. */
import { existsSync } from "node:fs";
import type { Bundle } from "../../bundles/media/bundle.ts";
import type { Contents, Medium } from "../../bundles/media/medium.ts";
import { withParcels } from "../../bundles/media/parcel.ts";
import { PUBLISHED, requireUndamaged, responseOn } from "../../bundles/response.ts";
import { recipientOf, type AgeIdentity } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import { findReceipt, syncedInto } from "../../core/host/records/receipt-log.ts";
import type { Registry } from "../../core/host/records/registry.ts";
import { requireNotForgotten } from "../../core/host/records/repack-orders.ts";
import { hiddenGaps } from "../../core/pel/gaps.ts";
import { program as programSchema } from "../../core/pel/program.ts";
import type { Progress } from "../../core/progress.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import type { ArtifactSource } from "../../core/store/format/artifacts.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import type { Anchor } from "../../verify/anchor.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../verify/check-receipt.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { inFile, invalid, refused, usage, wrongSecret } from "../../verify/errors.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { ISSUED_OUTPUT } from "../../verify/match-issued.ts";
import { ranGivenProgram, receiptFile, type ReceiptOutput } from "../../verify/objects/receipt.ts";
import { readResponse, RECEIPT_FILE } from "../../verify/response.ts";
import { verifyReceipt } from "../../verify/verify-receipt.ts";
import { verifyListing } from "../../verify/verify-response.ts";
import type { Session } from "../frame/session.ts";
import { readReceiptAt, verifyResponse } from "../frame/verify.ts";

export interface OpenOutput extends ReceiptOutput {
  source: ArtifactSource;
  /** It was made from data that a rescue could not read whole, and does not list this itself. */
  incomplete?: boolean;
}

function outputsOf({ receipt, file }: CheckedReceipt): Omit<OpenOutput, "source">[] {
  const incomplete = new Set(hiddenGaps(receipt, () => file.program).outputs.map(({ name }) => name));
  return receipt.outputs.map((output) => ({ ...output, incomplete: incomplete.has(output.name) }));
}

export function chooseOutputs(outputs: OpenOutput[], wanted: string | undefined): OpenOutput[] {
  const found = outputs.filter(({ name }) => name === (wanted ?? name));
  if (found.length > 0) return found;
  throw usage(
    "restore.no-such-output",
    `there is no output ${wanted}, only ${outputs.map(({ name }) => name).join(", ")}`,
  );
}

export type UseOutputs<T> = (outputs: OpenOutput[], receipt: CheckedReceipt) => Promise<T>;

/**
 * To `salvage` is to heal what can be healed and then, if some damage stays, to verify the receipt alone, so that
 * one bad block does not cost the files in all the others.
 */
export async function openResponse(
  contents: Contents,
  label: string,
  anchor: Anchor,
  progress: Progress,
  salvage: boolean,
): Promise<{ bundle: Bundle; verified: CheckedReceipt }> {
  const verify = async (found: Contents): Promise<{ bundle: Bundle; verified: CheckedReceipt }> => {
    const verified = await verifyResponse(found, label, anchor, progress);
    return { bundle: verified.response.bundle, verified };
  };
  if (!salvage) return requireUndamaged(contents, label, verify);
  try {
    return await verify(contents);
  } catch (error) {
    if (!isDamage(error)) throw error;
  }
  return salvageReceipt(contents, label, anchor);
}

export function salvageReceipt(
  contents: Contents,
  label: string,
  anchor: Anchor,
): { bundle: Bundle; verified: CheckedReceipt } {
  const bundle = responseOn(contents, label);
  // This brings back the small files that are lost, before it finds the same damage.
  readableOr(() => readResponse(bundle));
  const verified = bundle.healing([RECEIPT_FILE], () => {
    const bytes = bundle.document(RECEIPT_FILE);
    return inFile(bundle.shown(RECEIPT_FILE), () => verifyReceipt(fromCbor(receiptFile, bytes), anchor));
  });
  // A listing that is still sound has warnings of its own.
  const listed = readableOr(() => verifyListing(readResponse(bundle, { damaged: true }), anchor));
  return { bundle, verified: listed ?? verified };
}

function nothingPublished({ name }: Bundle, { receipt }: CheckedReceipt): Error {
  const { ceremony, outcome } = receipt;
  if (outcome === "DEFERRED" || outcome === "REJECTED")
    return refused(
      "restore.nothing-published",
      `${name} holds no files: the request was ${outcome}, and the host stored nothing`,
      "keep your own copy",
    );
  if (!ranGivenProgram(receipt))
    return refused(
      "restore.nothing-published",
      `${name} is of a ceremony that stored no files (${ceremony})`,
      receipt.outputs.some((one) => one.name === ISSUED_OUTPUT)
        ? "what was issued is an ordinary file in RESPONSE/issued"
        : undefined,
    );
  return refused(
    "restore.nothing-published",
    `${name} holds a receipt and no files, since the request named no recipient`,
    "restore on the host, with `asl restore RECEIPT DEST`",
  );
}

/** The receipt is verified first, and every artifact is then read by a key that the receipt names. */
export function withResponseOutputs<T>(
  medium: Medium,
  anchor: Anchor,
  identities: () => Promise<AgeIdentity[]>,
  progress: Progress,
  use: UseOutputs<T>,
  { salvage = false } = {},
): Promise<T> {
  return medium.read(async (contents) => {
    const { bundle, verified } = await openResponse(contents, medium.label, anchor, progress, salvage);
    return withPublishedOutputs(bundle, verified, identities, use);
  });
}

/** By the signed program, since a salvaged response may have lost the parcel that would show it. */
async function isEncryptedTo(
  identities: AgeIdentity[],
  { name }: ReceiptOutput,
  { file }: CheckedReceipt,
): Promise<boolean> {
  const own = await Promise.all(identities.map(recipientOf));
  const asked = fromCbor(programSchema, file.program).outputs.find((one) => one.name === name);
  return own.some((recipient) => asked?.encryptTo?.includes(recipient));
}

export async function withPublishedOutputs<T>(
  bundle: Bundle,
  verified: CheckedReceipt,
  identities: () => Promise<AgeIdentity[]>,
  use: UseOutputs<T>,
): Promise<T> {
  const published = outputsOf(verified).filter((output) => output.published);
  if (published.length === 0) throw nothingPublished(bundle, verified);
  const keys = await identities();
  return withParcels(bundle, PUBLISHED, keys, async (parcels) => {
    const foreign = parcels.find(({ binding }) => binding.receipt !== verified.key);
    if (foreign) throw invalid("response.foreign-parcel", `${foreign.headerFile} belongs to another receipt`);
    const outputs: OpenOutput[] = [];
    const lost: OpenOutput[] = [];
    for (const output of published) {
      const holds = parcels.map(({ reader }) => readableOr(() => reader.sizeOf(output.key) !== undefined));
      const holder = parcels[holds.indexOf(true)];
      if (holder) outputs.push({ ...output, source: holder.reader });
      else if (await isEncryptedTo(keys, output, verified)) {
        // It stays among the outputs, so that reading it reports the damage: from a parcel with a lost index, if one is.
        const source = (parcels[holds.indexOf(undefined)] ?? parcels[0])?.reader;
        if (!source)
          throw invalid(
            "response.missing-file",
            `${bundle.shown(PUBLISHED)}/snapshots lacks the file that opens "${output.name}"`,
            "copy the whole folder again",
          );
        lost.push({ ...output, source });
      }
    }
    outputs.push(...lost);
    if (parcels.length === 0)
      throw wrongSecret(
        "identity.not-a-recipient",
        `${bundle.shown(PUBLISHED)} is not encrypted to that identity`,
      );
    if (outputs.length === 0)
      throw invalid(
        "tree.missing-artifact",
        `${bundle.shown(PUBLISHED)} holds none of the receipt's outputs`,
      );
    return use(outputs, verified);
  });
}

/**
 * Undefined for a domain that is not this home's. If a damaged record keeps the home or the domain from opening, the
 * store is opened by its snapshot alone: the receipt's hashes check all that is read from it.
 */
function storeOf(session: Session, id: DomainId, opened?: Registry): DomainStore | undefined {
  try {
    const registry = opened ?? session.read();
    if (registry.state === "virgin") registry.signers();
    return registry.domains.find((one) => one.id === id)?.store();
  } catch (error) {
    const folder = session.home.domainFolder(id);
    const isRecordDamage = /^(block|segment|artifact|io)\./.test(asAslError(error).code);
    if (!isRecordDamage || !DomainStore.exists(folder)) throw error;
    return session.closeLater(DomainStore.open(folder, id));
  }
}

/** Only the log is asked, so the file serves even if the home's own copy of it is lost. */
function loggedReceipt(session: Session, path: string): CheckedReceipt {
  const sound = readReceiptAt(path);
  const logged = storeOf(session, sound.receipt.domain)?.receipts();
  if (logged?.some(({ receipt }) => receipt === sound.key) || syncedInto(session.read(), sound.key))
    return sound;
  throw usage(
    "receipt.not-found",
    `${sound.key} is not the key of a receipt in this home`,
    "`asl receipts` lists them",
  );
}

/** `wanted` is a receipt file or key. Either way this home must have signed it, or have taken it in a sync. */
export const receiptInHome = (session: Session, wanted: string, hint?: string): CheckedReceipt =>
  existsSync(wanted)
    ? loggedReceipt(session, wanted)
    : checkReceiptFile(findReceipt(session.read(), wanted, hint).file);

/** `sound` must be one that this home holds. A caller that opens many passes the `registry` that it has read. */
export async function storedOutputs(
  session: Session,
  sound: CheckedReceipt,
  registry?: Registry,
): Promise<OpenOutput[]> {
  const { outputs } = sound.receipt;
  const opened = registry ?? readableOr(() => session.read());
  const keeper = opened && syncedInto(opened, sound.key);
  const ids = keeper
    ? [keeper.id, opened.signerFor(keeper).id]
    : [sound.receipt.target, sound.receipt.domain];
  const [target, signer] = ids.map((id) => storeOf(session, id, opened));
  const isRecord = (key: ArtifactKey): boolean => readableOr(() => signer?.records.sizeOf(key)) !== undefined;
  if (!target || outputs.every(({ key }) => isRecord(key))) {
    throw refused(
      "restore.no-files",
      `the receipt is of a ceremony that stored no files (${sound.receipt.ceremony}, ${sound.receipt.outcome})`,
    );
  }
  if (signer) requireNotForgotten(signer, sound.key);
  const { dataKeys } = await session.keyring.secretsOf(target.id);
  const marks = target.marks(dataKeys);
  for (const { key } of outputs) marks.requireVisible(key);
  const source = target.data(dataKeys);
  return outputsOf(sound).map((output) => ({ ...output, source }));
}
