/** The host's own rules for requests. They are an artifact, and every receipt names them. */
import {
  dictionary,
  list,
  notBlank,
  optional,
  section,
  set,
  struct,
  typedInCbor,
  withDefault,
} from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, line, matching, oneOf, text } from "../../../verify/codec/schema-scalars.ts";
import { refine, type Infer, type Schema } from "../../../verify/codec/schema.ts";
import { publicKey } from "../../../verify/crypto/ed25519.ts";
import { fromPlain } from "../../codec/plain.ts";
import { byteCount, seconds } from "../../codec/quantities.ts";
import { GiB, LIMITS } from "../../limits.ts";
import { OPERATOR_NAMES } from "../../pel/operator-table.ts";
import type { ProgramType } from "../../pel/program.ts";

const REQUEST_TYPES = ["rescue", "admission", "authority-op"] as const;
export type RequestType = (typeof REQUEST_TYPES)[number];
/** The types of program that each type of request may bring. */
export const PROGRAM_TYPES: Record<RequestType, ProgramType[]> = {
  rescue: ["rescue", "derive"],
  admission: ["domain-admission"],
  "authority-op": ["authority-op"],
};
export const requestType = oneOf(REQUEST_TYPES);

/** A domain's name or id, or a signing key. */
const requester: Schema<string> = {
  ...line(64),
  read: (value, form) =>
    (form === "text" && /^ed25519:/i.test(String(value)) ? publicKey : line(64)).read(value, form),
};
const requesters = set(requester, { max: 4096 });

const signers = refine(
  struct({ required: integer(1), keys: set(publicKey, { min: 1, max: LIMITS.signatures }) }),
  ({ required, keys }) => required > keys.length && "requires more signers than it lists",
);

const condition = struct({
  name: line(64),
  /** A CEL expression. When it is true, `action` is taken. `allow` lets `--yes` alone grant a certificate or a signature, and `approve` an approval. */
  when: text(),
  action: withDefault(oneOf(["refuse", "defer", "allow", "approve"]), "refuse"),
  message: line(500),
});
export type Condition = Infer<typeof condition>;

const credentialIssuer = struct({ id: line(500), jwk: dictionary(line(4096)) });
export type CredentialIssuer = Infer<typeof credentialIssuer>;

export const rules = typedInCbor(
  "asl.rules",
  struct({
    version: withDefault(integer(1, 1), 1),
    requestTypes: notBlank(withDefault(set(requestType), [...REQUEST_TYPES])),
    /** Default: every operator but `sign`, which no request may use. */
    operators: notBlank(optional(set(oneOf(OPERATOR_NAMES)))),
    limits: section({
      requestBytes: notBlank(optional(byteCount)),
      requestFiles: notBlank(optional(integer())),
    }),
    leases: section({
      maxDuration: notBlank(withDefault(seconds, 365 * 86_400)),
      maxBytes: notBlank(withDefault(byteCount, 1024 * GiB)),
      maxBlocks: notBlank(withDefault(integer(), 100_000)),
      maxSnapshots: notBlank(withDefault(integer(), 1000)),
    }),
    requesters: section({
      /** If omitted, anybody who is not blocked. */
      allowed: notBlank(optional(requesters)),
      blocked: withDefault(requesters, []),
      /** Whether a requester who is not an admitted domain may ask for a rescue. */
      strangers: notBlank(withDefault(boolean, true)),
    }),
    signers: notBlank(optional(signers)),
    conditions: withDefault(list(condition, { max: 256 }), []),
    /** The SHA-256 of an OPA bundle. A file that a person writes may give its path instead. */
    bundle: notBlank(optional(line(4096))),
    credentialIssuers: optional(list(credentialIssuer, { max: 64 })),
    /** A policy can only ask whether one of these holds an entry. */
    lists: optional(dictionary(set(line(500)), line(64))),
    /** Keeps anybody from testing a guess at the lists against the rules' hash, which is public. */
    salt: optional(matching(/^[0-9a-f]{32}$/, "32 hex digits")),
  }),
);
export type Rules = Infer<typeof rules>;

/** With the bytes of the bundle that they name. */
export type LoadedRules = Rules & { bundleFile?: Buffer };

export const BUNDLE_RECORD = "rules-bundle";

export const DEFAULT_RULES: Rules = fromPlain(rules, {});
