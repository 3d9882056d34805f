/** Private keys, root key files, and what a person types or pastes of a key. */
import assert from "node:assert/strict";
import { createPublicKey } from "node:crypto";
import { readRootKey } from "../../bundles/root-key.ts";
import { readSecretFile } from "../../cli/run/passphrases.ts";
import { withCorrection } from "../../cli/run/share-words.ts";
import { parseFingerprint } from "../../core/codec/typed-words.ts";
import { decryptWithPassphrase } from "../../core/crypto/age.ts";
import { encodeShare, parseShare } from "../../core/crypto/slip39-share.ts";
import { parseSplit } from "../../core/crypto/slip39.ts";
import { readOpenSshPrivateKey } from "../../core/issuance/ssh/private-key.ts";
import { encodeSshKey, sshKeyOf } from "../../core/issuance/ssh/public-key.ts";
import { mpint, string } from "../../core/issuance/ssh/wire.ts";
import { readPrivateKey } from "../../core/issuance/x509/private-key.ts";
import { parseRecipient } from "../../verify/crypto/age-recipient.ts";
import { PAIRS } from "../support/ssh.ts";
import { orRefusal } from "./run-target.ts";

/** As PROTOCOL.key lays it out, without the base64. */
function openSshKey({ publicKey, privateKey }) {
  const jwk = privateKey.export({ format: "jwk" });
  const part = (name) => Buffer.from(jwk[name], "base64url");
  const blob = encodeSshKey(sshKeyOf(publicKey));
  const fields = {
    OKP: () => [blob, string(part("d"), part("x"))],
    EC: () => [blob, mpint(part("d"))],
    RSA: () => [string("ssh-rsa"), ...["n", "e", "d", "qi", "p", "q"].map((name) => mpint(part(name)))],
  }[jwk.kty]();
  const head = [
    Buffer.from("openssh-key-v1\0"),
    string("none"),
    string("none"),
    string(),
    Buffer.of(0, 0, 0, 1),
  ];
  return Buffer.concat([...head, string(blob), string(Buffer.alloc(8), ...fields, string("a comment"))]);
}

const armored = (bytes) =>
  Buffer.from(
    `-----BEGIN OPENSSH PRIVATE KEY-----\n${bytes.toString("base64").replace(/.{70}/g, "$&\n")}\n-----END OPENSSH PRIVATE KEY-----\n`,
  );
const publicPart = (key) => createPublicKey(key).export({ format: "jwk" });
const readOpenSsh = (bytes) => publicPart(orRefusal(readOpenSshPrivateKey(bytes, "ca")));

export function keyTargets(corpus) {
  const pairs = { ed25519: PAIRS.ed25519(), p256: PAIRS.p256(), rsa: PAIRS.rsa() };
  const viaFile = (read) => (bytes) => {
    corpus.write({ changed: bytes });
    return read(corpus.path("changed"));
  };
  const typed = (name, text, parse, more) => ({
    name,
    form: "text",
    bytes: Buffer.from(text),
    read: (bytes) => orRefusal(parse(bytes.toString())),
    ...more,
  });
  const readsBack = (parse) => ({ check: (value) => assert.equal(parse(value), value) });
  const share = corpus.bytes("shares/share-1-of-3.txt");
  return [
    ...Object.entries(pairs).map(([type, pair]) => ({
      name: `OpenSSH private key, ${type}`,
      bytes: openSshKey(pair),
      read: (bytes) => readOpenSsh(armored(bytes)),
      sealed: true,
    })),
    {
      name: "OpenSSH private key, text",
      form: "text",
      bytes: armored(openSshKey(pairs.ed25519)),
      read: readOpenSsh,
      sealed: true,
    },
    ...[
      ["PKCS #8", "p256", { type: "pkcs8", format: "pem" }],
      ["SEC 1 in DER", "p256", { type: "sec1", format: "der" }],
      ["PKCS #1 in DER", "rsa", { type: "pkcs1", format: "der" }],
      [
        "encrypted PKCS #1",
        "rsa",
        { type: "pkcs1", format: "pem", cipher: "aes-128-cbc", passphrase: "word" },
      ],
    ].map(([name, type, options]) => ({
      name: `private key, ${name}`,
      form: options.format === "pem" ? "text" : "bytes",
      bytes: Buffer.from(pairs[type].privateKey.export(options)),
      read: async (bytes) => publicPart(await readPrivateKey(bytes, "ca.key", async () => "word")),
      sealed: true,
    })),
    {
      name: "root key file",
      form: "text",
      bytes: corpus.bytes("carol.yaml"),
      read: viaFile(readRootKey),
      sealed: true,
    },
    {
      name: "age file under a passphrase",
      bytes: corpus.bytes("host/host/vault/operator.age"),
      read: async (bytes) => orRefusal(await decryptWithPassphrase("correct horse", bytes, "operator.age")),
      sealed: true,
    },
    {
      name: "share sheet",
      form: "text",
      bytes: share,
      read: viaFile((path) => encodeShare(parseShare(readSecretFile(path, "share"), path))),
      sealed: true,
    },
    typed("correction of a share", "2 acid 3 acne, 4", (text) => withCorrection(["a", "b", "c", "d"], text), {
      check: (words) => assert.ok(words.every((word) => /^\S+$/.test(word))),
    }),
    typed("split of a secret", "3 of 5", parseSplit, {
      check: ({ threshold, count }) => assert.ok(threshold >= 1 && threshold <= count && count <= 16),
    }),
    typed(
      "fingerprint words",
      "Purchase glory, drip legal-knife inform\nghost crowd begin month brave identify",
      parseFingerprint,
      readsBack(parseFingerprint),
    ),
    typed("fingerprint in hex", `SHA256:${"Ab:".repeat(32)}`, parseFingerprint, readsBack(parseFingerprint)),
    typed("age recipient", corpus.recipient, parseRecipient, { sealed: true }),
  ];
}
