/** The conformance vectors. Each expectation is written here from docs/formats/authority.md, and none is computed. */
import { p256 } from "@noble/curves/nist.js";
import * as ed from "@noble/ed25519";
import { sha512 } from "@noble/hashes/sha2.js";
import { base64 } from "@scure/base";
import { principalOf } from "../../core/authority/own-domains.ts";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { consistencyProof } from "../../core/crypto/merkle-proofs.ts";
import { signNote } from "../../core/crypto/sign-checkpoint.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { concat, fromHex, sameBytes, toHex, u8, utf8 } from "../../verify/codec/bytes.ts";
import { decodeCbor, encodeCbor } from "../../verify/codec/cbor.ts";
import { cborOf } from "../../verify/codec/schema.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { parseNote } from "../../verify/crypto/signed-note.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { receiptLeaf } from "../../verify/objects/checkpoint.ts";
import { environmentClaim } from "../../verify/objects/claims.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { member } from "../../verify/objects/members.ts";
import { receiptFile, receiptKey } from "../../verify/objects/receipt.ts";
import { ROOT_SET } from "../../verify/objects/root-set.ts";
import { RESPONSE } from "../../verify/response.ts";
import { trustDocument } from "../../verify/trust.ts";
import { Domain, ENVIRONMENT, keyNamed, p256Named } from "./issuer.ts";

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
const valid = (name, subject, anchor, more = {}) => add(name, subject, anchor, { ...VALID, ...more });
const invalid = (name, subject, anchor, code) => add(name, subject, anchor, { valid: false, code, exit: 4 });
const refused = (name, subject, anchor, code) => add(name, subject, anchor, { valid: false, code, exit: 5 });

const NO_TRUST = { unchecked: ["anchor.no-trust-file"] };
const NEWER = { unchecked: ["anchor.older-trust-file"] };
const OTHER = keyOf("something else");
const outsider = keyNamed("outsider");

const issued = async (domain, options) => (await domain.issue(options)).file;
const withChain = (file, changes) => ({ ...file, chain: { ...file.chain, ...changes } });

async function issueMany(domain, times, options) {
  for (let left = times; left > 0; left--) domain = await domain.issue(options);
  return domain;
}

function changedCbor(bytes, change) {
  const map = decodeCbor(bytes);
  change(map);
  return encodeCbor(map);
}

const earlier = await issueMany(await Domain.authority("Example"), 5);
const host = await earlier.issue();
const { file, fingerprint } = host;
const trust = await host.trust();
const [T, F] = [{ trust }, { fingerprint }];

// Anchors
const another = await (await Domain.authority("Another")).issue();
valid("a receipt in the log", file, T);
valid("by fingerprint", file, F, NO_TRUST);
valid("by fingerprint words", file, { fingerprint: wordsOf(fingerprint) }, NO_TRUST);
valid("newer than the trust file", await issued(host), T, NEWER);
invalid("another authority", another.file, T, "trust.other-authority");
invalid(
  "fingerprint and trust file differ",
  file,
  { trust, fingerprint: another.fingerprint },
  "trust.other-authority",
);

// Outcomes
for (const [outcome, complete] of Object.entries({
  OBSERVED: true,
  ACCEPTED: true,
  ACCEPTED_LIMITED: true,
  DEFERRED: false,
  REJECTED: false,
}))
  valid(`outcome ${outcome}`, await issued(host, { outcome }), T, { ...NEWER, outcome, complete });
const tree = { files: 2, folders: 0, bytes: 9, problems: 1, contents: OTHER };
const SHORT = { ...NEWER, complete: false, warnings: ["receipt.incomplete"] };
for (const outcome of ["INCOMPLETE", "OBSERVED"]) {
  const inputs = [{ name: "source", key: OTHER, size: 1, tree }];
  valid(`${outcome} with an unread entry`, await issued(host, { outcome, inputs }), T, { ...SHORT, outcome });
}

