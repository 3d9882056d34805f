/** Finds a receipt and its inputs: on a medium, in a receipt file, in the files that a person names, or in the home. */
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import type { Contents } from "../../bundles/media/medium.ts";
import { openMedium } from "../../bundles/media/open-medium.ts";
import { withParcels } from "../../bundles/media/parcel.ts";
import { loadInputs } from "../../bundles/request/inputs.ts";
import { INPUTS } from "../../bundles/request/manifest.ts";
import { findRequest, readRequest } from "../../bundles/request/read.ts";
import { PUBLISHED, responseOn } from "../../bundles/response.ts";
import type { AgeIdentity } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { findReceipt, loggedBy } from "../../core/host/records/receipt-log.ts";
import { readStored, type Registry } from "../../core/host/records/registry.ts";
import { requireNotForgotten } from "../../core/host/records/repack-orders.ts";
import { givenInputs } from "../../core/pel/program.ts";
import { ScratchStore } from "../../core/pel/scratch-store.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import type { Anchor } from "../../verify/anchor.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../verify/check-receipt.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { AslError, inFile, invalid, usage, wrongSecret } from "../../verify/errors.ts";
import { receiptFile, receiptKey, type ReceiptFile } from "../../verify/objects/receipt.ts";
import { readResponse, RECEIPT_FILE } from "../../verify/response.ts";
import { verifyReceipt } from "../../verify/verify-receipt.ts";
import { verifyListing } from "../../verify/verify-response.ts";
import { dataKeysOf } from "../frame/open-domain.ts";
import type { Session } from "../frame/session.ts";
import { isLoneReceipt } from "../frame/verify.ts";
import { storePath } from "./local-files.ts";
import { programOf, replayReceipt, type Replayed } from "./replay.ts";

const OPENING_HINT =
  "give the --identity that the response is for, or the inputs themselves with --input NAME=PATH";

export interface ReplayOptions {
  /** Whom the signer must lead back to. */
  anchor?: Anchor;
  /** Asked only if an input may be in a parcel. */
  identities(): Promise<AgeIdentity[]>;
  /** Files or folders of this machine, by the name of the input that each is. */
  inputs?: Map<string, string>;
  maxBytes?: number;
}

export interface Replay extends Replayed {
  sound: CheckedReceipt;
  /** What vouches for the signer, if anything does. */
  signer: "anchor" | "home" | "unchecked";
}

/** `wanted` is a medium, a receipt file, or the key of a receipt that this home holds. */
export async function replay(session: Session, wanted: string, options: ReplayOptions): Promise<Replay> {
  using scratch = new ScratchStore(tmpdir());
  const search = { ...options, session, scratch };
  if (!existsSync(wanted) && /^[0-9a-f]{8,64}$/i.test(wanted))
    return await inHome(search, await begin(search, await receiptInHome(session, wanted), wanted));
  if (isLoneReceipt(wanted)) return await fromFile(search, wanted);
  const medium = await openMedium(wanted);
  return await medium.read((contents) => fromMedium(search, contents, medium.label));
}

/** One of the home's own receipts, or else one that it imported, by the key of the receipt or of its file. */
async function receiptInHome(session: Session, wanted: string): Promise<ReceiptFile> {
  const registry = session.read();
  try {
    return findReceipt(registry, wanted).file;
  } catch (error) {
    if (asAslError(error).code !== "receipt.not-found") throw error;
    const found = new Map<string, ReceiptFile>();
    for (const domain of registry.domains) {
      const data = domain.store().data(await dataKeysOf(session, domain));
      for (const { key, tag } of data.entries()) {
        if (tag !== "receipt-file") continue;
        const file = readStored(data, key, receiptFile);
        const own = receiptKey(file.receipt);
        if ([key, own].some((one) => one.startsWith(wanted.toLowerCase()))) found.set(own, file);
      }
    }
    const [only] = found.values();
    if (only && found.size === 1) return only;
    throw error;
  }
}

type Search = ReplayOptions & { session: Session; scratch: ScratchStore };

async function fromFile(search: Search, path: string): Promise<Replay> {
  const bytes = readDocument(path);
  const file = inFile(path, () => fromCbor(receiptFile, bytes));
  const sound = await begin(search, file, path);
  const signs = programOf(sound).operators.some(({ op }) => op === "sign");
  const lacksSigned = signs && sound.receipt.outputs.some(({ key }) => !search.scratch.has(key));
  return lacks(search, sound) || lacksSigned ? inHome(search, sound) : finish(search, sound);
}

