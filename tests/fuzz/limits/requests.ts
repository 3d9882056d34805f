/** Signed media that are past a limit on members, machines, parcels, blocks, trees or approvals. Our own writers make them. */
import * as fs from "node:fs";
import { zstdCompressSync } from "node:zlib";
import { approvalOrder } from "../../../bundles/approval.ts";
import { stageFile } from "../../../bundles/media/bundle.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { sealHeader } from "../../../bundles/media/parcel.ts";
import { requestDocuments } from "../../../bundles/request/write.ts";
import { writeSyncFolder } from "../../../bundles/sync.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { newDomain } from "../../../ceremonies/authority/new-domain.ts";
import { requestAdmission } from "../../../ceremonies/domains/request-admission.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { newSeed, signerFromSeed } from "../../../core/crypto/seed-signer.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { Home } from "../../../core/host/home/home.ts";
import { principalSigner, rootSigner } from "../../../core/host/keys/secrets.ts";
import { Registry } from "../../../core/host/records/registry.ts";
import { KiB, MiB } from "../../../core/limits.ts";
import { Progress } from "../../../core/progress.ts";
import { PackWriter } from "../../../core/store/blocks/pack.ts";
import { encodeContainer } from "../../../core/store/format/container.ts";
import { CODEC, rawFrame } from "../../../core/store/format/frame-codec.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import { forge, nested } from "../../support/forged-trees.ts";
import { editedCbor, onHost } from "./bad-input.ts";

const [ID, KEY] = ["past-a-limit", Buffer.alloc(32, 7)];
const signer = signerFromSeed(newSeed());

/** `stage` writes the inputs, and gives them, the program and any further fields of the manifest. */
const signed = (requestType, stage) =>
  onHost(async (corpus) => {
    const [folder, trust] = [corpus.path("bad/usb/REQUEST"), readTrustFile(corpus.path("trust.yaml"))];
    const { files, program, ...asks } = await stage(folder, trust);
    const documents = await requestDocuments(
      { requestType, requestedOutputs: ["receipt"], ...asks },
      { trust, by: { signer }, createdAt: "2020-01-01T00:00:00Z", id: ID },
      {
        files,
        program: { pelVersion: 1, pelProgramType: requestType, operators: [], outputs: [], ...program },
      },
    );
    for (const [path, bytes] of documents) stageFile(folder, path, bytes);
    return "process bad/usb";
  });

const keeping = (input) => ({
  inputs: [{ name: "a", ...input }],
  operators: [{ id: "kept", op: "ingest", from: ["a"], params: {} }],
  outputs: [{ name: "archive", from: "kept", publish: false, encryptTo: [] }],
});

/** A rescue of the tree whose listing `make` forges. The rest may change its header's fields, its header or its blocks. */
const parcel = (make, { fields, header, block } = {}) =>
  signed("rescue", async (folder, trust) => {
    const forged = forge();
    const tree = forged.top(make(forged));
    const writer = new PackWriter(`${folder}/input-artifacts`, KEY);
    for (const bytes of forged.store.artifacts.values()) await writer.put(bytes, "data");
    const { segments, files } = await writer.finish();
    await writer.close();
    const { recipients = 1, ...changed } = fields?.(segments) ?? {};
    const { sealed } = await sealHeader(Array(recipients).fill(trust.dam.ageRecipient), {
      key: KEY,
      segments,
      requestId: ID,
      signer: signer.publicKey,
      ...changed,
    });
    const listed = files.map((one) => ({ ...one, path: `input-artifacts/${one.path}` }));
    for (const one of block ? listed.filter(({ path }) => path.endsWith(".blk")) : []) {
      fs.rmSync(`${folder}/${one.path}`);
      one.size = stageFile(folder, one.path, block()).size;
    }
    const bytes = header?.(sealed) ?? sealed;
    listed.push(stageFile(folder, `input-artifacts/snapshots/${keyOf(bytes)}.age`, bytes));
    return { files: listed, program: keeping({ tree }) };
  });
