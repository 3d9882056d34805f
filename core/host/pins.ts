/** Foreign domains that this home has chosen to recognise. A pin covers one domain, and none that it vouches for. */
import { domainId, fingerprint } from "../authority/names.ts";
import { document, optional, sortedBy, struct } from "../codec/schema-containers.ts";
import { integer, line } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { artifactKey } from "../crypto/hash.ts";

const pin = struct({
  domain: domainId,
  name: line(),
  policyHash: artifactKey,
  /** The authority whose roots must certify the domain. */
  fingerprint,
  firstSnapshot: optional(integer(1)),
  lastSnapshot: optional(integer(1)),
});
export type Pin = Infer<typeof pin>;

export const pins = document("asl.pins", 1, { domains: sortedBy(pin, ({ domain }) => domain) });
