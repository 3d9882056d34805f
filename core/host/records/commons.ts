/** The Common domains that a local domain has joined. */
import { document, list, optional, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, line } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { chain } from "../../../verify/objects/chain.ts";
import { witnessMode } from "../../../verify/objects/dam.ts";
import { domainId, domainName } from "../../../verify/objects/names.ts";
import { commonHistory, headOf, keysOf, type CommonHistory } from "../../authority/common-history.ts";
import { requireMember, witness } from "../../authority/common-policy.ts";
import type { ArtifactSource } from "../../store/format/artifacts.ts";
import { readRecord, readStored, type LocalDomain } from "./registry.ts";

const joined = struct({
  id: domainId,
  name: domainName,
  /** The key of its history, which lies in the domain's data. */
  history: artifactKey,
  /** Whom this domain has endorsed to follow the current snapshot. */
  endorsed: optional(witness),
  /** The hash of the terms that it endorsed, if they were more than a change of witness. */
  endorsedTerms: optional(artifactKey),
});
export type Joined = Infer<typeof joined>;

export const commons = document("asl.commons", 1, { domains: sortedBy(joined, ({ id }) => id) });

export const commonsOf = (domain: LocalDomain): Joined[] =>
  readRecord(domain.store(), "commons", commons)?.domains ?? [];

export const historyOf = ({ history }: Joined, data: ArtifactSource): CommonHistory =>
  readStored(data, history, commonHistory);

/** What is needed of a history when that cannot be read: with no passphrase, or to fetch the block that holds it. */
export const commonSummary = document("asl.common.summary", 1, {
  history: artifactKey,
  snapshot: integer(1),
  witness: struct({ domain: domainId, name: line() }),
  /** Of each domain that has been the witness. */
  chains: list(chain),
  mode: witnessMode,
  group: boolean,
  threshold: integer(1),
  members: integer(1),
});
export type CommonSummary = Infer<typeof commonSummary>;

export function summarize(history: CommonHistory, key: ArtifactKey): CommonSummary {
  const { policy, number, witness: current } = headOf(history);
  const keys = keysOf(history);
  const witnesses = new Set(history.snapshots.map(({ body }) => body.witness.domain));
  return {
    history: key,
    snapshot: number,
    witness: requireMember(policy, current.domain),
    chains: Array.from(witnesses, (id) => keys.chainOf(id)),
    mode: policy.mode,
    group: policy.group ?? false,
    threshold: policy.threshold,
    members: policy.members.length,
  };
}

/** There is none while the last history is one that 0.1.0 stored. */
export function summaryOf(domain: LocalDomain, { id, history }: Joined): CommonSummary | undefined {
  const found = readRecord(domain.store(), `common:${id}`, commonSummary);
  return found?.history === history ? found : undefined;
}

/** By public hash: the export of each domain that the witness reviewed last, the one that it has imported, and all that it has rejected. */
export const reviews = document("asl.common.reviews", 1, {
  domains: sortedBy(struct({ domain: domainId, hash: artifactKey, accepted: boolean }), ({ hash }) => hash),
});

export const reviewsOf = (domain: LocalDomain, { id }: { id: string }): Infer<typeof reviews>["domains"] =>
  readRecord(domain.store(), `reviews:${id}`, reviews)?.domains ?? [];
