/** What a domain promises about publishing, signing, federation and retention. */
import { concat, sortedList, u32, u8, utf8 } from "../codec/bytes.ts";
import { notBlank, section, set, struct, withDefault } from "../codec/schema-containers.ts";
import { boolean, integer } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { keyOf, type ArtifactKey } from "../crypto/hash.ts";
import { domainId, ROLES, roles, type Role } from "./names.ts";

const yes = withDefault(boolean, true);

/** The order of these settings is that of the fixed layout, so no release may change it. */
export const policy = struct({
  version: withDefault(integer(1, 1), 1),
  publication: section({
    requireSignature: yes,
    allowedRoles: notBlank(withDefault(roles, ["publish"])),
    snapshotRequired: yes,
  }),
  execution: section({
    perSignatureRequired: yes,
    allowedRoles: notBlank(withDefault(roles, ["execute"])),
    deterministicOnly: yes,
  }),
  federation: section({
    exportPublishedOnly: yes,
    requireSnapshot: yes,
    trustedDomains: withDefault(set(domainId, { max: 4096 }), []),
  }),
  retention: section({
    gcUnpublishedAllowed: notBlank(yes),
    minSnapshotRetention: notBlank(withDefault(integer(0, 2 ** 32 - 1), 10)),
  }),
  visibility: section({ internalHidden: yes, publishedReadOnly: yes }),
});
export type Policy = Infer<typeof policy>;

export const POLICY_MAGIC = utf8("ASLPOLCY");

/** A set holds roles, which are text, or domain ids, which are bytes. */
function layoutOf(part: unknown): Uint8Array[] {
  if (part instanceof Map) return [...part.values()].flatMap(layoutOf);
  if (!Array.isArray(part)) return [typeof part === "number" ? u32(part) : u8(part === true)];
  const itemOf = (one: Role | Uint8Array): Uint8Array =>
    typeof one === "string" ? u8(ROLES.indexOf(one) + 1) : one;
  return [sortedList(part.map(itemOf))];
}

/** The fixed layout. It is the policy's artifact, so its key is the policy hash. */
export const encodePolicy = (value: Policy): Uint8Array =>
  concat([POLICY_MAGIC, ...layoutOf(policy.write(value, "cbor"))]);

export const policyHash = (value: Policy): ArtifactKey => keyOf(encodePolicy(value));
