/** What each path of the gateway gives. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { pageWithTrust, plainPage } from "../../bundles/page-file.ts";
import { asAslError, errorOf } from "../../core/errors.ts";
import { MiB } from "../../core/limits.ts";
import { VERSION } from "../../core/version.ts";
import { failed, invalid, refused, wrongSecret, type AslError } from "../../verify/errors.ts";
import { METHODS, openRpc, type Method, type Role } from "../protocol/methods.ts";
import { callIn, errorReply, paramsOf, parseJson, readAtMost } from "../protocol/rpc.ts";
import { logError, type Call, type Handler } from "../queue/gateway.ts";
import { findPublished, publish, TRUST, trustIn } from "../queue/published.ts";
import * as requests from "../queue/requests.ts";
import { simulate } from "../queue/simulation.ts";
import { findUpload } from "../queue/uploads.ts";
import { bytesOf, putPart, type Stored } from "../store/bodies.ts";
import { countCall, type Account } from "./callers.ts";

const HANDLERS: { [M in Method]: Handler<M> } = { ...requests, publish, simulate };
const MOST_CALLS_IN_BATCH = 16;
const STALLED_MS = 120_000;

export interface Exchange extends Omit<Call, "caller"> {
  request: IncomingMessage;
  response: ServerResponse;
  account: Account;
  /** For the log. */
  noted: { method?: string; code?: string; cut_off?: true };
}

export const notFound = (): AslError => refused("gateway.not-found", "there is nothing at that path");

/** What the caller may be told of an error. The message of a failure may name the store's paths. */
export function told(exchange: Exchange, thrown: unknown): AslError {
  const error = asAslError(thrown);
  exchange.noted.code = error.code;
  if (error.kind !== "failed") return error;
  logError(exchange, error);
  const cause = error.code === "io.no-room" ? "has no room left" : "failed, and its log says why";
  return failed("gateway.unavailable", `the gateway ${cause}`, "try again later");
}

/** With no `wanted`, either role will do. */
function authorized(exchange: Exchange, wanted?: Role): Call {
  const { name, role } = exchange.account;
  if (!name) throw wrongSecret("gateway.bad-token", "the token is missing, or is not one of this gateway's");
  if (!wanted || role === wanted) return { ...exchange, caller: name };
  throw refused("gateway.wrong-role", `this needs a ${wanted}'s token, and that is a ${role}'s`);
}

