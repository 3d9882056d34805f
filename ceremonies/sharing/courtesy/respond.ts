/** The host's response to a courtesy request. It takes and gives whole files, and opens none. */
import { blockFile, courtesyOrder, ORDER_FILE, type CourtesyOrder } from "../../../bundles/courtesy.ts";
import type { Bundle } from "../../../bundles/media/bundle.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import { withParityBytes } from "../../../bundles/media/parity.ts";
import { requireFree } from "../../../bundles/media/room.ts";
import { INPUTS } from "../../../bundles/request/manifest.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import {
  blockState,
  heldPath,
  holding,
  holdingOf,
  type Holding,
} from "../../../core/host/records/holdings.ts";
import { ledgerOf } from "../../../core/host/records/lease-ledger.ts";
import type { Depositor } from "../../../core/host/records/newcomers.ts";
import type { StoredReceipt } from "../../../core/host/records/receipt-log.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { MiB } from "../../../core/limits.ts";
import { exists, removeTree } from "../../../core/store/disk/disk.ts";
import { parityPath } from "../../../core/store/disk/parity-file.ts";
import { blockList } from "../../../core/store/domain/absent-blocks.ts";
import { count } from "../../../verify/codec/text.ts";
import { NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid, refused } from "../../../verify/errors.ts";
import type { ListedFile } from "../../../verify/folder.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { attachment, readAttachment } from "../../../verify/objects/receipt.ts";
import { row, type Committed, type Prepared, type Section } from "../../frame/ceremony.ts";
import { requestOf, requestSection, withRequestBundle, type Examined } from "../../frame/examine.ts";
import type { ReceiptDraft } from "../../frame/issue-receipt.ts";
import { toRecord } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";
import { bytesIn, describeBlocks, usageOf, type SizedBlock } from "../federation/sized-blocks.ts";
import { giving, renewed, storing } from "./account.ts";
import { placeBlock, readBlock, stageBlock } from "./block-files.ts";
import { recordHolding } from "./record-holding.ts";

const PREFIX = `${INPUTS}/`;
/** A block's magic, version 1 and cipher 1. */
const ENCRYPTED_BLOCK = Buffer.from("ASLBLOCK\x01\x00\x01\x00", "latin1");

function readOrder(bundle: Bundle, { request }: Examined): CourtesyOrder {
  const path = PREFIX + ORDER_FILE;
  const signed = new Map(request.inputs.map((file) => [file.path, file.hash]));
  const order = bundle.decode(path, courtesyOrder, signed.get(path) ?? NO_KEY);
  const brought = order.action === "store" ? order.blocks : [];
  if (signed.size !== brought.length + 1 || brought.some((id) => signed.get(PREFIX + blockFile(id)) !== id))
    throw invalid(
      "courtesy.wrong-blocks",
      `${bundle.shown(path)} does not list the blocks that the request brings`,
    );
  return order;
}

/** The domain deletes its own copies once the host has signed for them, so the host signs for no block that it has not just read. */
async function damagedIn({ home, progress }: Session, kept: Holding): Promise<ArtifactKey[]> {
  const blocks = [...kept.held, ...kept.returned];
  progress.begin("Checking blocks", { files: blocks.length, bytes: bytesIn(blocks) });
  const damaged: ArtifactKey[] = [];
  for (const { id, size } of blocks) {
    if (blockState(heldPath(home, kept.domain, id), id) !== "whole") damaged.push(id);
    await progress.advance(size);
  }
  return damaged;
}

export async function prepareCourtesyResponse(session: Session, examined: Examined): Promise<Prepared> {
  const { authority, request, signers, medium } = examined;
  const [{ member }] = signers;
  if (!member)
    throw refused("courtesy.not-admitted", "this host keeps blocks only for domains that it has admitted");
  const { order, brought } = await withRequestBundle(examined, (bundle) => {
    const read = readOrder(bundle, examined);
    const ids = read.action === "store" ? read.blocks : [];
    // These are the sizes after any healing.
    const sizes = new Map(request.inputs.map(({ hash, size }) => [hash, size]));
    return {
      order: read,
      brought: ids.map((id) => ({ id, size: sizes.get(id) ?? 0 })),
    };
  });
  return prepareKeeping(session, {
    keeper: authority,
    member,
    order,
    brought,
    medium,
    withBundle: (use) => withRequestBundle(examined, (bundle) => use(bundle, PREFIX)),
    section: requestSection(request, signers),
    request: requestOf(examined),
  });
}

/** An order that has been read and checked, from a request to a host or from a newcomer to a witness. */
export interface Keeping extends Pick<ReceiptDraft, "request"> {
  keeper: LocalDomain;
  witness?: DomainId;
  member: Depositor;
  order: CourtesyOrder;
  brought: SizedBlock[];
  /** Where the blocks that are handed back will go. */
  medium: Medium;
  withBundle(use: (bundle: Bundle, prefix: string) => Promise<void>): Promise<void>;
  section: Section;
  /** More for the same commit. */
  record?(writer: DomainWriter): Promise<void>;
}

