/** Where a home keeps an offline root: in a vault file, on a token, or not at all. */
import { basename, dirname } from "node:path";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { offlineKeyType } from "../../../verify/crypto/p256.ts";
import { invalid } from "../../../verify/errors.ts";
import { offlineSigner } from "../../crypto/offline-signer.ts";
import { removeTree } from "../../store/disk/disk.ts";
import { keptFileExists } from "../../store/disk/kept-file.ts";
import { parityPath } from "../../store/disk/parity-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { CUSTODY_FOLDER, RETIRED_FOLDER, VAULT_FOLDER, type Home } from "../home/home.ts";
import { readHomeFile } from "../home/kept-files.ts";
import { changeInventory, isFileOfRoot, readInventory } from "../records/inventory.ts";
import { tokenKey, type TokenKey } from "./token.ts";
import { moveVault, openVault, rootVault } from "./vault.ts";

/** `lost`: the inventory says that it should be here, or the file that names its token cannot be read. */
export type Custody =
  | { kind: "vault"; path: string }
  | { kind: "token"; path: string; token: TokenKey }
  | { kind: "elsewhere" | "lost" };

export const custodyFile = (home: Home, key: PublicKey, suffix: "age" | "token"): string =>
  home.at(CUSTODY_FOLDER, basename(home.rootVault(key)).replace(/age$/, suffix));

/** The same root under a passphrase that is about to take over. */
export const nextFile = (path: string): string => path.replace(/age$/, "next.age");

/** The root's vault, or the file that says which token it is on. */
export const rootFileOf = (home: Home, key: PublicKey): string | undefined =>
  [home.rootVault(key), custodyFile(home, key, "age")]
    .flatMap((path) => [path, path.replace(/age$/, "token")])
    .find(keptFileExists);

export const readTokenKey = (path: string): TokenKey => fromYaml(tokenKey, readHomeFile(path), path);

export function custodyOf(home: Home, key: PublicKey): Custody {
  const path = rootFileOf(home, key);
  if (path?.endsWith(".age")) return { kind: "vault", path };
  if (path) {
    const token = readableOr(() => readTokenKey(path));
    return token ? { kind: "token", path, token } : { kind: "lost" };
  }
  return {
    kind: readInventory(home).keyFiles.some((one) => isFileOfRoot(one.path, key)) ? "lost" : "elsewhere",
  };
}

export function describeCustody(custody: Custody): string {
  if (custody.kind === "token") return `on the token "${custody.token.label}"`;
  return {
    vault: "here, under a passphrase",
    elsewhere: "on another machine",
    lost: "MISSING from this home",
  }[custody.kind];
}

const rootFilesIn = (home: Home, folder: string): string[] =>
  home.keptFiles(folder, /^root-[0-9a-f]{16}\.age$/);

/** The vault files of the roots that this home keeps for an authority on another machine. */
export const filesInCustody = (home: Home): string[] => rootFilesIn(home, CUSTODY_FOLDER);

/** The vaults and token files of the roots that are not in force here. */
export const rootsInCustody = (home: Home): string[] =>
  home.keptFiles(CUSTODY_FOLDER, /^root-[0-9a-f]{16}\.(age|token)$/);

/** Those in force, and those that a proposal or a later ceremony can put in force without opening them. */
export const allRootFiles = (home: Home): string[] => [
  ...rootFilesIn(home, VAULT_FOLDER),
  ...filesInCustody(home),
];

export interface OpenRoot {
  publicKey: PublicKey;
  seed: Buffer;
  /** It opened through `nextFile`, so a change of passphrase was cut short. */
  unsettled: boolean;
}

/** Returns undefined when the passphrase is wrong. */
export async function openRootFile(path: string, passphrase: string): Promise<OpenRoot | undefined> {
  for (const file of [path, nextFile(path)].filter((one) => keptFileExists(one))) {
    const opened = await openVault(rootVault, readHomeFile(file), passphrase, file);
    if (!opened) continue;
    const { publicKey } = offlineSigner(offlineKeyType(opened.publicKey), opened.seed);
    if (publicKey !== opened.publicKey || !basename(path).includes(publicKey.slice(0, 16))) {
      throw invalid("vault.wrong-key", `${file} holds another key`);
    }
    return { ...opened, unsettled: file !== path };
  }
  return undefined;
}

function moveRoot(home: Home, key: PublicKey, folder: string): void {
  const path = rootFileOf(home, key);
  if (path === undefined || dirname(path) === home.at(folder)) return;
  for (const file of [...new Set([nextFile(path), path])].filter(keptFileExists)) {
    const target = home.at(folder, basename(file));
    moveVault(file, target);
    // A retired root is to be destroyed, and must not be in two files.
    if (folder === RETIRED_FOLDER) removeTree(parityPath(target));
  }
}

/** Sets the roots aside, and has the inventory expect them no more. The caller holds the home's lock. */
export function retireRoots(home: Home, keys: PublicKey[]): void {
  changeInventory(home, ({ keyFiles }) => ({
    keyFiles: keyFiles.filter(({ path }) => !keys.some((key) => isFileOfRoot(path, key))),
  }));
  for (const key of keys) moveRoot(home, key, RETIRED_FOLDER);
}

export function noteRootsElsewhere(home: Home, keys: PublicKey[]): void {
  changeInventory(home, ({ elsewhere }) => ({ elsewhere: [...new Set([...elsewhere, ...keys])] }));
}

/** Follows a commit that changed the root set. A retired root is set aside, never deleted. */
export function refileRoots(home: Home, before: PublicKey[], after: PublicKey[]): void {
  for (const key of after) moveRoot(home, key, VAULT_FOLDER);
  retireRoots(
    home,
    before.filter((key) => !after.includes(key)),
  );
}

/** Comes before the commit that puts these roots in force, so that none of them is ever without a record. */
export function noteNewRoots(home: Home, keys: PublicKey[]): void {
  noteRootsElsewhere(
    home,
    keys.filter((key) => custodyOf(home, key).kind === "elsewhere"),
  );
}