export function sendJson(response: ServerResponse, value: unknown, status = 200): void {
  response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(value)}\n`);
}

/** Stopping early leaves the connection open, so that the refusal can still be sent. */
const bodyOf = ({ request }: Exchange): AsyncIterable<Buffer> => request.iterator({ destroyOnReturn: false });

async function resultOf(exchange: Exchange, name: string, params: object): Promise<unknown> {
  if (name === "rpc.discover") return openRpc();
  if (!Object.hasOwn(METHODS, name))
    throw invalid("gateway.no-method", "no such method", "see /openrpc.json");
  const method = (exchange.noted.method = name as Method);
  return HANDLERS[method](authorized(exchange, METHODS[method].role), paramsOf(method, params) as never);
}

async function replyTo(exchange: Exchange, message: unknown, index: number): Promise<object[]> {
  let id: unknown = null;
  try {
    const call = ({ id } = callIn(message));
    if (index > 0) countCall(exchange.account, exchange.limits);
    const result = await resultOf(exchange, call.method, call.params);
    return id === undefined ? [] : [{ jsonrpc: "2.0", id, result }];
  } catch (thrown) {
    const error = told(exchange, thrown);
    return id === undefined ? [] : [errorReply(error, id)];
  }
}

async function rpc(exchange: Exchange): Promise<void> {
  authorized(exchange);
  const isTooLong = Number(exchange.request.headers["content-length"]) > MiB;
  const bytes = !isTooLong && (await readAtMost(bodyOf(exchange), MiB));
  if (!bytes) throw refused("gateway.too-large", "a call may be 1 MiB at most");
  const message = parseJson(bytes);
  const calls: unknown[] = Array.isArray(message) ? message : [message];
  if (calls.length === 0 || calls.length > MOST_CALLS_IN_BATCH)
    throw invalid("gateway.bad-call", `a batch has 1 to ${MOST_CALLS_IN_BATCH} calls`);
  const replies = (await Promise.all(calls.map((one, index) => replyTo(exchange, one, index)))).flat();
  if (replies.length === 0) exchange.response.writeHead(204).end();
  else sendJson(exchange.response, Array.isArray(message) ? replies : replies[0]);
}

/** A range of RFC 9110 that has a first byte, as its start and end. Any other form is ignored, as the RFC allows. */
export function rangeIn(header: string | undefined, size: number): [number, number] | undefined {
  const [, first, last] = /^bytes=(\d{1,15})-(\d{1,15})?$/.exec(header ?? "") ?? [];
  const [start, end] = [Number(first), Number(last ?? Infinity) + 1];
  return start < end ? [start, Math.min(size, end)] : undefined;
}

async function sendBody({ store, request, response }: Exchange, stored: Stored | undefined): Promise<void> {
  if (!stored) throw notFound();
  const [{ size }, etag, { headers }] = [stored.body, `"${stored.name}"`, request];
  const range = (headers["if-range"] ?? etag) === etag ? rangeIn(headers.range, size) : undefined;
  const [start, end] = range ?? [0, size];
  if (start >= end) return void response.writeHead(416, { "content-range": `bytes */${size}` }).end();
  if (range) response.setHeader("content-range", `bytes ${start}-${end - 1}/${size}`);
  const about = { "content-type": "application/octet-stream", "accept-ranges": "bytes", etag };
  response.setTimeout(STALLED_MS).writeHead(range ? 206 : 200, { ...about, "content-length": end - start });
  await pipeline(request.method === "HEAD" ? [] : bytesOf(store, stored, start, end), response);
}

async function archive(exchange: Exchange, id = ""): Promise<void> {
  const call = authorized(exchange);
  if (exchange.account.role === "courier") return sendBody(exchange, await requests.claimed(call, id));
  const ticket = id + String(exchange.request.headers["asl-ticket"]).slice(id.length);
  return sendBody(exchange, await requests.responseFor(call, ticket));
}

async function upload(exchange: Exchange, id = "", index?: string): Promise<void> {
  await putPart(exchange.store, await findUpload(authorized(exchange), id), Number(index), bodyOf(exchange));
  exchange.response.writeHead(204).end();
}

async function page({ store, response }: Exchange): Promise<void> {
  const stored = await findPublished(store, TRUST);
  const trust = stored && stored.body.size < MiB ? await buffer(bytesOf(store, stored)) : undefined;
  let html = plainPage();
  // With a trust file that is too large to build in, the page asks for one.
  errorOf(() => (html = trust ? pageWithTrust(trust, TRUST) : html));
  response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(html);
}

async function health({ store, response }: Exchange): Promise<void> {
  await trustIn(store);
  sendJson(response, { ok: true, version: VERSION });
}

/** By the name under which they are logged. The rules are published only for `simulate`. */
export const ROUTES: Record<string, [RegExp, (exchange: Exchange, ...captured: string[]) => unknown]> = {
  page: [/^GET \/$/, page],
  health: [/^GET \/health$/, health],
  openrpc: [/^GET \/openrpc\.json$/, ({ response }) => sendJson(response, openRpc())],
  rpc: [/^POST \/rpc$/, rpc],
  upload: [/^PUT \/uploads\/([0-9a-f]{64})\/(\d{1,5})$/, upload],
  archive: [/^GET \/archives\/([0-9a-f]{64})$/, archive],
  published: [
    /^GET \/(trust\.yaml|(?:crl|exports)\/\w[\w.-]{0,103})$/,
    async (exchange, path = "") => sendBody(exchange, await findPublished(exchange.store, path)),
  ],
};
