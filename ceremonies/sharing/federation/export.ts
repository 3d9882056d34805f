/** Writes what a domain has published to a medium. It changes nothing in the home. */
import { stageFile } from "../../../bundles/media/bundle.ts";
import type { Medium } from "../../../bundles/media/medium.ts";
import { FORKS_FILE, requireFreeFor, writeShipment } from "../../../bundles/shipment.ts";
import { PUBLIC_SNAPSHOT, publication, type PublishedEntry } from "../../../core/authority/publication.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { forksRecordedBy, recordedForks } from "../../../core/host/records/domain-forks.ts";
import { requireGranted } from "../../../core/host/requests/gate.ts";
import type { ArtifactSink } from "../../../core/store/format/artifacts.ts";
import { count } from "../../../verify/codec/text.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { usage } from "../../../verify/errors.ts";
import type { ListedFile } from "../../../verify/folder.ts";
import { reviewOf, row, type Committed, type Prepared } from "../../frame/ceremony.ts";
import { modeWarnings } from "../../frame/dam-changes.ts";
import { openDomain } from "../../frame/open-domain.ts";
import type { Session } from "../../frame/session.ts";
import { copyEntry, describeEntries } from "./copy-entries.ts";
import { outgoingView } from "./published-view.ts";

export interface ExportOptions {
  to: Medium;
  domain?: string;
  /** Leave out the files and trees that have been published ever since this snapshot. */
  since?: number;
}

export async function prepareExport(
  session: Session,
  { to, since = 0, ...options }: ExportOptions,
): Promise<Prepared> {
  const registry = session.read();
  const domain = registry.domain(options.domain);
  requireGranted(domain, "federate");
  const { number } = domain.store().snapshot.body;
  if (since > number)
    throw usage("snapshot.not-found", `there is no snapshot ${since}; ${domain.name} has 1 to ${number}`);
  await requireFreeFor(to, "EXPORT");
  const open = await openDomain(session, domain);
  const { view, signer, sign } = await outgoingView(session, registry, open);
  const isDue = ({ key, kind }: PublishedEntry): boolean =>
    kind === "receipt" || (open.marks.all().get(key)?.changed ?? Infinity) > since;
  const carried = view.entries.filter(isDue);
  const hash = PUBLIC_SNAPSHOT.hash(view.snapshot);
  const forks = forksRecordedBy(domain);
  const rows = [
    row("Domain", domain.id),
    row("Fingerprint words", wordsOf(domain.id)),
    row("Snapshot", since ? `${number}, since ${since}` : number),
    row("Public hash", hash),
    row("Carries", describeEntries(carried)),
  ];
  const section = { heading: "Export, which anybody who holds the medium can read", rows };
  const warnings = [
    ...modeWarnings(domain.dam),
    view.entries.length === 0 && `${domain.name} has published nothing.`,
    view.withheld > 0 &&
      `${count(view.withheld, "receipt")} that also name unpublished artifacts will stay at home.`,
  ];
  const stage = (folder: string): ListedFile[] =>
    forks[0] ? [stageFile(folder, FORKS_FILE, toCbor(recordedForks, { forks }))] : [];
  const fill = async (pack: ArtifactSink): Promise<void> => {
    for (const entry of carried) await copyEntry(view.sourceOf(entry), pack, entry, session.progress);
  };
  return {
    review: reviewOf("export", `Export what ${domain.name} has published`, section, warnings),
    selfApproved: !registry.authority,
    async commit(): Promise<Committed> {
      const sent = { schema: publication, document: await sign(), since, signer, stage, fill };
      const { bytes } = await writeShipment(to, { kind: "export", ...sent }, session.progress);
      return {
        summary: `EXPORT is on ${to.label}, written and read back: ${formatSize(bytes)}.`,
        rows,
        facts: {
          ceremony: "export",
          domain: domain.name,
          id: domain.id,
          snapshot: number,
          since,
          public_hash: hash,
          artifacts: carried,
          receipts_withheld: view.withheld,
        },
      };
    },
  };
}
