/** The encrypted blocks that a host keeps for another domain. They lie outside every store, and no index names them. */
import { document, optional, set, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { hex, integer, time, type Hex } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import type { Time } from "../../../verify/codec/time.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { Member } from "../../../verify/objects/members.ts";
import { domainId, type DomainId } from "../../../verify/objects/names.ts";
import { reportHealed } from "../../protections.ts";
import { LIMITS } from "../../limits.ts";
import { exists } from "../../store/disk/disk.ts";
import { canHeal } from "../../store/disk/parity-file.ts";
import { damageOf } from "../../store/disk/stored-files.ts";
import type { Absence } from "../../store/domain/absent-blocks.ts";
import type { DomainStore } from "../../store/domain/domain-store.ts";
import { readableOr } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { readRecord, type LocalDomain } from "./registry.ts";

/** With more, the account could grow too large to be read again. */
export const MOST_HELD = 150_000;

const sizedBlocks = sortedBy(
  struct({ id: artifactKey, size: integer(0, LIMITS.blockBytes) }),
  ({ id }) => id,
);

/** The host's account for one domain. Each response carries it, and the domain keeps the last that it accepted. */
export const holding = document("asl.holding", 1, {
  domain: domainId,
  /** The witness that signed for the blocks, if it was not the domain's own host. */
  witness: optional(domainId),
  /** Rises with each change. */
  serial: integer(),
  /** The lease that `held` is charged to. A full member has none. */
  lease: optional(hex<Hex<"lease">>(16)),
  /** The host reclaims nothing up to this time, and the domain evicts nothing after it. A full member has none. */
  until: optional(time),
  held: sizedBlocks,
  /** Handed back, and no longer charged. The host keeps them until the domain says that they arrived. */
  returned: sizedBlocks,
  /** Those of both lists that the host did not find whole on its disk when it answered. */
  damaged: set(artifactKey),
});
export type Holding = Infer<typeof holding>;

export const holdingRecord = (domain: DomainId): string => `holding:${domain}`;

/** `keeper` is the domain that keeps the home's leases, or the domain itself. */
export function holdingOf(keeper: LocalDomain, domain: DomainId): Holding {
  const recorded = readRecord(keeper.store(), holdingRecord(domain), holding);
  return recorded ?? { domain, serial: 0, held: [], returned: [], damaged: [] };
}

/** The blocks whose absence is no loss. An evicted one that the host's last account lacks is not among them. */
export function excusedBlocks(store: DomainStore): Map<ArtifactKey, Absence> {
  const absent = store.absentBlocks();
  const account = readableOr(() => readRecord(store, holdingRecord(store.id), holding));
  if (!account) return absent;
  const kept = new Set([...account.held, ...account.returned].map(({ id }) => id));
  for (const id of account.damaged) kept.delete(id);
  return new Map([...absent].filter(([id, absence]) => absence === "freed" || kept.has(id)));
}

/** A new lease can lengthen what the host has signed for, and cannot shorten it. */
export const keptUntil = ({ until }: Holding, { lease }: Pick<Member, "lease">): Time | undefined =>
  until && (!lease || until > lease.end) ? until : lease?.end;

/** Whether the account is from an earlier lease, at whose end the host may have reclaimed the blocks. */
export const predatesLease = ({ until, witness }: Holding, member: Member | undefined): boolean =>
  !witness && until !== undefined && (!member?.lease || until < member.lease.end);

export const heldFolder = (home: Home, domain: DomainId): string => home.at("courtesy", domain);
export const heldPath = (home: Home, domain: DomainId, block: ArtifactKey): string =>
  home.at("courtesy", domain, `${block}.blk`);

/** Reads the whole file. One that its parity heals counts as whole, since it reads as such. */
export function blockState(path: string, id: ArtifactKey): "whole" | "missing" | "damaged" {
  if (!damageOf("block", path, id)) return "whole";
  if (!canHeal(path, id)) return exists(path) ? "damaged" : "missing";
  reportHealed(path);
  return "whole";
}
