/** The side of a domain that asks something of a Common's witness: its order for blocks, and the decision that comes back. */
import { DEFAULT_WISH, type LeaseWish } from "../../../bundles/application.ts";
import type { CourtesyOrder } from "../../../bundles/courtesy.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import {
  readShipment,
  requireFreeFor,
  withBundle,
  writeShipment,
  type Shipment,
} from "../../../bundles/shipment.ts";
import { newcomerOrder, witnessDecision, type WitnessDecision } from "../../../bundles/witness-exchange.ts";
import { requireKeyRole } from "../../../core/authority/common-keys.ts";
import { laterChain } from "../../../core/authority/later-chain.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import {
  commonSummary,
  historyOf,
  summarize,
  summaryOf,
  type CommonSummary,
} from "../../../core/host/records/commons.ts";
import { holdingOf } from "../../../core/host/records/holdings.ts";
import { requireAllowed } from "../../../core/host/requests/gate.ts";
import { count } from "../../../verify/codec/text.ts";
import { inFile, refused } from "../../../verify/errors.ts";
import type { ListedFile } from "../../../verify/folder.ts";
import { checkChain, currentDam } from "../../../verify/objects/chain.ts";
import { requireRole } from "../../../verify/objects/dam.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { reviewOf, row, type Prepared, type Row } from "../../frame/ceremony.ts";
import { openDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";
import { depositorIn, prepareAccount } from "../courtesy/accept.ts";
import {
  orderRow,
  orderWarnings,
  planOrder,
  stageOrderedBlocks,
  type CourtesyRequestOptions,
} from "../courtesy/request.ts";
import { bytesIn } from "../federation/sized-blocks.ts";
import { membershipIn, membershipsIn, type CommonChoice, type Membership } from "./common.ts";

export interface OrderOptions
  extends CommonChoice, Omit<CourtesyRequestOptions, "domain">, Partial<LeaseWish> {
  to: Medium;
}

/** The block that holds the history may be one that is to be fetched, so this reads it only if 0.1.0 stored it. */
async function summaryFor(session: Session, { domain, joined }: Membership): Promise<CommonSummary> {
  return (
    summaryOf(domain, joined) ??
    summarize(historyOf(joined, (await openDomain(session, domain)).data), joined.history)
  );
}

/** Blocks stay with the witness that took them, so only a `store` goes to a later one. */
export async function prepareOrder(session: Session, { to, ...options }: OrderOptions): Promise<Prepared> {
  const membership = membershipIn(session.read(), options);
  const { domain, joined } = membership;
  requireAllowed(domain, "request");
  await requireFreeFor(to, "COURTESY");
  const summary = await summaryFor(session, membership);
  const keeper =
    (options.action !== "store" && holdingOf(domain, domain.id).witness) || summary.witness.domain;
  const planned = await planOrder(session, to, { ...options, domain }, keeper);
  const { order, blocks, left } = planned;
  const { duration = DEFAULT_WISH.duration, storage = DEFAULT_WISH.storage } = options;
  const signer = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "produce");
  const name =
    summary.chains.map(currentDam).find((dam) => dam.domain === keeper)?.name ?? "another Common's witness";
  const rows = [row("For", `${name} (${shortId(keeper)})`), orderRow(planned)];
  const title = `Ask a witness of ${joined.name}`;
  return {
    review: reviewOf("courtesy-order", title, { heading: "Order", rows }, orderWarnings(planned)),
    selfApproved: true,
    async commit() {
      if (!summaryOf(domain, joined))
        await updateDomain(session, domain, async (writer) => {
          await writer.setDocument(`common:${joined.id}`, commonSummary, summary);
          await writer.commit();
        });
      const document = { common: joined.id, chain: domain.chain, order, wish: { duration, storage } };
      const stage = (folder: string): Promise<ListedFile[]> =>
        stageOrderedBlocks(session, domain, planned, folder);
      await writeShipment(
        to,
        { kind: "courtesy", schema: newcomerOrder, document, signer, stage },
        session.progress,
      );
      return {
        summary: `COURTESY is on ${to.label}. Take it to the witness, who runs \`asl witness review\`.`,
        rows,
        facts: { common: joined.id, witness: keeper, blocks: order.blocks, bytes: bytesIn(blocks), left },
      };
    },
  };
}

