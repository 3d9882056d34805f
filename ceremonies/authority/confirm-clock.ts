/** Records the operator's word that the clock is right, which ends any doubt about it. */
import { clockDoubt } from "../../core/host/home/clock.ts";
import { seenTimeOf } from "../../core/host/records/seen-time.ts";
import { document } from "../../verify/codec/schema-containers.ts";
import { time } from "../../verify/codec/schema-scalars.ts";
import { row, type Prepared } from "../frame/ceremony.ts";
import { prepareRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";

const confirmation = document("asl.clock-confirmation", 1, { time, latestSeen: time });

export function prepareClockConfirmation(session: Session): Prepared {
  const now = session.clock.now();
  const [doubted] = session
    .read()
    .signers()
    .flatMap((signer) => {
      const seen = seenTimeOf(signer);
      return seen && clockDoubt(now, seen) ? [{ signer, latestSeen: seen.latest }] : [];
    });
  const draft = { ceremony: "confirm-clock", title: "Confirm that the clock is right" };
  if (!doubted) {
    const nothing = { summary: `The clock (${now}) is not in doubt.`, facts: { time: now } };
    const review = { ...draft, sections: [], warnings: [] };
    return { review, selfApproved: true, commit: () => Promise.resolve(nothing) };
  }
  const { signer, latestSeen } = doubted;
  return prepareRecords(session, signer, {
    ...draft,
    sections: [{ heading: "Clock", rows: [row("Now", now), row("Latest time seen", latestSeen)] }],
    warnings:
      now < latestSeen
        ? ["What was signed under the later time keeps its dates. Issue such certificates and CRLs again."]
        : [],
    confirmsClock: true,
    work: () => [toRecord("clock", confirmation, { time: now, latestSeen })],
    result: { summary: `The clock is judged from ${now} on.`, facts: { time: now } },
  });
}
