/** Past the limits on a document: docs/limits.md, formats/sops.md and programs.md. */
import { encryptSops } from "../../../bundles/sops/file.ts";
import { encodeKrl } from "../../../core/issuance/ssh/krl.ts";
import { sshKeyLine, sshKeyOf } from "../../../core/issuance/ssh/public-key.ts";
import { KiB, MiB } from "../../../core/limits.ts";
import { certify, newSshKey, PAIRS, signingKey } from "../../support/ssh.ts";
import {
  editedCbor,
  file,
  flood,
  manifest,
  numbered,
  onHost,
  requestFile,
  sops,
  trust,
} from "./bad-input.ts";

const longChain = (part) =>
  file("receipt.per", "verify FILE --trust trust.yaml", (corpus) =>
    editedCbor(corpus.bytes("usb/RESPONSE/receipt.per"), (per) =>
      per.get("chain").set(part, Array(1025).fill(per.get("chain").get(part)[0])),
    ),
  );

const moreReceipts = (count) =>
  trust((text) => text.replace(/^leaves:.*\n/m, (line) => line + `  ${"a".repeat(64)}\n`.repeat(count)));

const withSshCa = (command, make) => onHost(file("a.pub", command, make), "ca create fleet --ssh");
const issuing = (count, length, comment = "") =>
  withSshCa(
    `ca issue fleet FILE --profile user --out bad/out${numbered(count, (n) => ` --principal ${`u${n}`.padEnd(length, "a")}`)}`,
    () => `${sshKeyLine(newSshKey())} ${comment}`,
  );
const longKrl = file("a.krl", "ca import old --ssh --key bad/ca.key --crl FILE", (corpus) => {
  const { publicKey, privateKey } = PAIRS.p256();
  corpus.write({ "bad/ca.key": privateKey.export({ type: "pkcs8", format: "pem" }) });
  const serials = Array.from({ length: 100_001 }, (_, index) => BigInt(index + 1));
  return encodeKrl(sshKeyOf(publicKey), { number: 1n, time: "2020-01-01T00:00:00Z", serials });
});

const program = (steps, last) =>
  `pel_version: 1\npel_program_type: derive\ninputs: [{ name: s0 }]\noperators:\n${steps}outputs: [{ name: out, from: ${last} }]\n`;
const doubling = (count) => numbered(count, (n) => `- { id: s${n + 1}, op: concat, from: [s${n}, s${n}] }\n`);
const running = (text) =>
  onHost((corpus) => {
    const { key } = JSON.parse(corpus.ok("--home bad/host put papers/deed.txt --yes --json"));
    return file("p.yaml", `run FILE --input s0=${key}`, () => text)(corpus);
  });

const encrypting = (name, make) => async (corpus) =>
  `${await file(name, "sops encrypt FILE --output bad/out", make)(corpus)} --recipient ${corpus.recipient}`;
const editedSops = (edit) =>
  file("a.json", "sops decrypt FILE --identity me.key", async (corpus) => {
    const sealing = { format: "json", recipients: [corpus.recipient], now: "2020-01-01T00:00:00Z" };
    const sealed = JSON.parse(await encryptSops(corpus.bytes("secret.json"), "a", sealing));
    return JSON.stringify({ ...sealed, sops: { ...sealed.sops, ...edit(sealed.sops) } });
  });
const sopsPattern = (pattern) =>
  editedSops(() => ({ unencrypted_suffix: undefined, encrypted_regex: pattern }));
const KEYS = "sops.too-large: 100000 keys";

