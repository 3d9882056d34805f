/** The authority's issuing keys: X.509 CAs, SSH authorities and file signers. See docs/formats/issuance.md. */
import { document, list, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { integer, line, matching, oneOf, time } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { offlineKey } from "../../../verify/crypto/p256.ts";
import { usage } from "../../../verify/errors.ts";
import { bytes } from "../../codec/buffers.ts";
import { thresholdLock } from "../../crypto/threshold-lock.ts";
import { readableOr } from "../../store/format/findings.ts";
import { tokenPlace } from "../../token/token-keys.ts";
import { readRecord, type Authority, type LocalDomain } from "./registry.ts";

/** A key has one kind for life, and signs nothing of another. */
export const ISSUER_KINDS = { x509: "an X.509 CA", ssh: "an SSH authority", signer: "a file signer" };
export type IssuerKindName = keyof typeof ISSUER_KINDS;
export const issuerKind = oneOf(Object.keys(ISSUER_KINDS) as IssuerKindName[]);

export const issuerName = matching(
  /^[a-z0-9][a-z0-9._-]{0,63}$/,
  "1 to 64 lower-case letters, digits, dots, dashes or underscores, starting with a letter or digit",
);

export const issuerRecord = document("asl.issuer", 1, {
  name: issuerName,
  kind: issuerKind,
  /** A SubjectPublicKeyInfo in DER. */
  publicKey: bytes(),
  /** What `export` writes: a CA's certificate, or a public key. */
  publicFile: bytes(),
  /** What a signer's signatures are for. */
  namespace: optional(line()),
  created: time,
  expires: optional(time),
  /** The private key as PKCS #8, or the PIN of its token, locked to the root set of this serial. `holders` is as in `LockSet`. */
  locked: optional(struct({ rootSet: integer(1), holders: optional(list(offlineKey)), lock: thresholdLock })),
  /** Where the key is, if it is not in `locked`. */
  token: optional(tokenPlace),
  /** Why the ledger may lack things that this key signed. */
  behind: optional(line(500)),
  /** The home's recovery markers when this was stored. Under any others, the key is behind. */
  recovery: optional(artifactKey),
  retired: optional(time),
});
export type Issuer = Infer<typeof issuerRecord>;

export const ISSUER_PREFIX = "issuer:";
export const RECOVERED = "this home was recovered from a backup";

export const issuerNamesIn = (records: ReadonlyMap<string, unknown>): string[] =>
  [...records.keys()]
    .filter((record) => record.startsWith(ISSUER_PREFIX))
    .map((record) => record.slice(ISSUER_PREFIX.length))
    .sort();

export const issuerNames = (domain: LocalDomain): string[] =>
  issuerNamesIn(domain.store().snapshot.body.records);

export function findIssuer(authority: Authority, name: string): Issuer {
  const found = readRecord(authority.store(), ISSUER_PREFIX + name, issuerRecord);
  const { recovery } = authority;
  if (found && recovery && found.recovery !== recovery) return { ...found, recovery, behind: RECOVERED };
  if (found) return found;
  const names = issuerNames(authority);
  throw usage(
    "issuer.unknown",
    `this authority has no issuing key "${name}"`,
    names.length > 0 ? `it has ${names.join(", ")}` : "`asl ca create` and `asl signer create` make one",
  );
}

/** Leaves out one whose record is damaged, so that it stops nothing that does not need it. */
export const issuersOf = (authority: Authority): Issuer[] =>
  issuerNames(authority).flatMap((name) => readableOr(() => findIssuer(authority, name)) ?? []);
