/** The authority's signed decision on an application, and its reason for declining any other request. */
import { document, optional } from "../../verify/codec/schema-containers.ts";
import { line, oneOf } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { publicKey } from "../../verify/crypto/ed25519.ts";
import { artifactKey } from "../../verify/crypto/hash.ts";
import { lease, scope } from "../../verify/objects/members.ts";
import { domainId, domainName, fingerprint } from "../../verify/objects/names.ts";
import {
  ADMISSION_OUTCOMES,
  attachment,
  readAttachment,
  type ReceiptFile,
} from "../../verify/objects/receipt.ts";
import { signedKind } from "../../verify/objects/signed.ts";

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

export const reasonDocument = document("asl.reason", 1, { reason: line(1000) });

/** What the operator or a rule told the requester. Empty if the receipt carries nothing of the kind. */
export function reasonIn(file: ReceiptFile): string {
  if (attachment(file, "decision")) return readAttachment(file, "decision", DECISION.schema).body.reason;
  return attachment(file, "reason") ? readAttachment(file, "reason", reasonDocument).reason : "";
}