// Encoding
const bytes = cborOf(receiptFile, file);
invalid("cut short", bytes.subarray(0, -1), T, "cbor.malformed");
invalid("a byte after the end", concat([bytes, u8(0)]), T, "cbor.malformed");
invalid(
  "a padded head",
  concat([u8(0xb8), u8(bytes[0] & 31), bytes.subarray(1)]),
  T,
  "cbor.not-deterministic",
);
invalid("a tag", concat([u8(0xc1), bytes]), T, "cbor.unsupported");
invalid(
  "an unknown key",
  changedCbor(bytes, (map) => map.set("note", "")),
  T,
  "schema.unknown-key",
);
invalid(
  "a missing key",
  changedCbor(bytes, (map) => map.delete("proof")),
  T,
  "schema.missing-key",
);
invalid(
  "a later version",
  changedCbor(bytes, (map) => map.set("version", 2)),
  T,
  "format.unknown-version",
);
invalid(
  "another type",
  changedCbor(bytes, (map) => map.set("type", "asl.dam")),
  T,
  "format.wrong-type",
);

const claiming = (key, value) =>
  issued(host, { claim: changedCbor(cborOf(environmentClaim, ENVIRONMENT), (map) => map.set(key, value)) });
const NETWORKED = { ...NEWER, warnings: ["receipt.networked"] };
valid(
  "a text set in byte order",
  await claiming("interfaces", ["aa", "b", "\ue000", "\u{10000}"]),
  T,
  NETWORKED,
);
invalid("a text set shortest first", await claiming("interfaces", ["b", "aa"]), T, "cbor.not-deterministic");
invalid(
  "a text set in UTF-16 order",
  await claiming("interfaces", ["\u{10000}", "\ue000"]),
  T,
  "cbor.not-deterministic",
);
invalid("a text set with a repeat", await claiming("interfaces", ["a", "a"]), T, "schema.repeated");
const tool = (length) => claiming("tools", new Map([["t".repeat(length), new Uint8Array(32)]]));
valid("an empty tool name", await tool(0), T, NEWER);
valid("a tool name of 4096", await tool(4096), T, NEWER);
invalid("a tool name of 4097", await tool(4097), T, "schema.invalid");

// The receipt by itself
invalid(
  "a changed outcome",
  { ...file, receipt: { ...file.receipt, outcome: "REJECTED" } },
  T,
  "receipt.bad-signature",
);
invalid("signed by a key outside the DAM", await issued(host, { signer: outsider }), T, "dam.missing-role");
invalid("names another DAM", await issued(host, { dam: OTHER }), T, "receipt.other-dam");
invalid("another program", { ...file, program: utf8("other") }, T, "receipt.program-changed");
invalid(
  "an unnamed attachment",
  { ...file, attachments: [...file.attachments, u8(1)] },
  T,
  "receipt.attachment-changed",
);
invalid(
  "no environment claim",
  { ...file, attachments: file.attachments.slice(1) },
  T,
  "receipt.missing-attachment",
);
invalid("another index", { ...file, index: 4 }, T, "receipt.bad-proof");
invalid("a short proof", { ...file, proof: file.proof.slice(1) }, T, "receipt.bad-proof");

// Ed25519
const { BASE, ZERO } = ed.Point;
const { n: ORDER } = ed.Point.CURVE();

/** Signs as RFC 8032 does, with a point added to R and a number to S. */
const skewedSigner = (secret, skew = ZERO, excess = 0n) => {
  const key = secret === 0n ? ZERO : BASE.multiply(secret);
  const nonce = BASE.multiply(5n).add(skew);
  async function sign(message) {
    const challenge = BigInt(
      `0x${toHex(sha512(concat([nonce.toBytes(), key.toBytes(), message])).reverse())}`,
    );
    const s = ((5n + challenge * secret) % ORDER) + excess;
    return nonce.toHex() + toHex(fromHex(s.toString(16).padStart(64, "0")).reverse());
  }
  return { publicKey: key.toHex(), sign };
};
async function signedBy(signer) {
  const principals = [...host.dam.principals, principalOf(signer.publicKey, ["execute"])];
  return issued(await host.withDam({ principals }), { signer });
}
valid("a signature with a chosen nonce", await signedBy(skewedSigner(7n)), F, NO_TRUST);
const ORDER_TWO = ed.Point.fromHex(`ec${"ff".repeat(30)}7f`);
invalid(
  "a signature that needs the cofactor",
  await signedBy(skewedSigner(7n, ORDER_TWO)),
  F,
  "receipt.bad-signature",
);
invalid(
  "a scalar above the order",
  await signedBy(skewedSigner(7n, ZERO, ORDER)),
  F,
  "receipt.bad-signature",
);
invalid("a key of small order", await signedBy(skewedSigner(0n)), F, "receipt.bad-signature");

