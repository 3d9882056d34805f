/** What a kind of issuing key gives to the shared ceremonies. None of it writes, or sees a key outside `sign`. */
import type { KeyObject } from "node:crypto";
import type { KeyType, PrivateKey } from "../../core/crypto/key-types.ts";
import type { Issuer } from "../../core/host/records/issuers.ts";
import type { Issued, Ledger, RevocationList, Revoked } from "../../core/host/records/ledger.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import type { ArtifactRef } from "../../core/store/format/artifacts.ts";
import type { Time } from "../../verify/codec/time.ts";
import type { Row, Section } from "../frame/ceremony.ts";

/** One file that a ceremony makes. */
export interface Product {
  file: Buffer;
  /** Its fields, read back from `file`. The review shows the rehearsal's, and the real ones must be the same. */
  section: Section;
  /** Of one in a series, which goes into a folder. */
  name?: string;
  /** A signature has no serial, and gets the start of its file's hash. */
  issued?: Pick<Issued, "subject" | "profile" | "expires" | "isCa"> & { serial?: string };
  list?: Pick<RevocationList, "thisUpdate" | "nextUpdate"> & { number: bigint };
  /** It becomes the key's own public file. The receipt does not say that an imported one was issued here. */
  own?: { expires?: Time; imported?: boolean };
}

export interface Draft {
  ceremony: string;
  title: string;
  /** What the review shows besides the key and the products. */
  sections?: Section[];
  warnings?: string[];
  /** Signs, and checks the result. It runs twice: with a throwaway key before the review, then with the real one. */
  sign(key: PrivateKey): Promise<Product[]>;
  /** The file that a signer signs. The receipt names it, and the home does not keep it. */
  signedFile?: ArtifactRef;
  /** The products carry no signature, so nobody is asked for the key. */
  unsigned?: boolean;
  /** What an imported key had revoked before it came. */
  inherited?: ForeignList;
  /** Shown afterwards, such as a fingerprint that the rehearsal could not have. */
  results?(products: Product[]): Row[];
}

/** A key that can sign now: it is not retired, and the clock is not in doubt. */
export interface Issuing {
  authority: Authority;
  issuer: Issuer;
  publicKey: KeyObject;
  ledger: Ledger;
  now: Time;
}

export interface NewIssuing {
  name: string;
  now: Time;
  /** Of a key that exists already. */
  publicKey?: KeyObject;
}

/** A file that was read, and its name for errors. */
export interface Input {
  bytes: Buffer;
  file: string;
}

/** What a certificate says besides its subject. Durations are in seconds. */
export interface TermOptions {
  /** A profile's name, or that of `profileFile`. No file is read by this name, since a request can give it. */
  profile?: string;
  profileFile?: Buffer;
  valid?: number;
  permitDns?: string[];
  pathLength?: number;
  crlUrl?: string[];
}

/** The options of `asl ca create`, `issue` and `crl`. */
export interface CreateOptions extends TermOptions {
  keyType?: KeyType;
  subject?: string;
}

/** The input is a CSR or a public key. */
export interface IssueOptions extends Input, TermOptions {
  profile: string;
  principal?: string[];
  option?: string[];
  certId?: string;
}

export interface ListOptions {
  valid?: number;
  /** For how long CRLs are signed ahead, and how often a new one begins. */
  ahead?: number;
  every?: number;
  der?: boolean;
}

/** What the `ca` commands need of a kind. */
export interface CaKind {
  create(issuing: NewIssuing, options: CreateOptions): Draft | Promise<Draft>;
  issue(issuing: Issuing, options: IssueOptions): Draft | Promise<Draft>;
  /** Those that `--reason` takes. */
  reasons: readonly string[];
  /** A typed serial as the ledger spells it, or undefined if it is none. */
  parseSerial(text: string): string | undefined;
  /** Throws unless this key signed the certificate. */
  serialIn(issuer: Issuer, bytes: Buffer, file: string): string | Promise<string>;
  /** The first list has `number`, and any others count on from it. */
  revocationLists(
    issuing: Issuing,
    list: { number: bigint; revoked: Revoked[] },
    options: ListOptions,
  ): Draft | Promise<Draft>;
  /** A list from another copy of this key. Throws unless it is this key's. */
  readList(issuer: Issuer, bytes: Buffer, file: string): ForeignList | Promise<ForeignList>;
}

export interface ForeignList {
  number: bigint;
  /** A KRL gives no times. */
  revoked: { serial: string; time?: Time; reason?: string }[];
}
