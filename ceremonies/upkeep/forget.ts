/** Destroys the data of one receipt, under a receipt of its own. The forgotten receipt stays in the log, and still verifies. */
import { ENCRYPTED } from "../../core/authority/own-domains.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { machinesOf } from "../../core/host/records/machines.ts";
import { syncedInto } from "../../core/host/records/receipt-log.ts";
import {
  forgottenIn,
  isRepackDue,
  lastOrderNumber,
  repackOrder,
} from "../../core/host/records/repack-orders.ts";
import { count } from "../../verify/codec/text.ts";
import { refused } from "../../verify/errors.ts";
import { ranGivenProgram } from "../../verify/objects/receipt.ts";
import { privateRow, row, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import { commitRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { receiptInHome } from "../rescue/outputs.ts";
import { describeAmount } from "../rescue/source.ts";
import { requireCollectable } from "../sharing/federation/gc.ts";
import type { Doomed } from "./forget-plan.ts";
import {
  damagedFiles,
  otherCopies,
  planOrders,
  prepareRest,
  recordOrder,
  REPACK_WARNINGS,
  runRepack,
} from "./run-repack.ts";

const REASONS: Record<string, string> = {
  published: "marked as published",
  import: "that a peer still publishes",
  tree: "in another tree",
};

const NOT_ALL_FOUND = "a part is lost, so any file that only that part names is not found, and stays";

const keptRows = (kept: Doomed["kept"]): Row[] =>
  Array.from(kept, ([why, amount]) =>
    privateRow(
      "Keeps",
      `${count(amount, "artifact")} ${REASONS[why] ?? `that receipt ${why.slice(0, 12)} needs`}`,
    ),
  );

/** `wanted` is a receipt file or key. */
export async function prepareForget(session: Session, wanted: string): Promise<Prepared> {
  const { key, receipt } = receiptInHome(session, wanted);
  const short = key.slice(0, 12);
  if (!ranGivenProgram(receipt)) {
    const what = `${receipt.ceremony}, ${receipt.outcome}`;
    throw refused("forget.no-data", `receipt ${short} is of a ceremony that stored no files (${what})`);
  }
  const registry = session.read();
  const domain = syncedInto(registry, key) ?? registry.domain(receipt.target);
  const signer = registry.signerFor(domain);
  requireCollectable(registry, domain);
  if (!domain.dam.invariants.includes(ENCRYPTED))
    throw refused(
      "domain.not-encrypted",
      `the domain ${domain.name} keeps its data in the clear, and is never repacked`,
    );
  const forgotten = forgottenIn(signer.store());
  const isAgain = forgotten.has(key);
  if (isAgain && isRepackDue(registry, domain))
    return prepareRest(
      session,
      registry,
      domain,
      (isWhole) =>
        `Finished forgetting the data of receipt ${short}${isWhole ? "" : ", but for blocks that are damaged or not here"}.`,
    );

  const number = lastOrderNumber(registry, domain) + 1;
  const planned = { domain: domain.id, number, forget: key, time: session.clock.now() };
  const { doomed, freed, rewritten, leftOver, loose, kept, unread } = await planOrders(
    session,
    registry,
    domain,
    [planned],
  );
  const since = Math.min(doomed.firstSnapshot, receipt.targetSnapshot?.number ?? receipt.snapshotNumber + 1);
  const copies = otherCopies(registry, domain, since, [...freed, ...rewritten.keys()]);
  const left = loose.size - freed.filter((id) => loose.has(id)).length;
  const unindexed = `${count(left, "block")} that no index names, as a crash or the stopped rescue of a device leaves them; \`asl gc --orphans\` frees those`;
  const elsewhere = [
    ...(left > 0 ? [privateRow("Leaves", unindexed)] : []),
    ...copies.map(({ description }) => privateRow("Still held by", description)),
    ...machinesOf(domain)
      .filter(({ id }) => id !== domain.id)
      .map(({ name }) => privateRow("Still held by", `the machine ${name} and its media, if it was synced`)),
  ];
  const problems = unread.has(key) ? [{ path: `receipt ${short}`, problem: NOT_ALL_FOUND }] : [];
  const unchecked = [...unread].filter((one) => one !== key && !forgotten.has(one));
  const order = { ...planned, despiteLoss: unchecked.length > 0 || undefined };
  const review = session.review(signer, {
    ceremony: "forget",
    title: `Forget the data of receipt ${short}`,
    sections: [
      {
        heading: "Forget",
        // The amounts are private: they would show a requester what else the host holds.
        rows: [
          row("Receipt", key),
          ...receipt.outputs.map(({ name, tree, size }) =>
            row("Data", `${name}: ${tree ? describeAmount(tree) : formatSize(size)}, in ${domain.name}`),
          ),
          privateRow(
            "Destroys",
            `${count(doomed.artifacts, "artifact")}, even any that \`asl put\` stored too`,
          ),
          ...keptRows(kept),
          ...unchecked.map((one) => privateRow("Partly lost", `receipt ${one.slice(0, 12)}`)),
          privateRow("Blocks", `${freed.length} to delete, ${rewritten.size} to write again`),
          ...elsewhere,
        ],
      },
    ],
    warnings: [
      "This cannot be undone. The receipt stays in the log, with its hashes and amounts.",
      receipt.outputs.some(({ published }) => published) &&
        "Its response carried a copy, which this does not reach.",
      problems.length > 0 && `Of this receipt, ${NOT_ALL_FOUND}.`,
      unchecked.length > 0 &&
        "Another receipt, or its list of files, is lost. A file that it shares with this one may go too, and no repair brings that back.",
      ...REPACK_WARNINGS,
    ],
  });
  const facts = { domain: domain.name, forgotten: key, kept: Object.fromEntries(kept), backups: copies };
  const rows = [...keptRows(kept), ...elsewhere];
  if (isAgain && doomed.artifacts + freed.length === 0 && rewritten.keys().every((id) => leftOver.has(id))) {
    const summary = `The data of receipt ${short} is forgotten already.`;
    return {
      review: { ...review, warnings: [] },
      selfApproved: true,
      commit: async () => ({
        summary,
        rows,
        facts,
        problems: [...problems, ...damagedFiles(domain.store().folder, rewritten.keys())],
      }),
    };
  }
  return {
    review,
    async commit(approval): Promise<Committed> {
      const draft = { review, approval, target: domain.id, useReserve: true };
      // Either writer fails to open if a snapshot or a receipt has come since the review.
      const issued = await commitRecords(session, signer, { ...draft, into: domain }, async (signing) => {
        await recordOrder(session, signing, signer, order);
        return [toRecord("order", repackOrder, order)];
      });
      const done = await runRepack(session, domain.id);
      return {
        receipt: issued,
        summary: `Forgot the data of receipt ${short}: destroyed ${count(doomed.artifacts, "artifact")} of ${domain.name}.`,
        rows: [...done.rows, ...rows],
        facts: { ...facts, ...done.facts },
        problems: [...problems, ...done.problems],
      };
    },
  };
}
