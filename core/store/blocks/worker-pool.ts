/** The worker threads and the memory of blocks, which all work shares. Both come when they are needed, and go when idle. */
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { AslError } from "../../../verify/errors.ts";
import { IS_CAPPED } from "../../address-space.ts";
import { asAslError } from "../../errors.ts";
import { MiB } from "../../limits.ts";
import { BLOCK_ROOM } from "../format/block.ts";
import { sharedRoom } from "../format/memory.ts";
import { runJob, type Job, type JobName, type Order, type Outcome, type Result } from "./block-jobs.ts";

/** The worker's source text, in the bundled program. */
declare const BUNDLED_BLOCK_WORKER: string | undefined;

const INLINE_BYTES = IS_CAPPED ? Infinity : 8 * MiB;
const IDLE_MS = 2000;

/**
 * One more than the cores, because a worker spends a third of its time waiting for the disk. One thread
 * hashes all that goes in, and four workers keep up with it, so more would only cost memory.
 */
export const WORKER_COUNT = Math.min(4, availableParallelism() + 1);

/** Jobs wait here, and not with a thread, so that each goes to the first that is free. */
const queue: { job: Job; settle: (outcome: Outcome) => void }[] = [];
const threads = new Set<Thread>();

class Thread {
  /** Set while it has a job. */
  settle: ((outcome: Outcome) => void) | undefined;
  readonly #worker: Worker;

  constructor() {
    const options = { resourceLimits: { maxYoungGenerationSizeMb: 2 } };
    this.#worker =
      typeof BUNDLED_BLOCK_WORKER === "string"
        ? new Worker(BUNDLED_BLOCK_WORKER, { ...options, eval: true })
        : new Worker(new URL("block-worker.ts", import.meta.url), { ...options, execArgv: [] });
    this.#worker.on("message", (outcome: Outcome) => this.#finish(outcome));
    this.#worker.on("error", (error) => this.#died(error));
    this.#worker.on("exit", () => this.#died(new Error("a worker thread ended early")));
    this.#worker.unref();
  }

  run({ job, settle }: (typeof queue)[number]): void {
    this.settle = settle;
    this.#worker.ref();
    this.#worker.postMessage(job);
  }

  stop(): void {
    threads.delete(this);
    void this.#worker.terminate();
  }

  #finish(outcome: Outcome): void {
    this.settle?.(outcome);
    this.settle = undefined;
    this.#worker.unref();
    handOut();
  }

  #died(error: unknown): void {
    const { kind, code, message, hint } = asAslError(error);
    threads.delete(this);
    this.#finish({ error: [kind, code, message, hint] });
  }
}

/** Undefined if the pool is full, or the system allows no more threads, as under a container's limit on processes. */
function addThread(): Thread | undefined {
  if (threads.size >= WORKER_COUNT) return undefined;
  try {
    const thread = new Thread();
    threads.add(thread);
    return thread;
  } catch {
    return undefined;
  }
}

function handOut(): void {
  for (let next; (next = queue[0]); queue.shift()) {
    const thread = threads.values().find(({ settle }) => !settle) ?? addThread();
    if (thread) thread.run(next);
    else if (threads.size === 0) next.settle(runJob(next.job));
    else return;
  }
}

/** Each new one drives the collector to a full run, so they are used again. */
const spare: Uint8Array[] = [];
let idleTimer: NodeJS.Timeout | undefined;

function letGoWhenIdle(): void {
  idleTimer ??= setTimeout(() => {
    if (threads.values().some(({ settle }) => settle)) return;
    for (const thread of threads) thread.stop();
    spare.length = 0;
  }, IDLE_MS).unref();
  idleTimer.refresh();
}

export const takeBlockMemory = (): Uint8Array => spare.pop() ?? sharedRoom(BLOCK_ROOM);

export function returnBlockMemory(memory: Uint8Array): void {
  if (memory.byteLength === BLOCK_ROOM) spare.push(memory);
  letGoWhenIdle();
}

/** For a caller that waits for a key, and will then have jobs of so many bytes. A thread takes a tenth of a second to start. */
export function startWorkersFor(bytes: number): void {
  for (let count = 0; bytes > 4 * INLINE_BYTES && count < WORKER_COUNT; count++) addThread();
  letGoWhenIdle();
}

const onThread = (job: Job): Promise<Outcome> =>
  new Promise<Outcome>((settle) => {
    queue.push({ job, settle });
    handOut();
  }).finally(letGoWhenIdle);

/** The jobs of one piece of work. The first few MiB are done on this thread, which is quicker than starting another. */
export class Jobs {
  #bytesSeen = 0;

  /** `bytes` is about how much the job will read or write. */
  async run<Name extends JobName>(name: Name, order: Order<Name>, bytes: number): Promise<Result<Name>> {
    this.#bytesSeen += bytes;
    const job = { name, order };
    const outcome = this.#bytesSeen <= INLINE_BYTES ? runJob(job) : await onThread(job);
    if ("error" in outcome) throw new AslError(...outcome.error);
    return outcome.result as Result<Name>;
  }
}
