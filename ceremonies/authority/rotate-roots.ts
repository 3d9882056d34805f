/** Hands over from one set of offline roots to the next. Both sets sign, and the fingerprint stays. */
import { basename } from "node:path";
import { signObject } from "../../core/crypto/sign-object.ts";
import type { Home } from "../../core/host/home/home.ts";
import { inspectHomeFile } from "../../core/host/home/kept-files.ts";
import { lockSetOf, putIssuer } from "../../core/host/keys/issuing-keys.ts";
import { rootName, type Passphrases, type RootName } from "../../core/host/keys/passphrases.ts";
import {
  custodyOf,
  describeCustody,
  noteNewRoots,
  openRootFile,
  refileRoots,
  rootsInCustody,
} from "../../core/host/keys/root-files.ts";
import { writeVault } from "../../core/host/keys/vault.ts";
import { isKnownKeyFile, readInventory } from "../../core/host/records/inventory.ts";
import { issuersOf } from "../../core/host/records/issuers.ts";
import { lockKeysOf } from "../../core/host/records/lock-keys.ts";
import { readPending, withSignatures, writePending } from "../../core/host/records/pending.ts";
import type { Authority, Registry } from "../../core/host/records/registry.ts";
import type { PublicKey } from "../../verify/crypto/ed25519.ts";
import type { OfflineKeyType } from "../../verify/crypto/p256.ts";
import { invalid, refused, usage } from "../../verify/errors.ts";
import { ROOT_SET, type RootSet } from "../../verify/objects/root-set.ts";
import type { Signed } from "../../verify/objects/signed.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { runRecordProgram, toSign } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain } from "../frame/update-home.ts";
import { gather, replaying, waiting } from "./gather.ts";
import { isP256, p256Warnings, planRoots, rootRows, sealRoots, type NewRoots } from "./new-roots.ts";
import { planRelock } from "./relock.ts";

export interface RootRotation {
  /** Default: as many as now, and the same threshold. */
  roots?: number;
  threshold?: number;
  /** Roots that stay, by number or by the start of their key. */
  keep?: string[];
  /** Keys from `asl root new`. */
  rootKeys?: PublicKey[];
  /** Of the roots that are made here. Default: P-256 if all are now, else Ed25519. */
  keyType?: OfflineKeyType;
  /** Where the passphrases of the new roots come from, if not from the session. */
  chooser?: Pick<Passphrases, "choose">;
}

const LISTED = "`asl root list` shows their numbers and keys";

export function findRoot({ keys }: RootSet, wanted: string): PublicKey {
  const key = keys.find(
    (one, index) => wanted === `${index + 1}` || (wanted.length >= 8 && one.startsWith(wanted.toLowerCase())),
  );
  if (key) return key;
  throw usage("roots.unknown", `"${wanted}" is none of the current roots`, LISTED);
}

/** The file of a root in this home: one in force, or else one in custody, by the start of its key. */
export function findKeptRoot({ home, authority }: Registry, wanted = ""): { path: string; name: RootName } {
  if (authority && wanted === "") throw usage("roots.unknown", "--root must say which root", LISTED);
  const isNumber = authority !== undefined && wanted.length < 8;
  const [path, another] = rootsInCustody(home).filter(
    (one) => !isNumber && basename(one).startsWith(`root-${wanted.toLowerCase().slice(0, 16)}`),
  );
  if (path && !another) return { path, name: { kind: "root", number: 1, of: 1 } };
  if (!authority)
    throw usage(
      "roots.unknown",
      `${home.path} does not keep exactly one such root`,
      "give --root with the start of its key",
    );
  const { latest } = authority.roots;
  const key = findRoot(latest, wanted);
  const custody = custodyOf(home, key);
  if ("path" in custody) return { path: custody.path, name: rootName(latest, key) };
  throw refused("roots.not-here", `that root is ${describeCustody(custody)}`);
}