// P-256
const [spare, p256Root] = [p256Named("spare"), p256Named("root")];
const CURVE = p256.Point.CURVE();
const digits = (number) => number.toString(16).padStart(64, "0");

/** A receipt under a second root set, in which `signer` and an Ed25519 root sign and `idle` does not. */
async function underP256(signer, idle = spare) {
  const rotated = await host.withNewRoots("", [idle, signer, keyNamed("beside P-256")]);
  return (await rotated.certify(rotated)).issue();
}
const changingS = (change) => ({
  publicKey: p256Root.publicKey,
  async sign(message) {
    const signature = await p256Root.sign(message);
    return signature.slice(0, 64) + digits(change(BigInt(`0x${signature.slice(64)}`)));
  },
});
const mixed = await underP256(p256Root);
valid("roots of both kinds", mixed.file, { trust: await mixed.trust() });
for (const [name, signer] of Object.entries({
  "a P-256 signature with a high s": changingS((s) => CURVE.n - s),
  "a P-256 signature with s of zero": changingS(() => 0n),
  "a P-256 signature with s of the order": changingS(() => CURVE.n),
  "a P-256 signature by another key": { ...spare, publicKey: p256Root.publicKey },
}))
  invalid(name, (await underP256(signer)).file, F, "root-set.bad-signature");
for (const [name, publicKey] of Object.entries({
  "a P-256 key off the curve": `02${digits(1n)}`,
  "a P-256 key with x above the prime": `02${digits(CURVE.p + 5n)}`,
  "a P-256 key with another prefix": `04${spare.publicKey.slice(2)}`,
  "an uncompressed P-256 key": p256.Point.fromHex(spare.publicKey).toHex(false),
}))
  invalid(name, (await underP256(p256Root, { publicKey })).file, F, "schema.invalid");
invalid("a receipt signed by a P-256 key", await issued(host, { signer: p256Root }), F, "schema.invalid");

// Checkpoints
const { text } = parseNote(file.checkpoint);
const [origin] = text.split("\n");
const noted = async (body, name = origin, signer = host.principal) => ({
  ...file,
  checkpoint: await signNote(body, name, signer),
});
const cosigned = (lines, name = "witness.example", size = 68) => {
  const line = (_, index) => `\u2014 ${name} ${base64.encode(new Uint8Array(size).fill(index))}\n`;
  return { ...file, checkpoint: file.checkpoint + Array.from({ length: lines }, line).join("") };
};
valid("64 signature lines", cosigned(63), T);
invalid("65 signature lines", cosigned(64), T, "note.malformed");
valid("16 signatures of 5 kB", cosigned(16, "witness.example", 5000), T);
invalid("a checkpoint over the limit", cosigned(1, "witness.example", 98_304), T, "schema.invalid");
valid("a signer name with U+FEFF", cosigned(1, "w\ufeff\u00e9"), T);
invalid("a signer name with U+0085", cosigned(1, "a\u0085b"), T, "note.malformed");
invalid("a signer name with a plus", cosigned(1, "a+b"), T, "note.malformed");
invalid("an empty signer name", cosigned(1, ""), T, "note.malformed");
invalid("a signature of four bytes", cosigned(1, "witness.example", 4), T, "note.malformed");
valid("extension lines", await noted(`${text}one\ntwo\u2028three\n`), T);
invalid("an empty extension line", await noted(`${text}\none\n`), T, "checkpoint.malformed");
invalid("a tab in an extension line", await noted(`${text}a\tb\n`), T, "note.malformed");
invalid("a size with a leading zero", await noted(text.replace("\n", "\n0")), T, "checkpoint.malformed");
invalid("another origin", await noted(`other-${text}`), T, "checkpoint.other-log");
invalid("the right key under another name", await noted(text, "other"), T, "note.unsigned");
invalid("a checkpoint by an unknown key", await noted(text, origin, outsider), T, "note.unsigned");
invalid(
  "a changed checkpoint",
  { ...file, checkpoint: file.checkpoint.replace("\n6\n", "\n7\n") },
  T,
  "note.bad-signature",
);

