/** A receipt by itself, and the edges of Ed25519 and P-256. */
import { p256 } from "@noble/curves/nist.js";
import * as ed from "@noble/ed25519";
import { sha512 } from "@noble/hashes/sha2.js";
import { principalOf } from "../../../core/authority/own-domains.ts";
import { concat, fromHex, toHex, u8, utf8 } from "../../../verify/codec/bytes.ts";
import { keyNamed, p256Named } from "../issuer.ts";
import { F, file, host, invalid, issued, NO_TRUST, OTHER, outsider, T, valid } from "./add.ts";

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
