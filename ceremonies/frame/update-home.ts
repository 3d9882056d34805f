/** The part of a ceremony that writes: it holds the home's lock, and leaves nothing half done. */
import { systemCode, withAftermath } from "../../core/errors.ts";
import { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import type { DomainSecrets } from "../../core/host/keys/secrets.ts";
import { updateInventory } from "../../core/host/records/inventory.ts";
import { issuerNamesIn } from "../../core/host/records/issuers.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { ORDERS_RECORD } from "../../core/host/records/repack-orders.ts";
import { refreshEscrow } from "../../core/host/upkeep/escrow.ts";
import { withRegistry } from "../../core/host/upkeep/expected.ts";
import { protectKeptFiles } from "../../core/host/upkeep/protect.ts";
import { fillReserve, releaseReserveIfFull } from "../../core/host/upkeep/reserve.ts";
import { refreshViews } from "../../core/host/upkeep/views.ts";
import { makeFolder, removeTree } from "../../core/store/disk/disk.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import { lastSnapshotNumber } from "../../core/store/domain/snapshot-file.ts";
import type { Session } from "./session.ts";

export interface HomeUpdate {
  /** Fails if the domain has moved on since it was read for the review. */
  writer(domain: LocalDomain): Promise<DomainWriter>;
  newDomain(secrets: DomainSecrets): Promise<DomainWriter>;
}

const COMMITTED =
  "A commit reached the disk before this error. `asl receipts` shows whether the ceremony is done; " +
  "if it is, `asl process --redeliver` writes its response.";

/**
 * Fails if the keys, roots, proposals or DAMs have changed since the session first read the home. `useReserve` is for
 * the ceremonies that free a full disk, or that get its contents to safety.
 */
export async function updateHome<T>(
  session: Session,
  body: (updateHome: HomeUpdate) => Promise<T>,
  { useReserve = false } = {},
): Promise<T> {
  const { home, config, keyring } = session;
  session.measure().catch(() => {
    // The receipt awaits the same promise, and reports its error.
  });
  makeFolder(home.path);
  const lock = takeLock(home.path);
  let [begun, released, done] = [false, false, false];
  const writers = new Map<string, DomainWriter>();
  const startedAt = new Map<string, number>();
  const open = async (secrets: DomainSecrets, seen?: LocalDomain): Promise<DomainWriter> => {
    const writer = writers.get(secrets.id) ?? (await DomainWriter.open(home, secrets, seen));
    if (!writers.has(secrets.id))
      startedAt.set(home.domainFolder(secrets.id), writer.lastSnapshot?.number ?? 0);
    writers.set(secrets.id, writer);
    // A repair may have put back a vault from before the first issuing key or repack.
    const records = seen?.store().snapshot.body.records;
    if (records && (issuerNamesIn(records).length > 0 || records.has(ORDERS_RECORD)))
      await keyring.shutOutOldRelease();
    return writer;
  };
  try {
    session.requireSameKeys();
    begun = true;
    released = useReserve && releaseReserveIfFull(home);
    const result = await body({
      writer: async (domain) => open(await keyring.secretsOf(domain.id), domain),
      newDomain: open,
    });
    await tidying(() => refreshEscrow(home, keyring.unlocked));
    await tidying(() => tidy(session));
    done = true;
    return result;
  } catch (error) {
    const advanced = [...startedAt].some(([folder, number]) => lastSnapshotNumber(folder) > number);
    throw advanced ? withAftermath(error, COMMITTED) : error;
  } finally {
    try {
      for (const writer of writers.values()) await tidying(() => writer.transaction.close());
      if (begun) await tidying(() => session.noteKeys());
      if (done || released)
        await tidying(() =>
          withRegistry(home, (registry) => fillReserve(home, config, registry?.domains ?? [], released)),
        );
    } finally {
      await tidying(() => lock.release());
    }
  }
}

/** As `updateHome`, with the writer of one domain. The passphrase is asked for before the home is locked. */
export async function updateDomain<T>(
  session: Session,
  domain: LocalDomain,
  body: (writer: DomainWriter, update: HomeUpdate) => Promise<T>,
  options?: { useReserve?: boolean },
): Promise<T> {
  await session.keyring.secretsOf(domain.id);
  return updateHome(session, async (update) => body(await update.writer(domain), update), options);
}

/**
 * The outcome is settled by now, and a disk error must not make it look like another. What is left undone
 * mends itself: the next writer clears staged files and writes the inventory and the views, and a dead process holds no lock.
 */
export async function tidying(step: () => void | Promise<void>): Promise<void> {
  try {
    await step();
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
  }
}

function tidy({ home }: Session): void {
  withRegistry(home, (registry) => {
    if (registry?.authority) removeTree(home.genesisMarker);
    protectKeptFiles(home);
    updateInventory(home, registry?.domains ?? []);
    if (registry) refreshViews(registry);
  });
}