// Histories
const bare = host.with({ certificates: [] });
const certified = async (...given) =>
  withChain(file, { certificates: (await host.certify(bare, ...given)).certificates });
invalid("no root set", withChain(file, { rootSets: [] }), F, "roots.missing");
invalid("no certificate", withChain(file, { certificates: [] }), F, "chain.uncertified");
valid("no certificate but the trust file's", withChain(file, { certificates: [] }), T);
invalid(
  "one of two root signatures",
  await certified({}, [host.offline[0], outsider]),
  F,
  "roots.too-few-signatures",
);
invalid("an unknown issuer", await certified({ issuers: OTHER }), F, "certificate.unknown-issuer");
invalid(
  "a certificate without execute",
  await certified({ roles: ["audit"] }),
  F,
  "certificate.missing-role",
);
const usurped = await host.with({ offline: [] }).withNewRoots();
invalid("roots that nobody handed over to", await issued(usurped), F, "roots.too-few-signatures");
const newRoots = await (await host.withNewRoots()).issue();
const [firstSet, secondSet] = newRoots.rootSets;
const skipping = await signObject(ROOT_SET, { ...secondSet.body, serial: 3 }, [
  ...host.offline,
  ...newRoots.offline,
]);
invalid("a skipped root set", withChain(file, { rootSets: [firstSet, skipping] }), F, "roots.broken-history");
const underDam = async (...given) => issued(await host.withDam(...given));
invalid("a skipped DAM", await underDam({ serial: 3 }), F, "dam.version-skips");
invalid("a DAM after another", await underDam({ previous: OTHER }), F, "dam.fork");
invalid("a DAM of another id", await underDam({ domain: OTHER }), F, "dam.wrong-id");
invalid("a DAM signed by a principal", await underDam({}, [host.principal]), F, "dam.wrong-signer");
const taken = await host.withDam({ rootKey: outsider.publicKey }, [outsider]);
invalid("a root key with no handover", await issued(await host.certify(taken)), F, "dam.unauthorised-root");
valid(
  "a root key declared lost",
  await issued(await host.certify(taken, { replacesLost: host.root.publicKey })),
  F,
  NO_TRUST,
);

// Rotations, and a copy of the host from before them
const newKey = await (await host.withNewPrincipal()).issue();
const [K, R] = [{ trust: await newKey.trust() }, { trust: await newRoots.trust() }];
const copied = (await issueMany(host, 4)).file;
valid("from before a rotation", file, K, { warnings: ["dam.superseded"] });
valid("from after a rotation", newKey.file, T, NEWER);
invalid("a copy's receipt within the log", await issued(host), K, "receipt.not-in-log");
invalid("a copy's receipt under a retired key", copied, K, "receipt.retired-key");
valid("a retired key by fingerprint", copied, F, NO_TRUST);
invalid("two second DAMs", await issued(await host.withNewPrincipal({}, "twin")), K, "chain.fork");
invalid("two second root sets", await issued(await host.withNewRoots("twin")), R, "chain.fork");
valid("under new roots", await issued(newRoots), R, NEWER);
invalid("a copy's receipt under retired roots", copied, R, "receipt.retired-key");
invalid("pasted root sets", withChain(copied, { rootSets: newRoots.rootSets }), R, "receipt.retired-key");
const unnamed = (await issueMany(host, 2, { namesRoots: false })).file;
invalid(
  "pasted root sets with none named",
  withChain(unnamed, { rootSets: newRoots.rootSets }),
  R,
  "receipt.retired-key",
);
const { rootSets } = newRoots;
const stale = async (times) => (await issueMany(host, times, { namesRoots: false })).file;
const UNNAMED = { ...NEWER, warnings: ["receipt.unnamed-roots"] };
valid("retired roots with none named", await stale(4), R, UNNAMED);
valid("the same with pasted root sets", withChain(await stale(4), { rootSets }), R, UNNAMED);
const longer = await issueMany(newRoots, 1, { namesRoots: false });
invalid(
  "pasted root sets and a path from another log",
  withChain(await stale(4), { rootSets }),
  { trust: await longer.trust() },
  "receipt.retired-key",
);
valid(
  "none named and after the snapshot",
  (await issueMany(newRoots, 2, { namesRoots: false })).file,
  R,
  UNNAMED,
);

