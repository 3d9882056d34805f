/** The drafts in which a CA signs a certificate: for itself, for a CSR, or for the subject of an earlier one. */
import type { KeyObject } from "node:crypto";
import { basename } from "node:path";
import { fromPlain } from "../../../core/codec/plain.ts";
import { secondsBetween } from "../../../core/codec/quantities.ts";
import { sameKey } from "../../../core/crypto/key-types.ts";
import { readCertificates, type Certificate } from "../../../core/issuance/x509/certificate.ts";
import { formatName, parseName, sameName } from "../../../core/issuance/x509/distinguished-name.ts";
import { chooseNames, newSerial, signCertificate, type Order } from "../../../core/issuance/x509/issue.ts";
import {
  changeProfile,
  profileChanges,
  PROFILES,
  readProfile,
  ROOT_PROFILE,
  type Profile,
} from "../../../core/issuance/x509/profile.ts";
import { profileOf, readCsr, subjectOf, type Subject } from "../../../core/issuance/x509/subject.ts";
import { inFile, refused, usage } from "../../../verify/errors.ts";
import type {
  CreateOptions,
  Draft,
  Input,
  IssueOptions,
  Issuing,
  NewIssuing,
  TermOptions,
} from "../draft.ts";
import { NOT_IN_LEDGER } from "../notices.ts";
import { chainOf, isRoot, issuedCertificate, requireSoundRoot, requireUnchanged } from "./own.ts";
import { certificateFile, certificateSection, fingerprintRow, nameOf } from "./products.ts";

/** The named profile, or else `usual`, with what the options change. */
function chooseProfile(options: TermOptions, usual?: () => Profile): Profile {
  const { profile: name, profileFile, valid, permitDns, pathLength, crlUrl } = options;
  const chosen = profileFile
    ? readProfile(profileFile, name ?? "")
    : name === undefined
      ? usual?.()
      : PROFILES.get(name);
  if (!chosen)
    throw usage(
      "usage.wrong",
      `"${name}" is not an X.509 profile`,
      `give one of ${[...PROFILES.keys()].join(", ")}, or a .yaml file`,
    );
  const given = { path_length: pathLength, crl_urls: crlUrl, permit: permitDns && { dns: permitDns } };
  const changes = fromPlain(
    profileChanges,
    Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  );
  const profile = changeProfile(chosen, { ...changes, valid: valid ?? chosen.valid });
  // Naming domains must not lift a limit on addresses.
  if (permitDns) profile.permit.push(...chosen.permit.filter(({ kind }) => kind !== "dns"));
  return profile;
}

function warningsOf({ subject, profile, chain }: Order, isEd25519: boolean): string[] {
  const { ca, permit, exclude, crlUrls } = profile;
  const limits = (kind: string): boolean => [...permit, ...exclude].some((name) => name.kind === kind);
  return [
    ...subject.warnings,
    ...chooseNames(subject, profile).warnings,
    ca &&
      chain.length > 0 &&
      [profile, ...chain].every((one) => one.permit.length === 0) &&
      "This CA will be able to certify any name.",
    ca && limits("dns") && !limits("ip") && "The constraints limit DNS names, and not IP addresses.",
    ca &&
      chain.length > 0 &&
      crlUrls.length === 0 &&
      "It has no CRL URL, so only verifiers that are handed the CRL will learn of a revocation.",
    isEd25519 && "Browsers and Windows do not accept Ed25519 in certificates.",
  ].filter((warning) => typeof warning === "string");
}

const isEd25519 = (key: KeyObject | undefined): boolean => key?.asymmetricKeyType === "ed25519";

function rootDraft(ceremony: string, title: string, order: Order, warnings: string[]): Draft {
  if (!order.profile.ca)
    throw refused("x509.not-a-ca", "the profile is not that of a CA", "give it `ca: true`");
  return {
    ceremony,
    title,
    warnings,
    async sign(key) {
      const root = await signCertificate(order, key);
      const section = certificateSection(root, { keyToCome: !order.subject.publicKey });
      return [{ file: certificateFile(root), section, own: { expires: root.notAfter } }];
    },
    results: (products) => products.map(({ file }) => fingerprintRow(readCertificates(file, "the root")[0])),
  };
}

export function draftRoot({ name, now, publicKey }: NewIssuing, options: CreateOptions): Draft {
  if (options.subject === undefined)
    throw usage(
      "usage.wrong",
      "an X.509 CA needs a subject",
      'give --subject "CN=Example Root", or --ssh for an SSH authority',
    );
  const subject = { name: parseName(options.subject), altNames: [], publicKey, warnings: [] };
  const order = {
    subject,
    profile: chooseProfile(options, () => ROOT_PROFILE),
    chain: [],
    serial: newSerial(),
    now,
  };
  return rootDraft(
    "ca-create",
    `Create the root CA ${name}`,
    order,
    warningsOf(order, options.keyType === "ed25519" || isEd25519(publicKey)),
  );
}

