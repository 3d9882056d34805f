/** The keys and first DAM of a domain that does not exist yet. */
import { ENCRYPTED, principalOf } from "../../core/authority/own-domains.ts";
import { fromPlain, toPlain } from "../../core/codec/plain.ts";
import { recipientOf } from "../../core/crypto/age.ts";
import { isPostQuantum } from "../../core/crypto/post-quantum.ts";
import { signerFromSeed } from "../../core/crypto/seed-signer.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { newDomainSecrets, rootSigner, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { ROLES } from "../../verify/objects/names.ts";
import { policyHash, type Policy } from "../../verify/objects/policy.ts";
import type { Signed } from "../../verify/objects/signed.ts";
import { row, type Row } from "../frame/ceremony.ts";

export interface DomainDetails {
  name: string;
  contact?: string;
  description?: string;
  rehearsal?: boolean;
  /** Its age identity is a post-quantum hybrid. */
  pq?: boolean;
}

export interface NewDomain {
  secrets: DomainSecrets;
  dam: Dam;
}

const INVARIANTS = ["append_only_log", "immutable_artifacts", "snapshot_bounded_reads"];

export async function newDomain(
  details: DomainDetails,
  policy: Policy,
  encrypted = true,
): Promise<NewDomain> {
  const secrets = await newDomainSecrets(encrypted, details.pq);
  const [rootKey] = secrets.rootKeys.map((seed) => signerFromSeed(seed).publicKey);
  const [ageRecipient] = await Promise.all(secrets.identities.map(recipientOf));
  const draft = {
    domain: secrets.id,
    serial: 1,
    rootKey,
    principals: secrets.principals.map((seed) => principalOf(signerFromSeed(seed).publicKey, ROLES)),
    policyHash: policyHash(policy),
    ageRecipient,
    witnessMode: "self-authority",
    invariants: encrypted ? [...INVARIANTS, ENCRYPTED] : INVARIANTS,
    name: details.name,
    contact: details.contact ?? "",
    description: details.description ?? "",
    rehearsal: details.rehearsal ?? false,
  } as Dam;
  // Reading it back refuses a name or contact that no verifier would take.
  return { secrets, dam: fromPlain(DAM.body, toPlain(DAM.body, draft)) };
}

export const selfSigned = ({ secrets, dam }: NewDomain): Promise<Signed<Dam>> =>
  signObject(DAM, dam, [rootSigner(secrets, dam)]);

export const encryptionRows = ({ ageRecipient }: Dam): Row[] =>
  isPostQuantum(ageRecipient)
    ? [row("Encryption", "post-quantum (ML-KEM-768 with X25519). Signatures are not")]
    : [];

export const PQ_OLD_RELEASE =
  "asl 0.1.0 can sign and decrypt nothing in a home with post-quantum keys, nor recover its backups. It still verifies the receipts.";

/** A domain's id is its fingerprint: the words are what people compare by voice. */
export function domainRows(dam: Dam): Row[] {
  return [
    row("Name", dam.name),
    row("Id", dam.domain),
    row("Fingerprint words", wordsOf(dam.domain)),
    row("Root key", dam.rootKey),
    ...dam.principals.map(({ key, roles }) => row("Principal", `${key} (${roles.join(", ") || "no roles"})`)),
    ...encryptionRows(dam),
    ...(dam.contact ? [row("Contact", dam.contact)] : []),
    ...(dam.description ? [row("Description", dam.description)] : []),
  ];
}
