/** The custody of issuing keys: each is locked to the offline roots, and opens only with their threshold. */
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { invalid, refused, wrongSecret } from "../../../verify/errors.ts";
import type { RootSet } from "../../../verify/objects/root-set.ts";
import { lockTo, unlockWith } from "../../crypto/threshold-lock.ts";
import { readableOr } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { ISSUER_PREFIX, issuerRecord, issuersOf, type Issuer } from "../records/issuers.ts";
import type { LockKey } from "../records/lock-keys.ts";
import type { Authority } from "../records/registry.ts";
import type { DomainWriter } from "./domain-writer.ts";
import type { Keyring } from "./keyring.ts";
import { rootNameIn } from "./passphrases.ts";
import { custodyOf, describeCustody } from "./root-files.ts";

export type Locked = NonNullable<Issuer["locked"]>;

export const putIssuer = (writer: DomainWriter, issuer: Issuer): Promise<void> =>
  writer.setDocument(ISSUER_PREFIX + issuer.name, issuerRecord, issuer);

/** Notes that these keys may have signed what this home does not know. It stops their lists until `asl ca reconcile`. */
export async function markBehind(
  writer: DomainWriter,
  authority: Authority,
  names: string[],
  cause: string,
): Promise<void> {
  for (const issuer of issuersOf(authority))
    if (names.includes(issuer.name) && !issuer.retired) await putIssuer(writer, { ...issuer, behind: cause });
}

/** A root set, and for each of its roots in turn the key that holds its share of a lock. */
export interface LockSet extends RootSet {
  holders: PublicKey[];
}

export const holderOf = (lockKeys: LockKey[], root: PublicKey): PublicKey =>
  lockKeys.findLast((one) => one.root === root)?.key ?? root;

/** The key whose passphrase a root's custodian gives here: the root itself, or else its lock key. */
export const keyInFile = (home: Home, lockKeys: LockKey[], root: PublicKey): PublicKey =>
  custodyOf(home, root).kind === "vault" ? root : holderOf(lockKeys, root);

export const lockSetOf = (set: RootSet, lockKeys: LockKey[]): LockSet => ({
  ...set,
  holders: set.keys.map((root) => holderOf(lockKeys, root)),
});

/** The holders that can open their share. `fresh` have no file yet. */
export const holdersHere = (home: Home, { holders }: LockSet, fresh: PublicKey[] = []): PublicKey[] =>
  holders.filter((key) => fresh.includes(key) || custodyOf(home, key).kind === "vault");

/** Why each of the others cannot. */
function absences(home: Home, set: LockSet, fresh: PublicKey[]): string[] {
  const here = holdersHere(home, set, fresh);
  return set.holders.flatMap((key, at) => {
    if (here.includes(key)) return [];
    if (key !== set.keys[at]) return `the lock key of root ${at + 1} is MISSING from this home`;
    return `root ${at + 1} is ${describeCustody(custodyOf(home, key))} and has no lock key`;
  });
}

export function fewerRoots(home: Home, set: LockSet, subject: string, fresh: PublicKey[] = []): string[] {
  const absent = absences(home, set, fresh);
  const all = set.keys.length;
  return absent.length > 0
    ? [`Only ${all - absent.length} of the ${all} roots can open ${subject}: ${absent.join("; ")}.`]
    : [];
}

export function requireHolders(
  home: Home,
  set: LockSet,
  subject: string,
  hint: string,
  fresh: PublicKey[] = [],
): void {
  if (holdersHere(home, set, fresh).length >= set.threshold) return;
  const problem = `${subject} needs ${set.threshold} of the roots of set ${set.serial} to open it on this host: ${absences(home, set, fresh).join("; ")}`;
  if (set.holders.some((key) => custodyOf(home, key).kind === "lost"))
    throw invalid(
      "vault.missing",
      problem,
      "`asl audit --repair --from MEDIUM` brings it back from a backup",
    );
  throw refused("issuer.roots-not-here", problem, hint);
}

export const ADD_LOCK_KEYS =
  "have each such custodian run `asl root new-lock-key`, and give their files to `asl root add-lock-key`";

