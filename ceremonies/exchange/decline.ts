/** Defers or rejects a request other than an application: a receipt says so, and nothing of it is stored. */
import { reasonDocument } from "../../core/authority/decision.ts";
import { row, type Prepared } from "../frame/ceremony.ts";
import { requestOf, requestSection, type Examined } from "../frame/examine.ts";
import { prepareRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";

export function prepareDecline(
  session: Session,
  examined: Examined,
  outcome: "DEFERRED" | "REJECTED",
  reason: string,
): Prepared {
  const { authority, request, signers } = examined;
  const rows = reason ? [row("Reason", reason)] : [];
  return prepareRecords(session, authority, {
    ceremony: request.manifest.requestType,
    title: `${outcome === "DEFERRED" ? "Defer" : "Reject"} a request`,
    sections: [
      requestSection(request, signers),
      { heading: "Decision", rows: [row("Outcome", outcome), ...rows] },
    ],
    request: requestOf(examined),
    outcome,
    work: () => [toRecord("reason", reasonDocument, { reason })],
    result: { summary: `The request is ${outcome}. None of its files were stored.`, rows, facts: { reason } },
  });
}
