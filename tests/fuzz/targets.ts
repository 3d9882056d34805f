/**
 * Each parser, with a sound input for it. `read` gives a value or throws a typed error. What is `sealed` by a
 * signature, MAC or checksum may only ever give the sound input's value. For the rest, `check` asserts that a
 * value agrees with the input that gave it.
 */
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { draftText, readDraft } from "../../bundles/dam-draft.ts";
import { completeRequest } from "../../bundles/request/complete.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { decryptSops, encryptSops } from "../../bundles/sops/file.ts";
import { parseTrustFile } from "../../bundles/trust-file.ts";
import { verifyResponse } from "../../ceremonies/verify.ts";
import { openCheckpoint } from "../../core/authority/checkpoint.ts";
import { keysWithRole } from "../../core/authority/dam.ts";
import { decodePolicy, encodePolicy, policy } from "../../core/authority/policy.ts";
import { receiptFile } from "../../core/authority/receipt.ts";
import { verifyReceipt } from "../../core/authority/verify-receipt.ts";
import { decodeCbor, encodeCbor } from "../../core/codec/cbor.ts";
import { struct } from "../../core/codec/schema-containers.ts";
import { byteCount, seconds, time } from "../../core/codec/schema-scalars.ts";
import { fromCbor, toCbor } from "../../core/codec/schema.ts";
import { indexTar } from "../../core/codec/tar-index.ts";
import { checksumOf, fieldOf } from "../../core/codec/tar-member.ts";
import { formatPax } from "../../core/codec/tar-pax.ts";
import { TAR_END, tarHeader, tarPadding } from "../../core/codec/tar-write.ts";
import { fromYaml, toYaml } from "../../core/codec/yaml.ts";
import { decryptWith, encryptTo, parseIdentities } from "../../core/crypto/age.ts";
import { keyOf } from "../../core/crypto/hash.ts";
import { encodeShare, parseShare } from "../../core/crypto/slip39-share.ts";
import { splitSecret } from "../../core/crypto/slip39.ts";
import { checkConditions } from "../../core/host/conditions.ts";
import { loadConfig } from "../../core/host/config.ts";
import { rules } from "../../core/host/rules.ts";
import { MiB } from "../../core/limits.ts";
import { checkProgram } from "../../core/pel/check.ts";
import { writtenProgram } from "../../core/pel/pipeline.ts";
import { Progress } from "../../core/progress.ts";
import { decodeContents, encodeContents } from "../../core/store/block.ts";
import { decodeEntry, encodeEntry, entryEnd } from "../../core/store/index-entry.ts";
import { LOG_HEADER_BYTES, readRecords } from "../../core/store/log.ts";
import { PackReader, PackWriter } from "../../core/store/pack.ts";
import { decodeCommit } from "../../core/store/snapshot-file.ts";
import { captureTar } from "../../core/tree/capture-tar.ts";
import { matchingAny } from "../../core/tree/glob.ts";
import { summarizeTree } from "../../core/tree/summary.ts";
import { refused } from "../../core/errors.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { documentSamples } from "./samples.ts";

const readerOf = (bytes) => (buffer, at) => (at < bytes.length ? bytes.copy(buffer, 0, at) : 0);
const openBytes = (bytes) => ({ size: bytes.length, readAt: readerOf(bytes), close() {} });
const sameBytes = (encode) => (value, bytes) => assert.ok(encode(value).equals(bytes));

function yaml(name, schema, bytes, more = () => {}) {
  const read = (input) => fromYaml(schema, input, name);
  const check = (value) => {
    assert.deepEqual(toCbor(schema, read(Buffer.from(toYaml(schema, value)))), toCbor(schema, value));
    more(value);
  };
  return { name, form: "text", bytes, read, check };
}

/** A medium of one bundle, with one of its files replaced. */
const mediumWith = (top, files, path, bytes) => ({
  names: [top],
  files: () =>
    Array.from(new Map(files).set(path, bytes), ([one, its]) => ({
      path: one,
      size: its.length,
      open: () => openBytes(its),
    })),
});