export function prepareRootRotation(session: Session, options: RootRotation = {}): Prepared {
  const { home, keyring } = session;
  const authority = session.read().requireAuthority();
  const old = authority.roots.latest;
  const pending = readPending(home, authority);
  const [proposed] = pending.rootSets;
  const plan = planNext(session, authority, options, proposed?.body);
  const body = {
    ...old,
    serial: old.serial + 1,
    previous: ROOT_SET.hash(old),
    keys: plan.keys,
    threshold: plan.threshold,
  };
  const leaving = old.keys.filter((key) => !body.keys.includes(key));
  const isGuarded = (key: PublicKey): boolean => custodyOf(home, key).kind !== "vault";
  const seeds = new Map(plan.fresh.map(({ publicKey, seed }) => [publicKey, seed]));
  const lockKeys = lockKeysOf(authority);
  const next = lockSetOf(body, lockKeys);
  const relock = planRelock(session, authority, next, [...seeds.keys()]);
  const review = session.review(authority, {
    ceremony: "rotate-root",
    title: "Hand over to a new set of offline roots",
    sections: [
      { heading: `Root set ${old.serial}, to be retired`, rows: rootRows(home, old) },
      { heading: `Root set ${body.serial}`, rows: rootRows(home, body, plan.fresh) },
      ...relock.sections,
    ],
    warnings: [
      ...p256Warnings(authority.roots.byHash.values(), body),
      body.threshold < old.threshold && `The threshold falls from ${old.threshold} to ${body.threshold}.`,
      leaving.some(isGuarded) &&
        plan.fresh.length > 0 &&
        "A root on a token or another machine gives way to one in a file on this host.",
      plan.fresh.length > 0 && "Earlier backups do not hold the new roots. Make a new one.",
      ...relock.warnings,
    ],
  });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await keyring.secretsOf(authority.id);
      const start = withSignatures(await signObject(ROOT_SET, body, plan.fresh), proposed?.signatures ?? []);
      const { signed, whole } = await gather(session, ROOT_SET, start, [old, body], true);
      const issuers = whole ? await relock.relocked(seeds) : [];
      // No default may let fewer people open the issuing keys than the review says.
      const hasLocks = relock.sections.length > 0;
      const own = (hasLocks ? old.keys : leaving).some(isGuarded) || keyring.metCustodian;
      const others = hasLocks && body.threshold > 1 ? next.holders : [];
      const vaults = await sealRoots(session, plan, (vault) =>
        choosePassphrase(session, options, { ...vault, own }, others),
      );
      const receipt = await updateDomain(session, authority, async (writer) => {
        // The new keys are durable before anything names them, so a kill leaves the old set or the new.
        for (const [path, sealed] of vaults) writeVault(path, sealed, false);
        if (!whole) {
          writePending(home, { ...pending, rootSets: [signed] });
          // An error here would keep the new keys out of the inventory while they wait.
          return undefined;
        }
        const run = await runRecordProgram(writer, "authority-op", [
          toSign("root-set", body, replaying(signed)),
        ]);
        const rootSets: Signed<RootSet>[] = [...authority.chain.rootSets, run.signed("root-set", ROOT_SET)];
        writer.chain = { ...authority.chain, rootSets };
        for (const issuer of issuers) await putIssuer(writer, issuer);
        const earlier = authority.chain.rootSets.flatMap((one) => one.body.keys);
        noteNewRoots(
          home,
          body.keys.filter((key) => !earlier.includes(key)),
        );
        const issued = await issueReceipt(session, writer, { review, approval, run, attach: true });
        const earlierLockKeys = lockKeys.flatMap(({ root, key }) => (earlier.includes(root) ? [key] : []));
        refileRoots(home, [...earlier, ...earlierLockKeys], [...body.keys, ...next.holders]);
        return issued;
      });
      if (!receipt) throw waiting(`root set ${body.serial}`);
      const { fingerprint } = authority.roots;
      return {
        receipt,
        summary: `Root set ${body.serial} is in force. Export a new trust file, so that verifiers refuse the old roots.`,
        rows: [
          row("Threshold", `${body.threshold} of ${body.keys.length}`),
          row("Fingerprint", `${fingerprint} (unchanged)`),
        ],
        facts: { version: body.serial, keys: body.keys, threshold: body.threshold, fingerprint },
      };
    },
  };
}