async function fromMedium(search: Search, contents: Contents, label: string): Promise<Replay> {
  const { progress } = search.session;
  const response = readResponse(responseOn(contents, label));
  const verified = search.anchor && verifyListing(response, search.anchor);
  const sound = await begin(search, response.receiptFile, response.bundle.shown(RECEIPT_FILE), verified);
  const bundle = findRequest(contents);
  const request = bundle && (await readRequest(bundle));
  if (request && request.manifestHash !== sound.receipt.request?.manifestHash)
    throw invalid("response.other-request", `${response.bundle.name} does not answer the request beside it`);
  if (bundle && request && !request.parcel && lacks(search, sound))
    await loadInputs(bundle, request, [], search.scratch, progress);
  if (!lacks(search, sound)) return finish(search, sound);
  const sealed = request?.parcel || sound.receipt.outputs.some(({ published }) => published);
  if (!sealed || ownLog(search, sound)) return inHome(search, sound);

  const identities = await search.identities().catch((error: unknown) => {
    throw error instanceof AslError && error.code === "identity.missing"
      ? Object.assign(error, { hint: OPENING_HINT })
      : error;
  });
  return withParcels(response.bundle, PUBLISHED, identities, (published) =>
    withParcels(bundle ?? response.bundle, INPUTS, identities, (brought) => {
      search.scratch.sources.push(...[...brought, ...published].map(({ reader }) => reader));
      if (search.scratch.sources.length > 0) return finish(search, sound);
      throw wrongSecret(
        "identity.not-a-recipient",
        `nothing on ${label} is encrypted to that identity`,
        OPENING_HINT,
      );
    }),
  );
}

/** Checks the receipt before anything that it names is read. */
async function begin(
  search: Search,
  file: ReceiptFile,
  label: string,
  verified?: CheckedReceipt,
): Promise<CheckedReceipt> {
  const { anchor, inputs = [] } = search;
  const sound =
    verified ?? inFile(label, () => (anchor ? verifyReceipt(file, anchor) : checkReceiptFile(file)));
  programOf(sound);
  for (const bytes of file.attachments) await search.scratch.put(bytes);
  for (const [name, path] of inputs) {
    const input = givenInputs(sound.receipt).find((one) => one.name === name);
    if (!input) throw usage("program.unknown-input", `the receipt has no input "${name}"`);
    const { key } = await storePath(path, search.scratch, search.session.progress);
    if (key === input.key) continue;
    const hint = input.tree && "a tree's key covers modes, owners and times as well as names and bytes";
    throw invalid("program.wrong-input", `${path} is not the input "${name}" that the receipt names`, hint);
  }
  return sound;
}

function lacks(search: Search, sound: CheckedReceipt): boolean {
  return givenInputs(sound.receipt).some(({ key }) => !search.scratch.has(key));
}

/** The home, if it is the one that signed the receipt. */
function ownLog(search: Search, { receipt, key }: CheckedReceipt): Registry | undefined {
  const registry = search.session.read();
  const signer = registry.domains.find(({ id }) => id === receipt.domain);
  return signer && loggedBy(signer).some((entry) => entry.receipt === key) ? registry : undefined;
}

/** The inputs are read as of the snapshots that the receipt made, whatever came after. */
async function inHome(search: Search, sound: CheckedReceipt): Promise<Replay> {
  const { domain, target, snapshotNumber, targetSnapshot } = sound.receipt;
  const registry = ownLog(search, sound);
  if (!registry) {
    // Another signer's snapshots are not here. Its inputs may be, if they were imported.
    for (const one of lacks(search, sound) ? search.session.read().domains : [])
      search.scratch.sources.push(one.store().data(await dataKeysOf(search.session, one)));
    return finish(search, sound);
  }
  if (lacks(search, sound)) requireNotForgotten(registry.domain(domain).store(), sound.key);
  using stores = new DisposableStack();
  const open = (id: typeof domain, number: number): DomainStore => {
    const store = stores.use(DomainStore.open(registry.domain(id).store().folder, id, number));
    search.scratch.sources.push(store.records);
    return store;
  };
  const signing = open(domain, snapshotNumber + 1);
  if (lacks(search, sound) && (targetSnapshot || target === domain)) {
    const store = targetSnapshot ? open(target, targetSnapshot.number) : signing;
    if (targetSnapshot && store.snapshotHash !== targetSnapshot.hash)
      throw invalid(
        "replay.other-snapshot",
        `snapshot ${targetSnapshot.number} is not the one that the receipt names`,
      );
    search.scratch.sources.push(store.data(await dataKeysOf(search.session, registry.domain(target))));
  }
  return await finish(search, sound, "home");
}

async function finish(
  search: Search,
  sound: CheckedReceipt,
  signer: Replay["signer"] = "unchecked",
): Promise<Replay> {
  const { anchor, maxBytes } = search;
  const replayed = await replayReceipt(sound, search.scratch, {
    progress: search.session.progress,
    maxBytes,
  });
  return { ...replayed, sound, signer: anchor ? "anchor" : signer };
}
