/**
 * What a home should hold, so that a check does not depend on what happens to be there. Each ceremony adds to it,
 * and only the operator can remove from it. It is unsigned: it can make a check fail, and gives nothing authority.
 */
import { basename, join } from "node:path";
import { document, optional, set, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, line, matching, text } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { offlineKey } from "../../../verify/crypto/p256.ts";
import { artifactKey, keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";
import { keysWithRole } from "../../../verify/objects/dam.ts";
import { domainId, type DomainId } from "../../../verify/objects/names.ts";
import { toCbor } from "../../codec/buffers.ts";
import { exists } from "../../store/disk/disk.ts";
import { keptFileExists, writeKeptFile } from "../../store/disk/kept-file.ts";
import { parityPath } from "../../store/disk/parity-file.ts";
import type { Compartment, DomainStore } from "../../store/domain/domain-store.ts";
import { judgeLogEnd, listsBlocks, readLogFile } from "../../store/domain/log-file.ts";
import { REPLACED_RECORD } from "../../store/domain/replaced-segments.ts";
import { lastSnapshotNumber, readCommit } from "../../store/domain/snapshot-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { domainPath, INDEX_FOLDER, snapshotPath } from "../../store/format/layout.ts";
import { CUSTODY_FOLDER, Home, ROOT_FOLDERS, VAULT_FOLDER } from "../home/home.ts";
import { inspectHomeFile, readNoteFile } from "../home/kept-files.ts";
import { displacedVault, hasLaterVault, hasVaultSums, isUnknownVault } from "../home/vault-sums.ts";
import type { LocalDomain } from "./registry.ts";

const listedDomain = struct({
  id: domainId,
  name: line(),
  /** The last that was seen with all its records in the log. */
  snapshot: integer(),
  /** Every file of the domain was given parity, so that any which lacks it has lost it. */
  hasParity: boolean,
});

/** A mirror, with the snapshot that it was last known to have whole. */
const listedMirror = struct({ id: domainId, name: line(), number: integer(1), hash: artifactKey });
export type ListedMirror = Infer<typeof listedMirror>;

const KEY_FILE = /^host\/(vault|custody)\/(operator\.age|root-[0-9a-f]{16}\.(age|token))$/;

const inventory = document("asl.inventory", 1, {
  keyFiles: sortedBy(
    struct({ path: matching(KEY_FILE, "a key file"), hash: artifactKey }),
    ({ path }) => path,
  ),
  /** The roots that are kept on other machines. */
  elsewhere: set(offlineKey),
  domains: sortedBy(listedDomain, ({ id }) => id),
  mirrors: optional(sortedBy(listedMirror, ({ id }) => id)),
  /** A hash of the public keys that the domains work with, and that of the first operator vault known to hold them. */
  inForce: optional(struct({ keys: artifactKey, vault: artifactKey })),
  /** A repair put back an operator vault that may not be the latest, and none has found the keys in force in it since. */
  vaultInDoubt: optional(boolean),
  /** What the operator has accepted as lost, named as an audit names it, from the top of the home. */
  lost: set(text()),
});
export type Inventory = Infer<typeof inventory>;

export const inventoryPath = (home: Home): string => home.at("host/inventory");

export const readInventory = (home: Home): Inventory =>
  readNoteFile(inventoryPath(home), inventory) ?? { keyFiles: [], elsewhere: [], domains: [], lost: [] };

/** The caller holds the home's lock. */
export function changeInventory(home: Home, change: (now: Inventory) => Partial<Inventory>): void {
  const now = readInventory(home);
  const bytes = toCbor(inventory, { ...now, ...change(now) });
  if (!bytes.equals(toCbor(inventory, now))) writeKeptFile(inventoryPath(home), bytes);
}

/** Release 0.1.0 writes no parity, and may have made some of the commits since the last one seen. */
export function hasParity(home: Home, { domains }: Inventory, id: DomainId): boolean {
  const folder = home.domainFolder(id);
  const listed = domains.find((one) => one.id === id) ?? { snapshot: 0, hasParity: true };
  for (let number = lastSnapshotNumber(folder); listed.hasParity && number > listed.snapshot; number--) {
    if (exists(parityPath(join(folder, snapshotPath(number))))) continue;
    if (!readableOr(() => readCommit(folder, id, number))?.records.some(listsBlocks)) return false;
  }
  return listed.hasParity;
}

/** Those that the inventory lists and that are nowhere in the home. A root moves between folders under one name. */
export function lostKeyFiles(home: Home, { keyFiles }: Inventory): Inventory["keyFiles"] {
  return keyFiles.filter(
    ({ path }) => !ROOT_FOLDERS.some((one) => keptFileExists(home.at(one, basename(path)))),
  );
}

export const isFileOfRoot = (path: string, key: PublicKey): boolean =>
  basename(path).startsWith(`root-${key.slice(0, 16)}.`);

/** False only if the home has noted what the file should hold, and these bytes are something else. */
export function isKnownKeyFile(home: Home, { keyFiles }: Inventory, path: string, bytes: Buffer): boolean {
  if (hasVaultSums(path)) return !isUnknownVault(path, bytes);
  return keyFiles.every((one) => home.at(one.path) !== path || one.hash === keyOf(bytes));
}

function keyFilesNow(home: Home, before: Inventory): Inventory["keyFiles"] {
  // The vaults of a genesis that was cut short will be set aside.
  const folders = exists(home.genesisMarker) ? [CUSTODY_FOLDER] : [VAULT_FOLDER, CUSTODY_FOLDER];
  const paths = folders.flatMap((folder) => home.keptFiles(folder, /^[a-z]/));
  const present = paths.flatMap((file) => {
    const path = home.pathOf(file);
    const { bytes, parity } = inspectHomeFile(file);
    const known = before.keyFiles.find((one) => basename(one.path) === basename(path))?.hash;
    // Without parity, a file that has changed may have decayed.
    const isSuspect = parity === "missing" || parity === "damaged" || displacedVault(file) !== undefined;
    const hash = known && isSuspect ? known : bytes && keyOf(bytes);
    return KEY_FILE.test(path) && hash ? [{ path, hash }] : [];
  });
  return [...present, ...lostKeyFiles(home, before)];
}

export function hashOfKeys(domains: LocalDomain[]): ArtifactKey {
  const keysOf = ({ dam }: LocalDomain): string[] => [
    dam.rootKey,
    dam.ageRecipient,
    ...keysWithRole(dam, "publish"),
  ];
  return keyOf(domains.flatMap(keysOf).sort().join());
}

function keysInForce(
  home: Home,
  { inForce, vaultInDoubt }: Inventory,
  domains: LocalDomain[],
): Inventory["inForce"] {
  const keys = hashOfKeys(domains);
  const vault =
    keys === inForce?.keys || vaultInDoubt ? undefined : inspectHomeFile(home.operatorVault).bytes;
  return vault && domains.length > 0 && !isPassedOver(home, inForce, keyOf(vault))
    ? { keys, vault: keyOf(vault) }
    : inForce;
}

/** For a home whose keys have changed since `inForce`: whether this is the vault of that time, and a later one was written. */
export const isPassedOver = (home: Home, inForce: Inventory["inForce"], vault: ArtifactKey): boolean =>
  vault === inForce?.vault && hasLaterVault(home.operatorVault, vault);

/** A snapshot whose commit a crash left unfinished does not count yet. */
function lastFinished(folder: string, id: DomainId, seen = 0): number {
  const last = lastSnapshotNumber(folder);
  if (last <= seen) return seen;
  const end = readableOr(() => judgeLogEnd(folder, readLogFile(folder), readCommit(folder, id, last)));
  return end?.torn ? last - 1 : last;
}

/** Adds what the home holds now. `domains` are those of its registry. The caller holds the home's lock. */
export function updateInventory(home: Home, domains: LocalDomain[]): void {
  changeInventory(home, (before) => {
    const listed = new Map(before.domains.map((one) => [one.id, one]));
    for (const { id, name } of domains) {
      const snapshot = lastFinished(home.domainFolder(id), id, listed.get(id)?.snapshot);
      listed.set(id, { id, name, snapshot, hasParity: hasParity(home, before, id) });
    }
    const keyFiles = keyFilesNow(home, before);
    return {
      keyFiles,
      elsewhere: before.elsewhere.filter((key) => !keyFiles.some(({ path }) => isFileOfRoot(path, key))),
      domains: [...listed.values()],
      inForce: keysInForce(home, before, domains),
    };
  });
}

/** The name under which `lost` says that a domain's index lacks what receipts name. */
export const gapsName = (id: DomainId): string => `domains/${id}/${INDEX_FOLDER}`;

export const hasAcceptedGaps = (home: Home, id: DomainId): boolean =>
  readInventory(home).lost.includes(gapsName(id));

/** Whether to go on without an artifact or, with `recordsOf`, a record of that store. */
export type IsLost = (key: ArtifactKey, recordsOf?: DomainStore) => boolean;

/** `within` is a compartment of `store`. A repair has stored again all that it could read of a block whose loss was then accepted. */
export function acceptedLosses(home: Home, store: DomainStore, within: Compartment = store.records): IsLost {
  const lost = new Set(readInventory(home).lost);
  return (key, recordsOf) => {
    const { id, folder, snapshot } = recordsOf ?? store;
    const isGone = (path: string): boolean => lost.has(home.pathOf(path)) && !exists(path);
    const entry = (recordsOf?.records ?? within).find(key);
    if (entry) return entry.slices.some(({ block }) => isGone(join(folder, domainPath("block", block))));
    // Only for a rebuilt index can a repair bring back what it does not name.
    const wasRebuilt = snapshot.body.records.has(REPLACED_RECORD);
    return !wasRebuilt || lost.has(gapsName(id)) || lost.has(`receipt ${key}`);
  };
}

/** Going on from an older snapshot would sign a second history, which needs the operator's approval. */
export function requireNotBehind({ domains }: Inventory, id: DomainId, snapshot: number): void {
  const listed = domains.find((one) => one.id === id);
  if (!listed || listed.snapshot <= snapshot) return;
  throw invalid(
    "domain.behind",
    `${listed.name} is at snapshot ${snapshot}, and this home has had it at snapshot ${listed.snapshot}`,
    "run `asl audit --repair --from` a newer backup; if there is none, `asl audit --repair --accept-loss` goes on from here",
  );
}

/** A delegated domain's DAMs come from its authority's record. If that is behind, they may name retired keys. */
export function currentDams(home: Home, { chain, member }: LocalDomain): LocalDomain["chain"]["dams"] {
  const authority = member?.relation === "delegated" && chain.rootSets[0]?.body.domain;
  if (authority)
    requireNotBehind(readInventory(home), authority, lastSnapshotNumber(home.domainFolder(authority)));
  return chain.dams;
}
