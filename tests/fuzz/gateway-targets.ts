/** What a gateway reads from its callers and its store, and a client from a gateway. */
import assert from "node:assert/strict";
import { folderContents } from "../../bundles/media/folder-medium.ts";
import { tarOf } from "../../bundles/media/tar-medium.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { responseOn } from "../../bundles/response.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { fromPlain, toPlain } from "../../core/codec/plain.ts";
import { DEFAULT_RULES } from "../../core/host/records/rules.ts";
import { Progress } from "../../core/progress.ts";
import { METHODS } from "../../gateway/protocol/methods.ts";
import { callIn, paramsOf, parseJson, resultIn } from "../../gateway/protocol/rpc.ts";
import { contentsOf, filesToCarry, wholeRequest } from "../../gateway/queue/archives.ts";
import { publishedRules } from "../../gateway/queue/published.ts";
import { checkResponse, entry } from "../../gateway/queue/requests.ts";
import { config } from "../../gateway/server/config.ts";
import { rangeIn } from "../../gateway/server/routes.ts";
import { parseListing } from "../../gateway/store/s3.ts";
import { struct } from "../../verify/codec/schema-containers.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { openBytes } from "./in-memory.ts";

const text = (name, sample, read, check) => ({
  name: `gateway: ${name}`,
  form: "text",
  bytes: Buffer.from(typeof sample === "string" ? sample : JSON.stringify(sample, null, 1)),
  read,
  check,
});
const survives = (schema) => (value) => assert.deepEqual(fromPlain(schema, toPlain(schema, value)), value);

export async function gatewayTargets(corpus, trust) {
  const contents = folderContents(corpus.path("usb"));
  const archive = (bundle) =>
    Buffer.concat(Array.from(tarOf(filesToCarry(bundle, bundle.name)), (piece) => Buffer.from(piece)));
  const id = (await readRequest(requestOn(contents, "usb"))).manifestHash;
  const [body, submitted] = [{ size: 9_000_000, parts: [id, id] }, "2030-01-31T12:00:00Z"];
  const record = {
    type: "asl.gateway-request",
    version: 1,
    id,
    state: "queued",
    submitter: "a",
    ticket_hash: id,
    submitted,
    changed: 1,
    request: { name: `1-${id.slice(32)}`, body },
  };
  const settings = `submitters: { a: ${id} }\ncouriers: {}\nwebhook: { url: "http://127.0.0.1:1/a" }\nlimits: { keep_time: 7d }\n`;
  const listing =
    "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>a&amp;</NextContinuationToken><Key>k</Key></ListBucketResult>";
  return [
    text(
      "call",
      { jsonrpc: "2.0", id: 1, method: "submit", params: { id, body } },
      (bytes) => paramsOf("submit", callIn(parseJson(bytes)).params),
      survives(struct(METHODS.submit.fields)),
    ),
    text(
      "reply",
      { result: [{ id, state: "collected", submitted, size: body.size }] },
      (bytes) => fromPlain(METHODS.queue.result, resultIn(parseJson(bytes))),
      survives(METHODS.queue.result),
    ),
    text("record", record, (bytes) => fromPlain(entry, parseJson(bytes)), survives(entry)),
    text("config", settings, (bytes) => fromYaml(config, bytes, "config.yaml"), survives(config)),
    text("simulation", { input: '{"intent": {"amount": 5}}' }, (bytes) =>
      parseJson(Buffer.from(paramsOf("simulate", parseJson(bytes)).input)),
    ),
    {
      name: "gateway: published rules",
      form: "cbor",
      bytes: toCbor(publishedRules, { rules: DEFAULT_RULES, bundleFile: Buffer.from("bundle") }),
      read: (bytes) => fromCbor(publishedRules, bytes),
    },
    text("S3 listing", listing, (bytes) => parseListing(bytes.toString())),
    text(
      "range",
      "bytes=10-2000",
      (bytes) => rangeIn(bytes.toString(), 1000),
      ([start, end] = [0, 1000]) => assert.ok(start >= 0 && end <= 1000),
    ),
    {
      name: "gateway: request archive",
      bytes: archive(requestOn(contents, "usb")),
      async read(bytes) {
        const [, request] = await wholeRequest(contentsOf(openBytes(bytes)), {
          id,
          progress: new Progress(),
        });
        return request.inputs.map(({ hash }) => hash);
      },
      sealed: true,
    },
    {
      name: "gateway: response archive",
      bytes: archive(responseOn(contents, "usb")),
      read: (bytes) => checkResponse(openBytes(bytes), id, trust),
      sealed: true,
    },
  ];
}