// Forks
const wentOn = await earlier.issue({ ceremony: "fork" });
const fork = {
  checkpoint: file.checkpoint,
  from: 5,
  leaves: host.leaves.slice(5),
  recordedAt: 5,
  reason: "a flood",
};
const forked = { trust: await wentOn.trust({ forks: [fork] }) };
valid("on the branch that went on", wentOn.file, forked, { warnings: ["log.forked"] });
valid("on an abandoned branch", file, forked, { warnings: ["log.forked", "receipt.abandoned-branch"] });

// Members
const applicant = await (await Domain.create("kiln")).issue();
const kiln = await (await host.certify(applicant)).issue();
const listing = async (members, signer = "kiln", by = host) => ({
  trust: await by.trust({ members }),
  signer,
});
const M = await listing([kiln.asMember()]);
valid("a member by name", kiln.file, M);
valid("a name in upper case", kiln.file, { ...M, signer: "KILN" });
invalid("a name with the Kelvin sign", kiln.file, { ...M, signer: "\u212ailn" }, "receipt.wrong-signer");
valid("12 digits of an id in upper case", kiln.file, { ...M, signer: kiln.id.slice(0, 12).toUpperCase() });
invalid("11 digits of an id", kiln.file, { ...M, signer: kiln.id.slice(0, 11) }, "receipt.wrong-signer");
invalid("a member that was not asked for", kiln.file, { trust: M.trust }, "receipt.wrong-signer");
invalid("the authority in place of a member", file, M, "receipt.wrong-signer");
const UNLISTED = { unchecked: ["anchor.unlisted-signer"] };
valid("a member newer than the trust file", kiln.file, { trust, signer: "kiln" }, UNLISTED);
valid("from before its admission", applicant.file, M);
invalid("never admitted", applicant.file, { trust, signer: "kiln" }, "chain.uncertified");
const records = {
  member: cborOf(member, applicant.asMember()),
  certificate: cborOf(CERTIFICATE.schema, kiln.certificates[0]),
};
const admission = await issued(host, { ceremony: "admission", outcome: "ACCEPTED", records });
const A = { fingerprint, signer: "kiln", admission };
valid("with its admission", applicant.file, A, NO_TRUST);
invalid(
  "a rescue for an admission",
  applicant.file,
  { ...A, admission: await issued(host, { records }) },
  "admission.not-granted",
);
const stripped = { ...admission, attachments: admission.attachments.slice(0, -1) };
invalid(
  "an admission less its certificate",
  kiln.file,
  { ...A, admission: stripped },
  "receipt.missing-attachment",
);

const rotated = await kiln.withNewPrincipal({ retiredReceipts: kiln.leaves });
const retired = await listing([rotated.asMember()]);
valid("a member's key listed as retired later", kiln.file, retired, { warnings: ["dam.superseded"] });
invalid("a member's key used after it was retired", await issued(kiln), retired, "receipt.retired-key");

