/**
 * Records that several gateways change without a lock. Version N of a record is the key PLACE/N, and the highest
 * is in force. A change creates N + 1, which only one writer can, and the others read again.
 */
import { posix } from "node:path";
import { fromPlain, toPlain } from "../../core/codec/plain.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import { failed } from "../../verify/errors.ts";
import { parseJson } from "../protocol/rpc.ts";
import { readWhole, type Store } from "./store.ts";

export class Records<T> {
  readonly #schema: Schema<T>;

  constructor(schema: Schema<T>) {
    this.#schema = schema;
  }

  async #latest(store: Store, place: string): Promise<{ versions: number[]; value?: T }> {
    const numbers = (await store.list(place)).map(Number).filter(Number.isInteger);
    const versions = numbers.sort((a, b) => a - b);
    const bytes = versions.length > 0 ? await readWhole(store, `${place}/${versions.at(-1)}`) : undefined;
    try {
      return { versions, value: bytes && fromPlain(this.#schema, parseJson(bytes)) };
    } catch (error) {
      throw failed("gateway.record-damaged", `${place} in the store is damaged: ${(error as Error).message}`);
    }
  }

  async read(store: Store, place: string): Promise<T | undefined> {
    return (await this.#latest(store, place)).value;
  }

  /** Gives the record as it then is. `next` gives nothing to leave it alone, and may be asked again about its own result. */
  async change(
    store: Store,
    place: string,
    next: (now?: T) => Promise<T | undefined>,
  ): Promise<T | undefined> {
    for (;;) {
      const { versions, value } = await this.#latest(store, place);
      const changed = await next(value);
      if (changed === undefined) return value;
      const text = JSON.stringify(toPlain(this.#schema, changed));
      if (await store.create(`${place}/${(versions.at(-1) ?? 0) + 1}`, text)) return changed;
    }
  }

  /** Removes the records at or below `folder` that are over, and gives the others. */
  async prune(store: Store, folder: string, isOver: (value: T) => boolean): Promise<T[]> {
    const left: T[] = [];
    for (const place of new Set((await store.list(folder)).map((key) => posix.dirname(`${folder}/${key}`)))) {
      const { versions, value } = await this.#latest(store, place);
      if (value && !isOver(value)) left.push(value);
      // The oldest versions go first, so that no reader meets an earlier state.
      else if (value) for (const version of versions) await store.remove(`${place}/${version}`);
    }
    return left;
  }
}