const small = (f) => f.listing(f.file("a"));

/** The writer refuses a frame of over 4 MiB, so this length is small when it checks, and large when it writes. */
function overlongFrame() {
  const lengths = [1];
  return { ...rawFrame(Buffer.of(0)), plainLength: { valueOf: () => lengths.pop() ?? 4 * MiB + 1 } };
}

function blockOf(frame, count) {
  const parts = [];
  encodeContainer("block", KEY, Array(count).fill(frame), (part) => parts.push(Buffer.from(part)));
  return Buffer.concat(parts);
}
const zstdBomb = () => ({
  codec: CODEC.zstd,
  plainLength: MiB,
  body: Buffer.concat(Array(512).fill(zstdCompressSync(Buffer.alloc(4 * MiB)))),
});

const withDetails = (details) =>
  parcel((f) =>
    f.listing(
      f.file("a", "x", null, {
        details: f.document("asl.details", { xattrs: [], missing: [], ...details(f) }),
      }),
    ),
  );
const withAttribute = (bytes) =>
  withDetails((f) => ({ xattrs: [f.map({ name: Buffer.from("user.a"), value: Buffer.alloc(bytes) })] }));

const plainFiles = (count) =>
  signed("rescue", (folder) => {
    const file = stageFile(folder, "input-artifacts/0", "");
    const inputFiles = new Map(Array.from({ length: count }, (_, index) => [`${index}`, file.hash]));
    return { files: [file], program: keeping({ path: ".", tree: file.hash }), inputFiles };
  });

const approval = ({ intent = "{}", ...order }) =>
  signed("authority-op", (folder) => {
    const sound = toCbor(approvalOrder, { audience: "a", nonce: "a", valid: 60 });
    const changed = editedCbor(sound, (map) => Object.entries(order).forEach((field) => map.set(...field)));
    const documents = Object.entries({ "approval.cbor": changed, "intent.json": intent });
    const files = documents.map(([path, bytes]) => stageFile(folder, `input-artifacts/${path}`, bytes));
    const inputs = documents.map(([path, bytes]) => ({
      name: path.split(".")[0],
      path,
      sha256: keyOf(bytes),
    }));
    return { files, program: { inputs } };
  });

const chainOf = async (dam, secrets) => ({
  rootSets: [],
  certificates: [],
  dams: [await signObject(DAM, dam, [rootSigner(secrets, dam)])],
});

async function largeApplicant(corpus) {
  const trust = readTrustFile(corpus.path("trust.yaml"));
  const { secrets, dam: first } = await newDomain({ name: "big" }, trust.policy);
  const dam = {
    ...first,
    retiredReceipts: Array.from({ length: 32_000 }, (_, index) => keyOf(`${index}`)).sort(),
  };
  const chain = await chainOf(dam, secrets);
  await requestAdmission(
    { progress: new Progress(), keyring: { secretsOf: async () => secrets } },
    await openMedium(corpus.path("bad/usb"), { create: true }),
    { trust, by: { signer: rootSigner(secrets, dam), chain }, createdAt: "2020-01-01T00:00:00Z" },
    { applicant: { id: dam.domain, dam, chain, policy: () => trust.policy }, scope: [] },
  );
  return "process bad/usb --decision full";
}

/** A SYNC folder that names the host and `count - 1` others. The host knows one machine more. */
const manyMachines = (count) =>
  onHost(async (corpus) => {
    const registry = new Registry(new Home(corpus.path("bad/host")));
    const own = registry.domain("personal");
    registry.close();
    const { policy } = readTrustFile(corpus.path("trust.yaml"));
    const others = await Array.fromAsync({ length: count - 1 }, async () => {
      const { secrets, dam } = await newDomain({ name: "other" }, policy);
      return { secrets, dam, chain: await chainOf(dam, secrets) };
    });
    const machines = [own, ...others].map(({ dam, chain }, index) => ({
      id: dam.domain,
      name: `m${index}`,
      chain,
      retired: index > 1,
    }));
    const [{ secrets, dam }] = others;
    await writeSyncFolder(
      await openMedium(corpus.path("bad/usb"), { create: true }),
      { from: dam.domain, machines, reports: [], items: [], buildsOn: [] },
      principalSigner(secrets, dam, "federate"),
      async () => {},
      new Progress(),
    );
    return "sync bad/usb --join";
  });