export async function prepareKeeping(session: Session, keeping: Keeping): Promise<Prepared> {
  const { keeper, witness, member, order, brought, medium, request } = keeping;
  const before = holdingOf(keeper, member.id);
  const { holding: kept, ledger } = renewed({ holding: before, ledger: ledgerOf(keeper) }, member, order);
  const account = { holding: { ...kept, witness, damaged: await damagedIn(session, kept) }, ledger };
  const stores = order.action === "store";
  const after = stores ? storing(account, member, brought, session.clock.now()) : giving(account, order);
  const { moved } = after;
  if (stores) requireFree(session.home.path, bytesIn(moved) + MiB, session.home.path);
  else await medium.requireRoom(withParityBytes(bytesIn(moved)) + MiB);

  const released = before.held.length + before.returned.length - kept.held.length - kept.returned.length;
  const rows = [
    row(stores ? "Takes" : "Hands back", describeBlocks(moved)),
    ...(released > 0 ? [row("Deletes", `${count(released, "block")} that the domain releases`)] : []),
    row("Then holds", describeBlocks(after.holding.held)),
    ...(member.lease ? [row("Under lease", `${member.lease.id}, until ${member.lease.end}`)] : []),
  ];
  const lacking = new Set([...order.blocks, ...after.holding.damaged]).size - moved.length;
  const verb =
    order.blocks.length === 0
      ? "Account for the blocks of"
      : stores
        ? "Keep blocks for"
        : "Hand blocks back to";
  const review = session.review(keeper, {
    ceremony: stores ? "courtesy-store" : "courtesy-fetch",
    title: `${verb} ${member.name}`,
    sections: [keeping.section, { heading: "Courtesy storage", rows }],
    warnings:
      lacking > 0
        ? [`This host has no whole copy of ${count(lacking, "block")} that the domain counts on.`]
        : [],
  });
  const eachBrought = (use: (id: ArtifactKey, bytes: Buffer) => void): Promise<void> =>
    keeping.withBundle(async (bundle, prefix) => {
      session.progress.begin("Storing blocks", { files: brought.length, bytes: bytesIn(brought) });
      for (const block of brought) {
        use(block.id, encryptedBlock(bundle, prefix, block));
        await session.progress.advance(block.size);
      }
    });
  return {
    review,
    rehearse: () => eachBrought(() => undefined),
    async commit(approval): Promise<Committed> {
      const receipt = await updateDomain(session, keeper, async (writer) => {
        const placed: string[] = [];
        await eachBrought((id, bytes) => {
          const path = heldPath(session.home, member.id, id);
          if (!exists(path)) placed.push(parityPath(path), path);
          placeBlock(path, bytes);
        }).catch((error: unknown) => {
          for (const path of placed) removeTree(path);
          throw error;
        });
        await keeping.record?.(writer);
        const more = stores ? [] : [toRecord("sent", blockList, { blocks: moved.map(({ id }) => id) })];
        return recordHolding(session, writer, { ...after, more }, { review, approval, request });
      });
      return {
        receipt,
        summary:
          moved.length > 0
            ? `${stores ? "Took" : "Handed back"} ${describeBlocks(moved)} for ${member.name}.`
            : `Signed the account of ${describeBlocks(after.holding.held)} for ${member.name}.`,
        rows: [],
        facts: { ...usageOf(moved), held: usageOf(after.holding.held) },
      };
    },
  };
}

function encryptedBlock(bundle: Bundle, prefix: string, { id, size }: SizedBlock): Buffer {
  const bytes = readBlock(bundle, id, prefix);
  // The lease was charged by the size that the medium gave before the review.
  if (bytes.length !== size) throw bundle.changed(prefix + blockFile(id));
  if (bytes.subarray(0, ENCRYPTED_BLOCK.length).equals(ENCRYPTED_BLOCK)) return bytes;
  throw refused("lease.encrypted-only", `${bundle.shown(prefix + blockFile(id))} is not an encrypted block`);
}

export const returnedBlocks = ({ file }: StoredReceipt): ArtifactKey[] =>
  file.receipt.ceremony === "courtesy-fetch" && attachment(file, "sent")
    ? readAttachment(file, "sent", blockList).blocks
    : [];

/** The blocks that a receipt hands back, for its first delivery and for any later one. */
export async function stageReturnedBlocks(
  session: Session,
  stored: StoredReceipt,
  folder: string,
): Promise<ListedFile[]> {
  const ids = returnedBlocks(stored);
  if (ids.length === 0) return [];
  const { domain } = readAttachment(stored.file, "holding", holding);
  const files: ListedFile[] = [];
  for (const id of ids) {
    files.push(stageBlock(heldPath(session.home, domain, id), id, folder));
    await session.progress.breathe();
  }
  return files;
}
