/** Calls a gateway, from the command line or from the page that it serves. Nothing that it replies is trusted. */
import { fromPlain } from "../../core/codec/plain.ts";
import type { Progress } from "../../core/progress.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { AslError, failed, inFile, invalid } from "../../verify/errors.ts";
import { lengthOfPart, METHODS, PART_BYTES } from "./methods.ts";
import type { Body, Method, Params, Result, Uploaded } from "./methods.ts";
import { parseJson, readAtMost, resultIn, type Bytes } from "./rpc.ts";

/** Gives the same parts each time. Each is valid until the next is asked for. */
export type Source = () => Iterable<Bytes> | AsyncIterable<Bytes>;
/** A request for the courier who claimed it, or a response for whoever has the ticket. */
export type Archive = { id: string; body: Body; ticket?: string };
/** `base` ends in a slash. */
type Connection = { base: URL; token: string; progress: Progress; signal?: AbortSignal };
type Sent = Omit<RequestInit, "headers"> & { headers?: Record<string, string>; duplex?: "half" };

const MOST_REPLY_BYTES = 8 * PART_BYTES;

const advance = (progress: Progress, bytes: number, isLast = false): Promise<void> | undefined =>
  isLast ? progress.advance(bytes) : (progress.add(0, bytes), progress.breathe());

export async function describe(source: Source, progress: Progress): Promise<Body> {
  const body: Body = { size: 0, parts: [] };
  progress.begin("Reading");
  for await (const part of source()) {
    body.size += part.length;
    body.parts.push(keyOf(part));
    await advance(progress, part.length);
  }
  return body;
}

/** Every call may be repeated without harm. */
async function retrying<T>(attempt: () => Promise<T>): Promise<T> {
  for (const pause of [200, 500, 1000, 2000, 4000]) {
    try {
      return await attempt();
    } catch (error) {
      if (!/^gateway\.(unreachable|unavailable|too-fast)$/.test((error as AslError).code)) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
  return attempt();
}

/** Node's fetch copies a body that is not a stream, and the copies pile up. A browser sends no stream over HTTP/1.1. */
function putting(part: Bytes): Sent {
  if (!("process" in globalThis)) return { method: "PUT", body: part };
  const body = new ReadableStream({ start: (stream) => (stream.enqueue(part), stream.close()) });
  return { method: "PUT", body, duplex: "half", headers: { "content-length": `${part.length}` } };
}

export class Client {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async #exchange(path: string, sent: Sent, most = MOST_REPLY_BYTES): Promise<Bytes> {
    const { base, token, progress, signal } = this.#connection;
    const headers = { ...sent.headers, authorization: `Bearer ${token}` };
    try {
      // A redirect could take the token elsewhere.
      const reply = await fetch(new URL(path, base), { ...sent, headers, redirect: "error", signal });
      const bytes = await readAtMost(reply.body ?? new Blob().stream(), reply.ok ? most : MOST_REPLY_BYTES);
      if (!bytes) throw failed("gateway.bad-reply", "the gateway sent more than was asked for");
      if (reply.ok) return bytes;
      if (reply.headers.get("content-type") === "application/json") resultIn(parseJson(bytes));
      const code = reply.status > 500 ? "gateway.unreachable" : "gateway.bad-reply";
      throw failed(code, `${base.href} replied with HTTP ${reply.status}`, "check the address and any proxy");
    } catch (error) {
      if (error instanceof AslError) throw error;
      await progress.stopIfAsked();
      const message = `${base.href} cannot be reached: ${(((error as Error).cause ?? error) as Error).message}`;
      throw failed("gateway.unreachable", message, "try again: a transfer goes on where it stopped");
    }
  }

  call<M extends Method>(method: M, params: Params<M>): Promise<Result<M>> {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const sent = { method: "POST", body, headers: { "content-type": "application/json" } };
    return retrying(async () => {
      const result = resultIn(parseJson(await this.#exchange("rpc", sent)));
      return inFile("the gateway's reply", () => fromPlain<unknown>(METHODS[method].result, result) as never);
    });
  }

  /** Repeats `call` with the source's description, and sends the parts that it says are missing. */
  async upload<T>(source: Source, call: (body: Body) => Promise<Uploaded<T>>): Promise<T> {
    const { progress } = this.#connection;
    const body = await describe(source, progress);
    for (let round = 0; round < 4; round++) {
      const { missing, done } = await call(body);
      if (done !== undefined) return done;
      progress.begin("Sending", { files: 1, bytes: body.size });
      let index = 0;
      for await (const part of source()) {
        const put = (): Promise<Bytes> =>
          this.#exchange(`uploads/${missing?.upload}/${index}`, putting(part));
        // If the upload has ended meanwhile, the next call says what is missing now.
        if (missing?.parts.includes(index))
          await retrying(put).catch(
            (error) => error.code === "gateway.upload-ended" || Promise.reject(error),
          );
        await advance(progress, part.length, ++index === body.parts.length);
      }
    }
    throw failed("gateway.bad-reply", "the gateway keeps asking for parts that it was sent");
  }

  /** Gives each part that is not held yet, checked against its hash. */
  async *download(
    { id, body: { size, parts }, ticket = "" }: Archive,
    isHeld?: (index: number) => Promise<boolean>,
  ): AsyncIterable<[number, Bytes]> {
    this.#connection.progress.begin("Fetching", { files: 1, bytes: size });
    for (const [index, hash] of parts.entries()) {
      const [start, length] = [index * PART_BYTES, lengthOfPart(size, index)];
      if (!(await isHeld?.(index))) {
        const headers = { range: `bytes=${start}-${start + length - 1}`, "asl-ticket": ticket };
        const part = await retrying(() => this.#exchange(`archives/${id}`, { headers }, length));
        if (keyOf(part) !== hash)
          throw invalid("gateway.part-changed", `part ${index} does not have the hash that the gateway gave`);
        yield [index, part];
      }
      await advance(this.#connection.progress, length, index === parts.length - 1);
    }
  }
}
