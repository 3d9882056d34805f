/** The authority's signed answer to an application. */
import { document, optional } from "../codec/schema-containers.ts";
import { line, oneOf } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { publicKey } from "../crypto/ed25519.ts";
import { artifactKey } from "../crypto/hash.ts";
import { lease, scope } from "./members.ts";
import { domainId, domainName, fingerprint } from "./names.ts";
import { signedKind } from "./signed.ts";

export const ADMISSION_OUTCOMES = ["ACCEPTED", "ACCEPTED_LIMITED", "DEFERRED", "REJECTED"] as const;

const decision = document("asl.decision", 1, {
  authority: fingerprint,
  manifestHash: artifactKey,
  outcome: oneOf(ADMISSION_OUTCOMES),
  reason: line(1000),
  name: domainName,
  /** What acceptance pins. An applicant with no keys that was not accepted has no domain. */
  domain: optional(domainId),
  rootKey: optional(publicKey),
  policyHash: artifactKey,
  scope,
  lease: optional(lease),
});

export type Decision = Infer<typeof decision>;
export const DECISION = signedKind("decision", decision);
