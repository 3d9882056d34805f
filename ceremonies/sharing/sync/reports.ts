/** Merges the machines' reports, and the publish marks in them. */
import { HIGHEST_COUNT, REPORT, type Report, type SyncFolder } from "../../../bundles/sync.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import type { Signer } from "../../../verify/crypto/ed25519.ts";
import { hashOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { inFile } from "../../../verify/errors.ts";
import type { Signed } from "../../../verify/objects/signed.ts";
import { mayFederate, type Roster } from "./roster.ts";
import { reportOf, type Stock } from "./stock.ts";

/** Each machine signs its own, so that a stolen one cannot outrank another's for good. */
export function genuineReports(roster: Roster, { name, reports }: SyncFolder): Signed<Report>[] {
  const isGenuine = (one: Signed<Report>): boolean =>
    REPORT.signers(one).some((key) => mayFederate(roster.get(one.body.id)?.chain.dams ?? [], key));
  return inFile(name, () => reports.filter(isGenuine));
}

const isOdd = (count: number): boolean => count % 2 === 1;

/**
 * This machine counts what it has marked since its last sync, and then takes over each higher count that it can follow.
 * So its counts always say what it exports, and a tombstone withdraws. `changes` are the marks that its log needs for that.
 */
export function mergeMarks(
  { domain, marks, reports }: Stock,
  heard: Report[],
  canPublish: (key: ArtifactKey) => boolean,
): { marks: Report["marks"]; changes: Map<ArtifactKey, "publish" | "unpublish"> } {
  const counts = new Map(reportOf(reports, domain.id).marks.map(({ key, count }) => [key, count]));
  const countOf = (key: ArtifactKey): number => counts.get(key) ?? 0;
  for (const key of marks.all().keys())
    if (marks.isPublished(key) !== isOdd(countOf(key)))
      counts.set(key, Math.min(countOf(key) + 1, HIGHEST_COUNT));
  const changes = new Map<ArtifactKey, "publish" | "unpublish">();
  for (const { key, count } of heard.flatMap((one) => one.marks).sort((a, b) => b.count - a.count)) {
    const type = isOdd(count) ? "publish" : "unpublish";
    if (count <= countOf(key) || (isOdd(count) && !marks.isPublished(key) && !canPublish(key))) continue;
    counts.set(key, count);
    if (!marks.has(type, key)) changes.set(key, type);
  }
  return { marks: Array.from(counts, ([key, count]) => ({ key, count })), changes };
}

/** Of two with one serial, the first stands. */
export function latestOf(reports: Signed<Report>[]): Signed<Report>[] {
  const rising = reports.toSorted((a, b) => b.body.serial - a.body.serial).toReversed();
  return [...new Map(rising.map((one) => [one.body.id, one])).values()];
}

/** It outranks all that this machine has seen of itself, which after a recovery from an old backup may claim more than it has. */
export async function ownReport(
  seen: Signed<Report>[],
  state: Omit<Report, "serial">,
  signer: Signer,
): Promise<Signed<Report>> {
  const { serial } = reportOf(latestOf(seen), state.id);
  const own = await signObject(REPORT, { ...state, serial }, [signer]);
  const rivals = seen.filter(({ body }) => body.id === state.id && body.serial === serial);
  const isStale = rivals.some((one) => hashOf(REPORT.schema, one) !== hashOf(REPORT.schema, own));
  return isStale ? signObject(REPORT, { ...state, serial: serial + 1 }, [signer]) : own;
}
