/** Simulates on another thread, since a policy may take seconds. */
import { once } from "node:events";
import { extname } from "node:path";
import { buffer } from "node:stream/consumers";
import { Worker } from "node:worker_threads";
import { AslError, busy, refused } from "../../verify/errors.ts";
import type { Result } from "../protocol/methods.ts";
import { bytesOf } from "../store/bodies.ts";
import { slots, type Handler } from "./gateway.ts";
import { findPublished } from "./published.ts";

const THREAD = new URL(`./simulation-thread${extname(import.meta.url)}`, import.meta.url);
const inTurn = slots(1);
const callers = new Set<string>();

async function onThread(file: Buffer, input: string): Promise<Result<"simulate">> {
  const resourceLimits = { maxOldGenerationSizeMb: 256 };
  const worker = new Worker(THREAD, { workerData: { file, input }, resourceLimits });
  try {
    return (await once(worker, "message", { signal: AbortSignal.timeout(20_000) }))[0];
  } catch (error) {
    // An error from a thread keeps its fields, and loses its class.
    const { kind, code, message } = error as AslError;
    if (/^(ABORT_ERR|ERR_WORKER_OUT_OF_MEMORY)$/.test(code))
      throw refused("rules.policy-failed", "the simulation passed its limit of time or memory");
    throw kind ? new AslError(kind, code, message) : error;
  } finally {
    await worker.terminate();
  }
}

export const simulate: Handler<"simulate"> = async ({ store, caller }, { input }) => {
  const stored = await findPublished(store, "rules");
  if (!stored) throw refused("gateway.no-rules", "this gateway's operator has published no rules");
  if (callers.has(caller))
    throw busy("gateway.too-fast", "the limit is one simulation at once", "wait a moment");
  callers.add(caller);
  const running = inTurn(async () => onThread(await buffer(bytesOf(store, stored)), input));
  return running.finally(() => callers.delete(caller));
};
