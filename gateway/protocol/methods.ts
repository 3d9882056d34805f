/** The JSON-RPC methods. One table checks their parameters and results, types them, and gives the OpenRPC description. */
import { KiB, MiB } from "../../core/limits.ts";
import { VERSION } from "../../core/version.ts";
import { list, optional, struct, type Struct } from "../../verify/codec/schema-containers.ts";
import { integer, line, matching, oneOf, text, time } from "../../verify/codec/schema-scalars.ts";
import { refine, type Infer, type Schema } from "../../verify/codec/schema.ts";
import { artifactKey } from "../../verify/crypto/hash.ts";

export const PART_BYTES = 8 * MiB;
const MOST_PARTS = 12_288;
export const MOST_WAIT_SECONDS = 50;

export const lengthOfPart = (size: number, index: number): number =>
  Math.min(PART_BYTES, size - index * PART_BYTES);

/** A schema, with its description in JSON Schema. A field's name is one word, so its JSON is its value. */
type Field<T> = Schema<T> & { json: object };
type Fields = Record<string, Field<unknown>>;

const field = <T>(schema: Schema<T>, json: object): Field<T> => ({ ...schema, json });
const maybe = <T>(one: Field<T>): Field<T | undefined> => field(optional<T>(one), one.json);
const array = <T>(item: Field<T>, max?: number): Field<T[]> =>
  field(list<T>(item, { max }), { type: "array", items: item.json, maxItems: max });
const whole = (minimum: number, maximum?: number): Field<number> =>
  field(integer(minimum, maximum), { type: "integer", minimum, maximum });
const choice = <const T extends string>(...all: T[]): Field<T> => field(oneOf(all), { enum: all });
const like = (pattern: RegExp, description: string): Field<string> =>
  field(matching(pattern, description), { type: "string", pattern: pattern.source, description });
const object = <F extends Fields>(fields: F): Field<Struct<F>> =>
  field(struct(fields), {
    type: "object",
    properties: Object.fromEntries(Object.entries(fields).map(([name, { json }]) => [name, json])),
    required: Object.keys(fields).filter((name) => !fields[name]?.absent),
  });

const sha256 = field(artifactKey, { type: "string", pattern: "^[0-9a-f]{64}$" });
const longText = field(text(64 * KiB), { type: "string", maxLength: 64 * KiB });
const messages = array(longText, 100);
const verdict = choice("allow", "decide", "defer", "refuse");
export const ticket = like(/^[0-9a-f]{64}-[0-9a-f]{32}$/, "the ticket that submit gave");
export const errorCode = like(/^[a-z0-9-]{1,40}\.[a-z0-9-]{1,40}$/, "an error code");
export const mediumId = like(/^[0-9a-f]{32}$/, "32 hex digits that name a courier's medium");
export const publicPath = like(
  /^(trust\.yaml|rules|crl\/\w[\w.-]{0,99}|exports\/\w[\w.-]{0,99}\.tar)$/,
  "trust.yaml, rules, crl/NAME or exports/NAME.tar, with up to 100 letters, digits and . _ - in NAME",
);

/** A file by its size and the SHA-256 of each of its parts. */
export type Body = Infer<typeof anyBody>;
const anyBody = object({ size: whole(1), parts: array(sha256, MOST_PARTS) });
const problemOf = ({ size, parts }: Body): string | false =>
  parts.length !== Math.ceil(size / PART_BYTES) && "must have one hash for each 8 MiB";
export const body = field(refine(anyBody, problemOf), anyBody.json);

export const STATUS = {
  id: sha256,
  state: choice("queued", "collected", "answered", "deferred", "refused"),
  submitted: field(time, { type: "string", format: "date-time" }),
  outcome: maybe(field(line(), { type: "string" })),
  receipt: maybe(sha256),
  refusal: maybe(errorCode),
};
const status = object(STATUS);
export type Status = Infer<typeof status>;
export const isOpen = ({ state }: Status): boolean => state === "queued" || state === "collected";

/** Either the parts to PUT before the same call is made again, or the outcome. */
export type Uploaded<T> = { missing?: Infer<typeof missing>; done?: T };
const missing = object({ upload: sha256, parts: array(whole(0), MOST_PARTS) });
const uploaded = <T>(done: Field<T>): Field<Uploaded<T>> =>
  object({ missing: maybe(missing), done: maybe(done) }) as Field<Uploaded<T>>;

export type Role = "submitter" | "courier";

/** OpenRPC wants optional parameters last. */
const methodOf =
  (role: Role) =>
  <P extends Fields, R>(summary: string, fields: P, result: Field<R>) => ({ role, summary, fields, result });
const [forSubmitter, forCourier] = [methodOf("submitter"), methodOf("courier")];

export const METHODS = {
  submit: forSubmitter(
    "Queues a tar archive of REQUEST and REQUEST.parity. `id` is the hash of its manifest.",
    { id: sha256, body },
    uploaded(object({ ticket, status })),
  ),
  status: forSubmitter(
    "Gives a request's state, after waiting up to `wait` seconds for it to be answered, deferred or refused.",
    { ticket, wait: maybe(whole(0, MOST_WAIT_SECONDS)) },
    status,
  ),
  fetch: forSubmitter("Describes the response, which GET /archives/ID then gives.", { ticket }, body),
  simulate: forSubmitter(
    "Runs the published rules on a JSON text such as `asl rules input` prints. Each question in `asked` was taken as no.",
    { input: longText },
    object({ verdict, deny: messages, defer: messages, asked: messages }),
  ),
  queue: forCourier(
    "Lists the requests that this medium has claimed, and then those that are free, the oldest first.",
    { medium: mediumId },
    array(object({ ...STATUS, size: whole(1) })),
  ),
  claim: forCourier(
    "Claims a request for a medium, and describes what GET /archives/ID then gives. There is no `body` if it was not free.",
    { id: sha256, medium: mediumId },
    object({ body: maybe(body) }),
  ),
  deliver: forCourier(
    "Hands in an archive of RESPONSE and its parity.",
    { id: sha256, body },
    uploaded(status),
  ),
  refuse: forCourier(
    "Closes a request with no response. With `medium`, only if the last claim was that medium's.",
    { id: sha256, refusal: errorCode, medium: maybe(mediumId) },
    status,
  ),
  publish: forCourier(
    "Publishes a trust file, the rules, a CRL or KRL, or an export. With no `body`, withdraws one.",
    { path: publicPath, body: maybe(body) },
    uploaded(publicPath),
  ),
};

export type Method = keyof typeof METHODS;
export type Params<M extends Method> = Struct<(typeof METHODS)[M]["fields"]>;
export type Result<M extends Method> = Infer<(typeof METHODS)[M]["result"]>;

const description =
  "POST to /rpc with `Authorization: Bearer TOKEN`. A body is cut into parts of 8 MiB. While a result has `missing`, PUT each of those parts to /uploads/UPLOAD/INDEX, and call again. A submitter's GET /archives/ID needs the header ASL-Ticket.";

export const openRpc = (): object => ({
  openrpc: "1.3.2",
  info: { title: "asl-gateway", version: VERSION, description },
  methods: Object.entries(METHODS).map(([name, { role, summary, fields, result }]) => ({
    name,
    summary,
    tags: [{ name: role }],
    paramStructure: "by-name",
    params: Object.entries(fields).map(([name, one]) => ({ name, required: !one.absent, schema: one.json })),
    result: { name: "result", schema: result.json },
  })),
});
