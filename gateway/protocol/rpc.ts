/** JSON-RPC 2.0's messages (https://www.jsonrpc.org/specification), our errors inside them, and where they may go. */
import { EXIT_CODES } from "../../cli/output/exit-codes.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { struct } from "../../verify/codec/schema-containers.ts";
import { AslError, failed, invalid, type ErrorCode, type ErrorKind } from "../../verify/errors.ts";
import { METHODS, type Method } from "./methods.ts";

/** An http or https URL. One with a name or password is refused, since errors and logs show addresses. */
export function webAddress(text: string): URL | undefined {
  const url = URL.parse(text);
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|\[?::1\]?)$/.test(host);

export type Bytes = Uint8Array<ArrayBuffer>;

/** Gives nothing, and stops reading, once there are more than `most`. */
export async function readAtMost(from: AsyncIterable<Uint8Array>, most: number): Promise<Bytes | undefined> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of from) {
    if ((size += piece.length) > most) return undefined;
    pieces.push(piece);
  }
  const whole = new Uint8Array(size);
  pieces.reduce((at, piece) => (whole.set(piece, at), at + piece.length), 0);
  return whole;
}

const MOST_DEPTH = 64;

const isRecord = (value: unknown): value is Record<string, unknown> => typeof value === "object" && !!value;
const fieldsOf = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});
const isShallow = (value: unknown, depth: number): boolean =>
  !isRecord(value) || (depth > 0 && Object.values(value).every((item) => isShallow(item, depth - 1)));

export function parseJson(bytes: Uint8Array): unknown {
  try {
    const value: unknown = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
    if (isShallow(value, MOST_DEPTH)) return value;
  } catch {
    throw invalid("gateway.not-json", "the message is not JSON");
  }
  throw invalid("gateway.bad-call", `the message is nested over ${MOST_DEPTH} levels deep`);
}

/** A notification has no `id`, and gets no reply. */
export function callIn(message: unknown): { id: unknown; method: string; params: object } {
  const { jsonrpc, id, method, params = {} } = fieldsOf(message);
  const isId = id === null || ["undefined", "string", "number"].includes(typeof id);
  if (jsonrpc === "2.0" && typeof method === "string" && isId && isRecord(params))
    return { id, method, params };
  throw invalid("gateway.bad-call", "the message is not a call of JSON-RPC 2.0");
}

export function paramsOf(method: Method, given: unknown): unknown {
  try {
    return fromPlain(struct(METHODS[method].fields), given);
  } catch (error) {
    throw error instanceof AslError ? invalid("gateway.bad-params", `${method}: ${error.message}`) : error;
  }
}

const RESERVED: Partial<Record<ErrorCode, number>> = {
  "gateway.not-json": -32700,
  "gateway.bad-call": -32600,
  "gateway.no-method": -32601,
  "gateway.bad-params": -32602,
};

/** Any other error's number is the exit code that the command line gives it. */
export function errorReply({ kind, code, message, hint }: AslError, id: unknown = null): object {
  const error = { code: RESERVED[code] ?? EXIT_CODES[kind], message, data: { code, hint } };
  return { jsonrpc: "2.0", id, error };
}

/** The result in a reply. Throws the error that it has instead. */
export function resultIn(reply: unknown): unknown {
  if (isRecord(reply) && "result" in reply) return reply.result;
  const { code: number, message, data } = fieldsOf(fieldsOf(reply).error);
  const { code, hint } = fieldsOf(data);
  if (typeof message !== "string" || typeof code !== "string")
    throw failed("gateway.bad-reply", "the reply is not that of an asl-gateway", "check the address");
  const kind =
    (Object.keys(EXIT_CODES) as ErrorKind[]).find((one) => EXIT_CODES[one] === number) ?? "invalid";
  throw new AslError(kind, code as ErrorCode, message, typeof hint === "string" ? hint : undefined);
}
