/** The edges that follow from a ceremony's run. They name only what its receipt or a public record does. */
import { CERTIFICATE, type Certificate } from "../core/authority/certificate.ts";
import { DAM, type Dam } from "../core/authority/dam.ts";
import { member } from "../core/authority/members.ts";
import { ENVIRONMENT_INPUT } from "../core/authority/receipt.ts";
import { ROOT_SET } from "../core/authority/root-set.ts";
import { fromCbor, type Schema } from "../core/codec/schema.ts";
import type { ArtifactKey } from "../core/crypto/hash.ts";
import type { Link } from "../core/graph/edge.ts";
import type { DomainWriter } from "../core/host/domain-writer.ts";
import type { StoredReceipt } from "../core/host/receipt-log.ts";
import { LIMITS } from "../core/limits.ts";
import { lineageOf } from "../core/pel/lineage.ts";
import type { Signable } from "../core/pel/operators/sign.ts";
import type { Run } from "../core/pel/run.ts";

const keysOf = (values: { key: ArtifactKey }[]): ArtifactKey[] => values.map(({ key }) => key);
const ifAny = (key: ArtifactKey | undefined): ArtifactKey[] => (key ? [key] : []);

export function linksOf(signing: DomainWriter, run: Run, { key, file: { receipt } }: StoredReceipt): Link[] {
  const environment = receipt.inputs.filter(({ name }) => name === ENVIRONMENT_INPUT);
  return [
    ...lineageOf(run).map(({ inputs, outputs }): Link => ({ type: "derived_from", from: keysOf(inputs), to: keysOf(outputs) })),
    { type: "asserted_by", from: [key], to: keysOf(receipt.outputs) },
    {
      type: "asserted_under",
      from: [receipt.dam, receipt.policyHash, receipt.rulesHash, receipt.programHash, ...keysOf(environment)],
      to: [key],
    },
    ...["policy", "rules"].map((name): Link => ({
      type: "supersedes",
      from: ifAny(signing.transaction.base?.body.records.get(name)),
      to: ifAny(signing.recordKey(name)),
    })),
    ...authorityLinks(signing, run),
  ];
}

/** DAMs, certificates and root sets go by the hashes of their bodies, as they name one another. */
function authorityLinks(signing: DomainWriter, { program, inputs, outputs }: Run): Link[] {
  // Any other program's names are a requester's choice, and a file that looks like a DAM is just a file.
  if (!["authority-genesis", "domain-admission", "authority-op"].includes(program.pelProgramType)) return [];
  const read = <T>(schema: Schema<T>, value: { key: ArtifactKey } | undefined): T[] =>
    value ? [fromCbor(schema, signing.transaction.records.readWhole(value.key, LIMITS.documentBytes))] : [];
  const signed = <T>(as: Signable, schema: Schema<T>): T[] =>
    program.operators
      .filter(({ op, params }) => op === "sign" && (params as { as: Signable }).as === as)
      .flatMap(({ from }) => from.flatMap((name) => read(schema, inputs.get(name))));

  const members = read(member, outputs.get("member") ?? outputs.get("membership"));
  const held = members.flatMap(({ certificates }) => certificates.map(({ body }) => body));
  const issued = signed("certificate", CERTIFICATE.body);
  const known = [...signing.chain.certificates.map(({ body }) => body), ...held, ...issued];
  const dams = [...signed("dam", DAM.body), ...members.flatMap((one) => one.dams.at(-1)?.body ?? [])];
  return [
    ...signed("root-set", ROOT_SET.body).map((set): Link => ({ type: "supersedes", from: ifAny(set.previous), to: [ROOT_SET.hash(set)] })),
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
