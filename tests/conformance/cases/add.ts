/** How a vector is recorded, and the authority that most of them start from. */
import { toYaml } from "../../../core/codec/write-yaml.ts";
import { sameBytes, utf8 } from "../../../verify/codec/bytes.ts";
import { decodeCbor, encodeCbor } from "../../../verify/codec/cbor.ts";
import { cborOf } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { trustDocument } from "../../../verify/trust.ts";
import { Domain, keyNamed } from "../issuer.ts";

/** By path below conformance/. Equal contents are stored once. */
export const files = new Map();
export const cases = [];

const slug = (name) =>
  name
    .toLowerCase()
    .replace(/'/g, "")
    .replace(/[^a-z0-9]+/g, "-");

function stored(path, bytes) {
  const same = [...files].find(([other, held]) => !other.startsWith("responses/") && sameBytes(held, bytes));
  if (!same) files.set(path, bytes);
  return same?.[0] ?? path;
}

const receiptPath = (name, file) =>
  stored(`receipts/${slug(name)}.per`, file instanceof Uint8Array ? file : cborOf(receiptFile, file));

function add(name, subject, { trust, admission, ...anchor }, expect) {
  const folder = `responses/${slug(name)}`;
  if (subject instanceof Map)
    for (const [path, bytes] of subject) files.set(`${folder}/RESPONSE/${path}`, bytes);
  cases.push({
    name,
    ...(subject instanceof Map ? { response: folder } : { receipt: receiptPath(name, subject) }),
    trust: trust && stored(`trust/${slug(name)}.yaml`, utf8(toYaml(trustDocument, trust))),
    ...anchor,
    admission: admission && receiptPath(`${name} admission`, admission),
    expect,
  });
}

const VALID = { valid: true, outcome: "COMPLETE", complete: true, warnings: [], unchecked: [] };
export const valid = (name, subject, anchor, more = {}) => add(name, subject, anchor, { ...VALID, ...more });
export const invalid = (name, subject, anchor, code) =>
  add(name, subject, anchor, { valid: false, code, exit: 4 });
export const refused = (name, subject, anchor, code) =>
  add(name, subject, anchor, { valid: false, code, exit: 5 });

export const NO_TRUST = { unchecked: ["anchor.no-trust-file"] };
export const NEWER = { unchecked: ["anchor.older-trust-file"] };
export const OTHER = keyOf("something else");
export const outsider = keyNamed("outsider");

export const issued = async (domain, options) => (await domain.issue(options)).file;
export const withChain = (file, changes) => ({ ...file, chain: { ...file.chain, ...changes } });

export async function issueMany(domain, times, options) {
  for (let left = times; left > 0; left--) domain = await domain.issue(options);
  return domain;
}

export function changedCbor(bytes, change) {
  const map = decodeCbor(bytes);
  change(map);
  return encodeCbor(map);
}

export const earlier = await issueMany(await Domain.authority("Example"), 5);
export const host = await earlier.issue();
export const { file, fingerprint } = host;
export const trust = await host.trust();
export const [T, F] = [{ trust }, { fingerprint }];
