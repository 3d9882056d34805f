/** Says what an EXPORT, a COMMON, a ROTATION, a COURTESY, a DECISION, a SYNC or a MIRROR on a medium is. */
import type { Medium } from "../../bundles/media/medium.ts";
import { mirrorsOn } from "../../bundles/mirror.ts";
import { findRotation } from "../../bundles/rotation.ts";
import { findShipment, readShipment } from "../../bundles/shipment.ts";
import { readJoin, syncNames } from "../../bundles/sync.ts";
import { newcomerOrder, witnessDecision } from "../../bundles/witness-exchange.ts";
import { commonHistory, followCommon } from "../../core/authority/common-history.ts";
import { publication, publicHash } from "../../core/authority/publication.ts";
import { termsHash } from "../../core/authority/witness-rotation.ts";
import {
  describeRequester,
  identify,
  type Classification,
  type Known,
  type Requester,
} from "../../core/host/requests/requester.ts";
import type { Progress } from "../../core/progress.ts";
import { wordsOfChain } from "../../core/authority/later-chain.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { inFile } from "../../verify/errors.ts";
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

type Kind = SharedInspection["kind"];

const selfAsserted = (kind: Kind, heading: string, rows: Row[]): SharedInspection => ({
  kind,
  classification: "self-asserting",
  sections: [{ heading, rows }],
});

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
  const kind = rows.length > mirrored.length ? "sync" : "mirror";
  return selfAsserted(kind, "Between machines", rows);
}

export async function inspectShared(
  medium: Medium,
  known: Known,
  progress?: Progress,
): Promise<SharedInspection | undefined> {
  const found = await medium.read((contents) => ({
    export: findShipment(contents, "export") !== undefined,
    common: findShipment(contents, "common") !== undefined,
    courtesy: findShipment(contents, "courtesy") !== undefined,
    decision: findShipment(contents, "decision") !== undefined,
    proposed: findRotation(contents),
  }));
  const signed = (kind: Kind, heading: string, sender: Requester, rows: Row[]): SharedInspection => ({
    ...selfAsserted(kind, heading, [row("From", describeRequester(sender)), ...rows]),
    classification: sender.classification,
  });
  if (found.decision) {
    const { document, signer } = await readShipment(medium, "decision", witnessDecision, progress);
    return signed("decision", "Decision", identify(signer, document.chain, known), decisionRows(document));
  }
  if (found.courtesy) {
    const { document, signer } = await readShipment(medium, "courtesy", newcomerOrder, progress);
    const rows = [row("Common", document.common), askedRow(document.order)];
    return signed("courtesy", "Order", identify(signer, document.chain, known), rows);
  }
  if (found.export) {
    const shipment = await readShipment(medium, "export", publication, progress);
    requireOneSigner(shipment);
    const { document, since, signer } = shipment;
    return signed("export", "Export", identify(signer, document.chain, known), [
      row("Snapshot", `${document.snapshot.body.number}${since ? `, since ${since}` : ""}`),
      row("Public hash", publicHash(document)),
      row("Lists", describeEntries(document.entries)),
    ]);
  }
  if (found.common) {
    const { document, file } = await readShipment(medium, "common", commonHistory, progress);
    const head = inFile(file, () => followCommon(document));
    const { policy, number, witness } = head;
    const rows = [
      ...policyRows(head),
      row("Snapshot", number),
      row("Witness", describeWitness(policy, witness)),
    ];
    if (number > (found.proposed?.rotation.previousSnapshot.number ?? 0))
      return selfAsserted("common", "Common", rows);
  }
  if (!found.proposed) return inspectCopies(medium);
  const { rotation } = found.proposed;
  return selfAsserted("rotation", "Witness rotation", [
    row("Common", rotation.common),
    row("After snapshot", rotation.previousSnapshot.number),
    row("Proposes", subjectOf(rotation)),
    row("New witness", rotation.newWitness.domain),
    row("Rotation words", wordsOf(termsHash(rotation))),
    row("Endorsements", `${rotation.endorsements.length}, not checked yet`),
  ]);
}
