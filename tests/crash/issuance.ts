/** The ceremonies of issuing keys. The kinds share one way of writing, so an SSH authority stands for all. */
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import { sshKeyLine, sshKeyOf } from "../../core/issuance/ssh/public-key.ts";
import { asl, attempt } from "./in-process.ts";

const H = "--home host";

export const writeSshKey = (path) =>
  fs.writeFileSync(path, `${sshKeyLine(sshKeyOf(generateKeyPairSync("ed25519").publicKey))}\n`);

const host = [`${H} genesis --name Example`, `${H} trust export trust.yaml`, () => writeSshKey("user.pub")];
const create = `${H} ca create fleet --ssh`;
const issue = (out) => `${H} ca issue fleet user.pub --profile user --principal ada --out ${out}`;
const issued = [...host, create, issue("first.pub")];
const revoked = [...issued, `${H} ca revoke fleet first.pub`];

/** Whatever is at `out` is in the ledger and under a receipt, and whatever is in the ledger can be written again. */
const signing = (setup, command, out, part, option) => ({
  setup,
  command,
  async aftermath(acknowledged) {
    const [entry] = (await asl(`${H} ca show fleet`))[part];
    assert(entry || !fs.existsSync(out), "it left the host with no receipt");
    assert(fs.existsSync(out) || !acknowledged, "it was acknowledged, and is lost");
    if (entry) {
      if (!fs.existsSync(out)) await asl(`${H} ca export fleet ${out} ${option(entry)}`);
      await asl(`${H} receipts export ${entry.receipt} receipt.per`);
      await asl(`verify receipt.per --trust trust.yaml --against ${out} --require-issued`);
    } else await asl(command);
    await asl(`${H} audit`);
  },
});

const lockKey = (file) => `${H} root new-lock-key ${file} --root 1 --new-passphrase-file new-passphrase`;
const OPEN = "--root-passphrase-file new-passphrase";

/** The key opens with the old lock key or the new, and the file can be given again. */
const replacedLockKey = {
  setup: [
    ...issued,
    lockKey("first"),
    lockKey("second"),
    `${H} root add-lock-key first ${OPEN} --root-passphrase-file passphrase`,
  ],
  command: `${H} root add-lock-key second ${OPEN}`,
  async aftermath(acknowledged) {
    await asl(`${issue("next.pub")} ${OPEN}`);
    const { error } = await attempt(replacedLockKey.command);
    if (error || acknowledged) assert.equal(error?.code, "lock-key.in-use");
    await asl(`${issue("last.pub")} ${OPEN}`);
    await asl(`${H} audit`);
  },
};

export const ISSUANCE = {
  "root add-lock-key": replacedLockKey,
  "ca create": { setup: host, command: create, next: issue("next.pub") },
  "ca issue": signing(
    [...host, create],
    issue("cert.pub"),
    "cert.pub",
    "issued",
    ({ serial }) => `--serial ${serial}`,
  ),
  "certificate request": {
    setup: [
      ...host,
      create,
      "request issue user.pub --ca fleet --profile user --principal ada --trust trust.yaml --to usb",
    ],
    command: `${H} process usb --decision full`,
    respondsOn: "usb",
  },
  "ca revoke": { setup: issued, command: revoked.at(-1), next: `${H} ca crl fleet --out fleet.krl` },
  "ca crl": signing(revoked, `${H} ca crl fleet --out fleet.krl`, "fleet.krl", "lists", () => "--list last"),
  "ca reconcile": {
    setup: [...revoked, `${H} backup usb`, "--home again recover usb"],
    command: "--home again ca reconcile fleet --nothing-newer",
    next: "--home again ca crl fleet --out fleet.krl",
  },
  "rotate root with an issuing key": { setup: issued, command: `${H} rotate root`, next: issue("next.pub") },
  "clock confirm": { setup: host, command: `${H} clock confirm --clock 2099-01-01T00:00:00Z` },
};
