/** Decides whether the domain at the end of a chain is the one that a verifier means to trust. */
import { trustedRoots, type Anchor } from "./anchor.ts";
import type { ArtifactKey } from "./crypto/hash.ts";
import { AslError, invalid, refused } from "./errors.ts";
import type { Findings } from "./findings.ts";
import { CERTIFICATE, type Certificate } from "./objects/certificate.ts";
import { certifiedDam, currentDam, longerHistory, type Chain } from "./objects/chain.ts";
import { DAM, type Dam } from "./objects/dam.ts";
import { standingOf, type Member } from "./objects/members.ts";
import { isNamed, shortId } from "./objects/names.ts";
import type { Roots } from "./objects/root-set.ts";
import type { Signed } from "./objects/signed.ts";

export interface TrustedSigner {
  roots: Roots;
  certificate: Certificate;
  isAuthority: boolean;
  /** The authority's own name for itself, or else its name for the domain. */
  name: string;
  /** The newest DAM of the domain that the verifier knows, which may be later than the receipt's. */
  newestDam: Dam;
  /** The history that ends in it. */
  dams: Signed<Dam>[];
}

export function trustedSigner(
  chain: Chain,
  receipt: ArtifactKey,
  anchor: Anchor,
  findings: Findings,
): TrustedSigner {
  const dam = currentDam(chain);
  const roots = trustedRoots(chain, anchor);
  findings.ok(
    "anchor.roots",
    `root set ${roots.latest.serial} leads back to the trusted fingerprint ${shortId(roots.fingerprint)}`,
  );
  const isAuthority = dam.domain === roots.domain;
  // Any admitted domain has a valid chain, so the chain alone does not show who signed.
  if (!isAuthority && anchor.signer === undefined) throw wrongSigner(dam, "the authority");
  const known = newestKnown(chain, anchor, roots);
  requireExpected(dam, known.certificate, anchor, findings);
  if (!isAuthority) requireGoodStanding(dam, receipt, anchor, findings);
  return { ...known, roots, isAuthority, name: isAuthority ? dam.name : known.certificate.name };
}

/** Joins what the anchor holds of the domain to the chain, so that an old chain cannot hide a later DAM or certificate. */
function newestKnown(
  chain: Chain,
  { trust, admission }: Anchor,
  roots: Roots,
): Pick<TrustedSigner, "dams" | "newestDam" | "certificate"> {
  const { domain } = currentDam(chain);
  const held = domain === roots.domain ? trust?.chain : trust?.members.find(({ id }) => id === domain);
  // Of two certificates with one serial the first counts, and the receipt's holder could choose which it carries.
  const sources = [held, chain, admission?.member.id === domain ? admission.member : undefined];
  const known = sources.filter((source) => source !== undefined);
  const dams = known.reduce((longest, one) => longerHistory(DAM, longest, one.dams, "the DAM"), chain.dams);
  const all = known.flatMap(({ certificates }) => certificates);
  const stale = trust ? fromRetiredRoots(all, held?.certificates ?? [], trust.roots, roots) : [];
  try {
    // Whoever holds the file can add or drop a certificate, so a stale one is ignored.
    const certificates = all.filter((one) => !stale.includes(one));
    const { dam, certificate } = certifiedDam({ dams, certificates }, roots);
    return { dams, newestDam: dam, certificate };
  } catch (error) {
    if (!stale[0] || !(error instanceof AslError)) throw error;
    certifiedDam({ dams, certificates: all }, roots);
    throw retiredIssuer(stale[0].body);
  }
}

/** A certificate that the trust file does not hold is newer than it, so a root set retired by then cannot have issued it. */
export function fromRetiredRoots(
  all: Signed<Certificate>[],
  held: Signed<Certificate>[],
  known: Roots,
  roots: Roots,
): Signed<Certificate>[] {
  const hashes = new Set(held.map(({ body }) => CERTIFICATE.hash(body)));
  const isRetired = ({ issuers }: Certificate): boolean =>
    (roots.byHash.get(issuers)?.serial ?? 0) < known.latest.serial;
  return all.filter(({ body }) => isRetired(body) && !hashes.has(CERTIFICATE.hash(body)));
}

export const retiredIssuer = ({ serial, name }: Certificate): Error =>
  invalid("certificate.retired-issuer", `certificate ${serial} of ${name} comes from retired roots`);

function requireExpected(dam: Dam, certificate: Certificate, { signer }: Anchor, findings: Findings): void {
  const { name, roles, serial } = certificate;
  if (signer !== undefined && !isNamed({ id: dam.domain, name }, signer)) throw wrongSigner(dam, signer);
  findings.ok(
    "anchor.signer",
    `the signer is ${signer === undefined ? "the authority's own domain" : "the domain that was asked for"}`,
  );
  if (!roles.includes("execute"))
    throw invalid("certificate.missing-role", `the certificate of ${name} does not let it sign receipts`);
  findings.ok("anchor.certificate", `certificate ${serial} of ${name} lets it sign receipts`);
}

function requireGoodStanding(
  { domain }: Dam,
  receipt: ArtifactKey,
  { trust, admission }: Anchor,
  findings: Findings,
): void {
  const members = trust?.members ?? [];
  const listed = members.find(({ id }) => id === domain);
  const record = listed ?? (admission?.member.id === domain ? admission.member : undefined);
  // The authority signed the list, so the holder of a revoked key cannot add to it.
  const forThis = (one: Member): Member =>
    one.state === "revoked" && one.seenReceipts?.includes(receipt) ? { ...one, state: "full" } : one;
  const standing = record && standingOf(forThis(record), members.map(forThis));
  if (record && (standing?.state === "suspended" || standing?.state === "revoked")) {
    const through = standing.id === domain ? "" : ` was certified at the request of ${standing.name}, which`;
    throw refused(
      `domain.${standing.state}`,
      `the receipt is intact, but its signer ${record.name}${through} is ${standing.state}`,
    );
  }
  const worst = record && standingOf(record, members);
  if (worst?.state === "revoked")
    findings.warn(
      "receipt.revoked-signer",
      `${worst.id === domain ? "" : "The signer's sponsor "}${worst.name} is revoked, but its keys were not compromised, and the authority had already seen this receipt.`,
    );
  else if (listed) findings.ok("anchor.standing", `the trust file shows ${listed.name} in good standing`);
  else if (trust)
    findings.unchecked(
      "anchor.unlisted-signer",
      "whether the signer has since been suspended or revoked: the trust file is older than its admission",
    );
}

function wrongSigner(dam: Dam, expected: string): Error {
  return invalid(
    "receipt.wrong-signer",
    `it is signed by the domain ${shortId(dam.domain)}, which calls itself "${dam.name}", not by ${expected}`,
    "to accept that domain's signature, name it with --signer",
  );
}
