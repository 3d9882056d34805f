/** Listens, hands each HTTP request to its route, logs one line for it, and sweeps the store. */
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { failed, type ErrorCode } from "../../verify/errors.ts";
import { errorReply } from "../protocol/rpc.ts";
import { logError, type Gateway } from "../queue/gateway.ts";
import { allPublished } from "../queue/published.ts";
import { pruneRequests } from "../queue/requests.ts";
import { pruneUploads } from "../queue/uploads.ts";
import { deadlineOf, type Store } from "../store/store.ts";
import { accountsOf, countCall, tooFast } from "./callers.ts";
import type { Config } from "./config.ts";
import { notFound, ROUTES, sendJson, told, type Exchange } from "./routes.ts";
import { notifierFor } from "./webhook.ts";

const HOUR_MS = 3_600_000;
const MOST_CONNECTIONS = 4096;
const TIMEOUTS = { headersTimeout: 20_000, requestTimeout: 600_000, keepAliveTimeout: 65_000 };

const HEADERS = new Map([
  ["cache-control", "no-store"],
  ["x-content-type-options", "nosniff"],
  ["referrer-policy", "no-referrer"],
  ["content-security-policy", "frame-ancestors 'none'"],
]);

const HTTP_STATUS: Partial<Record<ErrorCode, number>> = {
  "gateway.bad-token": 401,
  "gateway.not-found": 404,
  "gateway.unknown-request": 404,
  "gateway.too-large": 413,
  "gateway.too-fast": 429,
  "gateway.unavailable": 503,
};

function sendError(exchange: Exchange, thrown: NodeJS.ErrnoException): void {
  const { request, response, noted } = exchange;
  // A connection that ends while a body is on its way in or out is no error of the gateway's.
  const isClosed = /^ERR_STREAM_(PREMATURE_CLOSE|UNABLE_TO_PIPE)$/.test(`${thrown.code}`);
  const error = isClosed || (request.destroyed && !request.complete) ? undefined : told(exchange, thrown);
  if (!error || response.headersSent) {
    noted.cut_off = true;
    return void response.destroy();
  }
  const status = HTTP_STATUS[error.code] ?? (error.kind === "invalid" ? 400 : 409);
  if (status === 401) response.setHeader("www-authenticate", "Bearer");
  if (status === 429) response.setHeader("retry-after", "1");
  sendJson(response, errorReply(error), status);
}

async function handle(exchange: Exchange): Promise<void> {
  const [started, { request, response, account, limits }] = [performance.now(), exchange];
  const asked = `${request.method === "HEAD" ? "GET" : request.method} ${request.url?.split("?")[0]}`;
  const [route, [pattern, serve] = []] = Object.entries(ROUTES).find(([, [one]]) => one.test(asked)) ?? [];
  response.setHeaders(HEADERS);
  try {
    if (++account.running > limits.callsAtOnce) throw tooFast(`${limits.callsAtOnce} calls at once`);
    countCall(account, limits);
    if (!serve) throw notFound();
    await serve(exchange, ...(pattern?.exec(asked)?.slice(1) ?? []));
  } catch (thrown) {
    sendError(exchange, thrown as Error);
  }
  account.running--;
  request.resume();
  const status = response.headersSent ? response.statusCode : undefined;
  const ms = Math.round(performance.now() - started);
  exchange.log("call", { route, ...exchange.noted, status, caller: account.name, ms });
}

/** Removes the keys whose names no record uses or ever can. A record that cannot be read stops it. */
export async function sweep(gateway: Gateway): Promise<void> {
  // The hour is for a write that began before a name's deadline, and for clocks that differ.
  const [{ store }, cutoff] = [gateway, Date.now() - HOUR_MS];
  const used = [await pruneRequests(gateway), await allPublished(store), await pruneUploads(store)];
  const needed = new Set(used.flat().map((stored) => stored?.name));
  for (const folder of ["queue", "bodies", "scratch"]) {
    for (const key of await store.list(folder)) {
      const name = /(?:^|\.)(\d+-[0-9a-f]{32})(?:$|\/)/.exec(key)?.[1];
      if (name && deadlineOf(name) < cutoff && !needed.has(name)) await store.remove(`${folder}/${key}`);
    }
  }
}

export type Address = { host: string; port: number };
type Setup = { store: Store; config: Config; listen: Address; log: Gateway["log"] };
type Running = { url: string; gateway: Gateway; stop(): Promise<void> };

export async function startServer({ store, config, listen, log }: Setup): Promise<Running> {
  const gateway = { store, limits: config.limits, log, notify: notifierFor(config, log) };
  const accountOf = accountsOf(config);
  const server = createServer({ ...TIMEOUTS, connectionsCheckingInterval: 5000 }, (request, response) => {
    const isOver = (): boolean => !server.listening || response.destroyed;
    void handle({ ...gateway, request, response, account: accountOf(request), noted: {}, isOver });
  });
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen({ ...listen, backlog: MOST_CONNECTIONS }), "listening").catch((error: Error) => {
    throw failed("gateway.cannot-listen", error.message, "choose another address with --listen");
  });
  const sweepNow = (): void => void sweep(gateway).catch((error) => logError(gateway, error));
  const timers = [setInterval(sweepNow, HOUR_MS)];
  sweepNow();
  async function stop(): Promise<void> {
    timers.push(setInterval(() => server.closeIdleConnections(), 50));
    timers.push(setTimeout(() => server.closeAllConnections(), 10_000));
    await once(server.close(), "close");
    timers.forEach(clearTimeout);
  }
  const { address, family, port } = server.address() as AddressInfo;
  return { url: `http://${family === "IPv6" ? `[${address}]` : address}:${port}/`, gateway, stop };
}