export const askedRow = ({ action, blocks }: CourtesyOrder): Row =>
  row("Asks", `to ${action} ${count(blocks.length, "block")}`);

export function decisionRows(decision: WitnessDecision): Row[] {
  const { common, chain, to, outcome, reason, proposal, holding } = decision;
  const { name, domain } = currentDam(chain);
  const about = proposal
    ? `the export of ${shortId(to)}, public hash ${proposal}`
    : `the blocks of ${shortId(to)}`;
  return [
    row("Outcome", outcome),
    ...(reason ? [row("Reason", reason)] : []),
    row("About", about),
    row("Decided by", `${name} (${shortId(domain)}), for the Common ${shortId(common)}`),
    ...(holding?.until ? [row("Kept until", holding.until)] : []),
  ];
}

/** Gives a warning if its signer is a former witness. */
async function checkDecider(
  session: Session,
  membership: Membership,
  { file, document, signer }: Shipment<WitnessDecision>,
): Promise<string[]> {
  const { witness, chains } = await summaryFor(session, membership);
  const { domain: by, name } = currentDam(document.chain);
  const known = chains.find((chain) => currentDam(chain).domain === by);
  if (!known)
    throw refused(
      "witness.not-current",
      `${file} is from ${shortId(by)}, which this home does not know as a witness of ${membership.joined.name}`,
      "import the newest COMMON first",
    );
  inFile(file, () => requireKeyRole(laterChain(known, document.chain), signer, "federate"));
  return by === witness.domain ? [] : [`${name} is no longer the witness of ${membership.joined.name}.`];
}

/** Shows a decision, and takes in the account and the blocks that come with it. With `needsAccount`, one without is refused. */
export async function prepareDecision(
  session: Session,
  medium: Medium,
  { needsAccount = false } = {},
): Promise<Prepared> {
  const shipment = await readShipment(medium, "decision", witnessDecision, session.progress);
  const { common, chain, to, outcome, reason, proposal, holding, sent } = shipment.document;
  inFile(shipment.file, () => requireRole(checkChain(chain).dam, shipment.signer, "federate"));
  const domain = depositorIn(session, holding?.domain ?? to);
  const choice = { common, domain: domain.id };
  // Anybody may propose, also without following the Common. Blocks are evicted only on the word of a known witness.
  const isChecked = holding !== undefined || membershipsIn(session.read(), choice).length > 0;
  const warnings = isChecked
    ? await checkDecider(session, membershipIn(session.read(), choice), shipment)
    : ["This home has not joined that Common, so it cannot tell whether the signer is its witness."];
  const rows = decisionRows(shipment.document);
  if (holding)
    return prepareAccount(session, domain, {
      answered: { ...holding, witness: currentDam(chain).domain },
      sent: new Set(sent),
      withBundle: (use) => withBundle(medium, shipment, use),
      rows,
      warnings,
    });
  const summary = `The ${proposal ? "proposal" : "order"} of ${domain.name} is ${outcome.toLowerCase()}`;
  if (needsAccount)
    throw refused(
      "accept.nothing",
      `the decision keeps and brings no blocks. ${summary}${reason && `: ${reason}`}`,
      "`asl witness decision` shows it",
    );
  return {
    review: reviewOf("witness-decision", "Read a decision", { heading: "Decision", rows }, warnings),
    selfApproved: true,
    commit: async () => ({
      summary: `${summary}.`,
      rows,
      facts: { common, outcome, reason, public_hash: proposal, signer_checked: isChecked },
    }),
  };
}
