/** Data that a home lacks because it was recovered from a backup that left it out. That is known, and is not damage. */
import { join } from "node:path";
import { document, set, sortedBy, struct } from "../../../verify/codec/schema-containers.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { count } from "../../../verify/codec/text.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused, type AslError } from "../../../verify/errors.ts";
import { domainId, type DomainId } from "../../../verify/objects/names.ts";
import type { ReceiptOutput } from "../../../verify/objects/receipt.ts";
import { formatSize } from "../../codec/quantities.ts";
import { idsIn } from "../../store/disk/stored-files.ts";
import type { Compartment, DomainStore } from "../../store/domain/domain-store.ts";
import { blocksIn } from "../../store/domain/log-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { domainPath } from "../../store/format/layout.ts";
import { acceptedLosses, readInventory, type IsLost } from "./inventory.ts";
import { receiptIn, receiptsOn } from "./receipt-log.ts";
import { readRecord, type LocalDomain, type Registry } from "./registry.ts";
import { forgottenIn } from "./repack-orders.ts";

export const leftOut = sortedBy(
  struct({
    domain: domainId,
    /** The domain's last snapshot when the blocks were left out. All that came later is here. */
    snapshot: integer(),
    blocks: set(artifactKey),
  }),
  ({ domain }) => domain,
);
export type LeftOut = Infer<typeof leftOut>;

export const ABSENT_RECORD = "absent-data";
export const absentRecord = document("asl.absent-data", 1, { domains: leftOut });

/** What the signed record lists, less the blocks that have been brought back, freed, or had all their data stored again since. */
export function absentBlocks(registry: Registry): LeftOut {
  if (registry.state === "virgin") return [];
  return registry
    .signers()
    .flatMap((signer) => readRecord(signer.store(), ABSENT_RECORD, absentRecord)?.domains ?? [])
    .map((entry) => {
      const domain = registry.domains.find(({ id }) => id === entry.domain);
      const present = new Set(idsIn(registry.home.domainFolder(entry.domain), "block"));
      const givenUp = readableOr(() => domain?.store().absentBlocks());
      const logged = readableOr(() => domain && blocksIn(domain.store().log()));
      const isNeeded = (block: ArtifactKey): boolean => !logged?.isComplete || logged.blocks.has(block);
      const isLacking = (block: ArtifactKey): boolean =>
        !present.has(block) && isNeeded(block) && givenUp?.get(block) !== "freed";
      return { ...entry, blocks: entry.blocks.filter(isLacking) };
    })
    .filter(({ blocks }) => blocks.length > 0);
}

/** The same blocks, as an audit's findings name their files. */
export function absentFiles(registry: Registry): Set<string> {
  return new Set(
    absentBlocks(registry).flatMap(({ domain, blocks }) =>
      blocks.map((block) => join(registry.home.domainFolder(domain), domainPath("block", block))),
    ),
  );
}

/** The name under which the inventory says that the operator goes on without it. A later recovery gives another. */
export const absenceName = ({ domain, snapshot }: Pick<AbsentData, "domain" | "snapshot">): string =>
  `the data of domains/${domain} up to snapshot ${snapshot}`;

/** The accepted losses in a domain's `data`, with what a recovery left out if the operator has accepted that too. */
export function lostOrLeftOut(registry: Registry, store: DomainStore, data: Compartment): IsLost {
  const isLost = acceptedLosses(registry.home, store, data);
  const { lost } = readInventory(registry.home);
  const accepted = readableOr(() => absentBlocks(registry))?.filter((one) => lost.includes(absenceName(one)));
  const blocks = new Set(accepted?.flatMap((one) => one.blocks));
  const isLeftOut = (key: ArtifactKey): boolean =>
    blocks.size > 0 && (data.find(key)?.slices ?? []).some(({ block }) => blocks.has(block));
  return (key, recordsOf) => isLost(key, recordsOf) || (!recordsOf && isLeftOut(key));
}

export interface AbsentOutput extends ReceiptOutput {
  receipt: ArtifactKey;
}

export interface AbsentData {
  domain: DomainId;
  name: string;
  /** What the domain stored up to this snapshot was left out. */
  snapshot: number;
  blocks: number;
  /** The receipts' outputs among that, less those that a later receipt stored again. */
  outputs: AbsentOutput[];
}

export function absentData(registry: Registry): AbsentData[] {
  return absentBlocks(registry).flatMap(({ domain: id, snapshot, blocks }) => {
    const domain = registry.domains.find((one) => one.id === id);
    if (!domain) return [];
    const outputs = outputsUpTo(registry, domain, snapshot);
    return [{ domain: id, name: domain.name, snapshot, blocks: blocks.length, outputs }];
  });
}

function outputsUpTo(registry: Registry, domain: LocalDomain, snapshot: number): AbsentOutput[] {
  const [earlier, storedAgain] = [[] as AbsentOutput[], new Set<ArtifactKey>()];
  const forgotten = forgottenIn(registry.signerFor(domain).store());
  // A lost receipt has its finding in an audit, and must not hide what else the home lacks.
  const isPassedOver = (key: ArtifactKey, store: DomainStore): boolean =>
    forgotten.has(key) || !readableOr(() => receiptIn(store, key));
  for (const { receipt, key, store } of receiptsOn(registry, domain, isPassedOver)) {
    // A receipt from another machine came with its data, and names that machine's snapshots.
    const storedIn =
      receipt.target === domain.id
        ? (receipt.targetSnapshot?.number ?? receipt.snapshotNumber + 1)
        : (store.records.find(key)?.since ?? 0);
    for (const output of receipt.outputs.filter((one) => store.records.sizeOf(one.key) === undefined)) {
      if (storedIn > snapshot) storedAgain.add(output.key);
      else earlier.push({ ...output, receipt: key });
    }
  }
  return earlier.filter(({ key }) => !storedAgain.has(key));
}

export function describeAbsence({ name, snapshot, blocks, outputs }: AbsentData): string {
  const receipts = new Set(outputs.map(({ receipt }) => receipt)).size;
  return (
    `This home lacks the data that ${name} stored up to snapshot ${snapshot} (${count(blocks, "block")}, ` +
    `${count(receipts, "receipt")}): it was recovered from a backup made without --with-data.`
  );
}

export function describeAbsentOutput({ receipt, name, size, tree }: AbsentOutput): string {
  const amount = tree ? `${count(tree.files, "file")}, ${formatSize(tree.bytes)}` : formatSize(size);
  return `${name} of receipt ${receipt.slice(0, 12)} (${amount})`;
}

/** Turns "this block is missing" into why, where a recovery is the reason. Any other error passes unchanged. */
export function explainAbsence(error: AslError, read: () => Registry): AslError {
  try {
    if (![...absentFiles(read())].some((file) => error.message.includes(file))) return error;
  } catch {
    // A home that does not open was damaged, and the first error says where.
    return error;
  }
  const explained = refused(
    "data.not-recovered",
    "this home lacks that data: it was recovered from a backup made without --with-data",
    "`asl status` lists what it lacks, and `asl audit --repair --from MEDIUM` takes it from a backup that has it; " +
      "`forget` and `gc` go on without it after `asl audit --repair --accept-loss`",
  );
  explained.aftermath = error.aftermath;
  return explained;
}
