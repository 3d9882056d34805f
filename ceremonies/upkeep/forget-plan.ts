/**
 * Decides which artifacts go when receipts are forgotten. So that nothing needed goes, it stops at anything that it cannot
 * read, unless the operator has accepted that loss.
 */
import { readEdge } from "../../core/graph/graph.ts";
import { lostOrLeftOut } from "../../core/host/records/absent-data.ts";
import type { IsLost } from "../../core/host/records/inventory.ts";
import { receiptsOn, valuesOf } from "../../core/host/records/receipt-log.ts";
import { readStored, type Registry } from "../../core/host/records/registry.ts";
import { forgottenIn } from "../../core/host/records/repack-orders.ts";
import { program as programSchema } from "../../core/pel/program.ts";
import type { Progress } from "../../core/progress.ts";
import type { DomainStore } from "../../core/store/domain/domain-store.ts";
import { keysInTree } from "../../core/tree/format/named-keys.ts";
import { keyOf, NO_KEY, type ArtifactKey } from "../../verify/crypto/hash.ts";
import type { Receipt, ReceiptInput } from "../../verify/objects/receipt.ts";
import type { OpenDomain } from "../frame/open-domain.ts";
import { neededKeys, type Reason } from "../sharing/federation/gc-plan.ts";

const shortened = (key: ArtifactKey): string => Buffer.from(key, "hex").toString("latin1", 0, 16);

/** Holds 128 bits of each key, so that a million files take about 65 MiB. */
class KeySet {
  readonly #keys = new Set<string>();
  readonly add = (key: ArtifactKey): void => void this.#keys.add(shortened(key));
  readonly has = (key: ArtifactKey): boolean => this.#keys.has(shortened(key));
  readonly delete = (key: ArtifactKey): boolean => this.#keys.delete(shortened(key));
}

export interface Doomed {
  has: (key: ArtifactKey) => boolean;
  /** How many of the receipts' artifacts stay: for the key of another receipt, or for another reason. */
  kept: Map<ArtifactKey | Reason, number>;
  /** The receipts that are lost, or a part of whose data is, so that not all that they name is known. */
  unread: Set<ArtifactKey>;
}

/** A run's results are its own, and so are the inputs that came with it. Those that it found in the store are not. */
function ownValues(keeping: DomainStore, receipt: Receipt, isLost: IsLost): ReceiptInput[] {
  if (receipt.ceremony === "derive" && !receipt.request) return receipt.outputs;
  const hasOthers = valuesOf(receipt).some(({ key }) => !receipt.outputs.some((one) => one.key === key));
  if (!hasOthers || isLost(receipt.programHash, keeping)) return receipt.outputs;
  const { stored = [] } = readStored(keeping.records, receipt.programHash, programSchema);
  return valuesOf({
    ...receipt,
    inputs: receipt.inputs.filter(({ name }) => !stored.some((one) => one.name === name)),
  });
}

export async function doomedBy(
  registry: Registry,
  open: OpenDomain,
  receipts: ArtifactKey[],
  progress: Progress,
): Promise<Doomed> {
  const { domain, data, marks } = open;
  const signing = registry.signerFor(domain).store();
  const earlier = forgottenIn(signing);
  const forgotten = new Set([...receipts, ...earlier.keys()]);
  const doomed = new KeySet();
  const opened = new Set<ArtifactKey>();
  const [lost, unread] = [new Set<ArtifactKey>(), new Set<ArtifactKey>()];
  const isAccepted = lostOrLeftOut(registry, open.store, data);
  const noting =
    (noted: Set<ArtifactKey>): IsLost =>
    (key, recordsOf) => {
      if (isAccepted(key, recordsOf)) noted.add(key);
      return noted.has(key);
    };
  const isLost = noting(lost);
  const within = (key: ArtifactKey, isTree = data.find(key)?.tag === "tree"): Iterable<ArtifactKey> =>
    isTree ? keysInTree(data, key, opened, isLost) : [key];
  const doom = async (keys: Iterable<ArtifactKey>): Promise<void> => {
    for (const key of keys) {
      doomed.add(key);
      await progress.breathe();
    }
  };

  // Nothing would be found of a lost receipt that is only now to be forgotten.
  const isPassedOver: IsLost = (key, store) =>
    (earlier.has(key) || !receipts.includes(key)) && noting(unread)(key, store);

  progress.begin("Finding what goes");
  for (const { key, receipt, store } of receiptsOn(registry, domain, isPassedOver)) {
    if (!forgotten.has(key)) continue;
    lost.clear();
    // A tree that stayed for another's sake goes with the last that needs it.
    for (const value of ownValues(store, receipt, isLost))
      if (data.find(value.key) ? value.tree || receipts.includes(key) : value.tree && !earlier.has(key))
        await doom(within(value.key, !!value.tree));
    if (lost.size > 0) unread.add(key);
  }

  // The results of a run's inner steps hold the same data in another form. Only edges name them.
  const inner = Iterator.from(data.entries())
    .filter(({ key, tag, source }) => tag === "edge" && !source && !isLost(key))
    .map((entry) => readEdge(data, entry))
    .filter(({ edgeType, receipt }) => edgeType === "derived_from" && receipt === NO_KEY)
    .toArray();
  const isNext = ({ entry, from }: (typeof inner)[number]): boolean =>
    !doomed.has(entry.key) && from.some(doomed.has);
  for (let next; (next = inner.filter(isNext)).length > 0;)
    for (const { entry, to } of next) for (const key of [entry.key, ...to]) await doom(within(key));

  progress.begin("Finding what stays");
  const kept: Doomed["kept"] = new Map();
  const keep = (key: ArtifactKey, why: ArtifactKey | Reason): void => {
    if (doomed.delete(key)) kept.set(why, (kept.get(why) ?? 0) + 1);
  };
  // It has no bytes to destroy.
  doomed.delete(keyOf(""));
  opened.clear();
  for (const [key, { published }] of marks.all())
    for (const held of published ? within(key) : []) keep(held, "published");
  for (const [key, reason, receipt] of neededKeys(registry, open, doomed, forgotten, isLost)) {
    if (receipt && lost.has(key)) unread.add(receipt);
    keep(key, receipt ?? reason);
    await progress.breathe();
  }
  for (const { entry, to } of inner) if (!to.some(doomed.has)) doomed.delete(entry.key);
  return { has: doomed.has, kept, unread };
}
