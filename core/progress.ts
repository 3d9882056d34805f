import { setImmediate } from "node:timers/promises";
import { interrupted } from "../verify/errors.ts";
import { requireAddressSpace } from "./address-space.ts";

export interface Amount {
  files: number;
  bytes: number;
}

export const amountOfFiles = (files: { size: number }[]): Amount => ({
  files: files.length,
  bytes: files.reduce((sum, { size }) => sum + size, 0),
});

export interface ProgressReport {
  task: string;
  done: Amount;
  total: Amount | undefined;
  seconds: number;
}

const BREATH_MS = 20;

/** Counts long work for whoever shows it, and is where that work notices a request to stop. */
export class Progress {
  #task = "";
  #done: Amount = { files: 0, bytes: 0 };
  #total: Amount | undefined;
  #started = 0;
  #lastBreath = 0;
  readonly #onReport: ((report: ProgressReport) => void) | undefined;
  readonly #signal: AbortSignal | undefined;

  constructor(onReport?: (report: ProgressReport) => void, signal?: AbortSignal) {
    this.#onReport = onReport;
    this.#signal = signal;
  }

  begin(task: string, total?: Amount): void {
    this.#task = task;
    this.#total = total;
    this.#done = { files: 0, bytes: 0 };
    this.#started = performance.now();
    this.#report();
  }

  add(files: number, bytes: number): void {
    this.#done.files += files;
    this.#done.bytes += bytes;
  }

  /** Counts one more file as done, and breathes. */
  advance(bytes = 0): Promise<void> | undefined {
    this.add(1, bytes);
    return this.breathe();
  }

  /** A whole task of one step for each file. Gives the steps' results. */
  async each<T, R>(task: string, files: T[], step: (file: T) => R): Promise<R[]> {
    this.begin(task, { files: files.length, bytes: 0 });
    const results: R[] = [];
    for (const file of files) {
      results.push(step(file));
      await this.advance();
    }
    return results;
  }

  /**
   * Long work reads synchronously, which is fastest but keeps out signals, keys and worker messages.
   * Awaiting this in its loop lets them in every few milliseconds.
   */
  breathe(): Promise<void> | undefined {
    return performance.now() - this.#lastBreath < BREATH_MS ? undefined : this.stopIfAsked();
  }

  /** Throws if the operator has asked to stop, or address space runs out. */
  async stopIfAsked(): Promise<void> {
    this.#report();
    await setImmediate();
    this.#lastBreath = performance.now();
    if (this.#signal?.aborted) throw interrupted("operator.interrupted", "stopped on request");
    requireAddressSpace();
  }

  #report(): void {
    if (this.#task === "") return;
    const seconds = (performance.now() - this.#started) / 1000;
    this.#onReport?.({ task: this.#task, done: { ...this.#done }, total: this.#total, seconds });
  }
}
