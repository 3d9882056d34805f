/** Stores one artifact under a signed snapshot. It runs no program, so it has no receipt. */
import { requireAllowed } from "../core/host/gate.ts";
import type { LocalDomain } from "../core/host/registry.ts";
import type { ArtifactRef, Fill } from "../core/store/artifacts.ts";
import { act } from "./act.ts";
import type { Session } from "./session.ts";

export async function putArtifact(
  session: Session,
  domain: LocalDomain,
  fill: Fill,
  expectedSize: number,
): Promise<ArtifactRef & { added: boolean }> {
  requireAllowed(domain, "write");
  await session.keyring.secretsOf(domain.id);
  return act(session, async (doing) => {
    const writer = await doing.writer(domain);
    const stored = await writer.transaction.data.putFrom(fill, "data", expectedSize);
    const added =
      (await writer.transaction.flush()).blocks !== domain.store().snapshot.body.usage.blocks ||
      !(await wasThere(session, domain, stored));
    if (added) await writer.commit();
    return { ...stored, added };
  });
}

async function wasThere(session: Session, domain: LocalDomain, { key }: ArtifactRef): Promise<boolean> {
  const { dataKeys } = await session.keyring.secretsOf(domain.id);
  return domain.store().data(dataKeys).sizeOf(key) !== undefined;
}
