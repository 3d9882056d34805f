/** The edges that follow from a ceremony's run. The public ones name only what its receipt or a public record does. */
import { CERTIFICATE, type Certificate } from "../core/authority/certificate.ts";
import type { Chain } from "../core/authority/chain.ts";
import { DAM, type Dam } from "../core/authority/dam.ts";
import { member } from "../core/authority/members.ts";
import { ENVIRONMENT_INPUT, type ReceiptInput } from "../core/authority/receipt.ts";
import { ROOT_SET } from "../core/authority/root-set.ts";
import { fromCbor, toCbor, type Schema } from "../core/codec/schema.ts";
import { keyOf, NO_KEY, type ArtifactKey } from "../core/crypto/hash.ts";
import { edge, edgesOf, type Link } from "../core/graph/edge.ts";
import type { DomainWriter } from "../core/host/domain-writer.ts";
import type { StoredReceipt } from "../core/host/receipt-log.ts";
import { LIMITS } from "../core/limits.ts";
import { lineageOf } from "../core/pel/lineage.ts";
import type { Value } from "../core/pel/operator.ts";
import type { Signable } from "../core/pel/operators/sign.ts";
import { program as programSchema } from "../core/pel/program.ts";
import type { FinishedRun, Run } from "../core/pel/run.ts";
import type { ArtifactSink } from "../core/store/artifacts.ts";

const keysOf = (values: { key: ArtifactKey }[]): ArtifactKey[] => values.map(({ key }) => key);
const ifAny = (key: ArtifactKey | undefined): ArtifactKey[] => (key ? [key] : []);

/** Gives the bytes of a public input or output, if they are at hand. */
type ReadRecord = (key: ArtifactKey) => Buffer | undefined;

/** Records the edges of a ceremony among its signer's public records. */
export async function recordOwnEdges(
  signing: DomainWriter,
  run: Run,
  stored: StoredReceipt,
  more: Link[],
): Promise<void> {
  const { records, base } = signing.transaction;
  const replaced = ["policy", "rules"].map((name): Link => ({
    type: "supersedes",
    from: ifAny(base?.body.records.get(name)),
    to: ifAny(signing.recordKey(name)),
  }));
  const read: ReadRecord = (key) => records.readWhole(key, LIMITS.documentBytes);
  await putEdges(records, stored, [...linksOf(run, stored, read), ...replaced, ...more]);
}

/** Records the edges that follow from another domain's receipt, which the caller has verified. */
export async function recordEdgesOf(sink: ArtifactSink, stored: StoredReceipt): Promise<void> {
  const { receipt, program, attachments } = stored.file;
  const named = (values: ReceiptInput[]): Map<string, Value> =>
    new Map(values.filter(({ name }) => !name.startsWith("asl:")).map((value) => [value.name, value]));
  const run = {
    program: fromCbor(programSchema, program),
    inputs: named(receipt.inputs),
    outputs: named(receipt.outputs),
  };
  const attached = new Map(attachments.map((bytes) => [keyOf(bytes), bytes]));
  await putEdges(
    sink,
    stored,
    linksOf(run, stored, (key) => attached.get(key)),
  );
}

/**
 * Links the results inside a run to what they came from. The receipt does not name them, so these edges go in
 * the domain's own data, which is committed before there is a receipt.
 */
export async function recordInnerEdges(data: ArtifactSink, { steps, outputs }: FinishedRun): Promise<void> {
  const named = new Set(keysOf([...outputs.values()]));
  const inner = steps.filter(({ value }) => !named.has(value.key));
  const links = inner.map(({ from, value }): Link => ({ type: "derived_from", from, to: [value.key] }));
  await putEdges(data, { key: NO_KEY }, links);
}

async function putEdges(sink: ArtifactSink, { key }: { key: ArtifactKey }, links: Link[]): Promise<void> {
  for (const one of links.flatMap((link) => edgesOf(link, key))) await sink.put(toCbor(edge, one), "edge");
}

function linksOf(run: Run, { key, file: { receipt, chain } }: StoredReceipt, readRecord: ReadRecord): Link[] {
  const environment = receipt.inputs.filter(({ name }) => name === ENVIRONMENT_INPUT);
  return [
    ...lineageOf(run).map(({ inputs, outputs }): Link => ({
      type: "derived_from",
      from: keysOf(inputs),
      to: keysOf(outputs),
    })),
    { type: "asserted_by", from: [key], to: keysOf(receipt.outputs) },
    {
      type: "asserted_under",
      from: [receipt.dam, receipt.policyHash, receipt.rulesHash, receipt.programHash, ...keysOf(environment)],
      to: [key],
    },
    ...authorityLinks(run, chain, readRecord),
  ];
}

/** DAMs, certificates and root sets go by the hashes of their bodies, as they name one another. */
function authorityLinks({ program, inputs, outputs }: Run, chain: Chain, readRecord: ReadRecord): Link[] {
  // Any other program's names are a requester's choice, and a file that looks like a DAM is just a file.
  if (!["authority-genesis", "domain-admission", "authority-op"].includes(program.pelProgramType)) return [];
  const read = <T>(schema: Schema<T>, value: Value | undefined): T[] => {
    const bytes = value && readRecord(value.key);
    return bytes ? [fromCbor(schema, bytes)] : [];
  };
  const signed = <T>(as: Signable, schema: Schema<T>): T[] =>
    program.operators
      .filter(({ op, params }) => op === "sign" && (params as { as: Signable }).as === as)
      .flatMap(({ from }) => from.flatMap((name) => read(schema, inputs.get(name))));

  const members = read(member, outputs.get("member") ?? outputs.get("membership"));
  const held = members.flatMap(({ certificates }) => certificates.map(({ body }) => body));
  const issued = signed("certificate", CERTIFICATE.body);
  const known = [...chain.certificates.map(({ body }) => body), ...held, ...issued];
  const dams = [...signed("dam", DAM.body), ...members.flatMap((one) => one.dams.at(-1)?.body ?? [])];
  return [
    ...signed("root-set", ROOT_SET.body).map((set): Link => ({
      type: "supersedes",
      from: ifAny(set.previous),
      to: [ROOT_SET.hash(set)],
    })),
    ...[...(outputs.has("membership") ? held : []), ...issued].flatMap(certificateLinks),
    ...dams.flatMap((dam) => damLinks(dam, known)),
  ];
}

function certificateLinks(certificate: Certificate): Link[] {
  const hash = CERTIFICATE.hash(certificate);
  const principal = certificate.subjectType === "principal" ? [certificate.subjectId as ArtifactKey] : [];
  return [
    { type: "certified_by", from: [certificate.issuers], to: [hash] },
    { type: "certified_by", from: [hash], to: principal },
  ];
}

function damLinks(dam: Dam, known: Certificate[]): Link[] {
  const to = [DAM.hash(dam)];
  const certificate = known.findLast(
    ({ subjectType, domain, subjectKey }) =>
      subjectType === "domain_root" && domain === dam.domain && subjectKey === dam.rootKey,
  );
  return [
    { type: "supersedes", from: ifAny(dam.previous), to },
    { type: "certified_by", from: ifAny(certificate && CERTIFICATE.hash(certificate)), to },
  ];
}
