/** The key that signs a request, and the credential that is bound to it. */
import type { RequestSigner } from "../../bundles/request/signatures.ts";
import { decodeWord } from "../../core/codec/ascii-text.ts";
import { encryptTo } from "../../core/crypto/age.ts";
import { newSeed, signerFromSeed } from "../../core/crypto/seed-signer.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { heldSigner, rootSigner } from "../../core/host/keys/secrets.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { inFile, usage } from "../../verify/errors.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import type { Trust } from "../../verify/trust.ts";
import type { Session } from "../frame/session.ts";

export interface SignerChoice {
  domain?: string;
  /** Sign with a throwaway key even on a node. */
  anonymous?: boolean;
}

/** A principal that may produce, or failing that the root key, so that a domain can always ask for its DAM to be mended. */
export async function domainSigner(
  session: Session,
  { id, dam, chain }: LocalDomain,
): Promise<RequestSigner> {
  const secrets = await session.keyring.secretsOf(id);
  return {
    signer: heldSigner(secrets.principals, keysWithRole(dam, "produce")) ?? rootSigner(secrets, dam),
    chain,
  };
}

export function throwawaySigner(session: Session): RequestSigner {
  const seed = newSeed();
  session.keyring.wipeLater([seed]);
  return { signer: signerFromSeed(seed) };
}

/** A node signs as its domain. Anybody else signs with a throwaway key, unless they name a domain. */
export async function requestSigner(
  session: Session,
  { domain, anonymous }: SignerChoice,
): Promise<RequestSigner> {
  const registry = anonymous ? undefined : session.read();
  return registry && (registry.state === "node" || domain !== undefined)
    ? domainSigner(session, registry.domain(domain))
    : throwawaySigner(session);
}

/** Finds a credential that the host would turn down for its form or its holder, before the journey. */
export async function sealCredential(
  path: string,
  { signer, chain }: RequestSigner,
  { dam }: Trust,
): Promise<Buffer> {
  if (!chain)
    throw usage(
      "credential.no-holder",
      "a credential is bound to a key, and this request would be signed with a throwaway one",
      "sign as a domain: `asl domain create` makes one",
    );
  const jwt = decodeWord(readDocument(path), path);
  const { readCredential } = await import("../../core/host/requests/credential.ts");
  inFile(path, () => readCredential(jwt, signer.publicKey));
  return encryptTo([dam.ageRecipient], Buffer.from(jwt));
}
