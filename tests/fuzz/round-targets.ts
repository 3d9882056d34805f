/** What goes round between machines: proposals, a Common's exchanges, mirrors, and what an authority issued. */
import assert from "node:assert/strict";
import { mkdirSync, readdirSync } from "node:fs";
import { folderMedium } from "../../bundles/media/folder-medium.ts";
import { mirrorNames, mirrorsOn } from "../../bundles/mirror.ts";
import { readProposals, writeProposals } from "../../bundles/proposals.ts";
import { findRotation, writeProposal } from "../../bundles/rotation.ts";
import { readShipment } from "../../bundles/shipment.ts";
import { newcomerOrder, witnessDecision } from "../../bundles/witness-exchange.ts";
import { checkHistory } from "../../ceremonies/sharing/mirror/history.ts";
import { Progress } from "../../core/progress.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { matchIssued } from "../../verify/match-issued.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import { receiptFile } from "../../verify/objects/receipt.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { verifyReceipt } from "../../verify/verify-receipt.ts";
import { mediumWith } from "./bundle-targets.ts";
import { orRefusal } from "./run-target.ts";

const asMedium = (contents) => ({ label: "usb", read: async (use) => use(contents) });

export async function roundTargets(corpus, trust) {
  /** The first file of a folder that fits `pattern`, read as a part of that folder. */
  const inFolder = (name, folder, pattern, read, more) => {
    const files = corpus.files(folder);
    const [path, bytes] = [...files].find(([one]) => pattern.test(one));
    const form = /\.(seg|blk)$/.test(path) ? "bytes" : "cbor";
    return {
      name,
      form,
      bytes,
      read: (changed) => read(mediumWith(folder.split("/").at(-1), files, path, changed)),
      ...more,
    };
  };
  const shipment = (kind, schema) => (contents) =>
    readShipment(asMedium(contents), kind, schema, new Progress());

  mkdirSync(corpus.path("round"));
  const { rootSets, certificates } = trust.chain;
  await writeProposals(folderMedium(corpus.path("round")), { history: rootSets, rootSets: [], certificates });

  const [id, witness] = [
    trust.dam.domain,
    { domain: trust.dam.domain, key: keysWithRole(trust.dam, "execute")[0] },
  ];
  const rotation = {
    common: id,
    previousSnapshot: { number: 1, hash: id },
    newWitness: witness,
    oldWitness: witness,
    policy: id,
    logPosition: 1,
    endorsements: [],
  };
  await writeProposal(folderMedium(corpus.path("round")), { rotation, witnessChain: trust.chain });

  const mirror = corpus.released("mirror");
  const mirrorFolder = `${mirror}/${mirrorNames(readdirSync(corpus.path(mirror)))[0]}`;
  const history = (contents) => {
    const [[domain, files]] = mirrorsOn(contents);
    return checkHistory(domain, [files], 1, new Progress());
  };

  const released = (name) => corpus.bytes(corpus.released(name));
  const { fingerprint } = parseTrustFile(released("org.yaml"), "org.yaml");
  const verdict = verifyReceipt(fromCbor(receiptFile, released("www.per")), { fingerprint });
  return [
    inFolder(
      "proposal round",
      "round/PROPOSALS-1",
      /\.cbor$/,
      (contents) => readProposals(asMedium(contents)),
      {
        check: ({ roots }) => assert.deepEqual(roots.latest, rootSets.at(-1).body),
      },
    ),
    inFolder("witness rotation", "round/ROTATION", /\.cbor$/, (contents) =>
      orRefusal(findRotation(contents)),
    ),
    inFolder("witness order", "newcomer/COURTESY", /^courtesy\.sig$/, shipment("courtesy", newcomerOrder), {
      sealed: true,
    }),
    inFolder(
      "witness decision",
      "newcomer/DECISION",
      /^decision\.sig$/,
      shipment("decision", witnessDecision),
      { sealed: true },
    ),
    inFolder("mirror folder", mirrorFolder, /01\.snap$/, history, { sealed: true }),
    {
      name: "issued file",
      form: "text",
      bytes: released("www.pem"),
      read: (bytes) => matchIssued(verdict, "www.pem", bytes).against.name,
      sealed: true,
    },
  ];
}
