/** Finds out, from a domain's receipts, which stored artifacts are incomplete although they do not show it. */
import { asAslError } from "../../core/errors.ts";
import { syncedTo } from "../../core/host/records/machines.ts";
import { readStored, type LocalDomain } from "../../core/host/records/registry.ts";
import { LIMITS } from "../../core/limits.ts";
import { hiddenGaps } from "../../core/pel/gaps.ts";
import type { Value } from "../../core/pel/operator.ts";
import type { Compartment } from "../../core/store/domain/domain-store.ts";
import { isDamage, readableOr } from "../../core/store/format/findings.ts";
import { walkTree } from "../../core/tree/format/walk.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { shortId } from "../../verify/objects/names.ts";
import {
  receipt as receiptSchema,
  receiptFile,
  receiptKey,
  type Receipt,
  type ReceiptInput,
} from "../../verify/objects/receipt.ts";

export interface CheckedInputs {
  values: Map<string, Value>;
  warnings: string[];
}

/** `signer` keeps the receipts of `domain`, whose artifacts are in `data`. */
interface Where {
  signer: LocalDomain;
  domain: LocalDomain;
  data: Compartment;
}

const UNREADABLE =
  "Some earlier records cannot be read, so an incomplete input may go unnoticed. Run `asl audit`.";

/** For one artifact that is only read. Damage to the receipts must not keep it from its owner. */
export function completenessOf(
  value: Value,
  { signer, domain, data }: Where,
): { complete: boolean | undefined; warnings: string[] } {
  const { origin, damaged = true } =
    readableOr(() => {
      const history = new GapHistory(signer, domain, data);
      return { origin: history.originOf(value), damaged: history.damaged };
    }) ?? {};
  if (origin) return { complete: false, warnings: [`This artifact ${comesFrom(origin)}.`] };
  if (!damaged) return { complete: true, warnings: [] };
  return { complete: undefined, warnings: [UNREADABLE] };
}

const comesFrom = (origin: Receipt): string =>
  `comes from data that could not be read whole (receipt ${shortId(receiptKey(origin))})`;

export function markIncomplete(values: Map<string, Value>, where: Where): CheckedInputs {
  const history = new GapHistory(where.signer, where.domain, where.data);
  const marked = new Map(values);
  const warnings: string[] = [];
  for (const [name, value] of values) {
    const origin = history.originOf(value);
    if (!origin) continue;
    marked.set(name, { ...value, incomplete: true });
    warnings.push(`The input "${name}" ${comesFrom(origin)}. The receipt will say INCOMPLETE.`);
  }
  if (history.damaged) warnings.push(UNREADABLE);
  return { values: marked, warnings };
}

class GapHistory {
  /** Whether a receipt or a tree had to be passed over. */
  damaged = false;
  readonly #data: Compartment;
  /** The named values with hidden gaps, each with the first receipt that shows it. */
  readonly #hidden = new Map<ArtifactKey, Receipt>();
  /** Every tree that has gaps, or that an INCOMPLETE run names. */
  readonly #trees = new Map<ArtifactKey, Receipt>();
  /** The INCOMPLETE runs, by the number of the snapshot that each made. */
  readonly #runs = new Map<number, Receipt>();
  /** What the other receipts name. */
  readonly #others: ReceiptInput[] = [];