const afterRoots = await listing([kiln.asMember()], "kiln", newRoots);
const darkroom = await (await host.certify(await Domain.create("darkroom"))).issue();
valid("a held certificate from retired roots", kiln.file, afterRoots);
const extra = [...(await host.certify(kiln, { name: "other" })).certificates, ...darkroom.certificates];
valid("spare certificates from retired roots", withChain(kiln.file, { certificates: extra }), afterRoots);
invalid(
  "certified by retired roots alone",
  darkroom.file,
  { ...afterRoots, signer: "darkroom" },
  "certificate.retired-issuer",
);

const annex = await (await host.certify(await Domain.create("annex"))).issue();
const working = [darkroom.asMember({ sponsor: kiln.id }), annex.asMember({ sponsor: darkroom.id })];
valid("a working domain", annex.file, await listing([kiln.asMember(), ...working], "annex"));
for (const state of ["suspended", "revoked"]) {
  const barred = await listing([kiln.asMember({ state }), ...working]);
  refused(`a ${state} member`, kiln.file, barred, `domain.${state}`);
  refused(`a ${state} sponsor`, darkroom.file, { ...barred, signer: "darkroom" }, `domain.${state}`);
  refused(`a ${state} sponsor's sponsor`, annex.file, { ...barred, signer: "annex" }, `domain.${state}`);
}
const spared = { state: "revoked", seenReceipts: [kiln.leaves.at(-1), darkroom.leaves.at(-1)] };
const SPARED = { warnings: ["receipt.revoked-signer"] };
const uncompromised = await listing([kiln.asMember(spared), ...working]);
valid("seen before a revocation", kiln.file, uncompromised, SPARED);
refused("not seen before a revocation", await issued(kiln), uncompromised, "domain.revoked");
valid("seen before a sponsor's revocation", darkroom.file, { ...uncompromised, signer: "darkroom" }, SPARED);
refused(
  "seen and revoked by name too",
  darkroom.file,
  await listing(
    [kiln.asMember(spared), darkroom.asMember({ sponsor: kiln.id, state: "revoked" })],
    "darkroom",
  ),
  "domain.revoked",
);
const closed = await kiln.withDam({ invariants: ["closed_for_good"], retiredReceipts: kiln.leaves });
const afterClosing = await listing([closed.asMember()]);
const tooLate = await kiln.issue();
const reopened = await closed.withDam({ invariants: [], retiredReceipts: tooLate.leaves });
valid("from before a closing", kiln.file, afterClosing, { warnings: ["dam.superseded"] });
refused("from after a closing", tooLate.file, afterClosing, "domain.closed");
refused("listed after a closing", tooLate.file, await listing([reopened.asMember()]), "domain.closed");
refused("under a DAM after a closing", await issued(reopened), afterClosing, "domain.closed");
const closingFile = async (changes = {}) =>
  (
    await closed.issue({
      ceremony: "close",
      records: { dam: cborOf(DAM.schema, closed.dams.at(-1)) },
      ...changes,
    })
  ).file;
valid("of a closing", await closingFile(), afterClosing, { unchecked: ["anchor.closing"] });
for (const [what, changes] of Object.entries({
  "another output": { records: { deed: utf8("a deed") } },
  "a signed file": { inputs: [{ name: "asl:signed-file", key: keyOf("a deed"), size: 6 }] },
  "a tree": {
    inputs: [
      {
        name: "dam",
        key: DAM.hash(closed.dam),
        size: 1,
        tree: { files: 1, folders: 0, bytes: 6, problems: 0, contents: keyOf("a deed") },
      },
    ],
  },
  "another target": { target: darkroom.id },
  "another ceremony": { ceremony: "rescue" },
}))
  refused(`of a closing with ${what}`, await closingFile(changes), afterClosing, "domain.closed");
const scoped = await (await host.certify(await Domain.create("kiln/east"))).issue();
const withScoped = [scoped.asMember()];
valid("a scoped name", scoped.file, await listing(withScoped, "kiln/east"));
invalid("a part of a scoped name", scoped.file, await listing(withScoped), "receipt.wrong-signer");
const circle = [kiln.asMember({ sponsor: annex.id }), ...working];
valid("sponsors in a circle", annex.file, await listing(circle, "annex"));

