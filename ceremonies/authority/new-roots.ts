/** The keys of a root set that is about to be made, at genesis or in a rotation. */
import { newOfflineSeed, offlineSigner } from "../../core/crypto/offline-signer.ts";
import type { Home } from "../../core/host/home/home.ts";
import { rootName, type RootName } from "../../core/host/keys/passphrases.ts";
import { custodyOf, describeCustody } from "../../core/host/keys/root-files.ts";
import { rootVault, sealVault } from "../../core/host/keys/vault.ts";
import type { PublicKey, Signer } from "../../verify/crypto/ed25519.ts";
import { offlineKeyType, type OfflineKeyType } from "../../verify/crypto/p256.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { usage } from "../../verify/errors.ts";
import { MAX_ROOTS, type RootSet } from "../../verify/objects/root-set.ts";
import { row, type Row } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";

export interface NewRoots {
  /** Sorted, as a root set holds them. */
  keys: PublicKey[];
  threshold: number;
  /** The roots that are made now, in the order of `keys`. */
  fresh: (Signer & { seed: Buffer })[];
}

/** `given` are keys that exist already. The rest of `count` are made here. */
export function planRoots(
  session: Session,
  ceremony: "genesis" | "rotate",
  count: number,
  threshold: number,
  given: PublicKey[],
  type: OfflineKeyType = "ed25519",
): NewRoots {
  if (count < 1 || count > MAX_ROOTS || threshold < 1 || threshold > count) {
    throw usage(
      `${ceremony}.bad-threshold`,
      `there can be 1 to ${MAX_ROOTS} roots, and a threshold from 1 to their number`,
    );
  }
  if (new Set(given).size < given.length) throw usage("roots.repeated", "one key is given twice as a root");
  if (given.length > count)
    throw usage("roots.too-many", `${given.length} keys are given for ${count} roots`);
  const seeds = Array.from({ length: count - given.length }, () => newOfflineSeed(type));
  session.keyring.wipeLater(seeds);
  const fresh = seeds
    .map((seed) => ({ ...offlineSigner(type, seed), seed }))
    .sort((a, b) => (a.publicKey < b.publicKey ? -1 : 1));
  return { keys: [...given, ...fresh.map(({ publicKey }) => publicKey)].sort(), threshold, fresh };
}

/** The vault of each fresh root, by path. Nothing is written. */
export async function sealRoots(
  { home, config }: Session,
  { keys, fresh }: NewRoots,
  choose: (vault: RootName) => Promise<string>,
): Promise<Map<string, Buffer>> {
  const vaults = new Map<string, Buffer>();
  for (const [index, { publicKey, seed }] of fresh.entries()) {
    const amongNew = { number: index + 1, of: fresh.length };
    const passphrase = await choose({ ...rootName({ keys }, publicKey), amongNew });
    vaults.set(
      home.rootVault(publicKey),
      await sealVault(rootVault, { publicKey, seed }, passphrase, config.scryptWorkFactor),
    );
  }
  return vaults;
}

export const isP256 = (key: PublicKey): boolean => offlineKeyType(key) === "p256";

/** Every receipt carries all the root sets so far, so the first P-256 root counts for good. */
export function p256Warnings(earlier: Iterable<RootSet>, next: RootSet): string[] {
  if (!next.keys.some(isP256) || [...earlier].some(({ keys }) => keys.some(isP256))) return [];
  return [
    "This brings in a P-256 root. From now on asl 0.1.0 cannot verify this authority's new receipts, trust files or responses, or open its home. Verifiers and members need 0.2 or later.",
  ];
}

/** A key that came from elsewhere shows its key words, for checking with its custodian by voice. */
export function rootRows(
  home: Home,
  { keys, threshold }: Pick<RootSet, "keys" | "threshold">,
  fresh: Signer[] = [],
): Row[] {
  const rows = keys.flatMap((key, index) => {
    const label = `Root ${index + 1}${isP256(key) ? " (P-256)" : ""}`;
    if (fresh.some(({ publicKey }) => publicKey === key)) return [row(label, key)];
    const kept = {
      label: "",
      value: `${describeCustody(custodyOf(home, key))}: ${wordsOf(key)}`,
      private: true,
    };
    return [row(label, key), kept];
  });
  return [row("Threshold", `${threshold} of ${keys.length}`), ...rows];
}
