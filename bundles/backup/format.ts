/** The files of a BACKUP folder, and what each holds. */
import { bytes } from "../../core/codec/buffers.ts";
import { leftOut } from "../../core/host/records/absent-data.ts";
import { shareSet } from "../../core/host/upkeep/backup-state.ts";
import { LIMITS } from "../../core/limits.ts";
import { document, list, optional, sortedBy, struct } from "../../verify/codec/schema-containers.ts";
import { boolean, integer, matching, time } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { artifactKey, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { folded, listedFiles } from "../../verify/folder.ts";
import { signedKind } from "../../verify/objects/signed.ts";

export const SIGNATURE_FILE = "backup.sig";
export const LOCKS = { passphrase: "passphrase.age", shares: "shares.age", vault: "vault.age" };

/** The folders of a home that a backup copies, and the only ones that a recovery writes. */
export const HOME_FOLDERS = ["courtesy", "env-claims", "federation", "sops-bundles", "host", "domains"];

/** No part is empty or begins with a dot, so no path leaves the home or passes for a lock or a temporary file. */
export const HOME_PATH = new RegExp(`^(?:${HOME_FOLDERS.join("|")})(?:/[\\w-][\\w.-]{0,199}){1,12}$`);

const listing = document("asl.backup", 1, {
  /** The home's last receipt. A backup without one is unsigned. */
  receipt: optional(artifactKey),
  time,
  withData: boolean,
  /** The set that shares.age is encrypted to. */
  shares: optional(shareSet),
  /** The size of the home's files in it, together. */
  homeBytes: integer(),
  files: listedFiles,
});
export type Listing = Infer<typeof listing>;
export const BACKUP = signedKind("backup", listing);

const packKey = { key: bytes(32), segments: list(artifactKey, { max: LIMITS.packSegments }) };
const backupName = matching(/^BACKUP(?:-[1-9]\d{0,5})?$/, "the name of a backup");

/** What each lock holds. */
export const backupKey = document("asl.backup-key", 1, {
  /** Ties the lock to this backup, so that nobody can sign another's locks and pack as their own. */
  receipt: optional(artifactKey),
  ...packKey,
  contents: artifactKey,
  /** In an incremental backup alone: the packs of the earlier backups that hold some of its data. */
  earlier: optional(sortedBy(struct({ name: backupName, ...packKey }), ({ name }) => name, { max: 10_000 })),
  /** In shares.age alone: the plaintext of each vault that the operator's passphrase opened. */
  vaults: sortedBy(
    struct({ name: matching(/^[a-z][\w.-]{0,99}\.age$/, "the name of a vault file"), plaintext: bytes() }),
    ({ name }) => name,
    { max: 64 },
  ),
});
export type BackupKey = Infer<typeof backupKey>;
export type PackKey = Pick<BackupKey, "key" | "segments">;
export type EarlierPack = NonNullable<BackupKey["earlier"]>[number];

/** Tells one backup from every other, wherever it lies: the pack is encrypted under a key of its own. */
export const backupId = ({ segments, contents }: BackupKey): ArtifactKey => segments.at(-1) ?? contents;

export const PAGE_FILES = 10_000;

const homeFile = struct({
  path: matching(HOME_PATH, "a path inside a home"),
  size: integer(),
  key: artifactKey,
  /** A block of rescued data, which only a backup with data holds. */
  data: boolean,
  /** The earlier backup whose pack holds it. Absent if it is in this one's. */
  heldBy: optional(backupName),
});
export type HomeFile = Infer<typeof homeFile>;

export const contentsPage = document("asl.backup-page", 1, { files: list(homeFile, { max: PAGE_FILES }) });
export const backupContents = document("asl.backup-contents", 1, {
  pages: list(artifactKey, { max: 100 }),
  leftOut,
});

const numberOf = (name: string): number => {
  const match = /^backup(?:-([1-9]\d{0,5}))?$/.exec(folded(name));
  return match ? Number(match[1] ?? 1) : 0;
};

/** The backups among the names at the top of a medium, oldest first. */
export const backupNames = (names: string[]): string[] =>
  names.filter((name) => numberOf(name) > 0).sort((a, b) => numberOf(a) - numberOf(b));

/** A backup never replaces another: after BACKUP come BACKUP-2 and so on. */
export function nextBackupName(names: string[]): string {
  const last = backupNames(names).at(-1);
  return last === undefined ? "BACKUP" : `BACKUP-${numberOf(last) + 1}`;
}
