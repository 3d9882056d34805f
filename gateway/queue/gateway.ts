/** What every method is given. All of a gateway's state is in its store. */
import { byteCount, seconds } from "../../core/codec/quantities.ts";
import { asAslError } from "../../core/errors.ts";
import { GiB } from "../../core/limits.ts";
import { section, withDefault } from "../../verify/codec/schema-containers.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import { refine, type Infer } from "../../verify/codec/schema.ts";
import type { Method, Params, Result } from "../protocol/methods.ts";
import type { Store } from "../store/store.ts";

const DAY = 86_400;
const period = refine(seconds, (n) => (n < 1 || n > 3650 * DAY) && "must be from a second to 10 years");
const size = refine(byteCount, (bytes) => bytes > 64 * GiB && "must be 64GiB at most");

/** What the operator may set under `limits`. docs/gateway.md lists them. */
export const limits = section({
  requestBytes: withDefault(size, 4 * GiB),
  /** These four count for each token. */
  openUploads: withDefault(integer(1), 16),
  openRequests: withDefault(integer(1), 256),
  callsPerMinute: withDefault(integer(1), 3000),
  callsAtOnce: withDefault(integer(1), 256),
  uploadTime: withDefault(period, DAY),
  claimTime: withDefault(period, 3 * DAY),
  keepTime: withDefault(period, 30 * DAY),
});

export interface Gateway {
  store: Store;
  limits: Infer<typeof limits>;
  /** Neither is ever given a token, a ticket, a URL as it was asked for, or a request's contents. */
  log(event: string, fields?: Record<string, unknown>): void;
  notify(change: { id: string }): void;
}

/** `isOver` once the caller has gone, or the gateway is stopping. */
export type Call = Gateway & { caller: string; isOver(): boolean };
export type Handler<M extends Method> = (call: Call, params: Params<M>) => Promise<Result<M>>;

export function logError(gateway: Gateway, error: unknown): void {
  const { code, message } = asAslError(error);
  gateway.log("error", { code, message });
}

/** Lets this many jobs run, and has the others wait. */
export function slots(free: number): <T>(job: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = [];
  return async (job) => {
    if (free-- <= 0) await new Promise<void>((resolve) => waiting.push(resolve));
    return job().finally(() => (free++, waiting.shift()?.()));
  };
}
