/** A local domain with its data open. */
import { ENCRYPTED } from "../../core/authority/own-domains.ts";
import { withDataKeyInForce } from "../../core/host/keys/secrets.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import type { Compartment, DomainStore, IndexEntry } from "../../core/store/domain/domain-store.ts";
import type { DataKeys } from "../../core/store/format/frame-cipher.ts";
import type { Marks } from "../../core/store/format/marks.ts";
import { keysInTree } from "../../core/tree/format/named-keys.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { failed, refused } from "../../verify/errors.ts";
import type { Session } from "./session.ts";

export interface OpenDomain {
  domain: LocalDomain;
  store: DomainStore;
  data: Compartment;
  marks: Marks;
}

/** Opens the vault only if the domain is encrypted. */
export async function dataKeysOf(session: Session, { id, dam, chain }: LocalDomain): Promise<DataKeys> {
  if (!dam.invariants.includes(ENCRYPTED)) return [];
  return withDataKeyInForce(await session.keyring.secretsOf(id), chain.dams).dataKeys;
}

export async function openDomain(
  session: Session,
  domain: LocalDomain,
  store = domain.store(),
): Promise<OpenDomain> {
  const keys = await dataKeysOf(session, domain);
  return { domain, store, data: store.data(keys), marks: store.marks(keys) };
}

/** A file or a tree. Anything else is a part of a tree or a record, which hiding or freeing it would break. */
export function requireEntry({ domain, store, data }: OpenDomain, key: ArtifactKey): IndexEntry {
  const entry = data.find(key);
  if (entry?.tag === "data" || entry?.tag === "tree") return entry;
  if (entry)
    throw refused("artifact.not-data", `artifact ${key} is a ${entry.tag}, and not a file or a tree`);
  throw failed(
    "artifact.not-found",
    `${domain.name} holds no data ${key} at snapshot ${store.snapshot.body.number}`,
    "give the key of a file or of a rescue's tree, and not that of a receipt; `asl ls` lists them",
  );
}

/** A tree leaves whole or not at all, and what is tombstoned must not leave. */
export function requireNoTombstoneIn(
  { data, marks }: OpenDomain,
  entries: { key: ArtifactKey; kind: string }[],
): void {
  if (![...marks.all().values()].some(({ tombstoned }) => tombstoned)) return;
  for (const tree of entries.filter(({ kind }) => kind === "tree")) {
    for (const key of keysInTree(data, tree.key)) {
      if (!marks.isTombstoned(key)) continue;
      const hint = "lift the tombstone, or leave the tree out";
      throw refused("artifact.tombstoned", `the tree ${tree.key} holds ${key}, which is tombstoned`, hint);
    }
  }
}