const practice = await (await Domain.authority("Practice", true)).issue();
const pupil = await (await practice.certify(applicant)).issue();
const P = await listing([pupil.asMember()], "kiln", practice);
const REHEARSAL = { warnings: ["receipt.rehearsal"] };
valid("a rehearsal", practice.file, { trust: P.trust }, REHEARSAL);
valid(
  "a rehearsal's member less its roots",
  withChain(pupil.file, { rootSets: [], certificates: [] }),
  P,
  REHEARSAL,
);

// Trust files
const altered = (changes, from = trust) => ({ trust: { ...from, ...changes } });
invalid("a trust file with another name", file, altered({ name: "Other" }), "trust.altered");
invalid("a trust file less a leaf", file, altered({ leaves: trust.leaves.slice(1) }), "trust.altered");
invalid("a trust file less a member", file, altered({ members: [] }, M.trust), "trust.altered");
invalid("a trust file less its fork", file, altered({ forks: [] }, forked.trust), "trust.altered");
invalid("a member's own trust file", kiln.file, { trust: await kiln.trust() }, "trust.altered");
invalid(
  "an unsigned snapshot",
  file,
  altered({ snapshot: { ...trust.snapshot, signatures: [] } }),
  "snapshot.unsigned",
);
invalid(
  "a snapshot by an unknown key",
  file,
  { trust: await host.trust({ signer: outsider }) },
  "dam.missing-role",
);

// Responses
async function response({ file: receipt, principal }, changes = {}, signers = [principal]) {
  const folder = new Map([
    ["receipt.per", cborOf(receiptFile, receipt)],
    ["meta.yaml", utf8("version: 1\n")],
  ]);
  const listed = Array.from(folder, ([path, held]) => ({ path, size: held.length, hash: keyOf(held) }));
  const body = { receipt: receiptKey(receipt.receipt), files: listed, ...changes };
  return folder.set("response.sig", cborOf(RESPONSE.schema, await signObject(RESPONSE, body, signers)));
}
const whole = await response(host);
const replacing = (path, contents) => new Map(whole).set(path, utf8(contents));
valid("a response", whole, T);
valid(
  "a response in upper case",
  new Map(Array.from(whole, ([path, held]) => [path.toUpperCase(), held])),
  T,
);
invalid("a changed file", replacing("meta.yaml", "version: 2\n"), T, "response.file-changed");
invalid("a stray file", replacing("more.txt", "more\n"), T, "response.stray-file");
invalid(
  "a missing file",
  new Map([...whole].filter(([path]) => path !== "meta.yaml")),
  T,
  "response.missing-file",
);
invalid("an unsigned listing", await response(host, {}, []), T, "response.unsigned");
invalid("a listing by an unknown key", await response(host, {}, [outsider]), T, "dam.missing-role");
invalid(
  "a listing of another receipt",
  await response(host, { receipt: OTHER }),
  T,
  "response.other-receipt",
);
valid("a listing by a retired key", whole, K, { warnings: ["dam.superseded", "response.retired-key"] });
valid("a listing under a later chain", await response(host, { chain: newKey.chain }, [newKey.principal]), K, {
  warnings: ["dam.superseded"],
});
invalid(
  "a listing under another's chain",
  await response(host, { chain: another.chain }, [another.principal]),
  T,
  "response.other-signer",
);
const known = earlier.file.checkpoint;
const proof = consistencyProof(host.leaves.map(receiptLeaf), 5);
valid("a log that continues", await response(host, { continuity: { checkpoint: known, proof } }), T);
invalid(
  "a wrong consistency proof",
  await response(host, { continuity: { checkpoint: known, proof: proof.slice(1) } }),
  T,
  "response.bad-proof",
);
const left = await response(wentOn, { continuity: { checkpoint: file.checkpoint } });
valid("a log that left the request's branch", left, forked, {
  warnings: ["log.forked", "response.left-branch"],
});
refused("a log that left the trust file's branch", left, T, "response.forked");

files.set("cases.json", utf8(`${JSON.stringify(cases, null, 2)}\n`));
