/** Works out what a domain has published as of one snapshot. The same snapshot gives the same result, unless a receipt is lost. */
import { createHmac } from "node:crypto";
import { commitToContents, type ContentsProof } from "../../../core/authority/contents-proof.ts";
import {
  listHashes,
  PUBLIC_SNAPSHOT,
  type Publication,
  type PublicSnapshot,
  type PublishedEntry,
} from "../../../core/authority/publication.ts";
import { raw } from "../../../core/codec/buffers.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { requireGranted } from "../../../core/host/requests/gate.ts";
import type { DomainStore, IndexEntry } from "../../../core/store/domain/domain-store.ts";
import type { ArtifactSource } from "../../../core/store/format/artifacts.ts";
import type { Signer } from "../../../verify/crypto/ed25519.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { requireEntry, requireNoTombstoneIn, type OpenDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { unlisted } from "./copy-entries.ts";
import { receiptsIn, valuesOf } from "../../../core/host/records/receipt-log.ts";

export interface PublishedView extends Pick<Publication, "history" | "entries"> {
  snapshot: PublicSnapshot;
  /** Receipts that are not exported because they name something published and something that is not. */
  withheld: number;
  sourceOf: (entry: PublishedEntry) => ArtifactSource;
  /** For the artifact that was asked about, if the snapshot holds it. */
  proof?: ContentsProof;
}

export async function publishedView(
  session: Session,
  registry: Registry,
  open: OpenDomain,
  prove?: ArtifactKey,
): Promise<PublishedView> {
  const { domain, store, data, marks } = open;
  const artifacts = [...marks.all().keys()]
    .filter((key) => marks.isPublished(key))
    .map((key) => entryFor(requireEntry(open, key)));
  const signer = registry.signerFor(domain);
  const signing = signer.id === domain.id ? store : signer.store();
  const { receipts, withheld } = publishedReceipts(registry, open, signing, artifacts);
  // A receipt file that was put and published as a file is listed once.
  const entries = [...new Map([...artifacts, ...receipts].map((entry) => [entry.key, entry])).values()];
  const history = store
    .log()
    .flatMap((record) => (record.typeName === "snapshot-anchor" ? [record.snapshot] : []));

  // The first identity is never dropped, so a proof can be made years after the hash was given out.
  const [identity] = (await session.keyring.secretsOf(domain.id)).identities;
  if (!identity) throw new Error("a domain's vault holds no age identity");
  const secret = createHmac("sha256", identity)
    .update("asl/v1/contents-salt\0")
    .update(raw(store.snapshotHash));
  const { contents, proof } = commitToContents(visibleFiles(open), secret.digest(), prove);
  const snapshot = {
    domain: domain.id,
    number: history.length,
    ...listHashes({ history, entries }),
    contents,
  };
  return {
    snapshot,
    history,
    entries,
    withheld,
    sourceOf: ({ kind }) => (kind === "receipt" ? signing.records : data),
    proof: proof && { ...proof, snapshot },
  };
}

export const entryFor = ({ key, size, tag }: IndexEntry): PublishedEntry => ({
  key,
  size,
  kind: tag === "tree" ? "tree" : "blob",
});

function* visibleFiles({ data, marks }: OpenDomain): Generator<IndexEntry> {
  for (const entry of data.entries()) {
    if ((entry.tag === "data" || entry.tag === "tree") && !marks.isTombstoned(entry.key)) yield entry;
  }
}

/** A receipt names its inputs and outputs by hash, so it leaves only when all of them do. */
function publishedReceipts(
  { home }: Registry,
  { domain, store, data }: OpenDomain,
  signing: DomainStore,
  artifacts: PublishedEntry[],
): { receipts: PublishedEntry[]; withheld: number } {
  if (artifacts.length === 0) return { receipts: [], withheld: 0 };
  const { number } = store.snapshot.body;
  const runs = [...receiptsIn(home, signing)].filter(
    ({ receipt: { target, targetSnapshot } }) =>
      target === domain.id && (signing === store || (targetSnapshot?.number ?? Infinity) <= number),
  );
  const named = runs.flatMap(({ receipt }) => valuesOf(receipt).map(({ key }) => key));
  const internal = unlisted(named, artifacts, () => data);
  const touched = runs.filter(({ receipt }) => valuesOf(receipt).some(({ key }) => !internal.has(key)));
  const receipts = touched
    .filter(({ receipt }) => valuesOf(receipt).every(({ key }) => !internal.has(key)))
    .map(({ file }) => ({ key: file, size: signing.records.sizeOf(file) ?? 0, kind: "receipt" as const }));
  return { receipts, withheld: touched.length - receipts.length };
}

export interface Outgoing {
  view: PublishedView;
  signer: Signer;
  sign: () => Promise<Publication>;
}

/** Checks that the domain may show others what it has published. */
export async function outgoingView(
  session: Session,
  registry: Registry,
  open: OpenDomain,
): Promise<Outgoing> {
  const { domain } = open;
  requireGranted(domain, "federate");
  const signer = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "federate");
  const view = await publishedView(session, registry, open);
  requireNoTombstoneIn(open, view.entries);
  const { history, entries } = view;
  const sign = async (): Promise<Publication> => ({
    snapshot: await signObject(PUBLIC_SNAPSHOT, view.snapshot, [signer]),
    chain: domain.chain,
    policy: domain.policy(),
    history,
    entries,
  });
  return { view, signer, sign };
}