function bundleTargets(corpus, trust) {
  const each = (label, folder, read, only = /./) => {
    const files = corpus.files(folder);
    return [...files]
      .filter(([path]) => only.test(path))
      .map(([path, bytes]) => ({
        name: `${label}: ${path.replace(/(\/[0-9a-f]{2})?\/[0-9a-f]{64}/, "/*")}`,
        form: /\.(sig|per|dam)$/.test(path) ? "cbor" : /\.(yaml|hash)$/.test(path) ? "text" : "bytes",
        bytes,
        read: (changed) => read(mediumWith(folder.split("/")[1], files, path, changed)),
        sealed: true,
      }));
  };
  const request = async (contents) => {
    const bundle = requestOn(contents, "usb");
    const { manifest, program, signatures, inputs } = await readRequest(bundle);
    await bundle.requireHashes(inputs, new Progress());
    return { manifest, program, signatures };
  };
  const response = async (contents) =>
    (await verifyResponse(contents, "usb", { trust }, new Progress())).response.listing;
  const signing = (contents) =>
    completeRequest(requestOn(contents, "usb"), trust, [], "2020-01-01T00:00:00Z", new Progress());
  const signsWhatItWrites = ({ program, programText }) =>
    assert.deepEqual(fromYaml(writtenProgram, Buffer.from(programText), "program"), program);
  return [
    ...each("plain request", "plain/REQUEST", request),
    ...each("admission request", "admission/REQUEST", request, /\.sig$/),
    ...each("response", "usb/RESPONSE", response, /response\.sig|\.per$|\.age$/),
    ...each("request sign", "plain/REQUEST", signing, /\.yaml$/).map((one) => ({
      ...one,
      sealed: false,
      check: signsWhatItWrites,
    })),
  ];
}

async function storeTargets(corpus, trust) {
  const domain = corpus.files(`host/domains/${trust.dam.domain}`);
  const [log, key, writer] = [
    domain.get("log/asl.log"),
    keyOf("a"),
    new PackWriter(corpus.path("pack"), Buffer.alloc(32, 7)),
  ];
  const sound = [...readRecords(log, LOG_HEADER_BYTES, 1)];
  const artifact = await writer.put(Buffer.alloc(3000, "text "), "data");
  const { segments } = await writer.finish();
  await writer.close();
  const pack = corpus.files("pack");
  const slices = [
    { block: key, offset: 0, length: MiB },
    { block: key, offset: 5, length: 6 },
  ];
  return [
    {
      name: "log",
      bytes: log,
      read: (bytes) => [...readRecords(bytes, LOG_HEADER_BYTES, 1)],
      check: (records) => assert.deepEqual(records, sound.slice(0, records.length)),
    },
    {
      name: "snapshot file",
      form: "cbor",
      bytes: domain.get("snapshots/0000000002.snap"),
      read: (bytes) => decodeCommit(bytes, trust.dam.domain, 2).snapshot.body,
      sealed: true,
    },
    {
      name: "index entry",
      bytes: encodeEntry({
        key,
        size: MiB + 6,
        tag: "data",
        visibility: "internal",
        since: 1,
        source: key,
        slices,
      }),
      read: (bytes) => (entryEnd(bytes, 0) === bytes.length ? decodeEntry(bytes) : undefined),
      check: (entry) =>
        assert.equal(
          entry?.slices.reduce((sum, { length }) => sum + length, 0),
          entry?.size,
        ),
    },
    {
      name: "block contents",
      bytes: encodeContents({ compartment: "data", since: 1 }, [
        { key, tag: "data", artifactOffset: 0, offset: 1, length: 2 },
      ]),
      read: decodeContents,
      check: (contents, bytes) =>
        assert.ok(!contents || contents.pieces.length === Math.floor(bytes.length / 65)),
    },
    ...[...pack].map(([path, bytes]) => ({
      name: path.endsWith(".blk") ? "block" : "segment",
      bytes,
      read: (changed) => {
        const open = (one) => openBytes(one === path ? changed : pack.get(one));
        return new PackReader(open, segments, Buffer.alloc(32, 7), "pack").readWhole(artifact.key, MiB);
      },
      sealed: true,
    })),
  ];
}

