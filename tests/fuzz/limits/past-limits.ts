/** Media and files that are past a limit of the manual, or as costly as one allows. */
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { MiB } from "../../../core/limits.ts";
import { sparseMember } from "../../support/archives.ts";
import { ARCHIVES } from "./archives.ts";
import {
  cborList,
  editedCbor,
  file,
  flood,
  FULL,
  header,
  inRequest,
  manifest,
  numbered,
  signatures,
  sops,
  tar,
  trust,
} from "./bad-input.ts";
import { DOCUMENTS } from "./documents.ts";
import { POLICIES } from "./policies.ts";
import { REQUESTS } from "./requests.ts";

/**
 * A name, the outcome, and how to make the input. An outcome is an error's code or `exit N`, and after a colon any
 * words that tell this limit from others of that code. The slow ones run under `make fuzz` only.
 */
export const PAST_LIMITS = [
  [
    "a manifest of 1 TiB",
    "file.too-large",
    inRequest((folder) => fs.truncateSync(`${folder}/manifest.yaml`, 2 ** 40)),
  ],
  ["32 MiB of YAML items", "yaml.too-large", manifest(() => flood("[", "a,"))],
  ["32 MiB of line ends", "text.too-large", manifest(() => flood("a: |", "\r"))],
  ["a quoted value of 32 MiB", "yaml.too-large", manifest(() => `${flood('a: "', "a")}"`)],
  ["YAML nested 100,000 deep", "yaml.too-deep", manifest(() => flood("", "[", 100_000))],
  [
    "aliases of aliases",
    "yaml.aliases",
    manifest(() => `a0: &a0 x\n${numbered(40, (n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]\n`)}`),
  ],
  ["CBOR nested a million deep", "cbor.too-deep", signatures(() => Buffer.alloc(MiB, 0x81))],
  ["32 million CBOR items", "cbor.too-large", signatures(() => cborList(FULL, 0x40))],
  ["2 million CBOR maps", "cbor.too-large", signatures(() => cborList(1_900_000, 0xa0))],
  [
    "65 signatures",
    "schema.too-many",
    signatures((corpus) =>
      editedCbor(corpus.bytes("plain/REQUEST/request.sig"), (sig) =>
        sig.set("signatures", Array(65).fill(sig.get("signatures")[0])),
      ),
    ),
  ],
  [
    "a chain of 1025 DAMs",
    "schema.too-many",
    file("receipt.per", "verify FILE --trust trust.yaml", (corpus) =>
      editedCbor(corpus.bytes("usb/RESPONSE/receipt.per"), (per) =>
        per.get("chain").set("dams", Array(1025).fill(per.get("chain").get("dams")[0])),
      ),
    ),
  ],
  [
    "a vault with scrypt cost 2^30",
    "age.too-costly",
    (corpus) => {
      fs.cpSync(corpus.path("host"), corpus.path("bad"), { recursive: true });
      fs.rmSync(corpus.path("bad/host/vault/operator.age.par"));
      const vault = corpus.bytes("host/host/vault/operator.age").toString("latin1");
      corpus.write({
        "bad/host/vault/operator.age": Buffer.from(vault.replace(/^(-> scrypt \S+) 2$/m, "$1 30"), "latin1"),
      });
      return "--home bad rescue papers --yes";
    },
  ],
  [
    "folders 40 deep",
    "medium.too-deep",
    inRequest((folder) => fs.mkdirSync(`${folder}${"/d".repeat(40)}`, { recursive: true })),
  ],
  [
    "a FIFO in a request",
    "medium.not-a-file",
    inRequest((folder) => execFileSync("mkfifo", [`${folder}/input-artifacts/pipe`])),
  ],
  [
    "a link in a request",
    "medium.not-a-file",
    inRequest((folder) => fs.symlinkSync("../../papers", `${folder}/meta`)),
  ],
  ["a device in a tar", "medium.not-a-file", tar(() => [header("REQUEST/manifest.yaml", { kind: "char" })])],
  [
    "a link in a tar",
    "medium.not-a-file",
    tar(() => [header("REQUEST/manifest.yaml", { kind: "symlink", target: Buffer.from("a") })]),
  ],
  [".. in a tar", "medium.path-escapes", tar(() => [header("REQUEST/../../a")])],
  [
    "a hole of 1 PiB in a tar",
    "archive.too-large",
    tar(() => [sparseMember("REQUEST/manifest.yaml", 2 ** 50, [])]),
  ],
  ["a path of 7 MiB in a tar", "medium.too-deep", tar(() => [header(flood("REQUEST", "/a", 7 * MiB))])],
  ["a tar header of 9 MiB", "tar.too-large", tar(() => [header(flood("", "a", 9 * MiB))])],
  ["a tar member of 1 PiB", "tar.cut-short", tar(() => [header("REQUEST/a", { size: 2 ** 50 })])],
  ["250,000 members in a tar", "tar.too-large", tar(() => Array(250_000).fill(header("REQUEST/a"))), "slow"],
  [
    "250,000 files in a request",
    "medium.too-many-files",
    inRequest((folder) => {
      for (let index = 0; index < 250_000; index++) fs.writeFileSync(`${folder}/${index}`, "");
    }),
    "slow",
  ],
  ["32 MiB of SOPS items", "sops.too-large", sops(() => flood("a: [", "a,")), "slow"],
  ["a SOPS value of 32 MiB", "yaml.too-large", sops(() => `${flood('a: "', "a")}"`), "slow"],
  ["SOPS nested 100,000 deep", "yaml.too-deep", sops(() => flood("a: ", "[", 100_000)), "slow"],
  [
    "16 million words as a trust file's leaves",
    "yaml.too-large",
    trust((text) => flood(text.replace(/^leaves:.*/ms, "leaves: "), "a ", FULL - text.length)),
    "slow",
  ],
  [
    "within the limits: 150,000 YAML keys",
    "schema.unknown-key",
    manifest(() => numbered(150_000, (n) => `k${n}: v\n`)),
    "slow",
  ],
  [
    "within the limits: 120,000 YAML lists",
    "schema.invalid",
    manifest(() => `${flood("[", "[],", 360_000)}]`),
    "slow",
  ],
  [
    "within the limits: 400,000 YAML errors",
    "yaml.malformed",
    manifest(() => `${flood("[", ",", 400_000)}]`),
    "slow",
  ],
  [
    "within the limits: 590,000 CBOR maps",
    "schema.invalid",
    signatures(() => cborList(590_000, 0xa0)),
    "slow",
  ],
  ...[...DOCUMENTS, ...ARCHIVES, ...REQUESTS, ...POLICIES].map((one) => [...one, "slow"]),
];

/** `launcher` is the command line that starts Node. */
export async function refusalOf(corpus, make, launcher) {
  try {
    const { stdout, stderr, status, signal } = corpus.run(`--json ${await make(corpus)}`, launcher);
    const { error } = stdout ? JSON.parse(stdout) : { error: { code: `a crash (${signal ?? status})` } };
    return { code: error?.code ?? `exit ${status}`, status, stdout, stderr };
  } finally {
    fs.rmSync(corpus.path("bad"), { recursive: true, force: true });
  }
}
