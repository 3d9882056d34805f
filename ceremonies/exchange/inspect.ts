/** Says what a medium or a file is, without acting on it and without a passphrase. */
import { isApprovalRequest, readAskedApproval } from "../../bundles/approval.ts";
import { describeOrder, isIssuanceRequest, readIssuanceOrder } from "../../bundles/issuance.ts";
import type { Contents, Medium } from "../../bundles/media/medium.ts";
import { findRequest, readRequest, type Request } from "../../bundles/request/read.ts";
import { findResponse } from "../../bundles/response.ts";
import { describerOf } from "../../core/authority/descriptions.ts";
import { stateUnder, withStanding } from "../../core/authority/member-list.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import {
  describeRequester,
  identify,
  requireSpeaksFor,
  type Classification,
  type Known,
} from "../../core/host/requests/requester.ts";
import type { Progress } from "../../core/progress.ts";
import { checkReceiptFile } from "../../verify/check-receipt.ts";
import { decodeCbor } from "../../verify/codec/cbor.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { count, decodeText } from "../../verify/codec/text.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { inFile, invalid } from "../../verify/errors.ts";
import { textsOf } from "../../verify/findings.ts";
import { currentDam } from "../../verify/objects/chain.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { describeFork } from "../../verify/objects/forks.ts";
import { receiptFile, type ReceiptFile } from "../../verify/objects/receipt.ts";
import { readResponse } from "../../verify/response.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { intentSection } from "../approvals/rows.ts";
import { domainRows } from "../authority/new-domain.ts";
import { row, type Section } from "../frame/ceremony.ts";
import { descriptionRows, descriptionSections } from "../frame/description.ts";
import { requestSection, signersOf } from "../frame/examine.ts";
import { inspectShared, type SharedInspection } from "./inspect-shared.ts";

export interface Inspection {
  kind:
    | "empty"
    | "batch"
    | "request"
    | "response"
    | "receipt"
    | "trust"
    | "dam"
    | "sops-bundle"
    | SharedInspection["kind"];
  classification: Classification;
  sections: Section[];
  request?: Request;
  /** The receipt of a medium's response, unless that is not to its request, or the receipt that a file is. */
  receiptFile?: ReceiptFile;
}

/** With `progress`, every file is hashed too. Without, only the documents are read, which is quick. */
export async function inspectMedium(medium: Medium, known: Known, progress?: Progress): Promise<Inspection> {
  const exchange = await inspectExchange(medium, known, progress);
  if (exchange.kind !== "empty") return exchange;
  return (await inspectBatch(medium, known)) ?? (await inspectShared(medium, known, progress)) ?? exchange;
}

/** Lists the requests. `request` is the first that waits and can be read. */
async function inspectBatch(medium: Medium, known: Known): Promise<Inspection | undefined> {
  const batch = (await medium.batch?.()) ?? [];
  if (batch.length === 0) return undefined;
  const sections = [{ heading: "Requests", rows: batch.map(({ name, state }) => row(state, name)) }];
  for (const entry of batch.filter(({ state }) => state === "waiting")) {
    const next = await inspectExchange(entry.medium, known).catch(() => undefined);
    if (next?.request) return { ...next, kind: "batch", sections };
  }
  return { kind: "batch", classification: "virgin", sections };
}

function inspectExchange(medium: Medium, known: Known, progress?: Progress): Promise<Inspection> {
  return medium.read(async (contents) => {
    const asked = await inspectRequest(contents, known, progress);
    const bundle = findResponse(contents);
    if (!bundle) return asked ?? { kind: "empty", classification: "virgin", sections: [] };
    const response = readResponse(bundle);
    if (progress) await bundle.requireHashes(response.listing.files, progress);
    const answered = inFile(bundle.name, () => inspectReceipt(response.receiptFile, known));
    if (!asked) return { ...answered, kind: "response" };
    if (asked.request?.manifestHash === response.receiptFile.receipt.request?.manifestHash)
      return {
        ...asked,
        sections: [...asked.sections, ...answered.sections],
        receiptFile: response.receiptFile,
      };
    // Its outcome must not pass for that of the request.
    const heading = "Response to ANOTHER request, and not to the one above";
    return {
      ...asked,
      sections: [...asked.sections, ...answered.sections.map(({ rows }) => ({ heading, rows }))],
    };
  });
}

