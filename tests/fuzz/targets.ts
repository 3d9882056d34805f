/**
 * Each parser, with a sound input for it. `read` gives a value or throws a typed error. What is `sealed` by a
 * signature, MAC or checksum may only ever give the sound input's value. For the rest, `check` asserts that a
 * value agrees with the input that gave it.
 */
import assert from "node:assert/strict";
import { draftText, readDraft } from "../../bundles/dam-draft.ts";
import { checkContentsProof, contentsProof } from "../../core/authority/contents-proof.ts";
import { decodePolicy } from "../../core/authority/policies.ts";
import { PUBLIC_SNAPSHOT } from "../../core/authority/publication.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { byteCount, seconds } from "../../core/codec/quantities.ts";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { decryptWithPassphrase } from "../../core/crypto/age.ts";
import { plan } from "../../core/graph/plan.ts";
import { loadConfig } from "../../core/host/home/config.ts";
import { operatorVault } from "../../core/host/keys/vault.ts";
import { rules } from "../../core/host/records/rules.ts";
import { checkConditions } from "../../core/host/requests/conditions.ts";
import { checkProgram } from "../../core/pel/check.ts";
import { writtenProgram } from "../../core/pel/pipeline.ts";
import { Patterns } from "../../core/tree/format/glob.ts";
import { formatMapFile, parseMapFile } from "../../core/tree/sectors/map-file.ts";
import { decodeCbor, encodeCbor } from "../../verify/codec/cbor.ts";
import { struct } from "../../verify/codec/schema-containers.ts";
import { time } from "../../verify/codec/schema-scalars.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { openCheckpoint } from "../../verify/objects/checkpoint.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import { encodePolicy, policy } from "../../verify/objects/policy.ts";
import { receiptFile } from "../../verify/objects/receipt.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { verifyReceipt } from "../../verify/verify-receipt.ts";
import { bundleTargets } from "./bundle-targets.ts";
import { gatewayTargets } from "./gateway-targets.ts";
import { keyTargets } from "./key-targets.ts";
import { machineTargets } from "./machine-targets.ts";
import { policyTargets } from "./policy-targets.ts";
import { roundTargets } from "./round-targets.ts";
import { documentSamples } from "./samples.ts";
import { secretTargets } from "./secret-targets.ts";
import { sshTargets } from "./ssh-targets.ts";
import { storeTargets } from "./store-targets.ts";
import { tarTargets } from "./tar-targets.ts";
import { x509Targets } from "./x509-targets.ts";

const DERIVE = `pel_version: 1
pel_program_type: derive
inputs: [{ name: a }]
operators:
  - { id: b, op: slice, from: [a], params: { offset: 1, length: 2KiB } }
  - { id: c, op: chunk, from: [b], params: { size: 4 } }
  - { id: d, op: concat, from: [b, c] }
outputs: [{ name: e, from: d }]
`;

const PLAN = `steps:
  - { id: a, op: scan, of: edges }
  - { id: b, op: filter, where: { kind: edge } }
  - { op: merge, from: [a, b] }
  - { op: project, fields: [key] }
  - { op: limit, limit: 5 }
`;

const sameBytes = (encode) => (value, bytes) => assert.ok(Buffer.compare(encode(value), bytes) === 0);

function yaml(name, schema, bytes, more = () => {}) {
  const read = (input) => fromYaml(schema, input, name);
  const check = (value) => {
    assert.deepEqual(toCbor(schema, read(Buffer.from(toYaml(schema, value)))), toCbor(schema, value));
    more(value);
  };
  return { name, form: "text", bytes, read, check };
}

