/** Takes files straight into a domain of this home. */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { requireAbsent } from "../../bundles/media/folder-medium.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { namesOn } from "../../bundles/media/open-medium.ts";
import { requireNewFile } from "../../bundles/media/room.ts";
import { unlessBlank } from "../../core/authority/descriptions.ts";
import { ENCRYPTED } from "../../core/authority/own-domains.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { mixWarnings } from "../../core/crypto/post-quantum.ts";
import { withAftermath } from "../../core/errors.ts";
import { rememberSource } from "../../core/host/home/sources.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import { rescueProgram } from "../../core/pel/pipeline.ts";
import { runProgram } from "../../core/pel/run.ts";
import { reportWarning } from "../../core/protections.ts";
import { freeBytes, makeFolder, writeDurably } from "../../core/store/disk/disk.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { CaptureOptions } from "../../core/tree/capture/capture.ts";
import { unmatchedWarnings } from "../../core/tree/capture/omissions.ts";
import { count } from "../../verify/codec/text.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { refused, usage } from "../../verify/errors.ts";
import type { Description } from "../../verify/objects/description.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import {
  privateRow,
  row,
  type Approval,
  type Committed,
  type Prepared,
  type Review,
  type Row,
} from "../frame/ceremony.ts";
import { deliverResponse } from "../frame/deliver.ts";
import { descriptionSections } from "../frame/description.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import {
  captureResumably,
  describeStrays,
  inputName,
  resumedRows,
  savePointsIn,
  wasBegun,
} from "./resumable-capture.ts";
import { describeAmount, examineSource, type Source } from "./source.ts";

export interface RescueOptions {
  source: Source;
  capture?: CaptureOptions;
  description?: Description;
  /** False keeps the source's disk out of the description. */
  device?: boolean;
  /** Do not read files whose size, times and inode are as at the last rescue of this source. */
  skipUnchanged?: boolean;
  /** Use nothing that a stopped rescue of this source has read. */
  startOver?: boolean;
  /** Approval and the passphrase are given already, so the vault can open while the source is counted. */
  unattended?: boolean;
  domain?: string;
  /** Where to write the receipt. */
  receiptFile?: string;
  /** Where to write a RESPONSE, which holds an encrypted copy when there are recipients. */
  to?: Medium;
  recipients?: AgeRecipient[];
}

const GOES_ON =
  "This goes on from an earlier rescue of the device. Its headers are compared, but a change elsewhere since then would not show.";

export function requireRescueTarget(target: LocalDomain): void {
  requireAllowed(target, "write");
  if (target.dam.invariants.includes(ENCRYPTED)) return;
  throw refused(
    "domain.not-encrypted",
    `the domain ${target.name} keeps its data in the clear, so it takes no rescues`,
  );
}

/** A node's domain that the same ceremony makes, just before it reads the source. */
export interface UnmadeDomain {
  id: DomainId;
  name: string;
  review: Pick<Review, "sections" | "warnings">;
  make(approval: Approval): Promise<unknown>;
}

function domainsFor(
  session: Session,
  wanted: string | undefined,
): { target: LocalDomain; signer: LocalDomain } {
  const registry = session.read();
  const target = registry.domain(wanted);
  requireRescueTarget(target);
  return { target, signer: registry.signerFor(target) };
}

