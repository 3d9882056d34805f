/** Finds the DER in a file as people save it: bare, in base64, or as PEM (RFC 7468) among other text. */
import { invalid } from "../../../verify/errors.ts";
import { undecorated } from "../../codec/ascii-text.ts";

export interface Block {
  /** Absent when the file is not PEM. */
  label?: string;
  der: Uint8Array;
  /** The lines of RFC 1421 with which OpenSSL marks an encrypted key in its traditional format. */
  headers?: string;
}

/** The labels that each kind of object goes by. The first is the one that we write. */
const LABELS = {
  certificate: ["CERTIFICATE", "X509 CERTIFICATE"],
  CSR: ["CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST"],
  CRL: ["X509 CRL", "CRL"],
  "private key": ["PRIVATE KEY", "ENCRYPTED PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY"],
};
export type ObjectKind = keyof typeof LABELS;

const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;

/** The length that a SEQUENCE at the start of `bytes` claims, with its header. */
export function sequenceLength(bytes: Uint8Array): number | undefined {
  const [tag, first = 0] = bytes;
  if (tag !== 0x30 || first === 0x80 || first > 0x84) return undefined;
  if (first < 0x80) return 2 + first;
  const digits = bytes.subarray(2, 2 + first - 0x80);
  return 2 + digits.length + digits.reduce((length, digit) => length * 256 + digit, 0);
}

function blocksIn(bytes: Uint8Array): Block[] {
  if (sequenceLength(bytes) === bytes.length) return [{ der: bytes }];
  // PEM is ASCII. Without its zeros, UTF-16 reads as ASCII too, and the text around a block may be in any
  // encoding. Vault prints PEM inside JSON, where a line ends in a written `\n`.
  const decoded = Buffer.from(bytes.filter(Boolean)).toString();
  const text = undecorated(decoded.replace(/^\ufffd+/, "").replace(/\\r(?!tf)|\\n|\r/g, "\n"), "this");
  const [, ...parts] = text.split("-----BEGIN ");
  if (parts.length > 0) return parts.map(pemBlock);
  const bare = text.replace(/\s/g, "");
  const der = BASE64.test(bare) ? Buffer.from(bare, "base64") : bytes;
  return der[0] === 0x30 ? [{ der }] : [];
}

function pemBlock(text: string): Block {
  const label = /^([A-Z0-9 ]{1,40})-----/.exec(text)?.[1];
  if (label === undefined) throw invalid("x509.malformed", "a BEGIN line is damaged");
  const end = text.indexOf(`-----END ${label}-----`);
  if (end < 0)
    throw invalid("x509.malformed", `the ${label} block has no END line`, "copy the whole file again");
  const lines = text.slice(label.length + 5, end).split("\n");
  const isHeader = (line: string): boolean => /^(Proc-Type|DEK-Info):/.test(line);
  const body = lines
    .filter((line) => !isHeader(line))
    .join("")
    .replace(/\s/g, "");
  if (!BASE64.test(body)) throw invalid("x509.malformed", `the ${label} block is not base64`);
  return { label, der: Buffer.from(body, "base64"), headers: lines.filter(isHeader).join("\n") };
}

/** Every block of this kind, in order. Blocks of other kinds are passed over. */
export function blocksOf(kind: ObjectKind, bytes: Uint8Array): [Block, ...Block[]] {
  const blocks = blocksIn(bytes);
  const [first, ...rest] = blocks.filter(({ label }) => label === undefined || LABELS[kind].includes(label));
  if (first) return [first, ...rest];
  const found = [...new Set(blocks.map(({ label }) => label))].slice(0, 3).join(", ");
  const cause = found
    ? `it holds only ${found}`
    : bytes.length > 0
      ? "it is neither PEM nor DER"
      : "it is empty";
  throw invalid("x509.wrong-kind", `this is not a ${kind}: ${cause}`);
}

export function onlyBlockOf(kind: ObjectKind, bytes: Uint8Array): Block {
  const [block, ...rest] = blocksOf(kind, bytes);
  if (rest.length === 0) return block;
  throw invalid("x509.several", `this holds ${rest.length + 1} ${kind}s`, "put each in a file of its own");
}

export function pemText({ label, der, headers }: Block): string {
  const body = Buffer.from(der)
    .toString("base64")
    .replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers ? `${headers}\n\n` : ""}${body}-----END ${label}-----\n`;
}

export const toPem = (kind: ObjectKind, der: Uint8Array): string => pemText({ label: LABELS[kind][0], der });
