/** Asks the host to take over a working domain's rescues, each with the receipt that it was given there. */
import type { Medium } from "../../bundles/media/medium.ts";
import { writeParcel } from "../../bundles/media/parcel.ts";
import { PROMOTED_RECEIPT } from "../../bundles/request/inputs.ts";
import { INPUTS } from "../../bundles/request/manifest.ts";
import type { Request } from "../../bundles/request/read.ts";
import { writeRequest, type RequestContents, type RequestTerms } from "../../bundles/request/write.ts";
import { isRescue } from "../../core/authority/descriptions.ts";
import { bareProgram, givenInputs } from "../../core/pel/program.ts";
import {
  findReceipt,
  loadReceipt,
  receiptsIn,
  type StoredReceipt,
} from "../../core/host/records/receipt-log.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { forgottenIn } from "../../core/host/records/repack-orders.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import { copyTree } from "../../core/tree/format/copy.ts";
import { refused } from "../../verify/errors.ts";
import { shortId } from "../../verify/objects/names.ts";
import { descriptionIn } from "../../verify/objects/receipt.ts";
import { openDomain, requireNoTombstoneIn } from "../frame/open-domain.ts";
import type { Session } from "../frame/session.ts";

/** The rescues that are `wanted`, by their receipts' keys, or else all that are not forgotten. */
export function rescuesToPromote({ home }: Session, domain: LocalDomain, wanted: string[]): StoredReceipt[] {
  requireAllowed(domain, "migrate");
  if (domain.member?.relation !== "admitted")
    throw refused(
      "domain.unrecognized",
      `${domain.name} is not admitted, so no host can verify its receipts`,
      "on a node, apply with `asl request admission` first; within one home, use `asl migrate`",
    );
  const forgotten = forgottenIn(domain.store());
  const held = [...receiptsIn(home, domain.store())].filter(
    ({ receipt, key }) => isRescue(receipt) && !forgotten.has(key),
  );
  const keys = wanted.map((one) => findReceipt(domain, one).key);
  const lacking = keys.find((key) => !held.some((one) => one.key === key));
  if (lacking || held.length === 0)
    throw refused(
      "promotion.nothing",
      `${domain.name} holds no rescue${lacking ? ` with the receipt ${shortId(lacking)}` : ""}`,
    );
  return held
    .filter(({ key }) => keys.length === 0 || keys.includes(key))
    .map(({ file }) => loadReceipt(domain, file));
}

export async function requestPromotion(
  session: Session,
  medium: Medium,
  terms: RequestTerms,
  domain: LocalDomain,
  rescues: StoredReceipt[],
): Promise<Request> {
  const open = await openDomain(session, domain);
  const sources = rescues.flatMap(({ key, file }) =>
    givenInputs(file.receipt).map((input) => ({ ...input, receipt: key })),
  );
  for (const { key } of sources) open.marks.requireVisible(key);
  requireNoTombstoneIn(
    open,
    sources.map(({ key }) => ({ key, kind: "tree" })),
  );
  const [only] = rescues.length === 1 ? rescues : [];

  const stage = async (folder: string, requestId: string): Promise<RequestContents> => {
    const program = bareProgram("rescue", []);
    const binding = { requestId, signer: terms.by.signer.publicKey };
    const { files } = await writeParcel(
      folder,
      INPUTS,
      [terms.trust.dam.ageRecipient],
      binding,
      async (sink) => {
        for (const { name, key, receipt } of sources) {
          await copyTree(open.data, sink, key, session.progress);
          const id = shortId(receipt);
          // An input's name tells verifiers that it was read in several runs, so the first of each name keeps it.
          const input = program.inputs.some((one) => one.name === name) ? `${name}.${id}` : name;
          program.inputs.push({ name: input, tree: key });
          program.operators.push({ id, op: "encrypt", from: [input], params: {} });
          program.outputs.push({ name: only ? "archive" : id, from: id, publish: false, encryptTo: [] });
        }
        for (const { key, bytes } of rescues)
          program.inputs.push({ name: PROMOTED_RECEIPT + key, sha256: (await sink.put(bytes, "data")).key });
      },
    );
    return { program, files };
  };
  const description = only && descriptionIn(only.file);
  return (
    await writeRequest(
      medium,
      { requestType: "rescue", requestedOutputs: ["receipt"], description },
      terms,
      session.progress,
      stage,
    )
  ).request;
}
