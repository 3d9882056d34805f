/** The private keys of one domain. Retired keys stay in the lists, so what was encrypted to them still opens. */
import { randomBytes } from "node:crypto";
import { list, struct } from "../../../verify/codec/schema-containers.ts";
import { matching } from "../../../verify/codec/schema-scalars.ts";
import type { Infer, Schema } from "../../../verify/codec/schema.ts";
import type { PublicKey, Signer } from "../../../verify/crypto/ed25519.ts";
import { refused } from "../../../verify/errors.ts";
import { keysWithRole, type Dam } from "../../../verify/objects/dam.ts";
import { deriveDomainId, domainId, type Role } from "../../../verify/objects/names.ts";
import type { Signed } from "../../../verify/objects/signed.ts";
import { bytes } from "../../codec/buffers.ts";
import { newIdentity, recipientOf, type AgeIdentity } from "../../crypto/age.ts";
import { newSeed, signerFromSeed } from "../../crypto/seed-signer.ts";

const keys = list(bytes(32));

/** Each list is oldest first. A domain with no data keys keeps its data in the clear. */
export const domainSecrets = struct({
  id: domainId,
  rootKeys: keys,
  principals: keys,
  identities: list(matching(/^AGE-SECRET-KEY-[0-9A-Z-]+$/, "an age identity") as Schema<AgeIdentity>),
  dataKeys: keys,
});
export type DomainSecrets = Infer<typeof domainSecrets>;

export async function newDomainSecrets(encrypted: boolean, pq = false): Promise<DomainSecrets> {
  const rootKey = newSeed();
  return {
    id: deriveDomainId(signerFromSeed(rootKey).publicKey),
    rootKeys: [rootKey],
    principals: [newSeed()],
    identities: [await newIdentity({ pq })],
    dataKeys: encrypted ? [randomBytes(32)] : [],
  };
}

export function heldSigner(seeds: Buffer[], wanted: PublicKey[]): Signer | undefined {
  for (const seed of seeds.toReversed()) {
    const signer = signerFromSeed(seed);
    if (wanted.includes(signer.publicKey)) return signer;
  }
  return undefined;
}

/**
 * The secrets to write data with, whose last data key is the one in force. A rotation writes the vault before its
 * commit, so it puts each principal's data key at that principal's place in the list, and the DAMs show which counts.
 * The result is not for the vault.
 */
export function withDataKeyInForce(secrets: DomainSecrets, dams: Signed<Dam>[]): DomainSecrets {
  const { principals, dataKeys } = secrets;
  // Release 0.1.0 does not keep the lists in step.
  if (dataKeys.length < 2 || dataKeys.length !== principals.length) return secrets;
  const named = dams.flatMap(({ body }) => body.principals.map(({ key }) => key));
  const inForce = dataKeys[principals.findLastIndex((seed) => heldSigner([seed], named))];
  return !inForce || inForce === dataKeys.at(-1) ? secrets : { ...secrets, dataKeys: [...dataKeys, inForce] };
}

export function principalSigner(secrets: DomainSecrets, dam: Dam, role: Role): Signer {
  const signer = heldSigner(secrets.principals, keysWithRole(dam, role));
  if (signer) return signer;
  throw refused(
    "dam.key-not-authorised",
    `DAM ${dam.serial} of ${dam.name} gives the ${role} role to no key in this vault`,
  );
}

export function rootSigner(secrets: DomainSecrets, dam: Dam): Signer {
  const signer = heldSigner(secrets.rootKeys, [dam.rootKey]);
  if (signer) return signer;
  throw refused(
    "dam.root-key-absent",
    `the root key of DAM ${dam.serial} of ${dam.name} is not in this vault`,
  );
}

export const secretBytes = ({ rootKeys, principals, dataKeys }: DomainSecrets): Buffer[] => [
  ...rootKeys,
  ...principals,
  ...dataKeys,
];

/** Whether these are the keys that the domain works with today. */
export async function areCurrent(secrets: DomainSecrets, { dam }: { dam: Dam }): Promise<boolean> {
  const recipients = await Promise.all(secrets.identities.map(recipientOf));
  return (
    heldSigner(secrets.principals, keysWithRole(dam, "publish")) !== undefined &&
    heldSigner(secrets.rootKeys, [dam.rootKey]) !== undefined &&
    recipients.includes(dam.ageRecipient)
  );
}
