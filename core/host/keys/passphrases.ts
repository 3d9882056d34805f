/** How the ceremonies get passphrases, whether from files, a prompt or the console. */
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import type { RootSet } from "../../../verify/objects/root-set.ts";
import type { Pins } from "../../token/tokens.ts";

/** A new root that is `own` has a custodian, so the operator's passphrase is not its default. */
export type RootName = {
  kind: "root";
  number: number;
  of: number;
  own?: boolean;
  /** Its place among the roots that are made now, where others of its set exist already. */
  amongNew?: { number: number; of: number };
  lockKey?: "lock key" | "new lock key";
};
export type VaultName = { kind: "operator" } | RootName;

/** `key` is the root itself, or its lock key. */
export function rootName({ keys }: Pick<RootSet, "keys">, root: PublicKey, key = root): RootName {
  return {
    kind: "root",
    number: keys.indexOf(root) + 1,
    of: keys.length,
    lockKey: key === root ? undefined : "lock key",
  };
}

/** Until a rotation is in force, a root that stays has the number that its custodian knows from the old set. */
export const rootNameIn = (inForce: RootSet, next: RootSet, root: PublicKey, key = root): RootName =>
  rootName(inForce.keys.includes(root) ? inForce : next, root, key);

export const OPERATOR: VaultName = { kind: "operator" };

export function describeVault(vault: VaultName): string {
  if (vault.kind === "operator") return "the operator vault";
  const root = vault.of === 1 ? "the offline root" : `offline root ${vault.number} of ${vault.of}`;
  return vault.lockKey ? `the ${vault.lockKey} of ${root}` : root;
}

export interface Passphrases extends Pins {
  /**
   * Passphrases to try on a vault, in NFC. The next is asked for only when the last was wrong. A root's
   * default is the operator's, and ending with none leaves that root out.
   */
  candidates(vault: VaultName): AsyncIterable<string>;
  /** The passphrase for a new vault. */
  choose(vault: VaultName): Promise<string>;
}

/** One passphrase has one spelling, whichever keyboard or editor it came from. */
export const normalisePassphrase = (typed: string): string => typed.trimEnd().normalize("NFC");
