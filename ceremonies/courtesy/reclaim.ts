/** Deletes the blocks that a host keeps for a domain whose claim on it has ended. */
import { refused } from "../../core/errors.ts";
import { holdingOf } from "../../core/host/holdings.ts";
import { CLOCK_HINT, ledgerOf, refund } from "../../core/host/lease-ledger.ts";
import { act } from "../act.ts";
import { row, type Committed, type Prepared } from "../ceremony.ts";
import { describeBlocks } from "../federation/gc.ts";
import { findMember } from "../lifecycle.ts";
import type { Session } from "../session.ts";
import { usageOf } from "./answer.ts";
import { recordHolding } from "./record-holding.ts";

export function prepareReclaim(session: Session, wanted: string): Prepared {
  const authority = session.read().requireAuthority();
  const { id, name, lease, state } = findMember(authority, wanted);
  const before = holdingOf(authority, id);
  const blocks = [...before.held, ...before.returned];
  if (blocks.length === 0) throw refused("courtesy.nothing-to-do", `this host holds no block for ${name}`);
  if (lease && session.clock.now() <= lease.end)
    throw refused("lease.live", `the lease of ${name} holds until ${lease.end}`, CLOCK_HINT);
  if (!lease && state !== "revoked")
    throw refused("lease.live", `${name} is a full member, and its blocks stay until it is revoked`);

  const review = session.review(authority, {
    ceremony: "reclaim",
    title: `Reclaim the room that ${name} uses`,
    sections: [
      {
        heading: "Courtesy storage",
        rows: [
          row("Domain", id),
          row("Because", lease ? `its lease ended at ${lease.end}` : "it is revoked"),
          row("Deletes", describeBlocks(blocks)),
        ],
      },
    ],
    warnings: ["These may be the only copies of that domain's files."],
  });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await session.keyring.secretsOf(authority.id);
      const after = {
        holding: { ...before, serial: before.serial + 1, held: [], returned: [] },
        ledger: refund(ledgerOf(authority), before.lease, usageOf(before.held)),
      };
      const receipt = await act(session, async (doing) =>
        recordHolding(session, await doing.writer(authority), after, { review, approval }),
      );
      return {
        receipt,
        summary: `Deleted ${describeBlocks(blocks)} of ${name}.`,
        rows: [],
        facts: usageOf(blocks),
      };
    },
  };
}