export const REQUESTS = [
  ["a member's record of over 1 MiB", "domain.record-too-large", onHost(largeApplicant)],
  ["a SYNC folder that names 256 machines", "schema.too-many: 255", manyMachines(256)],
  ["a SYNC folder that makes 256 machines in all", "sync.too-many", manyMachines(255)],
  ["within the limits: a small parcel", "exit 0", parcel(small)],
  ["50,001 plain files", "request.too-many-files: 50000", plainFiles(50_001)],
  [
    "a parcel with 256 recipients",
    "parcel.too-large",
    parcel(small, { fields: () => ({ recipients: 256 }) }),
  ],
  [
    "a parcel's header of over 1 MiB",
    "parcel.too-large",
    parcel(small, { header: (sealed) => Buffer.concat([sealed, Buffer.alloc(MiB)]) }),
  ],
  [
    "a parcel with 129 segments",
    "pack.too-many-segments",
    parcel(small, { fields: ([one]) => ({ segments: Array(129).fill(one) }) }),
  ],
  [
    "a block of 65 MiB",
    "block.damaged: larger than",
    parcel(small, { block: () => blockOf(rawFrame(Buffer.alloc(MiB)), 65) }),
  ],
  [
    "a frame of over 4 MiB",
    "block.damaged: past the format",
    parcel(small, { block: () => blockOf(overlongFrame(), 1) }),
  ],
  [
    "a frame that expands to 2 GiB",
    "block.damaged: stated length",
    parcel(small, { block: () => blockOf(zstdBomb(), 2) }),
  ],

  ["a tree 4,097 deep", "tree.too-deep", parcel((f) => nested(f, 4097, ["d"]))],
  ["a tree of 2 billion entries", "tree.too-large: entries", parcel((f) => nested(f, 30, ["a", "b"]))],
  [
    "a listing of 65 MiB",
    "tree.too-large: too large to be",
    parcel((f) => f.add(Buffer.alloc(65 * MiB, "a"))),
  ],
  ["a name of 1,025 bytes", "tree.bad-name", parcel((f) => f.listing(f.file("n".repeat(1025))))],
  [
    "a link's target of 4,097 bytes",
    "schema.invalid: too long",
    parcel((f) => f.listing(f.entry("a", 2, Buffer.alloc(4097, "a")))),
  ],
  ["5 MiB of extended attributes", "schema.invalid: xattrs", withAttribute(5 * MiB)],
  ["9 MiB of extended attributes", "tree.too-large: too large to be", withAttribute(9 * MiB)],
  [
    "100,001 unreadable ranges",
    "schema.too-many: 100000",
    withDetails((f) => ({
      missing: Array.from({ length: 100_001 }, (_, n) => f.map({ offset: 2 * n, length: 1 })),
    })),
  ],

  [
    "an intent of over 64 KiB",
    "intent.malformed: larger than",
    approval({ intent: "{}".padEnd(64 * KiB + 1) }),
  ],
  [
    "an intent 17 deep",
    "intent.malformed: 16 deep",
    approval({ intent: `{"a":${"[".repeat(16)}${"]".repeat(16)}}` }),
  ],
  ["an audience of 501 characters", "schema.invalid: audience", approval({ audience: "a".repeat(501) })],
  ["a nonce of 129 characters", "schema.invalid: nonce", approval({ nonce: "a".repeat(129) })],
  ["an approval for over a year", "schema.invalid: 31536000", approval({ valid: 31_536_001 })],
];
