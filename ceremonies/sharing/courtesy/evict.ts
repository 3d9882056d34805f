/** Deletes a domain's own copies of blocks that its host has signed for. */
import { ifFails } from "../../../core/errors.ts";
import { commonsOf } from "../../../core/host/records/commons.ts";
import { holdingOf, predatesLease } from "../../../core/host/records/holdings.ts";
import { CLOCK_HINT } from "../../../core/host/records/lease-ledger.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { blockList, listedAs, removeStored } from "../../../core/store/domain/absent-blocks.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { reviewOf, row, type Committed, type Prepared } from "../../frame/ceremony.ts";
import { openDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";
import { bytesIn, describeBlocks } from "../federation/sized-blocks.ts";
import { namedBlocks, surveyBlocks } from "./survey.ts";

export async function prepareEviction(
  session: Session,
  options: { domain?: string; blocks?: ArtifactKey[] },
): Promise<Prepared> {
  const domain = session.read().domain(options.domain);
  requireAllowed(domain, "write");
  const account = holdingOf(domain, domain.id);
  const { until } = account;
  if (predatesLease(account, domain.member))
    throw refused(
      "courtesy.old-account",
      "the host last signed for blocks under an earlier lease, and may have reclaimed them since",
      "run `asl courtesy check`, and accept the host's response",
    );
  if (until && session.clock.now() > until)
    throw refused(
      "lease.expired",
      `the lease ended at ${until}, so the host may delete its copies`,
      CLOCK_HINT,
    );
  const survey = await surveyBlocks(session, domain);
  // A newcomer goes on following its Common, whose history lies among its data.
  const { data } = await openDomain(session, domain);
  const histories = account.witness
    ? commonsOf(domain).flatMap(({ history }) => data.find(history)?.slices ?? [])
    : [];
  const chosen = options.blocks
    ? namedBlocks(survey, options.blocks)
    : survey.blocks.filter(({ id, host }) => host === "held" && !histories.some(({ block }) => block === id));
  const alone = chosen.find(({ host }) => host !== "held");
  const hint = "run `asl courtesy store`, and accept the host's response";
  if (alone) throw refused("courtesy.not-held", `the host has not signed for block ${alone.id}`, hint);
  const blocks = chosen.filter(({ home }) => home === "whole");
  if (blocks.length === 0)
    throw refused("courtesy.nothing-to-do", "the host has signed for no block that is here", hint);

  const ids = blocks.map(({ id }) => id);
  const section = { heading: "Blocks", rows: [row("Deletes here", describeBlocks(blocks))] };
  return {
    review: reviewOf("evict", `Evict blocks of ${domain.name}`, section, [
      `The ${account.witness ? "witness" : "host"} will have the only copy, and may delete it ${until ? `after ${until}` : "if it revokes this domain"}.`,
    ]),
    async commit(): Promise<Committed> {
      await updateDomain(session, domain, async (writer) => {
        const store = domain.store();
        const evicted = new Set([...listedAs("evicted", store.snapshot.body, store.records), ...ids]);
        await writer.setDocument("evicted", blockList, { blocks: [...evicted] });
        await writer.commit();
        await ifFails("The blocks are listed as evicted, and some are still here.", () =>
          removeStored(store.folder, "block", ids),
        );
      });
      return {
        summary: `Evicted ${describeBlocks(blocks)}. \`asl courtesy fetch\` brings them back.`,
        facts: { domain: domain.name, blocks: ids, bytes: bytesIn(blocks) },
      };
    },
  };
}
