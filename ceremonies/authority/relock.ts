/** Locks the issuing keys to new roots or lock keys, in the commit that puts those in force. */
import {
  ADD_LOCK_KEYS,
  fewerRoots,
  lockedTo,
  lockSecret,
  requireHolders,
  requireUnlockable,
  rootSetOf,
  unlockSecret,
  type LockSet,
} from "../../core/host/keys/issuing-keys.ts";
import { findIssuer, issuerNames, type Issuer } from "../../core/host/records/issuers.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import type { PublicKey } from "../../verify/crypto/ed25519.ts";
import { privateRow, row, type Section } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";

const RETIRED_ROOTS =
  "A threshold of the retired roots or their lock keys still opens the issuing keys, in this home and in its backups, until those are destroyed.";

/** The store and the backups keep every earlier lock, so whoever could open one still can. */
function earlierLockWarnings(name: string, before: LockSet, next: LockSet): string[] {
  const staying = before.holders.filter((key) => next.keys.includes(key) || next.holders.includes(key));
  return [
    before.serial < next.serial && staying.length < before.holders.length && RETIRED_ROOTS,
    before.threshold < next.threshold &&
      before.threshold <= staying.length &&
      `The key of ${name} still opens with ${before.threshold} of the roots that stay, through its earlier lock, which this home and its backups keep. To need ${next.threshold}, keep fewer roots or replace that key.`,
  ].filter((warning) => typeof warning === "string");
}

export interface Relock {
  sections: Section[];
  warnings: string[];
  /** Asks the custodians, and gives the records to store. `seeds` are those of the fresh keys that are at hand. */
  relocked(seeds: Map<PublicKey, Buffer>): Promise<Issuer[]>;
}

/** `fresh` are the holders that have no file yet. */
export function planRelock(
  session: Session,
  authority: Authority,
  next: LockSet,
  fresh: PublicKey[],
): Relock {
  const { home } = session;
  // A damaged record stops the ceremony, which would leave that key locked to the retired roots.
  const all = issuerNames(authority).map((name) => findIssuer(authority, name));
  const keys = all.flatMap((issuer) =>
    issuer.locked && !issuer.retired
      ? [{ issuer, locked: issuer.locked, set: rootSetOf(authority, issuer.locked) }]
      : [],
  );
  const underPin = all
    .filter(({ locked, retired }) => next.threshold > 1 && !locked && !retired)
    .map(({ name }) => `The key of ${name} stays under its token's PIN alone, and needs no custodian.`);
  if (keys.length === 0) return { sections: [], warnings: underPin, relocked: () => Promise.resolve([]) };
  const names = keys.map(({ issuer }) => issuer.name).join(", ");
  for (const { issuer, set } of keys) requireUnlockable(home, set, issuer.name, fresh);
  requireHolders(home, next, `the custody of ${names}`, ADD_LOCK_KEYS, fresh);
  return {
    sections: [
      { heading: "Issuing keys", rows: [privateRow("Names", names), row("Custody", lockedTo(next))] },
    ],
    warnings: [
      ...underPin,
      ...new Set(keys.flatMap(({ issuer, set }) => earlierLockWarnings(issuer.name, set, next))),
      ...fewerRoots(home, next, "the issuing keys", fresh),
    ],
    async relocked(seeds) {
      const issuers: Issuer[] = [];
      for (const { issuer, locked: before, set } of keys) {
        const locked = await lockSecret(
          home,
          next,
          await unlockSecret(session, set, issuer.name, before, seeds),
        );
        // The old keys are about to be destroyed, so the new lock must be seen to open.
        (await unlockSecret(session, next, issuer.name, locked, seeds, set)).fill(0);
        issuers.push({ ...issuer, locked });
      }
      return issuers;
    },
  };
}
