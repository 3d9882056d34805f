/**
 * What a home's receipts have ordered: that a receipt's data be forgotten, or a domain's be re-encrypted. An order is
 * committed with its receipt, before anything is destroyed, so that the work can always be taken up again.
 */
import { document, list, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, time } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { domainId } from "../../../verify/objects/names.ts";
import type { DomainStore } from "../../store/domain/domain-store.ts";
import { filesOf, isInPlace, isOnDisk, repackedIn } from "../../store/domain/repacked.ts";
import { readableOr } from "../../store/format/findings.ts";
import { readRecord, type LocalDomain, type Registry } from "./registry.ts";

/** Without a receipt to forget, it is to re-encrypt. */
export const repackOrder = struct({
  domain: domainId,
  number: integer(1),
  forget: optional(artifactKey),
  /** Another receipt was partly lost, so files that it names may have gone too. */
  despiteLoss: optional(boolean),
  time,
});
export type RepackOrder = Infer<typeof repackOrder>;

export const ORDERS_RECORD = "repack-orders";
export const repackOrders = document("asl.repack-orders", 1, { orders: list(repackOrder) });

/** Oldest first. `signing` is the store of the domain that signs the receipts. */
export const ordersIn = (signing: DomainStore): RepackOrder[] =>
  readRecord(signing, ORDERS_RECORD, repackOrders)?.orders ?? [];

export const ordersFor = (registry: Registry, domain: LocalDomain): RepackOrder[] =>
  ordersIn(registry.signerFor(domain).store()).filter((order) => order.domain === domain.id);

/** Those that have not been carried out. */
export function ordersDue(registry: Registry, domain: LocalDomain): RepackOrder[] {
  const { snapshot, records } = domain.store();
  const done = repackedIn(snapshot.body, records).orders;
  return ordersFor(registry, domain).filter(({ number }) => number > done);
}

/** The signing domain may have lost orders that were carried out, and a new one must not pass for one of those. */
export function lastOrderNumber(registry: Registry, domain: LocalDomain): number {
  const { snapshot, records } = domain.store();
  return ordersDue(registry, domain).at(-1)?.number ?? repackedIn(snapshot.body, records).orders;
}

/** When each was first forgotten. A damaged record must not stop a restore, and has its own finding in an audit. */
export function forgottenIn(signing: DomainStore): Map<ArtifactKey, RepackOrder["time"]> {
  const orders = readableOr(() => ordersIn(signing)) ?? [];
  return new Map(orders.toReversed().flatMap((order) => (order.forget ? [[order.forget, order.time]] : [])));
}

export const forgottenReceipts = (registry: Registry): ReturnType<typeof forgottenIn> =>
  new Map(registry.signers().flatMap((signer) => [...forgottenIn(signer.store())]));

export function requireNotForgotten(signing: DomainStore, receipt: ArtifactKey): void {
  const when = forgottenIn(signing).get(receipt);
  if (when === undefined) return;
  throw refused(
    "receipt.forgotten",
    `the data of receipt ${receipt.slice(0, 12)} was forgotten on ${when.slice(0, 10)}`,
    "a backup from before then may still hold it: `asl recover` it into another home",
  );
}

/** Whether the domain's disk holds something that an order is to destroy, and that a repack can. */
export function isRepackDue(registry: Registry, domain: LocalDomain): boolean {
  if (ordersFor(registry, domain).length === 0) return false;
  const { folder, snapshot, records } = domain.store();
  const { pending, segments } = repackedIn(snapshot.body, records);
  return (
    ordersDue(registry, domain).length > 0 ||
    pending.some((id) => isInPlace(folder, id)) ||
    segments.some((id) => isOnDisk(folder, "segment", id))
  );
}

export const CANNOT_REPACK =
  "this remains of a damaged block, and may hold what was forgotten or be under an old key. Repair the block from a backup, or delete this file and lose what still reads of it";

function unfinishedIn(registry: Registry, domain: LocalDomain): string[] {
  const last = ordersFor(registry, domain).at(-1);
  if (!last) return [];
  const { folder, snapshot, records } = domain.store();
  const damaged = repackedIn(snapshot.body, records)
    .pending.filter((id) => !isInPlace(folder, id))
    .flatMap((id) => filesOf(folder, "block", id).map((path) => `${path}: ${CANNOT_REPACK}.`));
  if (!isRepackDue(registry, domain)) return damaged;
  // Either command finishes the work of every order, so this does not say whose it is.
  const command = last.forget
    ? `forget ${last.forget.slice(0, 12)}`
    : `rotate domain --domain ${domain.name} --reencrypt`;
  const what = "still holds some of what was to be forgotten or re-encrypted";
  return [`${domain.name} ${what}. \`asl ${command}\` finishes that.`, ...damaged];
}

export const unfinishedRepacks = (registry: Registry): string[] =>
  registry.domains.flatMap((domain) => readableOr(() => unfinishedIn(registry, domain)) ?? []);
