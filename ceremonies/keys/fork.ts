/** Lets a host that was cloned or rolled back go on, and says so in its log and in every later trust file. */
import type { Medium } from "../../bundles/media/medium.ts";
import { forkHolding, sharedLength } from "../../core/authority/log-history.ts";
import { requireCurrentKeys, requireSameAuthority } from "../../core/authority/trust-update.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { errorOf } from "../../core/errors.ts";
import { markBehind } from "../../core/host/keys/issuing-keys.ts";
import { custodyOf } from "../../core/host/keys/root-files.ts";
import { heldSigner } from "../../core/host/keys/secrets.ts";
import { ISSUER_PREFIX, issuerNames, issuerNamesIn, issuersOf } from "../../core/host/records/issuers.ts";
import { unknownLedgers } from "../../core/host/records/ledger.ts";
import { LOCK_KEYS_RECORD } from "../../core/host/records/lock-keys.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { ORDERS_RECORD } from "../../core/host/records/repack-orders.ts";
import { forksOf, leavesOf } from "../../core/host/records/trust-export.ts";
import { standingOf } from "../../core/host/requests/known-checkpoint.ts";
import { BACKUP_RECORD, sharesInForce } from "../../core/host/upkeep/backup-state.ts";
import { toHex } from "../../verify/codec/bytes.ts";
import { line } from "../../verify/codec/schema-scalars.ts";
import { inFile, refused } from "../../verify/errors.ts";
import { headOf } from "../../verify/objects/checkpoint.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import { fork as forkSchema, forksDocument, logHolds, type Fork } from "../../verify/objects/forks.ts";
import { members } from "../../verify/objects/members.ts";
import type { Trust } from "../../verify/trust.ts";
import { planSuccession, type Succession } from "../domains/succession.ts";
import { row, type Prepared, type Row } from "../frame/ceremony.ts";
import { examine } from "../frame/examine.ts";
import { prepareRecords, runRecordProgram, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { mergeMembers } from "./merge-members.ts";
import { rotated } from "./rotate.ts";

export interface ForkOptions {
  /** A trust file from the other branch gives its whole log. A request gives only its checkpoint. */
  evidence: { trust: Trust } | { medium: Medium };
  reason?: string;
}

interface Branch extends Pick<Fork, "checkpoint" | "from" | "leaves"> {
  /** The authority with what it takes over from the branch. */
  ahead?: Authority;
  rows: Row[];
  warnings: string[];
}

const NO_LEAVES = { from: 0, leaves: [], rows: [] };

const noFork = (): Error =>
  refused("fork.none", "this host's log contains that checkpoint, or has recorded leaving it");

const UNSEEN =
  "Receipts of the other branch will not verify under new trust files, and its admissions and revocations are not known here. Any key or shares that it retired are still in force here: retire them again.";

async function branchOnMedium(session: Session, authority: Authority, medium: Medium): Promise<Branch> {
  const checkpoint = (await examine(session, medium)).request.manifest.knownCheckpoint;
  if (checkpoint === undefined)
    throw refused("fork.none", `the request on ${medium.label} carries no checkpoint`);
  if (inFile(medium.label, () => standingOf(authority, checkpoint)) !== "forked") throw noFork();
  return { checkpoint, ...NO_LEAVES, warnings: [`${UNSEEN} Its newest trust file would bring both.`] };
}

const UNDONE = {
  [BACKUP_RECORD]:
    "The other branch has other shares. Those in force here open every new backup, even if it replaced them: reissue with `asl backup --shares` first.",
  [LOCK_KEYS_RECORD]:
    "The other branch has other lock keys. One that it replaced is still in force here: add the new one again.",
  [ORDERS_RECORD]: "The other branch has forgotten or re-encrypted data. Do that again here.",
  rules: "The other branch has other rules. This host's stay: check them with `asl rules show`.",
  pins: "The other branch has other pins. This host's stay.",
};

/** A trust file names the other records by hash alone, so it shows that one has changed, and not how. */
function undoneChanges(authority: Authority, { snapshot: { body: other } }: Trust): string[] {
  const { snapshot, records } = authority.store();
  const differs = (name: string): boolean =>
    other.records.has(name) && other.records.get(name) !== snapshot.body.records.get(name);
  const changedKeys = issuersOf(authority).filter(({ name, retired }) => {
    const key = other.records.get(ISSUER_PREFIX + name);
    return key && !retired && records.sizeOf(key) === undefined;
  });
  return [
    ...Object.entries(UNDONE)
      .filter(([name]) => differs(name) && (name !== BACKUP_RECORD || sharesInForce(authority)))
      .map(([, warning]) => warning),
    ...changedKeys.map(
      ({ name }) =>
        `The other branch changed the record of ${name}, which can sign here. If it retired that key, run \`asl ca retire ${name}\` again.`,
    ),
  ];
}

function branchOfTrust(authority: Authority, trust: Trust): Branch {
  inFile("the trust file", () => requireSameAuthority(authority, trust));
  const { checkpoint, chain, dam, roots } = trust;
  const [head, ours, forks] = [headOf(checkpoint), leavesOf(authority), forksOf(authority)];
  const listed = forks.filter(({ leaves }) => leaves.length > 0);
  if (logHolds(ours, head) || forkHolding(listed, ours, head)) throw noFork();
  const error = errorOf(() => requireCurrentKeys(authority, trust));
  if (error) {
    if (forkHolding(forks, ours, head)) throw noFork();
    // Whoever holds a retired key can write such a file, so nothing in it is taken over.
    return {
      checkpoint,
      ...NO_LEAVES,
      warnings: [`Only its checkpoint is recorded: ${error.message}.`, UNSEEN],
    };
  }
  const from = sharedLength(ours, trust.leaves);
  const merged = mergeMembers(authority.members, trust.members);
  return {
    checkpoint,
    from,
    leaves: trust.leaves.slice(from),
    ahead: { ...authority, chain, dam, roots, members: merged.members, policy: () => trust.policy },
    rows: [
      row("Shared", `the first ${from}`),
      ...(dam.serial > authority.dam.serial ? [row("Takes over", `DAM ${dam.serial} of ${dam.name}`)] : []),
      ...(roots.latest.serial > authority.roots.latest.serial
        ? [row("Takes over", `root set ${roots.latest.serial}`)]
        : []),
      ...merged.changes.map((change) => row("Takes over", change)),
    ],
    warnings: [
      "What the other branch stored is not on this host, and its requests can run here again.",
      ...merged.warnings,
      ...undoneChanges(authority, trust),
    ],
  };
}

/** The other branch may have rotated to keys that were lost with it. Its successor then gives this host keys again. */
async function renewal(
  session: Session,
  authority: Authority,
  ahead: Authority,
): Promise<Succession | undefined> {
  const { principals, rootKeys } = await session.keyring.secretsOf(ahead.id);
  if (
    (["execute", "publish"] as const).every((role) => heldSigner(principals, keysWithRole(ahead.dam, role)))
  )
    return undefined;
  const lost = !heldSigner(rootKeys, [ahead.dam.rootKey]);
  const { serial, keys, threshold } = ahead.roots.latest;
  const here = keys.filter((key) => custodyOf(session.home, key).kind !== "elsewhere");
  // A proposal can wait only for the roots in force here.
  if (lost && serial > authority.roots.latest.serial && here.length < threshold)
    throw refused(
      "roots.not-here",
      `this host needs a new root key, which ${threshold} of the roots of the other branch's set ${serial} must certify here`,
      "copy their files into host/custody/ of this home, or give a trust file from before those rotations",
    );
  const successor = await rotated(session, ahead, ahead, { key: lost ? "domain" : "principal", lost });
  return planSuccession(session, ahead, ahead, successor);
}

/** A trust file's snapshot names each issuing key's ledger by hash. Without one, any of them may have moved on. */
function issuersAcross(
  authority: Authority,
  trust: Trust | undefined,
): { behind: string[]; warnings: string[] } {
  const ours = issuerNames(authority);
  const other = trust?.snapshot.body;
  const behind = other ? unknownLedgers(authority.store(), ours, other) : ours;
  const missing = other ? issuerNamesIn(other.records).filter((name) => !ours.includes(name)) : [];
  const hasOtherRoots = trust && trust.roots.latest.serial > authority.roots.latest.serial;
  const warnings = [
    ...(hasOtherRoots && ours.length > 0
      ? ["The issuing keys here stay locked to the earlier roots, so keep those."]
      : []),
    ...behind.map(
      (name) =>
        `${name} ${other ? "has" : "may have"} signed or revoked on the other branch. It signs no list until \`asl ca reconcile ${name}\`.`,
    ),
    ...missing.map(
      (name) => `The issuing key ${name} was made on the other branch, and is not on this host.`,
    ),
  ];
  return { behind, warnings };
}

export async function prepareFork(
  session: Session,
  { evidence, reason = "" }: ForkOptions,
): Promise<Prepared> {
  const authority = session.read().requireAuthority();
  inFile("the reason", () => fromPlain(line(1000), reason));
  const { ahead, rows, warnings, ...left } =
    "trust" in evidence
      ? branchOfTrust(authority, evidence.trust)
      : await branchOnMedium(session, authority, evidence.medium);
  const fork = { ...left, recordedAt: leavesOf(authority).length, reason };
  const succession = ahead && (await renewal(session, authority, ahead));
  const head = headOf(fork.checkpoint);
  const issuers = issuersAcross(authority, ahead && "trust" in evidence ? evidence.trust : undefined);
  const newRoots = ahead?.roots.latest.keys.filter((key) => !authority.roots.latest.keys.includes(key)) ?? [];
  return prepareRecords(session, authority, {
    ceremony: "fork",
    title: "Record a fork of the receipt log, and go on from this copy",
    sections: [
      {
        heading: "Receipts",
        rows: [
          row("This host", fork.recordedAt),
          row("Other branch", `${head.size}, with root ${toHex(head.root)}`),
          ...rows,
          ...(reason ? [row("Reason", reason)] : []),
        ],
      },
      ...(succession?.sections ?? []),
    ],
    warnings: [
      "The other copy must never sign again. Every verifier will see this fork.",
      ...warnings,
      ...issuers.warnings,
      newRoots.some((key) => custodyOf(session.home, key).kind === "elsewhere") &&
        "The other branch changed the roots, and this host does not hold them all. Without a threshold it can certify nothing.",
    ],
    before: async () => succession?.certify(),
    async work(writer) {
      if (ahead) {
        writer.chain = ahead.chain;
        await writer.setPolicy(ahead.policy());
        await writer.setDocument("members", members, { domains: ahead.members }, "members");
      }
      await markBehind(writer, authority, issuers.behind, "the log has forked");
      const items = [toRecord("fork", forkSchema, fork)];
      const run = await (succession?.apply(writer, items) ?? runRecordProgram(writer, "authority-op", items));
      await writer.setDocument("forks", forksDocument, { forks: [...forksOf(authority), fork] });
      return run;
    },
    result: {
      summary:
        "The fork is on record. Export a new trust file: its holders take it with `asl trust update --accept-fork`.",
      facts: { abandoned_size: head.size, abandoned_receipts: fork.leaves.length },
    },
  });
}