function tarTargets() {
  const member = (path, more, text = "") => [
    tarHeader({ path: Buffer.from(path), kind: "file", size: text.length, ...more }),
    Buffer.from(text, "latin1"),
    tarPadding(text.length),
  ];
  const typed = (type, text) => Buffer.concat(member("extension", {}, text)).fill(type, 156, 157);
  const sparse = (...records) =>
    typed("x", formatPax(records.map(([name, value]) => [`GNU.sparse.${name}`, value])).toString("latin1"));
  const plain = [
    ...member(
      `d/${"n".repeat(120)}`,
      { mtime: -1n, xattrs: [{ name: Buffer.from("user.a"), value: Buffer.from("v") }] },
      "text",
    ),
    typed("L", "long/name"),
    ...member("l", { kind: "hardlink", target: Buffer.from(`d/${"n".repeat(120)}`) }),
  ];
  const holed = [
    sparse(["size", "99"], ["map", "1,2,50,2"]),
    ...member("old", {}, "abcd"),
    sparse(["major", "1"], ["realsize", "99"]),
    ...member("new", {}, `${"1\n7\n2\n".padEnd(512, "\0")}ab`),
  ];
  /** A change to a header would seldom get past its checksum. */
  const resealed = (input) => {
    const bytes = Buffer.from(input);
    for (let at = 0; at + 512 <= bytes.length; at += 512) {
      const header = bytes.subarray(at, at + 512);
      if (header.includes("ustar"))
        fieldOf(header, "checksum").write(`${checksumOf(header).toString(8).padStart(6, "0")}\0 `);
    }
    return bytes;
  };
  const capture = async (bytes) => {
    const store = new MemoryStore(4096);
    const putFrom = store.putFrom.bind(store);
    store.putFrom = (fill, _, size) =>
      size > MiB ? Promise.reject(refused("fuzz.too-large", "too large")) : putFrom(fill);
    const tree = await captureTar(Readable.from([bytes]), "a.tar", store, {}, new Progress());
    assert.deepEqual(summarizeTree(store, tree.key), tree);
    return tree;
  };
  const whole = resealed(Buffer.concat([...plain, ...holed, TAR_END]));
  return [
    {
      name: "tar medium",
      bytes: Buffer.concat(plain),
      read: (bytes) => indexTar(readerOf(resealed(bytes)), "a.tar"),
      check: ({ members }, bytes) =>
        assert.ok(members.every(({ offset, size }) => offset + size <= bytes.length)),
    },
    { name: "tar stream", bytes: whole, read: (bytes) => capture(resealed(bytes)) },
    {
      name: "gzip stream",
      bytes: gzipSync(whole),
      read: async (bytes) => {
        const tree = await capture(bytes);
        if (tree.summary.problems > 0) throw refused("fuzz.incomplete", "reported as incomplete");
        return tree.key;
      },
      sealed: true,
    },
  ];
}

async function secretTargets(corpus) {
  const identities = parseIdentities(corpus.bytes("me.key"), "me.key");
  const encrypt = (bytes, format) =>
    encryptSops(bytes, "a", { format, recipients: [corpus.recipient], now: "2020-01-01T00:00:00Z" }).then(
      (text) => Buffer.from(text),
    );
  const targets = [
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
  for (const format of ["yaml", "json"]) {
    const bytes = corpus.bytes(`secret.${format}`);
    const open = async (sealed) => (await decryptSops(sealed, "a", identities)).value;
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
      sealed: true,
    });
  }
  return targets;
}

export async function allTargets(corpus) {
  const trust = parseTrustFile(corpus.bytes("trust.yaml"), "trust.yaml");
  const receipt = corpus.bytes("usb/RESPONSE/receipt.per");
  const viaFile = (read) => (bytes) => {
    corpus.write({ "changed.yaml": bytes });
    return read(corpus.path("changed.yaml"));
  };
  const draft = viaFile(readDraft);
  return [
    { name: "CBOR", bytes: receipt, read: decodeCbor, check: sameBytes(encodeCbor) },
    {
      name: "receipt.per",
      form: "cbor",
      bytes: receipt,
      read: (bytes) => verifyReceipt(fromCbor(receiptFile, bytes), { fingerprint: trust.fingerprint }).file,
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
      bytes: encodePolicy(trust.policy),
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
      read: (bytes) => matchingAny([bytes.toString()])("a/x/e.*y", true),
    },
    ...(await documentSamples(corpus)).map(({ name, schema, bytes }) => ({
      name: `document: ${name}`,
      form: "cbor",
      bytes,
      read: (input) => fromCbor(schema, input),
      check: sameBytes((value) => toCbor(schema, value)),
    })),
    ...bundleTargets(corpus, trust),
    ...(await storeTargets(corpus, trust)),
    ...tarTargets(),
    ...(await secretTargets(corpus)),
  ];
}
