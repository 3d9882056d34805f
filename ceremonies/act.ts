/** The part of a ceremony that writes: it holds the home's lock, and leaves nothing half done. */
import { systemCode } from "../core/errors.ts";
import { DomainWriter } from "../core/host/domain-writer.ts";
import type { LocalDomain } from "../core/host/registry.ts";
import type { DomainSecrets } from "../core/host/secrets.ts";
import { refreshViews } from "../core/host/views.ts";
import { makeFolder, removeTree } from "../core/store/disk.ts";
import { takeLock } from "../core/store/lock.ts";
import type { Session } from "./session.ts";

export interface Act {
  /** Fails if the domain has moved on since it was read for the review. */
  writer(domain: LocalDomain): Promise<DomainWriter>;
  newDomain(secrets: DomainSecrets): Promise<DomainWriter>;
}

export async function act<T>(session: Session, body: (act: Act) => Promise<T>): Promise<T> {
  const { home, keyring } = session;
  session.measure().catch(() => {
    // The receipt waits for the same promise, and fails there.
  });
  makeFolder(home.path);
  const lock = takeLock(home.path);
  const writers = new Map<string, DomainWriter>();
  const open = async (secrets: DomainSecrets, seen?: LocalDomain): Promise<DomainWriter> => {
    const writer = writers.get(secrets.id) ?? (await DomainWriter.open(home, secrets, seen));
    writers.set(secrets.id, writer);
    return writer;
  };
  try {
    const result = await body({
      writer: async (domain) => open(await keyring.secretsOf(domain.id), domain),
      newDomain: open,
    });
    tidy(session);
    return result;
  } finally {
    try {
      for (const writer of writers.values()) await writer.transaction.close();
    } finally {
      lock.release();
    }
  }
}

/** The ceremony is committed by now. A view that cannot be written must not make it look as if it had failed. */
function tidy(session: Session): void {
  try {
    const registry = session.read();
    if (registry.authority) removeTree(session.home.genesisMarker);
    refreshViews(registry);
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
  }
}