const alreadyPending = (): Error =>
  refused(
    "roots.already-pending",
    "a different successor to the root set is already gathering signatures",
    "finish it with a bare `asl rotate root`, or drop it with `asl root discard`",
  );

/** The roots that signed a proposal are not opened again, and their files may have been lost while it waited. */
function requireEnoughLeft(home: Home, { keys, threshold, serial }: RootSet): void {
  const lost = keys.flatMap((key, index) => {
    const custody = custodyOf(home, key);
    if (custody.kind !== "vault") return custody.kind === "lost" ? [index + 1] : [];
    const { bytes } = inspectHomeFile(custody.path);
    return bytes && isKnownKeyFile(home, readInventory(home), custody.path, bytes) ? [] : [index + 1];
  });
  if (keys.length - lost.length >= threshold) return;
  throw invalid(
    "vault.missing",
    `root set ${serial} could never sign: the file of its root ${lost.join(" and ")} is lost or damaged`,
    "bring it back with `asl audit --repair --from MEDIUM`, or run `asl root discard` and propose other roots",
  );
}

/** A waiting proposal is resumed, never duplicated: two signed successors would make verifiers refuse both. */
function planNext(
  session: Session,
  authority: Authority,
  options: RootRotation,
  proposed: RootSet | undefined,
): NewRoots {
  const old = authority.roots.latest;
  const { rootKeys = [], keep = [] } = options;
  const given = [...keep.map((wanted) => findRoot(old, wanted)), ...rootKeys];
  const retired = authority.chain.rootSets
    .flatMap(({ body }) => body.keys)
    .filter((key) => !old.keys.includes(key));
  if (given.some((key) => retired.includes(key)))
    throw refused("roots.retired", "a retired root cannot return");
  // A public key's DER holds its Ed25519 point, or its P-256 point's x, as a root set does.
  const issuer = issuersOf(authority).find(({ publicKey }) =>
    rootKeys.some((key) => publicKey.includes(key.slice(-64), "hex")),
  );
  if (issuer) throw refused("issuer.key-in-use", `that key is already the key of ${issuer.name}`);
  if (proposed) {
    const { roots = proposed.keys.length, threshold = proposed.threshold } = options;
    const same =
      roots === proposed.keys.length &&
      threshold === proposed.threshold &&
      given.every((key) => proposed.keys.includes(key));
    if (!same) throw alreadyPending();
    requireEnoughLeft(session.home, proposed);
    return { keys: proposed.keys, threshold, fresh: [] };
  }
  const { roots = Math.max(old.keys.length, given.length) } = options;
  const { threshold = roots === old.keys.length ? old.threshold : Math.min(roots, 2) } = options;
  const { keyType = old.keys.every(isP256) ? "p256" : "ed25519" } = options;
  const plan = planRoots(session, "rotate", roots, threshold, given, keyType);
  if (plan.keys.join() === old.keys.join() && threshold === old.threshold) {
    throw refused("roots.unchanged", "that is the root set in force");
  }
  return plan;
}

async function opensAny(home: Home, keys: PublicKey[], passphrase: string): Promise<boolean> {
  for (const custody of keys.map((key) => custodyOf(home, key))) {
    const opened = custody.kind === "vault" && (await openRootFile(custody.path, passphrase));
    if (!opened) continue;
    opened.seed.fill(0);
    return true;
  }
  return false;
}

/** By default, a root that is `own` must not get the operator's passphrase, nor any root that of a custodian of `others`. */
async function choosePassphrase(
  { home, keyring, passphrases }: Session,
  { chooser }: RootRotation,
  vault: RootName,
  others: PublicKey[],
): Promise<string> {
  if (chooser) return chooser.choose(vault);
  const passphrase = await passphrases.choose(vault);
  const isOperators = passphrase === (await keyring.operatorPassphrase());
  const isTaken = isOperators ? vault.own : await opensAny(home, others, passphrase);
  if (!isTaken) return passphrase;
  throw usage(
    "passphrase.custodian-needed",
    isOperators
      ? "the old roots had custodians of their own, and a new one would get the operator's passphrase"
      : "a new root would get the passphrase of another in its set, so one custodian would count twice",
    "give --new-root-passphrase-file for each new root",
  );
}
