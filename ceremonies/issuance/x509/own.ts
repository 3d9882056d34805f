/** A CA's own certificates, and what it knows as its own work. */
import { sameKey } from "../../../core/crypto/key-types.ts";
import type { Issuer } from "../../../core/host/records/issuers.ts";
import {
  isIssuedBy,
  readCertificates,
  type Certificate,
  type Chain,
} from "../../../core/issuance/x509/certificate.ts";
import { readCrl, type Crl } from "../../../core/issuance/x509/crl.ts";
import { formatName, sameName } from "../../../core/issuance/x509/distinguished-name.ts";
import { isSignedBy } from "../../../core/issuance/x509/keys.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import type { ForeignList } from "../draft.ts";

export const chainOf = ({ name, publicFile }: Issuer): Chain =>
  readCertificates(publicFile, `the certificate of ${name}`);

/** A CA's new key, certified under the old one, also has its own name as its issuer. The key ids tell them apart. */
export const isRoot = ({ subject, issuer, keyId, issuerKeyId = keyId }: Certificate): boolean =>
  sameName(subject, issuer) && issuerKeyId === keyId;

/** An old root may be signed with an algorithm that we do not check, such as MD5. */
export function requireSoundRoot(ca: Certificate): void {
  if (isRoot(ca) && ca.algorithm.keyKind !== undefined && !isIssuedBy(ca, ca))
    throw invalid(
      "x509.bad-signature",
      `the root "${formatName(ca.subject)}" has a wrong signature: it was changed`,
    );
}

/** Without this, a damaged certificate would pass for one whose issuer is not at hand. Names may be damaged too, so key ids decide. */
export function requireUnchanged(certificate: Certificate, atHand: Certificate[]): void {
  const { subject, issuerKeyId, algorithm } = certificate;
  const signers = atHand.filter(
    ({ keyId, publicKey }) =>
      keyId && keyId === issuerKeyId && algorithm.keyKind === publicKey.asymmetricKeyType,
  );
  if (signers.some(({ publicKey }) => !isSignedBy(certificate, publicKey)))
    throw invalid(
      "x509.bad-signature",
      `the certificate of "${formatName(subject)}" has a wrong signature: it was changed`,
      "give another copy",
    );
}

function requireFrom(ca: Certificate, signed: Certificate | Crl, file: string): void {
  if (isIssuedBy(signed, ca)) return;
  const [theirs, ours] = [signed.issuer, ca.subject].map(formatName);
  if (!sameName(signed.issuer, ca.subject))
    throw refused("x509.not-issued-here", `${file} was issued by "${theirs}", and this CA is "${ours}"`);
  throw invalid(
    "x509.bad-signature",
    `${file} names "${ours}" as its issuer, but this CA's key did not sign it`,
  );
}

/** Of a file with a chain, the first. */
export function issuedCertificate(issuer: Issuer, bytes: Buffer, file: string): Certificate {
  const [[ca], [certificate, ...others]] = [chainOf(issuer), readCertificates(bytes, file)];
  requireFrom(ca, certificate, file);
  if (sameKey(certificate.publicKey, ca.publicKey))
    throw refused(
      "x509.issuer-as-subject",
      `${file} is the certificate of ${issuer.name} itself`,
      "only those who trust a root can withdraw it; to renew it, name no certificate",
    );
  const isAnother = (one: Certificate): boolean =>
    one.serial !== certificate.serial && !sameKey(one.publicKey, ca.publicKey) && isIssuedBy(one, ca);
  if (others.some(isAnother))
    throw invalid(
      "x509.several",
      `${file} holds several certificates from ${issuer.name}`,
      "give one at a time",
    );
  return certificate;
}

export function issuedList(ca: Certificate, bytes: Buffer, file: string): ForeignList {
  const crl = readCrl(bytes, file);
  requireFrom(ca, crl, file);
  const revoked = new Map(crl.entries.map((entry) => [entry.serial, entry]));
  return { number: crl.number ?? 0n, revoked: [...revoked.values()] };
}