export const DOCUMENTS = [
  ["101 YAML aliases", "yaml.aliases: more than 100", manifest(() => `a: &a x\nb: [${"*a,".repeat(101)}]`)],
  [
    "a checkpoint of 131,073 characters",
    "schema.invalid: 131072",
    trust((text) => text.replace("checkpoint: |\n", `$&  ${"a".repeat(131_072)}\n`)),
  ],
  [
    "a checkpoint with 65 signatures",
    "note.malformed: signatures",
    trust((text) => text.replace(/^ {2}\u2014 .*\n/m, (line) => line.repeat(65))),
  ],
  ["a chain of 1025 root sets", "schema.too-many: 1024", longChain("root_sets")],
  ["a chain of 1025 certificates", "schema.too-many: 1024", longChain("certificates")],
  ["a trust file of 510,000 receipts", "file.too-large", moreReceipts(510_000)],
  ["within the limits: a trust file of 490,000 receipts", "trust.altered: leaves", moreReceipts(490_000)],
  ["an SSH key of over 256 KiB", "ssh.malformed: too large", issuing(1, 3, "a".repeat(256 * KiB))],
  [
    "an SSH certificate of over 256 KiB",
    "ssh.malformed: too large",
    withSshCa(
      "ca revoke fleet FILE",
      async () => `${(await certify(newSshKey(), signingKey(PAIRS.p256()))).trim()} ${"a".repeat(256 * KiB)}`,
    ),
  ],
  ["257 principals", "ssh.bad-principal: at most 256", issuing(257, 4)],
  ["principals of 16,500 characters", "ssh.bad-principal: at most 256", issuing(66, 250)],
  ["a KRL of 100,001 serials", "ssh.foreign-krl: over 100000", onHost(longKrl)],
  [
    "a program of 10,001 steps",
    "schema.too-many: 10000",
    requestFile("pel-program.yaml", () => program(doubling(10_001), "s1")),
  ],
  ["a program that makes 9 GiB", "program.runaway: GiB", running(program(doubling(30), "s30"))],
  [
    "a program that makes 9 million entries",
    "program.runaway: entries",
    running(program(`${doubling(20)}- { id: x, op: chunk, from: [s20], params: { size: 1 } }\n`, "x")),
  ],
  [
    "a ddrescue map of 26 TiB",
    "map.malformed: past the size",
    onHost(file("a.map", "rescue papers/deed.txt --map FILE", () => `0x0 ? 1\n0 ${26 * 2 ** 40} +\n`)),
  ],

  ["a SOPS file of 33 MiB", "file.too-large", sops(() => flood("", "#", 33 * MiB))],
  [
    "25 MiB to encrypt, which makes 33 MiB",
    "sops.too-large: 32",
    encrypting("a.bin", () => Buffer.alloc(25 * MiB, "a")),
  ],
  [
    "SOPS aliases that copy 40 MiB",
    "sops.too-large: copy too much",
    encrypting("a.yaml", () => `a: &a ${"a".repeat(MiB)}\nb: [${"*a,".repeat(40)}]`),
  ],
  ["100,001 SOPS keys, in YAML", KEYS, encrypting("a.yaml", () => numbered(100_001, (n) => `k${n}: v\n`))],
  [
    "100,001 SOPS keys, in JSON",
    KEYS,
    encrypting("a.json", () => `{${numbered(100_000, (n) => `"k${n}":1,`)}"k":1}`),
  ],
  ["100,001 SOPS keys, in dotenv", KEYS, encrypting("a.env", () => numbered(100_001, (n) => `k${n}=v\n`))],
  ["100,001 SOPS keys, in INI", KEYS, encrypting("a.ini", () => numbered(100_001, (n) => `k${n}=v\n`))],
  [
    "SOPS JSON nested a million deep",
    "sops.too-large: 64 deep",
    encrypting("a.json", () => flood('{"a":', "[", MiB)),
  ],
  [
    "a SOPS path of 4,097 characters",
    "sops.too-large: too long",
    encrypting("a.json", () => `{"${"k".repeat(4097)}":1}`),
  ],
  [
    "256 SOPS recipients",
    "sops.too-large: 255 recipients",
    editedSops(({ age }) => ({ age: Array(256).fill(age[0]) })),
  ],
  ["a SOPS pattern of 2,001 characters", "sops.too-large: too complex", sopsPattern(`[${"a".repeat(1999)}]`)],
  [
    "a SOPS pattern of 3,000 instructions",
    "sops.too-large: too complex",
    sopsPattern("a{1000}b{1000}c{1000}"),
  ],
  [
    "a SOPS pattern of 285,000 instructions",
    "sops.too-large: too complex",
    sopsPattern("a{1000}".repeat(285)),
  ],
];
