/** Reads the receipts that a domain has signed, and those that it has taken from the person's other machines. */
import { fromCbor } from "../../../verify/codec/schema.ts";
import type { Time } from "../../../verify/codec/time.ts";
import { keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile, usage } from "../../../verify/errors.ts";
import { environmentClaim } from "../../../verify/objects/claims.ts";
import {
  ENVIRONMENT_INPUT,
  readAttachment,
  receipt as receiptSchema,
  receiptFile,
  receiptKey,
  type Receipt,
  type ReceiptFile,
  type ReceiptInput,
} from "../../../verify/objects/receipt.ts";
import { LIMITS } from "../../limits.ts";
import type { DomainStore } from "../../store/domain/domain-store.ts";
import { readableOr } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { acceptedLosses } from "./inventory.ts";
import { syncedTo } from "./machines.ts";
import { readStored, type LocalDomain, type Registry } from "./registry.ts";

export interface StoredReceipt {
  key: ArtifactKey;
  file: ReceiptFile;
  /** The contents of `receipt.per`. */
  bytes: Buffer;
  time: Time;
}

/** How a request id appears in the log. */
export const requestTag = (id: string): ArtifactKey => keyOf(`asl/v1/request-id\0${id}`);

export function storedReceipt(bytes: Buffer): StoredReceipt {
  const file = fromCbor(receiptFile, bytes);
  const { time } = readAttachment(file, ENVIRONMENT_INPUT, environmentClaim);
  return { key: receiptKey(file.receipt), file, bytes, time };
}

/** The entries of a domain's receipt log, oldest first. */
export const loggedBy = (domain: LocalDomain): ReturnType<DomainStore["receipts"]> =>
  domain.store().receipts();

export const receiptIn = (store: DomainStore, key: ArtifactKey): Receipt =>
  readStored(store.records, key, receiptSchema);

export function loadReceipt(domain: LocalDomain, fileKey: ArtifactKey): StoredReceipt {
  return storedReceipt(domain.store().records.readWhole(fileKey, LIMITS.documentBytes));
}

/** The last few, newest first, without reading the log. One that is damaged is left out, and stops nothing. */
export function latestReceipts(domain: LocalDomain, count: number): StoredReceipt[] {
  const { latest } = domain.store().snapshot.body.receipts;
  return latest
    .toReversed()
    .slice(0, count)
    .flatMap((key) => readableOr(() => loadReceipt(domain, key)) ?? []);
}

/** The receipts that answered a request id, oldest first. There are several only after a deferral. */
export function responsesTo(domain: LocalDomain, requestId: string): StoredReceipt[] {
  const tag = requestTag(requestId);
  return loggedBy(domain)
    .filter((entry) => entry.requestTag === tag)
    .map(({ file }) => loadReceipt(domain, file));
}

export interface HeldReceipt {
  /** The domain among whose records it lies. */
  keeper: LocalDomain;
  receipt: ArtifactKey;
  file: ArtifactKey;
  /** The machine that made it, if it came by a sync. */
  machine?: string;
}

/** A domain that is damaged hides only its own synced receipts, and has its finding in an audit. */
export const syncedReceipts = ({ domains }: Registry): (HeldReceipt & { after: number })[] =>
  domains.flatMap((keeper) => (readableOr(() => syncedTo(keeper)) ?? []).map((one) => ({ ...one, keeper })));

/** Each signer's log, with the synced receipts in it at the places where they arrived. */
export function heldReceipts(registry: Registry): HeldReceipt[] {
  const synced = syncedReceipts(registry);
  return registry
    .signers()
    .flatMap((signer) =>
      [
        ...synced.filter(({ keeper }) => registry.signerFor(keeper) === signer),
        ...loggedBy(signer).map(({ receipt, file }, after) => ({ keeper: signer, receipt, file, after })),
      ].sort((a, b) => a.after - b.after),
    );
}

/** The domain of this home that holds the data of a receipt from another machine. */
export const syncedInto = (registry: Registry, key: ArtifactKey): LocalDomain | undefined =>
  syncedReceipts(registry).find(({ receipt }) => receipt === key)?.keeper;

/** A receipt by its key, or by the first eight or more digits of it: any of a home's, or one that a domain has signed. */
export function findReceipt(among: Registry | LocalDomain, wanted: string, hint?: string): StoredReceipt {
  const held = (): HeldReceipt[] =>
    "id" in among ? loggedBy(among).map((one) => ({ ...one, keeper: among })) : heldReceipts(among);
  const prefix = wanted.toLowerCase();
  const matches = /^[0-9a-f]{8,64}$/.test(prefix)
    ? held()
        .filter(({ receipt }) => receipt.startsWith(prefix))
        .map(({ keeper, file }) => loadReceipt(keeper, file))
    : [];
  if (matches[0] && matches.length === 1) return matches[0];
  const problem = matches[0]
    ? "begins more than one receipt's key"
    : "is not the key of a receipt in this home";
  throw usage("receipt.not-found", `${wanted} ${problem}`, hint ?? "`asl receipts` lists them");
}

/** A receipt of a signer's log, with its key and that of its receipt file. */
type Logged = { receipt: Receipt; key: ArtifactKey; file: ArtifactKey };

/** It passes over those whose loss the operator has accepted. */
export function* receiptsIn(home: Home, store: DomainStore): Generator<Logged> {
  const isLost = acceptedLosses(home, store);
  for (const { receipt: key, file } of store.receipts())
    if (!isLost(key) && !isLost(file)) yield { receipt: receiptIn(store, key), key, file };
}

/** The records of `store` hold the receipt, its file and its program. */
export type ReceiptOn = Logged & { store: DomainStore };

/** The receipts whose data lies in `domain`: those that it is the target of, and those that a sync brought. */
export function* receiptsOn(
  registry: Registry,
  domain: LocalDomain,
  isLost: (key: ArtifactKey, store: DomainStore) => boolean,
): Generator<ReceiptOn> {
  function* read(store: DomainStore, entries: Pick<HeldReceipt, "receipt" | "file">[]): Generator<ReceiptOn> {
    for (const { receipt: key, file } of entries.filter((one) => !isLost(one.receipt, store)))
      yield { receipt: inFile(`receipt ${key.slice(0, 12)}`, () => receiptIn(store, key)), key, file, store };
  }
  const signing = registry.signerFor(domain).store();
  yield* read(signing, signing.receipts()).filter(({ receipt }) => receipt.target === domain.id);
  yield* read(domain.store(), syncedTo(domain));
}

/** What a run read and made, less the claims that every receipt file carries. */
export const valuesOf = ({ inputs, outputs }: Receipt): ReceiptInput[] =>
  [...inputs, ...outputs].filter(({ name }) => !name.startsWith("asl:"));