  constructor(signer: LocalDomain, domain: LocalDomain, data: Compartment) {
    this.#data = data;
    const store = signer.store();
    const record = (key: ArtifactKey): Buffer => store.records.readWhole(key, LIMITS.documentBytes);
    const own = store
      .receipts()
      .flatMap((entry) => this.#ifReadable(() => fromCbor(receiptSchema, record(entry.receipt))) ?? [])
      .filter(({ target }) => target === domain.id);
    if (own.some(({ ceremony }) => /^(import|migrate|sync|witness-)/.test(ceremony)))
      this.#ifReadable(() => this.#addCarried());
    // A recovered home gets its own later receipts back by a sync, and those are only among its records.
    for (const { file } of this.#ifReadable(() => syncedTo(domain)) ?? [])
      this.#addFile(domain.store().records, file);
    for (const receipt of own) {
      this.#add(receipt, () => record(receipt.programHash));
      if (receipt.outcome === "INCOMPLETE")
        this.#runs.set(receipt.targetSnapshot?.number ?? receipt.snapshotNumber + 1, receipt);
    }
  }

  /** The receipt that shows `value` to have hidden gaps, if there is one. */
  originOf({ key, tree }: Value): Receipt | undefined {
    const named = this.#hidden.get(key);
    const since = this.#data.find(key)?.since;
    if (named || since === undefined) return named;
    let isAccountedFor = false;
    for (const [holder, receipt] of tree ? [] : this.#trees) {
      const holderSince = this.#data.find(holder)?.since ?? -1;
      const flaws = holderSince < since ? [] : this.#flawsIn(holder, key);
      // A file that the domain already had stays complete, even in an incomplete result.
      const cameWithHidden = this.#hidden.has(holder) && holderSince === since;
      if (flaws.some((flawed) => flawed || cameWithHidden)) return receipt;
      isAccountedFor ||= flaws.length > 0 && !this.#hidden.has(holder);
    }
    // What a run stored and its receipt does not name is the result of a step in between.
    const run = this.#runs.get(since);
    const isNamed = run && [...run.inputs, ...run.outputs].some((value) => value.key === key);
    if (!run || isNamed || isAccountedFor || tree?.problems) return undefined;
    // Or it is a file of a rescue whose tree is forgotten or freed. Only another receipt can then show it to be whole.
    return run.ceremony === "rescue" && this.#isInOthers(key, since) ? undefined : run;
  }

  #isInOthers(file: ArtifactKey, since: number): boolean {
    const isLater = (key: ArtifactKey): boolean => (this.#data.find(key)?.since ?? -1) >= since;
    return this.#others.some(
      ({ key, tree }) => key === file || (tree && isLater(key) && this.#flawsIn(key, file).length > 0),
    );
  }

  /** The receipts that came with imported or migrated data. */
  #addCarried(): void {
    for (const { key, tag } of this.#data.entries())
      if (tag === "receipt-file") this.#addFile(this.#data, key);
  }

  #addFile(compartment: Compartment, key: ArtifactKey): void {
    const file = this.#ifReadable(() => readStored(compartment, key, receiptFile));
    if (file) this.#add(file.receipt, () => file.program);
  }

  #add(receipt: Receipt, program: () => Uint8Array): void {
    const gaps = this.#ifReadable(() => hiddenGaps(receipt, program, this.#hidden));
    for (const { key } of gaps ? [...gaps.inputs, ...gaps.outputs] : [])
      if (!this.#hidden.has(key)) this.#hidden.set(key, receipt);
    const values = [...receipt.inputs, ...receipt.outputs];
    // A run's other trees are listed too, so that their files do not pass for results of its steps.
    const isRun = receipt.outcome === "INCOMPLETE";
    if (!isRun) this.#others.push(...values);
    for (const { key, tree } of values)
      if (tree && (tree.problems || isRun || this.#hidden.has(key)) && !this.#trees.has(key))
        this.#trees.set(key, receipt);
  }

  /** For each entry of the tree that is this file, whether it has a problem. */
  #flawsIn(tree: ArtifactKey, file: ArtifactKey): boolean[] {
    const flaws: boolean[] = [];
    this.#ifReadable(() => {
      for (const { entry } of walkTree(this.#data, tree))
        if (entry.kind === "file" && entry.key === file) flaws.push(entry.problem !== undefined);
    });
    return flaws;
  }

  /** Damage to one record must not stop runs that have nothing to do with it. */
  #ifReadable<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      const { code } = asAslError(error);
      if (!isDamage(error) && !code.startsWith("block.")) throw error;
      this.damaged ||= code !== "block.freed";
      return undefined;
    }
  }
}