/** Wipes `secret`. A root on another machine with no lock key gets a share too, which counts once its file is brought here. */
export async function lockSecret(home: Home, set: LockSet, secret: Buffer): Promise<Locked> {
  const keys = set.holders.filter((key) => custodyOf(home, key).kind !== "token");
  const lock = await lockTo(keys, set.threshold, secret).finally(() => secret.fill(0));
  return {
    rootSet: set.serial,
    holders: set.holders.join() === set.keys.join() ? undefined : set.holders,
    lock,
  };
}

/** It is an earlier one than that in force if a fork has taken over the other branch's roots. */
export function rootSetOf({ chain }: Authority, { rootSet, holders }: Locked): LockSet {
  const set = chain.rootSets.find(({ body }) => body.serial === rootSet);
  if (!set) throw invalid("issuer.bad-lock", `a key is locked to root set ${rootSet}, which is unknown here`);
  return { ...set.body, holders: holders ?? set.body.keys };
}

/** Those that hold a share of a key that still signs. The home must have their files, whatever its inventory says. */
export function lockKeysInUse(authority: Authority): PublicKey[] {
  const roots = authority.chain.rootSets.flatMap(({ body }) => body.keys);
  const holders = issuersOf(authority).flatMap(({ locked, retired }) => (!retired && locked?.holders) || []);
  return [...new Set(holders)].filter((key) => !roots.includes(key));
}

export function requireUnlockable(home: Home, set: LockSet, name: string, fresh: PublicKey[] = []): void {
  const hint =
    "copy the file of a root or lock key that is elsewhere or retired into host/custody/ of this home";
  requireHolders(home, set, `the key of ${name}`, hint, fresh);
}

/** Asks one custodian after another, until there are enough. The caller wipes the result. `fresh` has the seeds of keys that have no file yet. */
export async function unlockSecret(
  { home, keyring }: { home: Home; keyring: Keyring },
  set: LockSet,
  name: string,
  { lock }: Locked,
  fresh = new Map<PublicKey, Buffer>(),
  inForce: RootSet = set,
): Promise<Buffer> {
  const seeds = new Map([...fresh].filter(([key]) => set.holders.includes(key)));
  for (const key of holdersHere(home, set)) {
    const root = set.keys[set.holders.indexOf(key)] ?? key;
    const seed =
      seeds.size < lock.threshold && (await keyring.seedOf(key, set, rootNameIn(inForce, set, root, key)));
    if (seed) seeds.set(key, seed);
  }
  if (seeds.size < lock.threshold)
    throw wrongSecret(
      "passphrase.wrong-root",
      `the key of ${name} needs ${lock.threshold} of the offline roots in set ${set.serial}, and ${seeds.size} opened`,
      "give each custodian's passphrase, at the prompt or with --root-passphrase-file",
    );
  return unlockWith(lock, seeds, `the key of ${name}`);
}

/** For reviews and listings. It names the roots whose token or machine plays no part in opening the lock. */
export function lockedTo({ keys, holders, threshold, serial }: LockSet): string {
  const roots = keys.length === 1 ? "the offline root" : `${threshold} of the ${keys.length} offline roots`;
  const numbers = keys.flatMap((root, at) => (root === holders[at] ? [] : [at + 1]));
  const by = `, with a lock key under a passphrase in place of root ${numbers.join(" and of root ")}`;
  return `locked to ${roots} of set ${serial}${numbers.length > 0 ? by : ""}`;
}

/** For the review of a loss. `isLost` says whether a root's or a lock key's file is part of it. */
export const lossWarnings = (
  home: Home,
  authority: Authority,
  isLost: (key: PublicKey) => boolean,
): string[] =>
  issuersOf(authority).flatMap(({ name, locked, retired }) => {
    const set = locked && !retired && readableOr(() => rootSetOf(authority, locked));
    if (!set || !set.holders.some(isLost)) return [];
    const left = holdersHere(home, set).filter((key) => !isLost(key)).length;
    const state = `The key of ${name} needs ${set.threshold} of the roots or their lock keys, and this host is left with ${left}.`;
    return left < set.threshold
      ? `${state} It can issue nothing, not even a CRL, until a lost file comes back from a backup or its custodian.`
      : state;
  });

export const lockNotices = (home: Home, authority: Authority): string[] =>
  issuersOf(authority).flatMap(({ name, locked, retired }) =>
    locked && !retired
      ? (readableOr(() => fewerRoots(home, rootSetOf(authority, locked), `the key of ${name}`)) ?? [])
      : [],
  );
