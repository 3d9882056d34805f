/** Identities, age files, shares and SOPS files. */
import assert from "node:assert/strict";
import { readLockKey } from "../../bundles/lock-key.ts";
import { encryptSops, openSops, readSops } from "../../bundles/sops/file.ts";
import { decryptWith, encryptTo, parseIdentities } from "../../core/crypto/age.ts";
import { encodeShare, parseShare } from "../../core/crypto/slip39-share.ts";
import { splitSecret } from "../../core/crypto/slip39.ts";

export async function secretTargets(corpus) {
  const identities = parseIdentities(corpus.bytes("me.key"), "me.key");
  const encrypt = (bytes, format) =>
    encryptSops(bytes, "a", { format, recipients: [corpus.recipient], now: "2020-01-01T00:00:00Z" }).then(
      (text) => Buffer.from(text),
    );
  corpus.ok("--home carol root new carol.yaml");
  corpus.ok("--home carol root new-lock-key root.lock --new-passphrase-file passphrase");
  const targets = [
    {
      name: "lock key",
      form: "text",
      bytes: corpus.bytes("root.lock"),
      read(bytes) {
        corpus.write({ "changed.lock": bytes });
        return readLockKey(corpus.path("changed.lock"));
      },
      sealed: true,
    },
    {
      name: "identity file",
      form: "text",
      bytes: corpus.bytes("me.key"),
      read: (bytes) => new Set(parseIdentities(bytes, "me.key")),
      sealed: true,
    },
    {
      name: "age file",
      bytes: await encryptTo([corpus.recipient], Buffer.from("secret")),
      read: (bytes) => decryptWith(identities, bytes, "a.age"),
      check: (opened) => assert.equal(opened?.toString() ?? "secret", "secret"),
    },
    {
      name: "share",
      form: "text",
      bytes: Buffer.from(splitSecret(Buffer.alloc(32, 1), { threshold: 2, count: 3 }).mnemonics[0]),
      read: (bytes) => encodeShare(parseShare(bytes.toString(), "share")),
      sealed: true,
    },
  ];
  const flat = {
    dotenv: "# a comment\nUSER=admin\nKEY=two\\nlines\n",
    ini: 'top = 1\n; a comment\n[db]\nuser: "admin" ; beside\nkey = """two\nlines"""\n',
  };
  for (const format of ["yaml", "json", "dotenv", "ini"]) {
    const bytes = flat[format] ? Buffer.from(flat[format]) : corpus.bytes(`secret.${format}`);
    const open = async (sealed) => {
      const { value } = await openSops(readSops(sealed, "a"), "a", identities);
      // An empty document holds no value, so SOPS has nothing to authenticate it by.
      return [value].flat().filter((document) => Object.keys(document).length > 0);
    };
    // What the writer accepts, the reader must open: a typed error there would be a lost secret.
    const check = (sealed) => assert.doesNotReject(open(sealed));
    targets.push({
      name: `SOPS plaintext, ${format}`,
      form: "text",
      bytes,
      read: (input) => encrypt(input, format),
      check,
    });
    targets.push({
      name: `SOPS file, ${format}`,
      form: "text",
      bytes: await encrypt(bytes, format),
      read: open,
      // In these, one line adds an empty value or section, which the MAC of SOPS does not cover.
      sealed: !flat[format],
    });
  }
  return targets;
}
