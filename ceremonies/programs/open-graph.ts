/** Opens a domain of this home for queries and traces. It takes no lock on the home. */
import { findArtifact, Part, type Bounded, type Graph } from "../../core/graph/graph.ts";
import type { Walk } from "../../core/graph/operators/traverse.ts";
import { traceFrom, type Trace } from "../../core/graph/trace.ts";
import type { Home } from "../../core/host/home/home.ts";
import { receiptIn } from "../../core/host/records/receipt-log.ts";
import type { LocalDomain, Registry } from "../../core/host/records/registry.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { failed } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { ROOT_SET } from "../../verify/objects/root-set.ts";
import { dataKeysOf } from "../frame/open-domain.ts";
import type { Session } from "../frame/session.ts";

export interface Scope {
  domain?: string;
  snapshot?: number;
}

export const cacheFolder = (home: Home, { id }: { id: string }): string => home.at("cache", id);

/** The signer's snapshot that holds its last receipt for `target` as of that domain's snapshot `number`. */
function signerSnapshot(signer: LocalDomain, target: LocalDomain, number: number): number {
  const store = signer.store();
  for (const entry of store.receipts().toReversed()) {
    const receipt = readableOr(() => receiptIn(store, entry.receipt));
    if (receipt?.target === target.id && (receipt.targetSnapshot?.number ?? Infinity) <= number)
      return receipt.snapshotNumber + 1;
  }
  return 1;
}

export async function withGraph<T>(
  session: Session,
  { snapshot, ...scope }: Scope,
  use: (graph: Graph, domain: LocalDomain, registry: Registry) => Promise<T>,
  /** Asked before any table is built. */
  readOnly: (graph: Graph) => boolean = () => false,
): Promise<T> {
  const { home, progress } = session;
  const registry = session.read();
  const domain = registry.domain(scope.domain);
  const signer = registry.signerFor(domain);
  using opened = new DisposableStack();
  const bound = (one: LocalDomain, number: number | undefined): Bounded => {
    const latest = one.store();
    const asOf = number === undefined ? latest : opened.use(DomainStore.open(latest.folder, one.id, number));
    return { latest, asOf, cacheFolder: cacheFolder(home, one) };
  };
  const own = bound(domain, snapshot);
  const keys = await dataKeysOf(session, domain);
  const options = { progress, readOnly: false };
  const [records, data] = [new Part(own, "records", [], options), new Part(own, "data", keys, options)];
  const signing =
    signer.id !== domain.id && bound(signer, snapshot && signerSnapshot(signer, domain, snapshot));
  // The data comes last, so that a receipt is described as one even when a file has the same bytes.
  const edgeParts = [records, ...(signing ? [new Part(signing, "records", [], options)] : []), data];
  for (const part of edgeParts) opened.use(part);
  const marks = own.asOf.marks(keys);
  const graph = { snapshot: own.asOf.snapshot.body.number, records, data, edgeParts, marks, progress };
  options.readOnly = readOnly(graph);
  return await use(graph, domain, registry);
}

/** Labels for the keys in a trace that name no stored artifact: ids, and documents that are kept only inside others. */
function namesIn({ domains, authority }: Registry): Map<string, string> {
  const names = new Map<string, string>();
  const members = (authority?.members ?? []).map((member) => ({ ...member, rootSets: [] }));
  const own = domains.map(({ id, name, chain }) => ({ id, name, ...chain }));
  for (const { id, name, dams, certificates, rootSets } of [...members, ...own]) {
    names.set(id, `the domain ${name}`);
    for (const { body } of rootSets) names.set(ROOT_SET.hash(body), `root-set ${body.serial}`);
    for (const { body } of certificates)
      names.set(CERTIFICATE.hash(body), `certificate ${body.serial} of ${body.name}`);
    for (const { body } of dams) {
      names.set(DAM.hash(body), `DAM ${body.serial} of ${name}`);
      for (const principal of body.principals) names.set(principal.id, `a principal of ${name}`);
    }
  }
  return names;
}

export const DEFAULT_DEPTH = 20;

export function traceKey(
  session: Session,
  key: ArtifactKey,
  options: Scope & Partial<Walk> = {},
): Promise<Trace> {
  const { direction = "back", depth = DEFAULT_DEPTH, types } = options;
  const walk = { direction, depth, ...(types && { types }) };
  const isAbsent = (graph: Graph): boolean => !findArtifact(graph, key);
  const trace = async (graph: Graph, domain: LocalDomain, registry: Registry): Promise<Trace> => {
    const found = await traceFrom(graph, key, walk, namesIn(registry));
    if (found.rows.length > 0 || !isAbsent(graph)) return found;
    throw failed(
      "artifact.not-found",
      `${domain.name} holds no artifact ${key} at snapshot ${graph.snapshot}, and no edge leads ${direction} from it`,
      "if it is in another domain of this home, give --domain",
    );
  };
  // A mistyped key must leave the home as it was.
  return withGraph(session, options, trace, isAbsent);
}
