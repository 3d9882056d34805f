/** A domain that was recovered from an older backup records its fork, and an importer accepts that. */
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import {
  acceptedForks,
  forksAcceptedBy,
  forksRecordedBy,
  recordedFork,
  recordedForks,
  reversed,
  sameFork,
  type PeerFork,
} from "../../../core/host/records/domain-forks.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { row, type Prepared } from "../../frame/ceremony.ts";
import { prepareRecords, toRecord } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";

/** It needs no evidence: the exports of the other branch are usually lost with the home that made them. */
export function prepareDomainFork(session: Session, options: { domain?: string; reason?: string }): Prepared {
  const registry = session.read();
  const domain = registry.domain(options.domain);
  requireAllowed(domain, "federate");
  const { reason = "" } = options;
  const fork = { number: domain.store().snapshot.body.number + 1, time: session.clock.now(), reason };
  const rows = [row("Domain", domain.id), row("Goes on with", `snapshot ${fork.number} of this copy`)];
  return prepareRecords(session, registry.signerFor(domain), {
    ceremony: "domain-fork",
    title: `Record a fork of ${domain.name}, and go on from this copy`,
    sections: [{ heading: "Fork", rows: [...rows, ...(reason ? [row("Reason", reason)] : [])] }],
    warnings: ["No other copy of this domain may sign again. Every later export shows this record."],
    into: domain,
    async work(_, writer) {
      await writer.setDocument("domain-forks", recordedForks, { forks: [...forksRecordedBy(domain), fork] });
      return [toRecord("fork", recordedFork, fork)];
    },
    result: {
      summary: "The fork is on record. Export again: importers take that with `asl import --accept-fork`.",
      facts: { domain: domain.name, id: domain.id, snapshot: fork.number },
    },
  });
}

export const forkWarning = (name: string, { number }: PeerFork): string =>
  `${name} has signed two different snapshots ${number}. To approve is to follow this history and leave the one that is imported, whose files stay. Ask its owner first: a thief of its key could do the same.`;

/** `keeper` is the domain of `writer`, and signs the receipt. */
export async function acceptForks(
  writer: DomainWriter,
  keeper: LocalDomain,
  forks: PeerFork[],
): Promise<void> {
  if (forks.length === 0) return;
  const kept = forksAcceptedBy(keeper).filter((old) => !forks.some((one) => sameFork(old, reversed(one))));
  await writer.setDocument("accepted-forks", acceptedForks, { forks: [...kept, ...forks] });
}
