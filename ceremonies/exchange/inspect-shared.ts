/** Says what an EXPORT, a COMMON, a ROTATION, a COURTESY, a DECISION, a SYNC or a MIRROR on a medium is. */
import type { Medium } from "../../bundles/media/medium.ts";
import { mirrorsOn } from "../../bundles/mirror.ts";
import { findRotation } from "../../bundles/rotation.ts";
import { readShipment, type Shipment } from "../../bundles/shipment.ts";
import { readJoin, syncNames } from "../../bundles/sync.ts";
import { newcomerOrder, witnessDecision } from "../../bundles/witness-exchange.ts";
import { commonHistory, followCommon } from "../../core/authority/common-history.ts";
import { wordsOfChain } from "../../core/authority/later-chain.ts";
import { publication, publicHash } from "../../core/authority/publication.ts";
import { termsHash } from "../../core/authority/witness-rotation.ts";
import {
  describeRequester,
  identify,
  type Classification,
  type Known,
} from "../../core/host/requests/requester.ts";
import type { Progress } from "../../core/progress.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { inFile } from "../../verify/errors.ts";
import { folded } from "../../verify/folder.ts";
import type { Chain } from "../../verify/objects/chain.ts";
import { row, type Row, type Section } from "../frame/ceremony.ts";
import { requireOneSigner } from "../sharing/federation/check-import.ts";
import { describeEntries } from "../sharing/federation/copy-entries.ts";
import { describeWitness, policyRows } from "../sharing/witness/common.ts";
import { askedRow, decisionRows } from "../sharing/witness/newcomer.ts";
import { subjectOf } from "../sharing/witness/propose.ts";

export interface SharedInspection {
  kind: "export" | "common" | "rotation" | "courtesy" | "decision" | "sync" | "mirror";
  classification: Classification;
  sections: Section[];
}

function selfAsserting(kind: SharedInspection["kind"], heading: string, rows: Row[]): SharedInspection {
  return { kind, classification: "self-asserting", sections: [{ heading, rows }] };
}

/** Only a person's own machines can open a SYNC folder, and `asl mirror` checks a MIRROR. */
async function inspectCopies(medium: Medium): Promise<SharedInspection | undefined> {
  const asking = await readJoin(medium);
  const { syncs, mirrored } = await medium.read((contents) => ({
    syncs: syncNames(contents.names),
    mirrored: [...mirrorsOn(contents).keys()],
  }));
  const rows = [
    ...(asking
      ? [row("Asks to join", asking.name), row("Fingerprint words", wordsOfChain(asking.chain))]
      : []),
    ...syncs.map((name) => row("Encrypted sync", name)),
    ...mirrored.map((id) => row("Mirror of", `${id}, not checked yet`)),
  ];
  if (rows.length === 0) return undefined;
  return selfAsserting(rows.length > mirrored.length ? "sync" : "mirror", "Between machines", rows);
}

export async function inspectShared(
  medium: Medium,
  known: Known,
  progress?: Progress,
): Promise<SharedInspection | undefined> {
  const [names, proposed] = await medium.read(
    (contents) => [contents.names.map(folded), findRotation(contents)] as const,
  );
  const signed = (heading: string, shipment: Shipment<{ chain: Chain }>, rows: Row[]): SharedInspection => {
    const sender = identify(shipment.signer, shipment.document.chain, known);
    const sections = [{ heading, rows: [row("From", describeRequester(sender)), ...rows] }];
    return { kind: shipment.kind, classification: sender.classification, sections };
  };
  if (names.includes("decision")) {
    const shipment = await readShipment(medium, "decision", witnessDecision, progress);
    return signed("Decision", shipment, decisionRows(shipment.document));
  }
  if (names.includes("courtesy")) {
    const shipment = await readShipment(medium, "courtesy", newcomerOrder, progress);
    const { common, order } = shipment.document;
    return signed("Order", shipment, [row("Common", common), askedRow(order)]);
  }
  if (names.includes("export")) {
    const shipment = await readShipment(medium, "export", publication, progress);
    requireOneSigner(shipment);
    const { document, since } = shipment;
    return signed("Export", shipment, [
      row("Snapshot", `${document.snapshot.body.number}${since ? `, since ${since}` : ""}`),
      row("Public hash", publicHash(document)),
      row("Lists", describeEntries(document.entries)),
    ]);
  }
  if (names.includes("common")) {
    const { document, file } = await readShipment(medium, "common", commonHistory, progress);
    const head = inFile(file, () => followCommon(document));
    const { policy, number, witness } = head;
    const rows = [row("Snapshot", number), row("Witness", describeWitness(policy, witness))];
    if (number > (proposed?.rotation.previousSnapshot.number ?? 0))
      return selfAsserting("common", "Common", [...policyRows(head), ...rows]);
  }
  if (!proposed) return inspectCopies(medium);
  const { rotation } = proposed;
  return selfAsserting("rotation", "Witness rotation", [
    row("Common", rotation.common),
    row("After snapshot", rotation.previousSnapshot.number),
    row("Proposes", subjectOf(rotation)),
    row("New witness", rotation.newWitness.domain),
    row("Rotation words", wordsOf(termsHash(rotation))),
    row("Endorsements", `${rotation.endorsements.length}, not checked yet`),
  ]);
}