export function draftRootRenewal({ issuer, now }: Issuing, options: TermOptions): Draft {
  const [root] = chainOf(issuer);
  if (!isRoot(root))
    throw refused(
      "x509.not-a-root",
      `${issuer.name} is not a root`,
      `have its issuer renew it, then run \`asl ca import ${issuer.name} --cert FILE\``,
    );
  const order = {
    subject: subjectOf(root),
    profile: chooseProfile(options, () => profileOf(root)),
    chain: [],
    serial: newSerial(),
    now,
  };
  return rootDraft("ca-renew", `Renew the root CA ${issuer.name}, with the same name and key`, order, [
    `Every verifier needs the new certificate before the old one expires, on ${root.notAfter}.`,
    ...warningsOf(order, isEd25519(root.publicKey)),
  ]);
}

function requireUncompromised({ ledger }: Issuing, { publicKey }: Subject): void {
  for (const { serial, file } of ledger.compromised()) {
    if (sameKey(readCertificates(ledger.file(file), serial)[0].publicKey, publicKey))
      throw refused(
        "x509.revoked",
        `this key was revoked as compromised, with serial ${serial}`,
        "make a new key and CSR",
      );
  }
}

interface Certifying extends Pick<Draft, "ceremony" | "title"> {
  subject: Subject;
  profile: Profile;
  /** What the ledger calls the profile. */
  label: string;
}

function certificateDraft(issuing: Issuing, { subject, profile, label, ...heading }: Certifying): Draft {
  requireUncompromised(issuing, subject);
  const order = { subject, profile, chain: chainOf(issuing.issuer), serial: newSerial(), now: issuing.now };
  return {
    ...heading,
    warnings: warningsOf(
      order,
      [subject, issuing].some(({ publicKey }) => isEd25519(publicKey)),
    ),
    async sign(key) {
      const certificate = await signCertificate(order, key);
      const { serial, notAfter: expires, ca: isCa } = certificate;
      const issued = { serial, subject: nameOf(certificate), profile: basename(label), expires, isCa };
      return [{ file: certificateFile(certificate), section: certificateSection(certificate), issued }];
    },
  };
}

export function draftCertificate(issuing: Issuing, options: IssueOptions): Draft {
  const profile = chooseProfile(options);
  const subject = readCsr(options.bytes, options.file);
  // A CA under its issuer's name counts for no path length, and can sign that issuer's CRLs (RFC 5280 6.1.4, 6.3.3).
  if (chainOf(issuing.issuer).some((ca) => sameName(ca.subject, subject.name)))
    throw refused(
      "x509.issuer-as-subject",
      `${options.file} asks for the name of the CA "${formatName(subject.name)}"`,
      "make the CSR with a subject of its own; `asl ca cross-sign` certifies a CA's next key",
    );
  const title = `Issue ${profile.ca ? "a CA's" : "a"} certificate from ${issuing.issuer.name}`;
  return inFile(options.file, () =>
    certificateDraft(issuing, { ceremony: "ca-issue", title, subject, profile, label: options.profile }),
  );
}

export function draftRenewal(issuing: Issuing, { bytes, file }: Input, options: TermOptions): Draft {
  const earlier = issuedCertificate(issuing.issuer, bytes, file);
  const revoked = issuing.ledger.all("revoked").find(({ serial }) => serial === earlier.serial);
  if (revoked)
    throw refused(
      "x509.revoked",
      `serial ${earlier.serial} was revoked on ${revoked.time}`,
      "issue a new certificate from a CSR",
    );
  const subject = subjectOf(earlier);
  if (!issuing.ledger.all("issued").some(({ serial }) => serial === earlier.serial))
    subject.warnings.push(NOT_IN_LEDGER);
  return certificateDraft(issuing, {
    ceremony: "ca-renew",
    title: `Renew the certificate ${earlier.serial}, with the same name and key`,
    subject,
    profile: chooseProfile(options, () => profileOf(earlier)),
    label: options.profile ?? "renewal",
  });
}

/** The other CA's own limits, until it or a CA of ours expires. Its URLs are about its other issuer. */
function crossProfile({ issuer, now }: Issuing, other: Certificate): Profile {
  const valid = Math.min(...[other, ...chainOf(issuer)].map(({ notAfter }) => secondsBetween(now, notAfter)));
  return { ...profileOf(other), valid, crlUrls: [], issuerUrls: [], ocspUrls: [] };
}

export function draftCrossCertificate(issuing: Issuing, options: Input & TermOptions): Draft {
  const { bytes, file } = options;
  const [other, ...above] = readCertificates(bytes, file);
  if (!other.ca)
    throw refused("x509.not-a-ca", `${file} is not a CA certificate`, "for anything else, issue from a CSR");
  inFile(file, () => {
    requireSoundRoot(other);
    requireUnchanged(other, [other, ...above]);
  });
  if (other.notAfter < issuing.now && options.valid === undefined)
    throw refused(
      "x509.issuer-not-valid",
      `${file} expired at ${other.notAfter}`,
      "to certify its key all the same, give --valid",
    );
  const subject = inFile(file, () => subjectOf(other));
  subject.warnings.push(
    `Whoever trusts ${issuing.issuer.name} will trust all that this CA signs. Compare the key's SHA-256 with its owner.`,
  );
  return certificateDraft(issuing, {
    ceremony: "ca-cross-sign",
    title: `Cross-sign another CA with ${issuing.issuer.name}`,
    subject,
    profile: chooseProfile(options, () => crossProfile(issuing, other)),
    label: options.profile ?? "cross-signed",
  });
}