async function inspectRequest(
  contents: Contents,
  known: Known,
  progress: Progress | undefined,
): Promise<Inspection | undefined> {
  const bundle = findRequest(contents);
  if (!bundle) return undefined;
  const request = await readRequest(bundle);
  if (progress) await bundle.requireHashes(request.inputs, progress);
  const signers = signersOf(request, known);
  for (const signer of signers) requireSpeaksFor(signer, "produce");
  const { heading, rows } = requestSection(request, signers);
  const { authority } = request.manifest;
  const asked = isApprovalRequest(request) ? readAskedApproval(bundle, request) : undefined;
  const more = [
    ...(authority
      ? [
          row(
            "For authority",
            authority === known.fingerprint ? `${wordsOf(authority)} (this one)` : wordsOf(authority),
          ),
        ]
      : []),
    ...(isIssuanceRequest(request)
      ? [row("Asks for", describeOrder(readIssuanceOrder(bundle, request)))]
      : []),
    ...(asked ? [row("Asks for", `an approval for ${asked.audience}`)] : []),
    row(
      "Brings",
      `${request.parcel ? "an encrypted parcel" : count(request.inputs.length, "plain file")}, ${formatSize(request.inputBytes)}`,
    ),
    ...request.program.outputs.flatMap(({ name, publish, encryptTo }) =>
      publish ? [row("Wants back", `${name}, encrypted to ${encryptTo.join(", ") || "nobody"}`)] : [],
    ),
  ];
  return {
    kind: "request",
    classification: signers[0].classification,
    sections: [
      { heading, rows: [...rows, ...more] },
      ...(asked ? [intentSection(asked.intent)] : []),
      ...descriptionSections(request.manifest.description, "requester"),
    ],
    request,
  };
}

function inspectReceipt(file: ReceiptFile, known: Known): Inspection {
  const found = checkReceiptFile(file);
  const { key, receipt, environment } = found;
  const signer = identify(file.signature.key, file.chain, known);
  const rows = [
    row("Receipt", key),
    row("Ceremony", receipt.ceremony),
    row("Outcome", receipt.outcome),
    row("Time", environment.time),
    row("Signed by", describeRequester(signer)),
    ...descriptionRows(found.description, describerOf(receipt)),
    ...textsOf(found, "warning").map((text) => row("Warning", text)),
  ];
  return {
    kind: "receipt",
    classification: signer.classification,
    sections: [{ heading: "Response (`asl verify` checks who signed it)", rows }],
    receiptFile: file,
  };
}

export async function inspectFile(path: string, known: Known): Promise<Inspection> {
  const bytes = readDocument(path);
  const isCborMap = ((bytes[0] ?? 0) & 0xe0) === 0xa0;
  if (isCborMap) return inFile(path, () => inspectCbor(bytes, known));
  const text = decodeText(bytes, path);
  if (text.includes("asl_sops_bundle")) {
    const { purpose, domainId, createdAt, recipients } = (
      await import("../../bundles/sops/bundle.ts")
    ).peekBundle(bytes, path);
    const rows = [
      row("Purpose", purpose),
      row("Domain", domainId),
      row("Made", createdAt),
      ...recipients.map((one) => row("Encrypted to", one)),
    ];
    return {
      kind: "sops-bundle",
      classification: "virgin",
      sections: [{ heading: "SOPS bundle (an envelope: it proves nothing)", rows }],
    };
  }
  if (!text.includes("asl.trust"))
    throw invalid("inspect.unknown-file", `${path} is not a receipt, a trust file, a DAM or a SOPS bundle`);
  const { name, fingerprint, dam, chain, leaves, members, forks } = parseTrustFile(bytes, path);
  const rows = [
    row("Authority", name),
    row("Fingerprint", fingerprint),
    row("Fingerprint words", wordsOf(fingerprint)),
    row("Receipts", leaves.length),
    ...withStanding(members).map((one) =>
      row("Domain", `${one.name}: ${stateUnder(currentDam(one), one.state)}`),
    ),
    ...forks.map((fork) => row("Warning", describeFork(fork))),
  ];
  return {
    kind: "trust",
    classification: identify(dam.rootKey, chain, known).classification,
    sections: [{ heading: dam.rehearsal ? "Trust file of a REHEARSAL" : "Trust file", rows }],
  };
}

function inspectCbor(bytes: Buffer, known: Known): Inspection {
  const top = decodeCbor(bytes);
  if (!(top instanceof Map) || !top.has("body")) return inspectReceipt(fromCbor(receiptFile, bytes), known);
  const signed = fromCbor(DAM.schema, bytes);
  const { body } = signed;
  if (!DAM.signers(signed).includes(body.rootKey))
    throw invalid("dam.wrong-signer", "the DAM is not signed by its root key");
  const recorded = known.members.some(({ dams }) =>
    dams.some((one) => DAM.hash(one.body) === DAM.hash(body)),
  );
  return {
    kind: "dam",
    classification: recorded ? "admitted" : "self-asserting",
    sections: [{ heading: `DAM ${body.serial}`, rows: domainRows(body) }],
  };
}
