/** A store in a bucket. Its address and keys come from the environment, and are looked for nowhere else. */
import { setTimeout } from "node:timers/promises";
import { AwsV4Signer } from "aws4fetch";
import { keyOf } from "../../verify/crypto/hash.ts";
import { AslError, failed, usage } from "../../verify/errors.ts";
import { webAddress } from "../protocol/rpc.ts";
import type { Incoming, Store } from "./store.ts";

const TRIES = 5;
const storeFailed = (problem: string): AslError => failed("gateway.store-failed", problem);
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

const textsOf = (xml: string, tag: string): string[] =>
  Array.from(xml.matchAll(new RegExp(`<${tag}>([^<]*)</${tag}>`, "g")), ([, text = ""]) =>
    text.replace(/&(amp|lt|gt|quot|apos);/g, (_, name: string) => `${ENTITIES[name]}`),
  );

/** One page of ListObjectsV2. S3 warns that a 200 may hold broken XML, and a short list would pass for deletions. */
export function parseListing(xml: string): { keys: string[]; next?: string } {
  const [[truncated], [next]] = [textsOf(xml, "IsTruncated"), textsOf(xml, "NextContinuationToken")];
  if (!/<\/ListBucketResult>\s*$/.test(xml) || (truncated !== "false" && !(truncated === "true" && next)))
    throw storeFailed("the bucket's listing is not whole");
  return { keys: textsOf(xml, "Key"), next: truncated === "true" ? next : undefined };
}

export const badSettings = (text: string): Error =>
  usage("gateway.store-settings", text, "see docs/gateway.md");

export function s3Store(address: string, env: NodeJS.ProcessEnv): Store {
  const [, bucket, path = ""] = /^s3:\/\/([\w.-]+)((?:\/[\w-][\w.-]*)*)\/?$/.exec(address) ?? [];
  if (!bucket) throw badSettings(`${address} is not s3://BUCKET/PREFIX, in letters, digits and . _ -`);
  const endpoint = (env.AWS_ENDPOINT_URL ?? "").replace(/\/$/, "");
  if (!webAddress(endpoint))
    throw badSettings("set AWS_ENDPOINT_URL to an http or https URL with no password");
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId || !secretAccessKey) throw badSettings("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
  const [sessionToken, region] = [env.AWS_SESSION_TOKEN || undefined, env.AWS_REGION || "us-east-1"];
  const signing = { accessKeyId, secretAccessKey, sessionToken, region, service: "s3", cache: new Map() };
  const prefix = `${path}/`.slice(1);

  /** Gives nothing for the `expected` error. A text is written only if its key is free. */
  async function send(method: string, place: string, expected?: string, content?: string | Incoming) {
    const isStream = typeof content === "object";
    const headers = {
      "x-amz-content-sha256": isStream ? content.hash : keyOf(content ?? ""),
      ...(isStream && { "content-length": `${content.size}` }),
      ...(typeof content === "string" && { "if-none-match": "*" }),
    };
    const url = `${endpoint}/${bucket}${place}`;
    const init = { method, body: isStream ? content.bytes : content, duplex: "half", redirect: "error" };
    for (let tries = 1; ; tries++) {
      const signed = await new AwsV4Signer({ ...signing, method, headers, url }).sign();
      const reply = await fetch(url, { ...init, headers: signed.headers } as RequestInit).catch((error) => {
        const cause = (error.cause ?? error) as Error;
        throw cause instanceof AslError ? cause : storeFailed(`${address}: ${cause.message}`);
      });
      if (reply.ok && method === "GET") return reply;
      const [code = ""] = textsOf(await reply.text(), "Code");
      if (reply.ok || code === expected) return reply.ok ? reply : undefined;
      // A 409 means a clash with another write.
      const mayPass = reply.status >= 500 || reply.status === 409 || reply.status === 429;
      if (!mayPass || tries === TRIES || isStream)
        throw storeFailed(`${address} replied to ${method} with HTTP ${reply.status} ${code}`);
      await setTimeout(Math.random() * 50 * 2 ** tries);
    }
  }

  return {
    create: async (key, text) => Boolean(await send("PUT", `/${prefix}${key}`, "PreconditionFailed", text)),
    put: (key, incoming) => send("PUT", `/${prefix}${key}`, undefined, incoming),
    remove: (key) => send("DELETE", `/${prefix}${key}`, "NoSuchKey"),
    get: async (key) => (await send("GET", `/${prefix}${key}`, "NoSuchKey"))?.body ?? undefined,
    async list(folder) {
      const below = `${prefix}${folder}/`;
      const query = new URLSearchParams({ "list-type": "2", prefix: below });
      for (const names: string[] = []; ;) {
        const reply = await send("GET", `?${query.toString()}`);
        const { keys, next } = parseListing((await reply?.text()) ?? "");
        names.push(...keys.filter((key) => !key.endsWith("/")).map((key) => key.slice(below.length)));
        if (next === undefined) return names;
        query.set("continuation-token", next);
      }
    },
  };
}
