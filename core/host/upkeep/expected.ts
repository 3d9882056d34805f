/** The blocks, segments and snapshots that a home should hold, by its logs and records. This needs no key. */
import { join } from "node:path";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { AslError } from "../../../verify/errors.ts";
import { shortId, type DomainId } from "../../../verify/objects/names.ts";
import { exists } from "../../store/disk/disk.ts";
import { idsIn } from "../../store/disk/stored-files.ts";
import { DomainStore } from "../../store/domain/domain-store.ts";
import { blocksIn } from "../../store/domain/log-file.ts";
import { repackedIn } from "../../store/domain/repacked.ts";
import { replacedSegments } from "../../store/domain/replaced-segments.ts";
import { lastCommitNumber } from "../../store/domain/snapshot-file.ts";
import { isDamage, readableOr } from "../../store/format/findings.ts";
import { domainPath, snapshotPath, type FileKind } from "../../store/format/layout.ts";
import { CUSTODY_FOLDER, Home } from "../home/home.ts";
import { absentFiles } from "../records/absent-data.ts";
import { excusedBlocks, heldPath, holdingOf } from "../records/holdings.ts";
import { hasParity, readInventory, type Inventory } from "../records/inventory.ts";
import { depositorsOf, leaseKeeper } from "../records/newcomers.ts";
import { Registry } from "../records/registry.ts";

export type StoredFile = {
  path: string;
  /** It was given parity, so that to lack it is damage. */
  needsParity: boolean;
} & (
  | { kind: "snapshot"; domain: DomainId; number: number }
  /** `heldFor` names the member for whom the host keeps the block. */
  | { kind: FileKind; id: ArtifactKey; heldFor?: string }
);

export interface Expected {
  files: StoredFile[];
  /** The names of domains whose log does not list all their blocks, so that only their index can tell of a lost one. */
  unlisted: string[];
}

/** The names of the home's domains by id: those that it should have, and any other that has a store. */
export function expectedDomains(
  home: Home,
  inventory: Inventory,
  registry?: Registry,
): Map<DomainId, string> {
  const found = home.domainIds().filter((id) => DomainStore.exists(home.domainFolder(id)));
  return new Map([
    ...found.map((id) => [id, shortId(id)] as const),
    ...[...inventory.domains, ...(registry?.domains ?? [])].map(({ id, name }) => [id, name] as const),
  ]);
}

function filesOfStore(
  store: DomainStore,
  needsParity: boolean,
): { files: StoredFile[]; isComplete: boolean } {
  const { folder, snapshot } = store;
  const log = readableOr(() => store.log()) ?? [];
  const { blocks, isComplete } = blocksIn(log);
  const segments = new Set([
    ...Object.values(snapshot.body.segments).flat(),
    ...log.flatMap((record) => (record.typeName === "segment-seal" ? [record.segment] : [])),
  ]);
  // If these records cannot be read, what they list cannot be told from what is lost, and the record's block has a finding.
  const givenUp = readableOr(
    () =>
      new Set([
        ...excusedBlocks(store).keys(),
        ...replacedSegments(snapshot.body, store.records),
        ...repackedIn(snapshot.body, store.records).segments,
      ]),
  );
  const stored = (kind: FileKind, listed: Set<ArtifactKey>): StoredFile[] =>
    [...new Set([...listed, ...idsIn(folder, kind)])].flatMap((id) => {
      const path = join(folder, domainPath(kind, id));
      const isNeeded = listed.has(id) && givenUp?.has(id) !== true;
      return isNeeded || exists(path) ? [{ kind, id, path, needsParity: needsParity && isNeeded }] : [];
    });
  return { files: [...stored("segment", segments), ...stored("block", blocks)], isComplete };
}

function heldBlocks(registry: Registry, inventory: Inventory): StoredFile[] {
  const { home, authority } = registry;
  const keeper = leaseKeeper(registry);
  if (!keeper) return [];
  const needsParity = hasParity(home, inventory, keeper.id);
  const depositors = readableOr(() => depositorsOf(registry)) ?? authority?.members ?? [];
  return depositors.flatMap(({ id: domain, name: heldFor }) => {
    const { held = [], returned = [] } = readableOr(() => holdingOf(keeper, domain)) ?? {};
    return [...held, ...returned].map(({ id }): StoredFile => ({
      kind: "block",
      id,
      path: heldPath(home, domain, id),
      heldFor,
      needsParity,
    }));
  });
}

/** `registry` is absent for a home that does not open. */
export function expectedStoredFiles(home: Home, inventory: Inventory, registry?: Registry): Expected {
  const expected: Expected = { files: registry ? heldBlocks(registry, inventory) : [], unlisted: [] };
  const leftOut = registry && readableOr(() => absentFiles(registry));
  for (const [domain, name] of expectedDomains(home, inventory, registry)) {
    const folder = home.domainFolder(domain);
    const needsParity = hasParity(home, inventory, domain);
    for (let number = lastCommitNumber(folder, domain); number > 0; number--)
      expected.files.push({
        kind: "snapshot",
        domain,
        number,
        path: join(folder, snapshotPath(number)),
        needsParity,
      });
    if (!DomainStore.exists(folder)) continue;
    using store = readableOr(() => DomainStore.openNewestReadable(folder, domain));
    if (!store) continue;
    const { files, isComplete } = filesOfStore(store, needsParity);
    for (const file of files) if (!leftOut?.has(file.path)) expected.files.push(file);
    if (!isComplete) expected.unlisted.push(name);
  }
  return expected;
}

/** Calls `use` with the home's registry, or nothing if damage keeps the home from opening. */
export function withRegistry<T>(home: Home, use: (registry: Registry | undefined) => T): T {
  let registry: Registry | undefined;
  try {
    registry = new Registry(home);
  } catch (error) {
    if (!(error instanceof AslError) && !isDamage(error)) throw error;
  }
  try {
    return use(registry);
  } finally {
    registry?.close();
  }
}

/** Whether a home with no domain that opens has keys, or should have anything. */
export function holdsAnything(home: Home): boolean {
  const { keyFiles, domains, mirrors = [] } = readInventory(home);
  return (
    keyFiles.length + domains.length + mirrors.length + home.keptFiles(CUSTODY_FOLDER, /^root-/).length > 0
  );
}
