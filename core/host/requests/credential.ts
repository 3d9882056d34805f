/**
 * A W3C verifiable credential as a JWT: of data model 2.0, where the claims are the credential, or of 1.1, where `vc`
 * holds it. No error repeats any part of one.
 */
import { createPublicKey } from "node:crypto";
import { base58 } from "@scure/base";
import { compactVerify } from "jose/jws/compact/verify";
import { decodeJwt } from "jose/jwt/decode";
import { parseTime } from "../../../verify/codec/time.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { invalid, refused, type AslError } from "../../../verify/errors.ts";
import { raw } from "../../codec/buffers.ts";
import { isObject } from "../../codec/plain.ts";
import { LIMITS } from "../../limits.ts";
import type { CredentialIssuer } from "../records/rules.ts";

/** Times are milliseconds since 1970. */
export interface Credential {
  issued?: number;
  validFrom: number;
  validUntil: number;
  /** Its `credentialSubject`. */
  subject: Record<string, unknown>;
  /** By which a list can name it: the subject's `id`, which it need not have, and the holder's key. */
  names: unknown[];
}

const CONTEXTS: unknown[] = [
  "https://www.w3.org/ns/credentials/v2",
  "https://www.w3.org/2018/credentials/v1",
];
const ALGORITHMS = ["EdDSA", "Ed25519", "ES256", "ES384", "PS256", "RS256"];

const malformed = (problem: string): AslError => invalid("credential.malformed", `the credential ${problem}`);

/** An Ed25519 key, after its multicodec prefix. */
export const didOf = (key: PublicKey): string => `did:key:z${base58.encode(raw(`ed01${key}`))}`;

export function checkIssuers(issuers: CredentialIssuer[]): void {
  for (const { id, jwk } of issuers) {
    const problem = `the jwk of the credential issuer ${id} is not a public key`;
    if (jwk.has("d")) throw invalid("rules.bad-issuer", problem, "it is a PRIVATE key: take out `d`");
    try {
      createPublicKey({ format: "jwk", key: Object.fromEntries(jwk) });
    } catch {
      throw invalid("rules.bad-issuer", problem);
    }
  }
}

function claimsOf(jwt: string): Record<string, unknown> {
  if (jwt.length > LIMITS.credentialBytes) throw malformed(`is longer than ${LIMITS.credentialBytes} bytes`);
  try {
    return decodeJwt(jwt);
  } catch {
    throw malformed("is not a signed JWT");
  }
}

/** Those of the times that are given: by JWT in seconds, and by the data model as text. */
function timesOf(...given: unknown[]): number[] {
  return given.flatMap((one) => {
    if (one === undefined) return [];
    const time =
      typeof one === "number" ? one * 1000 : Date.parse((typeof one === "string" && parseTime(one)) || "");
    if (Number.isFinite(time)) return [time];
    throw malformed("has a date that is not one");
  });
}

/** Checks all but the signature, so that a requester can run it too. `holder` is the key that signs the request. */
export function readCredential(
  jwt: string,
  holder: PublicKey,
): Credential & { issuer: unknown; audience: unknown } {
  const claims = claimsOf(jwt);
  const body = isObject(claims.vc) ? claims.vc : claims;
  const { credentialSubject: subject, issuer: named, type, "@context": context } = body;
  if (
    !CONTEXTS.includes([context].flat()[0]) ||
    ![type].flat().includes("VerifiableCredential") ||
    !isObject(subject)
  )
    throw malformed("is not a W3C verifiable credential with one subject");
  const agreed = (what: string, a: unknown, b: unknown): unknown => {
    if (a !== undefined && b !== undefined && a !== b) throw malformed(`names two ${what}`);
    return a ?? b;
  };
  const issuer = agreed("issuers", claims.iss, isObject(named) ? named.id : named);
  const id = agreed("subjects", claims.sub, subject.id);

  // Anybody who has seen a credential could otherwise present it.
  const jwk = isObject(claims.cnf) && isObject(claims.cnf.jwk) ? claims.cnf.jwk : {};
  const x = raw(holder).toString("base64url");
  if (claims.cnf === undefined ? id !== didOf(holder) : jwk.crv !== "Ed25519" || jwk.x !== x)
    throw refused(
      "credential.other-holder",
      "the credential is not bound to the key that signs the request",
      `have it issued to ${didOf(holder)}, or with a cnf.jwk whose x is ${x}`,
    );
  const starts = timesOf(claims.nbf, body.validFrom, body.issuanceDate);
  return {
    issuer,
    audience: claims.aud,
    subject,
    names: [id, holder, didOf(holder)],
    issued: timesOf(claims.iat)[0] ?? starts[0],
    validFrom: Math.max(...starts),
    validUntil: Math.min(...timesOf(claims.exp, body.validUntil, body.expirationDate)),
  };
}

/** Only the rules' keys count, and never one that the token brings. Its dates are for the policy's questions. */
export async function verifyCredential(
  jwt: string,
  holder: PublicKey,
  issuers: CredentialIssuer[],
  fingerprint: string,
): Promise<Credential> {
  const { issuer, audience, ...credential } = readCredential(jwt, holder);
  const trusted = issuers.filter(({ id }) => id === issuer);
  if (trusted.length === 0)
    throw refused(
      "credential.untrusted",
      "the credential is from an issuer that this host's rules do not trust",
    );
  const verified = await Promise.allSettled(
    trusted.map(({ jwk }) => compactVerify(jwt, Object.fromEntries(jwk), { algorithms: ALGORITHMS })),
  );
  if (!verified.some((one) => one.status === "fulfilled" && one.value.protectedHeader.b64 !== false))
    throw invalid(
      "credential.bad-signature",
      "the credential is not signed by a key that the rules give for its issuer",
    );
  if (audience !== undefined && ![audience].flat().includes(fingerprint))
    throw refused(
      "credential.other-audience",
      "the credential has an aud that is not this authority's fingerprint",
    );
  return credential;
}
