/** The small files of a home that lie outside its domains. Each has a whole copy as its parity. */
import { basename, dirname, join } from "node:path";
import { fromCbor, type Schema } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { inFile } from "../../../verify/errors.ts";
import { asAslError } from "../../errors.ts";
import { slashed } from "../../paths.ts";
import {
  byLength,
  inspectKeptFile,
  keptFileExists,
  readKeptFile,
  type IsOtherVersion,
  type KeptFile,
} from "../../store/disk/kept-file.ts";
import { parityPath, readParityAt } from "../../store/disk/parity-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { CUSTODY_FOLDER, Home, VAULT_FOLDER } from "./home.ts";

/** The salt and the MAC of an age file under a passphrase, which are new each time that it is sealed. */
const sealOf = (bytes: Buffer): string[] | undefined =>
  /^age-encryption\.org\/v1\n-> scrypt (\S+) \d+\n\S+\n--- (\S+)\n/
    .exec(bytes.toString("latin1", 0, 200))
    ?.slice(1);

const isOtherVault: IsOtherVersion = (found, kept) =>
  found.includes("-----BEGIN AGE ENCRYPTED FILE-----") ||
  sealOf(found)?.every((part, index) => part !== sealOf(kept)?.[index]) === true;

/** Whether these are the bytes of another key's file, copied or moved over this one by mistake. */
function isOtherKeysFile(path: string, found: Buffer): boolean {
  const home = new Home(join(dirname(path), "../.."));
  const nameOf = (file: string): string | undefined => basename(file).split(".")[0];
  return [VAULT_FOLDER, CUSTODY_FOLDER]
    .flatMap((folder) => home.keptFiles(folder, /^[a-z].*\.age$/))
    .some((file) => nameOf(file) !== nameOf(path) && readParityAt(parityPath(file))?.hash === keyOf(found));
}

/** Release 0.1.0 never writes these. */
const OWN_FILES = /\/host\/(inventory|sources|last-audit|last-reads)$/;

function versionTest(path: string): IsOtherVersion {
  if (OWN_FILES.test(slashed(path))) return () => false;
  if (!/\/(operator|root-[^/]*)\.age$/.test(slashed(path))) return byLength;
  return (found, kept) => isOtherVault(found, kept) && !isOtherKeysFile(path, found);
}

export const inspectHomeFile = (path: string): KeptFile => inspectKeptFile(path, versionTest(path));
export const readHomeFile = (path: string): Buffer => readKeptFile(path, versionTest(path));

/** Undefined if there is none, or if it is damaged beyond its parity: for files whose loss stops nothing. */
export const readNoteFile = <T>(path: string, schema: Schema<T>): T | undefined =>
  readableOr(() => fromCbor(schema, readHomeFile(path)));

/** For a note of what was sent off to be signed. Undefined if there is none. A damaged one must not pass for none. */
export function readWaitingFile<T>(path: string, schema: Schema<T>): T | undefined {
  if (!keptFileExists(path)) return undefined;
  try {
    return inFile(path, () => fromCbor(schema, readHomeFile(path)));
  } catch (error) {
    const hint = "if it is damaged, delete it and its .par file, and wipe the media that carry what waited";
    throw Object.assign(asAslError(error), { hint });
  }
}

const KEPT_FILES: [folder: string, names: RegExp][] = [
  ["host", /^(vault\.sums|pending\.cbor|inventory|sources|last-[a-z-]+)$/],
  [VAULT_FOLDER, /^[a-z].*\.(age|token)$/],
  [CUSTODY_FOLDER, /^root-.*\.(age|token)$/],
  ["host/escrow", /^[a-z].*\.age$/],
  ["host/endorsed", /^[0-9a-f]{64}$/],
  ["host/requested", /^[0-9a-f]{64}\.cbor$/],
  ["sops-bundles", /^[0-9a-f-]+\.sops\.yaml$/],
];

/** All of them that are there, or of which the parity is. */
export const keptFilesOf = (home: Home): string[] =>
  KEPT_FILES.flatMap(([folder, names]) => home.keptFiles(folder, names));
