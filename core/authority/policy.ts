/** What a domain promises about publishing, signing, federation and retention. */
import { BigEndianReader, raw, sortedList, u32, u8 } from "../codec/big-endian.ts";
import { section, set, struct, withDefault } from "../codec/schema-containers.ts";
import { boolean, integer } from "../codec/schema-scalars.ts";
import { fromPlain, type Infer } from "../codec/schema.ts";
import { keyOf, type ArtifactKey } from "../crypto/hash.ts";
import { invalid } from "../errors.ts";
import { domainId, ROLES, roles, type DomainId, type Role } from "./names.ts";

const yes = withDefault(boolean, true);

export const policy = struct({
  version: withDefault(integer(1, 1), 1),
  publication: section({
    requireSignature: yes,
    allowedRoles: withDefault(roles, ["publish"]),
    snapshotRequired: yes,
  }),
  execution: section({
    perSignatureRequired: yes,
    allowedRoles: withDefault(roles, ["execute"]),
    deterministicOnly: yes,
  }),
  federation: section({
    exportPublishedOnly: yes,
    requireSnapshot: yes,
    trustedDomains: withDefault(set(domainId, { max: 4096 }), []),
  }),
  retention: section({
    gcUnpublishedAllowed: yes,
    minSnapshotRetention: withDefault(integer(0, 2 ** 32 - 1), 10),
  }),
  visibility: section({ internalHidden: yes, publishedReadOnly: yes }),
});
export type Policy = Infer<typeof policy>;

export const DEFAULT_POLICY: Policy = fromPlain(policy, {});

const MAGIC = Buffer.from("ASLPOLCY");

const roleList = (names: Role[]): Buffer => sortedList(names.map((name) => u8(ROLES.indexOf(name) + 1)));

/** The fixed layout. It is the policy's artifact, so its key is the policy hash. */
export function encodePolicy({
  version,
  publication,
  execution,
  federation,
  retention,
  visibility,
}: Policy): Buffer {
  return Buffer.concat([
    MAGIC,
    u32(version),
    u8(publication.requireSignature),
    roleList(publication.allowedRoles),
    u8(publication.snapshotRequired),
    u8(execution.perSignatureRequired),
    roleList(execution.allowedRoles),
    u8(execution.deterministicOnly),
    u8(federation.exportPublishedOnly),
    u8(federation.requireSnapshot),
    sortedList(federation.trustedDomains.map(raw)),
    u8(retention.gcUnpublishedAllowed),
    u32(retention.minSnapshotRetention),
    u8(visibility.internalHidden),
    u8(visibility.publishedReadOnly),
  ]);
}

export const policyHash = (value: Policy): ArtifactKey => keyOf(encodePolicy(value));

export function decodePolicy(bytes: Buffer): Policy {
  const reader = new BigEndianReader(bytes);
  if (!reader.take(MAGIC.length).equals(MAGIC)) throw invalid("format.wrong-type", "this is not a policy");
  const version = reader.u32();
  if (version !== 1)
    throw invalid("format.unknown-version", `this program cannot read policy version ${version}`);
  const flag = (): boolean => reader.u8() === 1;
  const unique = <T>(items: T[]): T[] => [...new Set(items)].sort((a, b) => (a < b ? -1 : 1));
  const someRoles = (): Role[] =>
    unique(reader.list(() => ROLES[reader.u8() - 1]).filter((role) => role !== undefined));
  const someDomains = (): DomainId[] =>
    unique(reader.list(() => reader.take(32).toString("hex") as DomainId));
  const decoded: Policy = {
    version,
    publication: { requireSignature: flag(), allowedRoles: someRoles(), snapshotRequired: flag() },
    execution: { perSignatureRequired: flag(), allowedRoles: someRoles(), deterministicOnly: flag() },
    federation: { exportPublishedOnly: flag(), requireSnapshot: flag(), trustedDomains: someDomains() },
    retention: { gcUnpublishedAllowed: flag(), minSnapshotRetention: reader.u32() },
    visibility: { internalHidden: flag(), publishedReadOnly: flag() },
  };
  if (encodePolicy(decoded).equals(bytes)) return decoded;
  throw invalid("policy.not-canonical", "the bytes are not the one encoding of their policy");
}

/** The settings in which `theirs` is looser than `ours`. A policy is compatible when there are none. */
export function looserSettings(theirs: Policy, ours: Policy): string[] {
  const drops = (pick: (one: Policy) => boolean): boolean => pick(ours) && !pick(theirs);
  const widens = (pick: (one: Policy) => Role[]): boolean =>
    pick(theirs).some((role) => !pick(ours).includes(role));
  const looser = {
    "publication.require_signature": drops((one) => one.publication.requireSignature),
    "publication.allowed_roles": widens((one) => one.publication.allowedRoles),
    "publication.snapshot_required": drops((one) => one.publication.snapshotRequired),
    "execution.per_signature_required": drops((one) => one.execution.perSignatureRequired),
    "execution.allowed_roles": widens((one) => one.execution.allowedRoles),
    "execution.deterministic_only": drops((one) => one.execution.deterministicOnly),
    "federation.export_published_only": drops((one) => one.federation.exportPublishedOnly),
    "federation.require_snapshot": drops((one) => one.federation.requireSnapshot),
    "retention.gc_unpublished_allowed": drops((one) => !one.retention.gcUnpublishedAllowed),
    "retention.min_snapshot_retention":
      theirs.retention.minSnapshotRetention < ours.retention.minSnapshotRetention,
    "visibility.internal_hidden": drops((one) => one.visibility.internalHidden),
    "visibility.published_read_only": drops((one) => one.visibility.publishedReadOnly),
  };
  return Object.entries(looser).flatMap(([name, isLooser]) => (isLooser ? [name] : []));
}
