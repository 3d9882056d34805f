/** Replaces a domain's keys, and writes all of its data again under the new data key. */
import { ENCRYPTED } from "../../core/authority/own-domains.ts";
import { isRepackDue, lastOrderNumber, ordersFor } from "../../core/host/records/repack-orders.ts";
import { count } from "../../verify/codec/text.ts";
import { usage } from "../../verify/errors.ts";
import { privateRow, row, type Committed, type Prepared } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { prepareRotation, type Rotation } from "../keys/rotate.ts";
import {
  otherCopies,
  planOrders,
  prepareRest,
  recordOrder,
  REPACK_WARNINGS,
  runRepack,
} from "./run-repack.ts";

export async function prepareReencryption(
  session: Session,
  options: Omit<Rotation, "key">,
): Promise<Prepared> {
  const registry = session.read();
  const domain = registry.domain(options.domain);
  if (!domain.dam.invariants.includes(ENCRYPTED))
    throw usage(
      "rotate.no-data-key",
      `${domain.name} keeps its data in the clear, so there is nothing to re-encrypt`,
    );
  const outcome = (isWhole: boolean): string =>
    isWhole
      ? `The data of ${domain.name} is under its new key.`
      : `Some data of ${domain.name} is damaged or not here, and stays under an old key.`;
  if (isRepackDue(registry, domain) && !ordersFor(registry, domain).at(-1)?.forget)
    return prepareRest(
      session,
      registry,
      domain,
      (isWhole) => `Went on with the last re-encryption, and replaced no key. ${outcome(isWhole)}`,
    );

  const order = {
    domain: domain.id,
    number: lastOrderNumber(registry, domain) + 1,
    time: session.clock.now(),
  };
  // An index or a tree that does not read stops it here, before any key is replaced.
  await planOrders(session, registry, domain);
  const copies = otherCopies(registry, domain, 0, []);
  const copyRows = copies.map(({ description }) => privateRow("Old key opens", description));
  const rotation = await prepareRotation(
    session,
    { ...options, domain: domain.id, key: "domain" },
    {
      section: {
        heading: "Re-encryption",
        rows: [
          row("Data", "all of it is written again under the new data key, and the old blocks are deleted"),
          privateRow("Blocks", count(domain.store().snapshot.body.usage.blocks, "block")),
          ...copyRows,
        ],
      },
      warnings: REPACK_WARNINGS,
      record: (writer) => recordOrder(session, writer, registry.signerFor(domain), order),
    },
  );
  return {
    review: rotation.review,
    async commit(approval): Promise<Committed> {
      const rotated = await rotation.commit(approval);
      const { rows, facts, problems } = await runRepack(session, domain.id);
      return {
        ...rotated,
        summary: `${rotated.summary} ${outcome(facts.waiting === 0)}`,
        problems,
        rows: [...(rotated.rows ?? []), ...rows, ...copyRows],
        facts: { ...rotated.facts, ...facts, backups: copies },
      };
    },
  };
}
