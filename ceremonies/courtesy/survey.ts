/** Where each block of a domain's data is: at home, with the host, both or neither. */
import { join } from "node:path";
import type { ArtifactKey } from "../../core/crypto/hash.ts";
import { blockState, holdingOf, type Holding } from "../../core/host/holdings.ts";
import type { LocalDomain } from "../../core/host/registry.ts";
import { sizeIfThere } from "../../core/store/disk.ts";
import { domainPath } from "../../core/store/layout.ts";
import { openDomain } from "../federation/open-domain.ts";
import type { Session } from "../session.ts";

export interface BlockPlace {
  id: ArtifactKey;
  size: number;
  home: "whole" | "evicted" | "missing" | "damaged";
  /** By the host's last answer that was accepted. */
  host: "held" | "returned" | "none";
}

export interface Survey {
  holding: Holding;
  blocks: BlockPlace[];
  /** Blocks that gc has freed. */
  freed: Set<ArtifactKey>;
}

export const blockPath = (domain: LocalDomain, id: ArtifactKey): string =>
  join(domain.store().folder, domainPath("block", id));

/** Hashes every block, so that a damaged one is not taken for a whole one. */
export async function surveyBlocks(session: Session, domain: LocalDomain): Promise<Survey> {
  const { store, data } = await openDomain(session, domain);
  const absent = store.absentBlocks();
  const freed = new Set([...absent.keys()].filter((id) => absent.get(id) === "freed"));
  const ids = new Set<ArtifactKey>();
  for (const { slices } of data.entries()) {
    for (const { block } of slices) if (!freed.has(block)) ids.add(block);
  }
  const holding = holdingOf(domain, domain.id);
  const away = new Map(
    (["held", "returned"] as const).flatMap((host) =>
      holding[host].map(({ id, size }) => [id, { host, size }] as const),
    ),
  );
  session.progress.begin("Checking blocks", { files: ids.size, bytes: store.snapshot.body.usage.bytes });
  const blocks: BlockPlace[] = [];
  for (const id of [...ids].sort()) {
    const path = blockPath(domain, id);
    const state = blockState(path, id);
    const { host = "none", size = sizeIfThere(path) } = away.get(id) ?? {};
    blocks.push({ id, size, host, home: state === "missing" && absent.has(id) ? "evicted" : state });
    session.progress.add(1, size);
    await session.progress.breathe();
  }
  return { holding, blocks, freed };
}
