/** Answers the request on a medium, whatever its type. */
import { asItLies, type Medium } from "../../bundles/media/medium.ts";
import { withParityBytes } from "../../bundles/media/parity.ts";
import { findResponse, requireSoundSpare } from "../../bundles/response.ts";
import { withStanding } from "../../core/authority/member-list.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import { forgottenIn, requireNotForgotten } from "../../core/host/records/repack-orders.ts";
import type { LoadedRules } from "../../core/host/records/rules.ts";
import { isBarred } from "../../core/host/requests/gate.ts";
import type { Ruling } from "../../core/host/requests/verdict.ts";
import { MiB } from "../../core/limits.ts";
import { line } from "../../verify/codec/schema-scalars.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { AslError, inFile, refused, usage } from "../../verify/errors.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import { memberAfter } from "../../verify/objects/members.ts";
import { shortId } from "../../verify/objects/names.ts";
import { readResponse } from "../../verify/response.ts";
import { OUTCOMES } from "../domains/respond-admission.ts";
import { row, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import { deliverResponse } from "../frame/deliver.ts";
import {
  examine,
  requestSection,
  requireAdmissible,
  type Examined,
  type OwnFacts,
} from "../frame/examine.ts";
import { policySections } from "../frame/policy.ts";
import type { Session } from "../frame/session.ts";
import { prepareDecline } from "./decline.ts";
import { kindOfRequest, type ResponseTerms } from "./request-kinds.ts";

export interface ProcessOptions extends ResponseTerms {
  medium: Medium;
  redeliver?: boolean;
}

export async function prepareProcess(session: Session, options: ProcessOptions): Promise<Prepared> {
  const examined = await examine(session, options.medium);
  if (options.redeliver) return prepareRedelivery(session, examined);
  const ruling = await applyRules(session, examined, options);
  await responseOnMedium(session, examined);
  await options.medium.requireRoom(MiB);
  const prepared = await prepareResponse(session, examined, options, ruling);
  // Before the last section, which is the receipt's own.
  prepared.review.sections.splice(-1, 0, ...policySections(ruling));
  return {
    ...prepared,
    async commit(approval) {
      // A review can stay open until a credential has expired, and the receipt records the later time.
      const later = ruling.policy ? await applyRules(session, examined, options) : ruling;
      if (later.verdict !== ruling.verdict)
        throw refused(
          "rules.verdict-changed",
          "the policy's verdict changed during the review",
          "process the request again",
        );
      const committed = await prepared.commit(approval);
      const { receipt } = committed;
      return { ...committed, deliver: receipt && (() => deliverTo(session, examined, receipt)) };
    },
  };
}

/** Throws unless the request may run now. Without `rules`, those in force apply. */
export function applyRules(
  session: Session,
  examined: Examined,
  { decision, rules }: { decision?: ResponseTerms["decision"]; rules?: LoadedRules },
): Promise<Ruling> {
  const facts = async (): Promise<OwnFacts | undefined> => {
    try {
      return await kindOfRequest(examined.request).facts?.(examined);
    } catch (error) {
      // What cannot be issued can still be declined, so that the requester learns why.
      if (error instanceof AslError && (decision === "defer" || decision === "reject")) return undefined;
      throw error;
    }
  };
  return requireAdmissible(session, examined, facts, rules);
}

async function prepareResponse(
  session: Session,
  examined: Examined,
  options: ProcessOptions,
  { deferral, allowance }: Ruling,
): Promise<Prepared> {
  const { request } = examined;
  const kind = kindOfRequest(request);
  // The operator may reject what a rule defers, but may not grant it.
  const deferred = deferral !== undefined && options.decision !== "reject";
  const decision = deferred ? "defer" : options.decision;
  const reason = inFile("the reason", () =>
    fromPlain(line(1000), (deferred ? deferral : options.reason) ?? ""),
  );
  if (kind.signsDecision || decision === undefined || decision === "full")
    return kind.prepare(session, examined, { ...options, decision, reason, allowance });
  if (decision === "courtesy")
    throw usage(
      "process.not-an-application",
      `--decision courtesy is for applications, and this is a ${request.manifest.requestType} request`,
    );
  return prepareDecline(session, examined, OUTCOMES[decision], reason);
}

function deliverTo(session: Session, { medium, request }: Examined, receipt: StoredReceipt): Promise<Row[]> {
  return deliverResponse(session, receipt, medium, {
    withDam: request.manifest.requestedOutputs.includes("dam"),
    knownCheckpoint: request.manifest.knownCheckpoint,
    stageMore: async (folder) =>
      (await kindOfRequest(request).stageFiles?.(session, receipt, folder, request)) ?? [],
  });
}

/** The receipt in the whole response that the medium holds, if any. Only an answered request may have a damaged one beside it. */
function responseOnMedium(
  session: Session,
  { medium, request, earlier }: Examined,
): Promise<ArtifactKey | undefined> {
  const foreign = refused(
    "medium.has-response",
    `${medium.label} holds a RESPONSE that is not this host's response to this request`,
    "move it away: the host never changes what it finds on a medium",
  );
  return medium.read(async (contents) => {
    try {
      const bundle = findResponse(asItLies(contents));
      if (!bundle) return undefined;
      const { listing } = readResponse(bundle);
      if (!earlier || listing.manifestHash !== request.manifestHash) throw foreign;
      await bundle.requireHashes(listing.files, session.progress);
      requireSoundSpare(bundle);
      return listing.receipt;
    } catch (error) {
      if (!(error instanceof AslError) || error.kind !== "invalid") throw error;
      if (!earlier) throw foreign;
      return undefined;
    }
  });
}

async function prepareRedelivery(session: Session, examined: Examined): Promise<Prepared> {
  const { authority, request, signers, earlier, medium } = examined;
  if (!earlier)
    throw refused(
      "request.never-ran",
      `this host has not answered the request ${request.manifest.requestId}`,
      "leave out --redeliver",
    );
  // The outputs go to the recipients of the program that ran, and only a holder of that very manifest gets them.
  if (earlier.file.receipt.request?.manifestHash !== request.manifestHash) {
    throw refused(
      "request.replayed",
      `the id ${request.manifest.requestId} was used by a different request`,
      "make the request again with a new id",
    );
  }
  const alreadyThere = (await responseOnMedium(session, examined)) === earlier.key;
  const hasFiles = earlier.file.receipt.outputs.some(({ published }) => published);
  if (hasFiles && !alreadyThere) requireNotForgotten(authority.store(), earlier.key);
  const isForgotten = forgottenIn(authority.store()).has(earlier.key);
  if (!alreadyThere) await medium.requireRoom(MiB + (hasFiles ? withParityBytes(request.inputBytes) : 0));
  const rows = [
    row("Receipt", earlier.key),
    row("Signed", earlier.time),
    row("Outcome", earlier.file.receipt.outcome),
  ];
  return {
    review: session.review(authority, {
      ceremony: "redelivery",
      title: "Deliver an earlier response again",
      sections: [requestSection(request, signers), { heading: "Earlier response", rows }],
      warnings: [
        ...changesSince(earlier, examined),
        isForgotten && "This host has since forgotten the data of that receipt.",
      ],
    }),
    async commit(): Promise<Committed> {
      if (alreadyThere)
        return {
          receipt: earlier,
          summary: `${medium.label} already holds this response, whole.`,
          facts: { redelivered: true },
        };
      await session.keyring.secretsOf(authority.id);
      return {
        receipt: earlier,
        summary: "The same receipt goes out again.",
        facts: { redelivered: true },
        deliver: () => deliverTo(session, examined, earlier),
      };
    },
  };
}

/** What has changed since a response was signed, for the operator who is asked to deliver it again. */
function changesSince({ file }: StoredReceipt, { authority, signers }: Examined): string[] {
  // An applicant signed before it was a member, and a sponsor asks for another domain.
  const concerned = new Set([memberAfter(file)?.id, ...signers.map(({ dam }) => dam?.domain)]);
  const barred = withStanding(authority.members)
    .filter(({ id, state }) => concerned.has(id) && isBarred(state))
    .map(
      ({ name, state }) =>
        `${name} is now ${state}. The response was signed before that, and does not say so.`,
    );
  const retired = signers.flatMap(({ key, dam }) =>
    dam && key !== dam.rootKey && !keysWithRole(dam, "produce").includes(key)
      ? [`Key ${shortId(key)} signed the request, and DAM ${dam.serial} of ${dam.name} has retired it.`]
      : [],
  );
  const rotated = (["dams", "rootSets"] as const).flatMap((history) => {
    const [then, now] = [file.chain[history].length, authority.chain[history].length];
    const what = history === "dams" ? "DAM" : "root set";
    return now > then
      ? [`The response was signed under ${what} ${then} of this authority, which now has ${what} ${now}.`]
      : [];
  });
  return [...barred, ...retired, ...rotated];
}
