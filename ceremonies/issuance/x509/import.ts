/** Takes in a CA that was made elsewhere: its certificate, its key, and what it has revoked. */
import type { KeyObject } from "node:crypto";
import { sameKey } from "../../../core/crypto/key-types.ts";
import {
  chainFrom,
  isIssuedBy,
  readCertificates,
  type Certificate,
  type Chain,
} from "../../../core/issuance/x509/certificate.ts";
import { requireAbleToSign } from "../../../core/issuance/x509/constraints.ts";
import { formatName, sameName } from "../../../core/issuance/x509/distinguished-name.ts";
import { requireStrongKey } from "../../../core/issuance/x509/keys.ts";
import { inFile, refused, usage } from "../../../verify/errors.ts";
import { row, type Prepared } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import type { Draft, Input, NewIssuing } from "../draft.ts";
import { prepareKeyImport, type KeyImport } from "../import-key.ts";
import { openIssuer, prepareSigning } from "../signing.ts";
import { chainOf, isRoot, issuedList, requireSoundRoot, requireUnchanged } from "./own.ts";
import { certificateFile, certificateSection, fingerprintRow } from "./products.ts";

export interface ImportOptions extends KeyImport {
  /** The CA's certificate, with any of those above it, in any order. */
  cert: Input;
}

/** Of several certificates for the key, the one that lasts longest. `known` may be above it too. */
function chainFor(
  publicKey: KeyObject | undefined,
  { bytes, file }: Input,
  known: Certificate[] = [],
): Chain {
  const all = readCertificates(bytes, file).toSorted((a, b) => b.notAfter.localeCompare(a.notAfter));
  const own = all.find((one) => publicKey && sameKey(publicKey, one.publicKey));
  if (!own) throw refused("x509.other-key", `no certificate in ${file} is for this key`);
  const chain = chainFrom(own, [...all, ...known]);
  inFile(file, () => {
    requireStrongKey(own.publicKey);
    for (const ca of chain) {
      requireAbleToSign(ca, "keyCertSign");
      requireSoundRoot(ca);
      requireUnchanged(ca, [...all, ...known]);
    }
  });
  return chain;
}

function importDraft({ name, now }: Pick<NewIssuing, "name" | "now">, chain: Chain): Draft {
  const [own, ...above] = chain;
  const top = chain.at(-1) ?? own;
  const [expires = own.notAfter] = chain.map(({ notAfter }) => notAfter).sort();
  const unknown = (ca: Certificate): string[] => ca.unknown.filter((oid) => ca.critical.includes(oid));
  const section = certificateSection(own);
  section.rows.push(fingerprintRow(own), ...above.map(({ subject }) => row("Above it", formatName(subject))));
  return {
    ceremony: "ca-import",
    title: `Import the CA ${name}`,
    warnings: [
      expires < now && `It can issue nothing until it is renewed: its chain expired on ${expires}.`,
      !isRoot(top) &&
        `The certificate of "${formatName(top.issuer)}" is not in the file, so its constraints and lifetime cannot be checked, nor whether the one below it is damaged.`,
      ...chain
        .flatMap(unknown)
        .map((oid) => `The critical extension ${oid} is not understood, and will not be checked.`),
    ].filter((warning) => typeof warning === "string"),
    sign: async () => [{ file: certificateFile(...chain), section, own: { expires, imported: true } }],
  };
}

/** An intermediate's issuer has renewed it. */
function prepareNewCertificate(session: Session, name: string, options: ImportOptions): Promise<Prepared> {
  if (options.crl)
    throw usage("usage.wrong", "a CRL comes along only with a key", `run \`asl ca reconcile ${name} FILE\``);
  const issuing = openIssuer(session, name, "x509");
  const [before, ...known] = chainOf(issuing.issuer);
  const chain = chainFor(issuing.publicKey, options.cert, known);
  const [own, above = own] = chain;
  // If the earlier one could not be checked, its name may be damaged, and a sound copy must be able to replace it.
  const isSoundCopy = Buffer.from(own.signature).equals(before.signature) && isIssuedBy(own, above);
  if (!isSoundCopy && !sameName(own.subject, before.subject))
    throw refused(
      "x509.other-key",
      `${options.cert.file} gives the key another name than "${formatName(before.subject)}"`,
    );
  const draft = importDraft({ name, now: issuing.now }, chain);
  // The custodians are asked, since the new certificate's constraints take the place of the old.
  return prepareSigning(session, issuing, { ...draft, title: `Replace the certificate of ${name}` }, options);
}

export function prepareImport(session: Session, name: string, options: ImportOptions): Promise<Prepared> {
  if (!options.key && !options.token) return prepareNewCertificate(session, name, options);
  return prepareKeyImport(session, { name, kind: "x509" }, options, (issuing) => {
    const chain = chainFor(issuing.publicKey, options.cert);
    const { crl } = options;
    return { ...importDraft(issuing, chain), inherited: crl && issuedList(chain[0], crl.bytes, crl.file) };
  });
}
