/** Where each block of a domain's data is: at home, with the host, both or neither. */
import { join } from "node:path";
import { blockState, holdingOf, type Holding } from "../../../core/host/records/holdings.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { exists, sizeIfThere } from "../../../core/store/disk/disk.ts";
import { domainPath } from "../../../core/store/format/layout.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { usage } from "../../../verify/errors.ts";
import { openDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import type { SizedBlock } from "../federation/sized-blocks.ts";

export interface BlockPlace extends SizedBlock {
  home: "whole" | "evicted" | "missing" | "damaged";
  /** By the host's last response that was accepted. A copy that it found damaged does not count. */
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

export const isLost = ({ home, host }: BlockPlace): boolean => home !== "whole" && host === "none";

/** Says where the host has a block, by one of its accounts. */
export function placesIn(account: Holding): (id: ArtifactKey) => BlockPlace["host"] {
  const places = new Map(
    (["held", "returned"] as const).flatMap((host) => account[host].map(({ id }) => [id, host] as const)),
  );
  for (const id of account.damaged) places.delete(id);
  return (id) => places.get(id) ?? "none";
}

/** The files of evicted blocks that are not here, and that the host's last account lacks. */
export function lostEvictions(domain: LocalDomain): string[] {
  const hostOf = placesIn(holdingOf(domain, domain.id));
  return [...domain.store().absentBlocks()]
    .flatMap(([id, absence]) => (absence === "evicted" && hostOf(id) === "none" ? blockPath(domain, id) : []))
    .filter((path) => !exists(path));
}

export function namedBlocks({ blocks }: Survey, wanted: ArtifactKey[]): BlockPlace[] {
  return wanted.map((id) => {
    const found = blocks.find((block) => block.id === id);
    if (found) return found;
    throw usage(
      "block.unknown",
      `the domain has no data block ${id}`,
      "`asl courtesy status --json` lists them",
    );
  });
}

/** Hashes every block, so that a damaged one is not taken for a whole one. */
export async function surveyBlocks(session: Session, domain: LocalDomain): Promise<Survey> {
  const { store, data } = await openDomain(session, domain);
  const absent = store.absentBlocks();
  const freed = new Set([...absent.keys()].filter((id) => absent.get(id) === "freed"));
  const holding = holdingOf(domain, domain.id);
  const sizes = new Map([...holding.held, ...holding.returned].map(({ id, size }) => [id, size]));
  // An index that was rebuilt does not name the blocks that were away, and they may be the only copies.
  const ids = new Set([...sizes.keys(), ...absent.keys()]);
  for (const { slices } of data.entries()) for (const { block } of slices) ids.add(block);
  for (const id of freed) ids.delete(id);
  const hostOf = placesIn(holding);
  session.progress.begin("Checking blocks", { files: ids.size, bytes: store.snapshot.body.usage.bytes });
  const blocks: BlockPlace[] = [];
  for (const id of [...ids].sort()) {
    const path = blockPath(domain, id);
    const state = blockState(path, id);
    const size = sizes.get(id) ?? sizeIfThere(path);
    blocks.push({
      id,
      size,
      host: hostOf(id),
      home: state === "missing" && absent.has(id) ? "evicted" : state,
    });
    await session.progress.advance(size);
  }
  return { holding, blocks, freed };
}