export async function prepareRescue(
  session: Session,
  options: RescueOptions,
  unmade?: UnmadeDomain,
): Promise<Prepared> {
  const { source, receiptFile, to, recipients = [], skipUnchanged, startOver } = options;
  if (recipients.length > 0 && !to)
    throw usage("rescue.no-medium", "--recipient needs --to, the medium for the encrypted copy");
  const into = unmade ?? domainsFor(session, options.domain);
  const { id, name } = "make" in into ? into : into.target;
  if (receiptFile !== undefined) requireNewFile(receiptFile);
  if (to) requireAbsent(await namesOn(to), "RESPONSE", to.label);
  await to?.requireRoom(0);

  const skip = [session.home.path, ...(to?.folder && existsSync(to.folder) ? [to.folder] : [])];
  const unlocking = options.unattended && !unmade ? session.keyring.secretsOf(id) : undefined;
  unlocking?.catch(() => {
    // The commit awaits the same promise, and reports its error.
  });
  const { capture, unmatched, warnings } = await examineSource(
    source,
    { ...options.capture, skip },
    session.progress,
  );
  const amount = capture.total;
  const device = options.device === false ? undefined : await source.device?.(session.home);
  const description = unlessBlank({ ...options.description, device });
  const free = freeBytes(session.home.path);
  const goesOn = !startOver && (await wasBegun(session.home, id, source));
  const review = session.review("make" in into ? "node" : into.signer, {
    ceremony: "rescue",
    title: "Rescue into this home",
    sections: [
      ...(unmade?.review.sections ?? []),
      {
        heading: "Rescue",
        rows: [
          privateRow("Source", source.label),
          row("Found", amount ? describeAmount(amount) : "not known until it is read"),
          ...(capture.exclude ?? []).map((pattern) =>
            privateRow("Excluding", unmatched.includes(pattern) ? `${pattern} (matches nothing)` : pattern),
          ),
          ...(capture.xattrs ? [row("Keeping", "extended attributes, ACLs and NTFS streams")] : []),
          row("Creation times", capture.creationTimes ? "kept, where the system gives them" : "not kept"),
          ...(skipUnchanged ? [row("Skipping", "files whose size, times and inode are unchanged")] : []),
          ...(capture.passes === undefined ? [] : [row("Passes", `${capture.passes}`)]),
          row("Into", `${name}, encrypted`),
          ...recipients.map((recipient) => row("Copy for", recipient)),
        ],
      },
      ...descriptionSections(description, "host"),
    ],
    // Compression, holes and files that are stored already may still make it fit.
    warnings: [
      ...(unmade?.review.warnings ?? []),
      ...(amount && amount.bytes > free && !goesOn ? [`The store has only ${formatSize(free)} free.`] : []),
      ...warnings,
      ...mixWarnings(recipients, "make" in into ? [] : [into.target.dam.ageRecipient]),
      ...unmatchedWarnings(unmatched, { named: false }),
      ...(goesOn ? [GOES_ON] : []),
    ],
  });

  return {
    review,
    async commit(approval): Promise<Committed> {
      await unmade?.make(approval);
      const { target, signer } = "make" in into ? domainsFor(session, id) : into;
      await (unlocking ?? session.keyring.secretsOf(id));
      const { tree, receipt, savePoints } = await updateHome(session, async (update) => {
        const signing = await update.writer(signer);
        const writer = await update.writer(target);
        // Before the first byte, so that the disk is protected even if its rescue fails.
        rememberSource(session.home, (await source.marks?.(session.home)) ?? [], session.clock.now());
        const kept = savePointsIn(session.home, writer, source, { skipUnchanged, startOver });
        const captured = await captureResumably(source, kept, capture, session.progress);
        // A lift may publish it again, so that is left to the operator.
        if (readableOr(() => target.store().marks(writer.secrets.dataKeys))?.isTombstoned(captured.key))
          reportWarning(
            `This tree is tombstoned, and cannot be restored before \`asl lift ${captured.key}\`.`,
          );
        // The log then expects the blocks that the artifacts lie in, and none that held only parts.
        if (kept.hasJoined) writer.transaction.listAllBlocks();
        const program = rescueProgram({ name: inputName(kept.resumed) }, recipients);
        const input = { key: captured.key, size: captured.size, tree: captured.summary };
        const run = await runProgram(
          program,
          new Map([[inputName(kept.resumed), input]]),
          writer.machine("data"),
        );
        const published = program.outputs.filter(({ publish }) => publish).map(({ name }) => name);
        const issued = await issueReceipt(session, signing, {
          review,
          approval,
          run,
          target: writer,
          published,
          description,
        });
        kept.finish();
        return { tree: captured, receipt: issued, savePoints: kept };
      });
      const [{ cache, resumed }, strays] = [savePoints, savePoints.countStrays()];
      const deliver = async (): Promise<Row[]> => {
        if (receiptFile !== undefined) writeReceiptFile(receiptFile, receipt.bytes, receipt.key);
        return [
          ...(receiptFile === undefined ? [] : [row("Receipt file", receiptFile)]),
          ...(to ? await deliverResponse(session, receipt, to) : []),
        ];
      };
      return {
        receipt,
        summary: `Rescued ${describeAmount(tree.summary)} into ${target.name}.`,
        rows: [
          row("Tree", tree.key),
          ...(skipUnchanged ? [row("Unchanged", `${count(cache.skipped, "file")}, not read again`)] : []),
          ...resumedRows(resumed),
          ...(strays > 0 ? [row("Still stored", `${describeStrays(strays)}; no receipt names them`)] : []),
        ],
        facts: {
          tree: tree.key,
          files: tree.summary.files,
          bytes: tree.summary.bytes,
          unchanged: cache.skipped,
          resumed_bytes: resumed.bytes,
          domain: target.name,
        },
        problems: tree.problems,
        deliver,
      };
    },
  };
}

export function writeReceiptFile(path: string, bytes: Buffer, key: string): void {
  try {
    makeFolder(dirname(path));
    writeDurably(path, bytes, { mode: 0o644 });
  } catch (error) {
    throw withAftermath(
      error,
      `The ceremony is done. \`asl receipts export ${key} FILE\` writes its receipt.`,
    );
  }
}
