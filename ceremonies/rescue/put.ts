/** Stores one artifact under a signed snapshot. It runs no program, so it has no receipt. */
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import type { ArtifactRef, Fill } from "../../core/store/format/artifacts.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";

export async function putArtifact(
  session: Session,
  domain: LocalDomain,
  fill: Fill,
  expectedSize: number,
): Promise<ArtifactRef & { added: boolean }> {
  requireAllowed(domain, "write");
  await session.keyring.secretsOf(domain.id);
  return updateHome(session, async (update) => {
    const writer = await update.writer(domain);
    const stored = await writer.transaction.data.putFrom(fill, "data", expectedSize);
    const { dataKeys } = await session.keyring.secretsOf(domain.id);
    // Left under its tombstone, what was just stored would be hidden, and the next gc would free it.
    const buried = domain.store().marks(dataKeys).isTombstoned(stored.key);
    if (buried) await writer.mark("lift", stored.key);
    const added =
      buried ||
      (await writer.transaction.flush()).blocks !== domain.store().snapshot.body.usage.blocks ||
      domain.store().data(dataKeys).sizeOf(stored.key) === undefined;
    // Ctrl-C also ends the writer of a pipe, which then looks like the end of the input.
    // The first wait may only finish the event loop's turn that saw that end. The signal comes in the next.
    await session.progress.stopIfAsked();
    await session.progress.stopIfAsked();
    if (added) await writer.commit();
    return { ...stored, added };
  });
}
