/**
 * What a home's receipts have ordered: that a receipt's data be forgotten, or a domain's be re-encrypted. An order is
 * committed with its receipt, before anything is destroyed, so that the work can always be taken up again.
 */
import { document, list, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { integer, time } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { domainId } from "../../../verify/objects/names.ts";
import type { DomainStore } from "../../store/domain/domain-store.ts";
import { isOnDisk, repackedIn } from "../../store/domain/repacked.ts";
import { readableOr } from "../../store/format/findings.ts";
import { readRecord, type LocalDomain, type Registry } from "./registry.ts";

/** Without a receipt to forget, it is to re-encrypt. */
export const repackOrder = struct({
  domain: domainId,
  number: integer(1),
  forget: optional(artifactKey),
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

/** Whether the domain's disk holds something that an order is to destroy. */
export function isRepackDue(registry: Registry, domain: LocalDomain): boolean {
  if (ordersFor(registry, domain).length === 0) return false;
  const { folder, snapshot, records } = domain.store();
  const { pending, segments } = repackedIn(snapshot.body, records);
  return (
    ordersDue(registry, domain).length > 0 ||
    pending.some((id) => isOnDisk(folder, "block", id)) ||
    segments.some((id) => isOnDisk(folder, "segment", id))
  );
}

export function unfinishedRepacks(registry: Registry): string[] {
  return registry.domains
    .filter((domain) => readableOr(() => isRepackDue(registry, domain)))
    .map((domain) => {
      const receipt = ordersFor(registry, domain).at(-1)?.forget?.slice(0, 12);
      return receipt
        ? `${domain.name} still holds some of what was to be forgotten. \`asl forget ${receipt}\` finishes that.`
        : `${domain.name} is not yet all re-encrypted. \`asl rotate domain --domain ${domain.name} --reencrypt\` finishes that.`;
    });
}
