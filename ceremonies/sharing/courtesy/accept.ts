/** Takes the host's response to a courtesy request into the domain that asked. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import type { Bundle } from "../../../bundles/media/bundle.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import { requireFree } from "../../../bundles/media/room.ts";
import { responseOn } from "../../../bundles/response.ts";
import { ifFails } from "../../../core/errors.ts";
import { requireCurrentAuthority } from "../../../core/host/records/authority-seen.ts";
import { holding, holdingOf, holdingRecord, type Holding } from "../../../core/host/records/holdings.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { exists, makeFolder, moveDurably } from "../../../core/store/disk/disk.ts";
import { parityPath } from "../../../core/store/disk/parity-file.ts";
import { blockList, listedAs } from "../../../core/store/domain/absent-blocks.ts";
import { count } from "../../../verify/codec/text.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { textsOf } from "../../../verify/findings.ts";
import { checkChain } from "../../../verify/objects/chain.ts";
import { shortId, type DomainId } from "../../../verify/objects/names.ts";
import { attachment, readAttachment, type ReceiptFile } from "../../../verify/objects/receipt.ts";
import { readResponse } from "../../../verify/response.ts";
import type { Trust } from "../../../verify/trust.ts";
import { reviewOf, row, type Committed, type Prepared, type Row } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";
import { verifyResponse } from "../../frame/verify.ts";
import { bytesIn, describeBlocks } from "../federation/sized-blocks.ts";
import { placeBlock, readBlock } from "./block-files.ts";
import { blockPath, placesIn, surveyBlocks } from "./survey.ts";

const isCourtesyResponse = ({ receipt }: ReceiptFile): boolean => receipt.ceremony.startsWith("courtesy-");

/** Unverified: the ceremony checks it. */
export const holdsCourtesyResponse = (medium: Medium): Promise<boolean> =>
  medium.read((contents) => isCourtesyResponse(readResponse(responseOn(contents, medium.label)).receiptFile));

export async function prepareCourtesyAccept(
  session: Session,
  medium: Medium,
  trust: Trust,
): Promise<Prepared> {
  const { file, findings } = await medium.read((contents) =>
    verifyResponse(contents, medium.label, { trust }, session.progress),
  );
  if (!isCourtesyResponse(file))
    throw refused(
      "accept.nothing",
      `the response (${file.receipt.ceremony}, ${file.receipt.outcome}) is not one that takes or hands back blocks`,
    );
  const answered = readAttachment(file, "holding", holding);
  const domain = depositorIn(session, answered.domain);
  if (checkChain(domain.chain).roots?.fingerprint !== trust.fingerprint)
    throw refused("courtesy.not-admitted", `${trust.name} has not admitted ${domain.name}`);
  if (answered.serial > holdingOf(domain, domain.id).serial) requireCurrentAuthority(domain, file, trust);
  return prepareAccount(session, domain, {
    answered,
    sent: new Set(attachment(file, "sent") ? readAttachment(file, "sent", blockList).blocks : []),
    withBundle: (use) => medium.read((contents) => use(responseOn(contents, medium.label))),
    warnings: textsOf({ findings }, "warning"),
  });
}

export function depositorIn(session: Session, wanted: DomainId): LocalDomain {
  const domain = session.read().domains.find(({ id }) => id === wanted);
  if (domain) return domain;
  throw refused(
    "courtesy.other-domain",
    `the response is for the domain ${shortId(wanted)}, which is not in this home`,
  );
}

/** A host's or a witness's account, whose signature has been checked. */
interface Signed {
  answered: Holding;
  /** The blocks that come with it. */
  sent: Set<ArtifactKey>;
  withBundle(use: (bundle: Bundle) => Promise<void>): Promise<void>;
  rows?: Row[];
  warnings: string[];
}

export async function prepareAccount(
  session: Session,
  domain: LocalDomain,
  signed: Signed,
): Promise<Prepared> {
  const { answered, sent } = signed;
  const who = answered.witness ? "witness" : "host";
  const survey = await surveyBlocks(session, domain);
  const lacking = survey.blocks.filter(({ home }) => home !== "whole");
  // An accept that was cut short may have left a block without its parity.
  const arriving = survey.blocks.filter(
    ({ id, home }) => sent.has(id) && (home !== "whole" || !exists(parityPath(blockPath(domain, id)))),
  );
  // An older response still brings its blocks, and must not bring back its account.
  const isNewer = answered.serial > survey.holding.serial;
  const hostOf = placesIn(isNewer ? answered : survey.holding);
  const held = (isNewer ? answered : survey.holding).held.filter(({ id }) => hostOf(id) === "held");
  const missing = lacking.filter(({ id }) => !sent.has(id)).map(({ id }) => id);
  const lost = missing.filter((id) => hostOf(id) === "none");
  const dropped = survey.blocks.filter(
    ({ id, home, host }) => home === "whole" && host === "held" && hostOf(id) === "none",
  );
  // A domain keeps one account, so another keeper's makes it forget where its blocks are.
  const { witness: former } = survey.holding;
  const stranded = lacking.filter(
    ({ id, host }) =>
      answered.witness !== former && host !== "none" && hostOf(id) === "none" && !sent.has(id),
  );
  requireFree(session.home.path, bytesIn(arriving), session.home.path);

  const rows = [
    ...(signed.rows ?? []),
    row("Back at home", describeBlocks(arriving)),
    row(`The ${who} holds`, describeBlocks(held)),
    ...(missing.length > 0 ? [row("Not at home", count(missing.length, "block"))] : []),
  ];
  const facts = {
    domain: domain.name,
    restored: arriving.map(({ id }) => id),
    held: held.length,
    missing,
    lost,
  };
  return {
    review: reviewOf("accept", `Accept the response for ${domain.name}`, { heading: "Response", rows }, [
      ...signed.warnings,
      stranded.length > 0 &&
        `${former ? `The witness ${shortId(former)}` : "The host"} has the only copy of ${describeBlocks(stranded)}, and this home would forget that. Fetch them first, unless they are gone for good.`,
      lost.length > 0 &&
        `Neither this home nor the ${who} has a whole copy of ${count(lost.length, "block")}.`,
      dropped.length > 0 &&
        `The ${who} no longer has ${describeBlocks(dropped)}. \`asl courtesy store\` sends them again.`,
    ]),
    selfApproved: stranded.length === 0,
    async commit(): Promise<Committed> {
      if (!isNewer && arriving.length === 0)
        return { summary: "This response changes nothing.", rows, facts };
      await updateDomain(session, domain, async (writer) => {
        const aside = join(session.home.quarantine, `damaged-${randomBytes(4).toString("hex")}`);
        const inPart = "The blocks that were read whole are back. Accept the response again for the rest.";
        await ifFails(inPart, () =>
          signed.withBundle(async (bundle) => {
            for (const { id, home } of arriving) {
              const bytes = readBlock(bundle, id);
              if (home === "damaged") {
                makeFolder(aside);
                moveDurably(blockPath(domain, id), join(aside, `${id}.blk`));
              }
              placeBlock(blockPath(domain, id), bytes);
              await session.progress.breathe();
            }
          }),
        );
        const store = domain.store();
        const away = new Set(missing);
        const evicted = listedAs("evicted", store.snapshot.body, store.records).filter((id) => away.has(id));
        await writer.setDocument("evicted", blockList, { blocks: evicted });
        if (isNewer) await writer.setDocument(holdingRecord(domain.id), holding, answered);
        await writer.commit();
      });
      return { summary: `${domain.name} has the ${who}'s response.`, rows, facts };
    },
  };
}