export async function allTargets(corpus) {
  const trust = parseTrustFile(corpus.bytes("trust.yaml"), "trust.yaml");
  const receipt = corpus.bytes("usb/RESPONSE/receipt.per");
  const viaFile = (read) => (bytes) => {
    corpus.write({ "changed.yaml": bytes });
    return read(corpus.path("changed.yaml"));
  };
  const draft = viaFile(readDraft);
  const publicHash = PUBLIC_SNAPSHOT.hash(
    fromYaml(contentsProof, corpus.bytes("deed.proof"), "proof").snapshot,
  );
  const proof = (bytes) => {
    const value = fromYaml(contentsProof, bytes, "proof");
    checkContentsProof(value, publicHash);
    return value;
  };
  return [
    { name: "CBOR", bytes: receipt, read: decodeCbor, check: sameBytes(encodeCbor) },
    {
      name: "receipt.per",
      form: "cbor",
      bytes: receipt,
      // The file around a receipt is not signed, so this compares what it proves.
      read(bytes) {
        const {
          receipt: body,
          dam,
          environment,
          signer,
          logSize,
          file,
        } = verifyReceipt(fromCbor(receiptFile, bytes), { fingerprint: trust.fingerprint });
        return { body, dam, environment, signer, logSize, program: file.program };
      },
      sealed: true,
    },
    {
      name: "trust file",
      form: "text",
      bytes: corpus.bytes("trust.yaml"),
      read: (bytes) => parseTrustFile(bytes, "trust.yaml"),
      sealed: true,
    },
    {
      name: "checkpoint",
      form: "text",
      bytes: Buffer.from(trust.checkpoint),
      read: (bytes) => openCheckpoint(bytes.toString(), trust.dam.domain, keysWithRole(trust.dam, "execute")),
      sealed: true,
    },
    {
      name: "policy, fixed layout",
      bytes: Buffer.from(encodePolicy(trust.policy)),
      read: decodePolicy,
      check: sameBytes(encodePolicy),
    },
    yaml("policy", policy, Buffer.from(toYaml(policy, trust.policy))),
    yaml("rules", rules, corpus.bytes("rules.yaml"), ({ conditions }) => checkConditions(conditions)),
    yaml("program", writtenProgram, corpus.bytes("usb/REQUEST/pel-program.yaml"), checkProgram),
    yaml(
      "short program",
      writtenProgram,
      Buffer.from("pel_version: 0.1\noperators: [ingest, seal]\noutputs: [receipt]\n"),
      checkProgram,
    ),
    yaml("derive program", writtenProgram, Buffer.from(DERIVE), checkProgram),
    yaml(
      "operator vault",
      operatorVault,
      await decryptWithPassphrase("correct horse", corpus.bytes("host/host/vault/operator.age"), "vault"),
    ),
    yaml("query plan", plan, Buffer.from(PLAN)),
    { name: "proof", form: "text", bytes: corpus.bytes("deed.proof"), read: proof, sealed: true },
    yaml(
      "times and sizes",
      struct({ time, byteCount, seconds }),
      Buffer.from("time: 2030-01-31 12:00:00+01:00\nbyte_count: 1.5GiB\nseconds: 7d\n"),
    ),
    {
      name: "DAM draft",
      form: "text",
      bytes: corpus.bytes("dam.yaml"),
      read: draft,
      check: (value) => assert.deepEqual(draft(Buffer.from(draftText(value))), value),
    },
    { name: "config", form: "text", bytes: corpus.bytes("config.yaml"), read: viaFile(loadConfig) },
    {
      name: "pattern",
      form: "text",
      bytes: Buffer.from("/a/**/[!b-d]*.\\*?/"),
      read(bytes) {
        const patterns = new Patterns([bytes.toString()]);
        const matches = patterns.matches("a/x/e.*y", true);
        patterns.requireValid();
        return matches;
      },
    },
    {
      name: "ddrescue map",
      form: "text",
      bytes: Buffer.from(
        "# Mapfile\n0x1200 ? 1\n0x0 0x1000 +\n4096 01000 - # bad\n0x1200 0xE00 /\n0x2000 0x8000 ?\n",
      ),
      read: (bytes) => parseMapFile(bytes, "disk.map"),
      check: (map) =>
        assert.deepEqual(parseMapFile(Buffer.from(formatMapFile(map, [])), "again").spans, map.spans),
    },
    // It leaves the rounds in the corpus, where the samples are found.
    ...(await roundTargets(corpus, trust)),
    ...(await documentSamples(corpus, trust)).map(({ name, schema, bytes }) => ({
      name: `document: ${name}`,
      form: "cbor",
      bytes,
      read: (input) => fromCbor(schema, input),
      check: sameBytes((value) => toCbor(schema, value)),
    })),
    ...bundleTargets(corpus, trust),
    ...(await storeTargets(corpus, trust)),
    ...tarTargets(),
    ...(await gatewayTargets(corpus, trust)),
    ...policyTargets(),
    ...(await sshTargets()),
    ...(await x509Targets()),
    ...(await secretTargets(corpus)),
    ...keyTargets(corpus),
    ...machineTargets(corpus),
  ];
}
