/** What forgetting and re-encrypting share: the order, the repack that follows it, and the copies that it cannot reach. */
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { asAslError } from "../../core/errors.ts";
import type { Home } from "../../core/host/home/home.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { holdingOf } from "../../core/host/records/holdings.ts";
import { loadReceipt, loggedBy } from "../../core/host/records/receipt-log.ts";
import type { LocalDomain, Registry } from "../../core/host/records/registry.ts";
import {
  CANNOT_REPACK,
  lastOrderNumber,
  ORDERS_RECORD,
  ordersDue,
  ordersIn,
  repackOrders,
  type RepackOrder,
} from "../../core/host/records/repack-orders.ts";
import { backupsRead } from "../../core/host/upkeep/backup-reads.ts";
import { exists, namesIn, removeTree, syncFolder } from "../../core/store/disk/disk.ts";
import { headerOf, planRepack, type RepackPlan } from "../../core/store/domain/repack-plan.ts";
import { repack } from "../../core/store/domain/repack.ts";
import { filesOf, isInPlace } from "../../core/store/domain/repacked.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { isEncrypted, isUnder, type DataKeys } from "../../core/store/format/frame-cipher.ts";
import { blocksInMaps, isDeviceMap, updateMaps } from "../../core/tree/capture/device-maps.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { count } from "../../verify/codec/text.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { dataKeysOf, openDomain } from "../frame/open-domain.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { cacheFolder } from "../programs/open-graph.ts";
import { doomedBy, type Doomed } from "./forget-plan.ts";

export async function recordOrder(
  { keyring }: Session,
  writer: DomainWriter,
  signer: LocalDomain,
  order: RepackOrder,
): Promise<void> {
  await keyring.shutOutOldRelease();
  const orders = [...ordersIn(signer.store()), order];
  await writer.setDocument(ORDERS_RECORD, repackOrders, { orders });
}

function withLossHint(error: unknown): never {
  const typed = asAslError(error);
  if (typed.kind === "invalid" || typed.code === "artifact.not-found")
    typed.hint =
      "run `asl audit --repair --from` a backup or the receipt's file; to go on without what is lost, add --accept-loss";
  throw typed;
}

/** What is left on the disk of blocks that no repair has mended. */
export const damagedFiles = (folder: string, blocks: Iterable<ArtifactKey>): Problem[] =>
  [...blocks].flatMap((id) => filesOf(folder, "block", id)).map((path) => ({ path, problem: CANNOT_REPACK }));

/** For the orders that have not been carried out, and `more`. */
export async function planOrders(
  session: Session,
  registry: Registry,
  domain: LocalDomain,
  more: RepackOrder[] = [],
): Promise<RepackPlan & Omit<Doomed, "has">> {
  const open = await openDomain(session, domain);
  const { store } = open;
  const due = [...ordersDue(registry, domain), ...more];
  const receipts = due.flatMap(({ forget }) => forget ?? []);
  const doomed =
    receipts.length > 0
      ? await doomedBy(registry, open, receipts, session.progress).catch(withLossHint)
      : undefined;
  const keys = await dataKeysOf(session, domain);
  const goal = {
    isDoomed: doomed?.has ?? (() => false),
    reencrypt: receipts.length < due.length,
    // Nothing says which rescue left them.
    leftovers: doomed && { spared: blocksInMaps(session.home.fileCaches, keys) },
  };
  const plan = await planRepack(store, keys, goal, session.progress);
  return { ...plan, kept: doomed?.kept ?? new Map(), unread: doomed?.unread ?? new Set() };
}

/** Quarantined blocks and segments go, unless they plainly are records or another domain's. */
function quarantined({ quarantine }: Home, keys: DataKeys): string[] {
  const paths = exists(quarantine) ? readdirSync(quarantine, { recursive: true, encoding: "utf8" }) : [];
  return paths
    .filter((path) => /\.(blk|seg|part)(\.damaged)?(\.par)?$/.test(path))
    .map((path) => join(quarantine, path))
    .filter((path) => {
      const header = headerOf(path.replace(/\.par$/, ""));
      const [encrypted] = (["block", "segment"] as const).flatMap(
        (kind) => readableOr(() => header && isEncrypted(kind, header)) ?? [],
      );
      return !header || encrypted === undefined || isUnder(header, keys);
    });
}

/** A file cache does not show whose it is, so all go. A device's map holds only ranges and block ids, and may be weeks of work. */
function clearCopies(home: Home, domain: LocalDomain, keys: DataKeys): void {
  const fileCaches = namesIn(home.fileCaches).filter((name) => !isDeviceMap(name));
  const paths = [
    cacheFolder(home, domain),
    home.chunkCache(domain.id),
    ...fileCaches.map((name) => join(home.fileCaches, name)),
    ...quarantined(home, keys),
  ].filter(exists);
  for (const path of paths) removeTree(path);
  for (const folder of new Set(paths.map((path) => dirname(path)))) syncFolder(folder);
}

/**
 * Carries out all of a domain's orders, from stored state alone. A first try and a later one are the same code. With
 * `ofEarlier`, the damaged blocks that earlier orders left are among the problems too.
 */
