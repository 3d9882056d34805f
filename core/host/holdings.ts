/** The encrypted blocks that a host keeps for another domain. They lie outside every store, and no index names them. */
import { domainId, type DomainId } from "../authority/names.ts";
import { document, optional, sortedBy, struct } from "../codec/schema-containers.ts";
import { hex, integer, type Hex } from "../codec/schema-scalars.ts";
import type { Infer } from "../codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../crypto/hash.ts";
import { invalid, systemCode } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import type { Progress } from "../progress.ts";
import { hashFile } from "../store/container.ts";
import { openReadable } from "../store/disk.ts";
import { Findings, type Finding } from "../store/findings.ts";
import type { Home } from "./home.ts";
import { readRecord, type LocalDomain, type Registry } from "./registry.ts";

export const sizedBlocks = sortedBy(
  struct({ id: artifactKey, size: integer(0, LIMITS.blockBytes) }),
  ({ id }) => id,
);

/** The host's account for one domain. Each answer carries it, and the domain keeps the last that it accepted. */
export const holding = document("asl.holding", 1, {
  domain: domainId,
  /** Counts the host's answers to the domain's orders. */
  serial: integer(),
  /** The lease that `held` is charged to. A full member has none. */
  lease: optional(hex<Hex<"lease">>(16)),
  held: sizedBlocks,
  /** Handed back, and no longer charged. The host keeps them until the domain says that they arrived. */
  returned: sizedBlocks,
});
export type Holding = Infer<typeof holding>;

export const holdingRecord = (domain: DomainId): string => `holding:${domain}`;

/** `keeper` is the host's authority, or the domain itself. */
export function holdingOf(keeper: LocalDomain, domain: DomainId): Holding {
  const recorded = readRecord(keeper.store(), holdingRecord(domain), holding);
  return recorded ?? { domain, serial: 0, held: [], returned: [] };
}

export const heldFolder = (home: Home, domain: DomainId): string => home.at("courtesy", domain);
export const heldPath = (home: Home, domain: DomainId, block: ArtifactKey): string =>
  `${heldFolder(home, domain)}/${block}.blk`;

/** Reads the whole file. */
export function blockState(path: string, id: ArtifactKey): "whole" | "missing" | "damaged" {
  try {
    return hashFile(openReadable(path)) === id ? "whole" : "damaged";
  } catch (error) {
    if (systemCode(error) === "ENOENT") return "missing";
    if (systemCode(error) === "EIO") return "damaged";
    throw error;
  }
}

export async function auditHeldBlocks({ home, authority }: Registry, progress: Progress): Promise<Finding[]> {
  if (!authority) return [];
  const findings = new Findings();
  for (const { id: domain, name } of authority.members) {
    for (const { id } of holdingOf(authority, domain).held) {
      const path = heldPath(home, domain, id);
      const state = findings.attempt(path, () => blockState(path, id));
      if (state && state !== "whole")
        findings.add(path, invalid(`block.${state}`, `this block, held for ${name}, is ${state}`));
      await progress.breathe();
    }
  }
  return findings.list();
}
