/** Reads a policy back from its layout, and compares two policies. */
import { sameBytes } from "../../verify/codec/bytes.ts";
import { invalid } from "../../verify/errors.ts";
import { ROLES, type DomainId, type Role } from "../../verify/objects/names.ts";
import { encodePolicy, policy, POLICY_MAGIC, type Policy } from "../../verify/objects/policy.ts";
import { asBuffer } from "../codec/buffers.ts";
import { fromPlain } from "../codec/plain.ts";
import { alsoSpelled } from "../codec/spellings.ts";

export const DEFAULT_POLICY: Policy = fromPlain(policy, {});

const PARTS = ["publication", "execution", "federation", "retention", "visibility"];

/** A policy as a person may write it. */
export const writtenPolicy = alsoSpelled(
  policy,
  Object.fromEntries(PARTS.map((part) => [`${part}_policy`, part])),
);

export function decodePolicy(bytes: Uint8Array): Policy {
  let position = 0;
  const take = (length: number): Buffer => {
    if (position + length > bytes.length) throw invalid("format.cut-short", "it is cut short");
    return asBuffer(bytes).subarray(position, (position += length));
  };
  const [u8, u32] = [(): number => take(1).readUInt8(), (): number => take(4).readUInt32BE()];
  const someOf = <T extends string>(item: () => T | undefined): T[] => {
    const items = new Set<T | undefined>();
    for (let left = u32(); left > 0; left--) items.add(item());
    return [...items].filter((one) => one !== undefined).sort();
  };
  const flag = (): boolean => u8() === 1;
  const someRoles = (): Role[] => someOf(() => ROLES[u8() - 1]);
  const someDomains = (): DomainId[] => someOf(() => take(32).toString("hex") as DomainId);

  if (!take(POLICY_MAGIC.length).equals(POLICY_MAGIC))
    throw invalid("format.wrong-type", "this is not a policy");
  const version = u32();
  if (version !== 1)
    throw invalid("format.unknown-version", `this program cannot read policy version ${version}`);
  const decoded: Policy = {
    version,
    publication: { requireSignature: flag(), allowedRoles: someRoles(), snapshotRequired: flag() },
    execution: { perSignatureRequired: flag(), allowedRoles: someRoles(), deterministicOnly: flag() },
    federation: { exportPublishedOnly: flag(), requireSnapshot: flag(), trustedDomains: someDomains() },
    retention: { gcUnpublishedAllowed: flag(), minSnapshotRetention: u32() },
    visibility: { internalHidden: flag(), publishedReadOnly: flag() },
  };
  if (sameBytes(encodePolicy(decoded), bytes)) return decoded;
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