export async function runRepack(
  session: Session,
  id: DomainId,
  { ofEarlier = false } = {},
): Promise<Required<Pick<Committed, "rows" | "facts" | "problems">>> {
  const { home, progress } = session;
  try {
    const registry = session.read();
    const domain = registry.domain(id);
    const keys = await dataKeysOf(session, domain);
    return await updateHome(
      session,
      async (update) => {
        // It fails if a receipt has come since the home was read.
        await update.writer(registry.signerFor(domain));
        const writer = await update.writer(domain);
        const plan = await planOrders(session, registry, domain);
        clearCopies(home, domain, keys);
        const folder = home.domainFolder(id);
        const { rewritten, unread } = await repack(plan, {
          folder,
          keys,
          transaction: writer.transaction,
          commit: () => writer.commit(),
          onMoved: (newBlockOf) => updateMaps(home.fileCaches, keys, newBlockOf),
          orders: lastOrderNumber(registry, domain),
          progress,
        });
        const unrepaired = [...unread].filter(([block]) => isInPlace(folder, block));
        if (unrepaired[0])
          throw invalid(
            "repack.damaged",
            `${count(unrepaired.length, "block")} could not be repacked: ${unrepaired[0][1]}`,
            "run `asl audit --repair`, with --from a backup if need be",
          );
        const waiting = plan.rewritten.size - rewritten;
        const away = waiting - unread.size;
        return {
          rows: [
            row("Blocks", `${plan.freed.length} deleted, ${rewritten} written again`),
            ...(away > 0
              ? [row("Not here", `${count(away, "block")}; run this again once they are back`)]
              : []),
          ],
          facts: {
            artifacts: plan.doomed.artifacts,
            freed: plan.freed.length,
            repacked: rewritten,
            waiting,
          },
          problems: damagedFiles(
            folder,
            unread.keys().filter((block) => ofEarlier || !plan.leftOver.has(block)),
          ),
        };
      },
      { useReserve: true },
    );
  } catch (error) {
    const aftermath =
      "The receipt is signed, and all that stays can be read. The same command again finishes the rest.";
    throw Object.assign(asAslError(error), { aftermath });
  }
}

/** For work that a receipt has ordered already, and that needs no second approval. */
export function prepareRest(
  session: Session,
  registry: Registry,
  domain: LocalDomain,
  summaryOf: (isWhole: boolean) => string,
): Prepared {
  const title = `Finish the repack of ${domain.name}`;
  return {
    review: session.review(registry.signerFor(domain), { ceremony: "repack", title, sections: [] }),
    selfApproved: true,
    async commit(): Promise<Committed> {
      const done = await runRepack(session, domain.id, { ofEarlier: true });
      return { summary: summaryOf(done.facts.waiting === 0), ...done };
    },
  };
}

export interface OtherCopy {
  description: string;
  /** Absent for a backup that a home made when it could not sign, and for a courtesy host. */
  receipt?: ArtifactKey;
  name?: string;
  medium?: string;
}

/** The backups that were made once the domain had reached snapshot `since`, and a host that holds any of `blocks`. */
export function otherCopies(
  registry: Registry,
  domain: LocalDomain,
  since: number,
  blocks: ArtifactKey[],
): OtherCopy[] {
  const receipts = registry.signers().map((signer) =>
    loggedBy(signer).flatMap(({ file }) => {
      const stored = readableOr(() => loadReceipt(signer, file));
      if (!stored) return [];
      const { ceremony, target, targetSnapshot, snapshotNumber } = stored.file.receipt;
      const number = signer.id === target ? snapshotNumber + 1 : (targetSnapshot?.number ?? 0);
      return [
        {
          key: stored.key,
          time: stored.time,
          ceremony,
          hasData: since === 0 || (target === domain.id && number >= since),
        },
      ];
    }),
  );
  const from = receipts.flat().find(({ hasData }) => hasData)?.time ?? "";
  // Within one log the order decides, since clocks can be wrong. On a node another domain may sign the backups.
  const later = receipts
    .flatMap((log) => {
      const first = log.findIndex(({ hasData }) => hasData);
      return first < 0 ? log.filter(({ time }) => time >= from) : log.slice(first);
    })
    .filter(({ ceremony }) => ceremony === "backup");
  const notes = backupsRead(registry.home).toReversed();
  const isLater = (note: (typeof notes)[number]): boolean =>
    note.receipt ? later.some(({ key }) => key === note.receipt) : note.made >= from;
  const held = new Set(holdingOf(domain, domain.id).held.map(({ id }) => id));
  const atHost = blocks.filter((id) => held.has(id)).length;
  return [
    ...notes
      .filter((note) => note.withData && isLater(note))
      .map(({ name, medium, made, receipt }) => ({
        description: `${name} on ${medium}, made ${made}`,
        name,
        medium,
        receipt,
      })),
    ...later
      .filter(({ key }) => !notes.some(({ receipt }) => receipt === key))
      .map(({ key, time }) => ({
        description: `the backup of ${time}, if it was made with data`,
        receipt: key,
      })),
    ...(atHost > 0 ? [{ description: `the courtesy host, which has ${count(atHost, "block")} of it` }] : []),
  ];
}

export const REPACK_WARNINGS = [
  "Earlier backups cannot repair the blocks that are written again. Make a new one, on another medium.",
  "A stopped rescue of a file or folder starts over afterwards. That of a device goes on.",
  "A disk, and above all an SSD, may keep deleted bytes, which this home's keys would still open.",
  "From now on asl 0.1.0 cannot open this home, nor recover its new backups. It still verifies the receipts.",
];
