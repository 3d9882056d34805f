/** Where a repair gets sound bytes from. Nothing here is trusted: each copy is checked against the hash that the home wants. */
import { statSync } from "node:fs";
import { Archive } from "../../bundles/backup/archive.ts";
import { withArchives, type Openers } from "../../bundles/backup/archives.ts";
import { backupNames } from "../../bundles/backup/format.ts";
import { openBackupMedium } from "../../bundles/backup/read.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { namesOn } from "../../bundles/media/open-medium.ts";
import { withParcels } from "../../bundles/media/parcel.ts";
import { mirrorNames, mirrorsOn, type StoredFiles } from "../../bundles/mirror.ts";
import { PUBLISHED, responseOn } from "../../bundles/response.ts";
import type { AgeIdentity } from "../../core/crypto/age.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { inspectHomeFile } from "../../core/host/home/kept-files.ts";
import { OPERATOR } from "../../core/host/keys/passphrases.ts";
import { isKnownKeyFile, readInventory } from "../../core/host/records/inventory.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ArtifactSource } from "../../core/store/format/artifacts.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { inFile, wrongSecret } from "../../verify/errors.ts";
import type { DomainId } from "../../verify/objects/names.ts";
import { RECEIPT_FILE } from "../../verify/response.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { Session } from "../frame/session.ts";
import { soundFile } from "../sharing/mirror/history.ts";
import { recordsInReceipt, recordsInTrust, sourceOf } from "./repair-records.ts";

export interface Copy {
  label: string;
  /** The paths, from the top of the home, of the files that it holds. */
  paths: ReadonlySet<string>;
  file(path: string): Buffer | undefined;
  artifacts: ArtifactSource[];
  /** What MIRROR folders hold, which also mends the mirrors that this home keeps. */
  mirrors?: Map<DomainId, StoredFiles>;
}

export interface Copies {
  /** A medium's backups come newest first. */
  all: Copy[];
  /** What was on a medium and could not be used, and why. */
  warnings: string[];
}

const copyOf = (label: string, ...artifacts: ArtifactSource[]): Copy => ({
  label,
  paths: new Set(),
  file: () => undefined,
  artifacts,
});

/** Undefined for a file that is neither a receipt nor a trust file, such as a tar archive. */
function documentCopy(path: string): Copy | undefined {
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status?.isFile() || status.size > LIMITS.documentBytes) return undefined;
  const bytes = readDocument(path);
  const records =
    readableOr(() => recordsInReceipt(bytes)) ??
    readableOr(() => recordsInTrust(parseTrustFile(bytes, path)));
  return records && copyOf(path, sourceOf(records));
}

export interface CopySources {
  /** Each a medium, a backup's folder, a receipt file or a trust file. */
  paths: string[];
  /** These open a RESPONSE. With none, that gives only its receipt. */
  identities: AgeIdentity[];
  /** Asked for a backup that neither the operator vault nor its passphrase opens. */
  backupPassphrases(backup: string): AsyncIterable<string> | string[];
  /** The operator vault is not to be opened. */
  locked?: boolean;
}

/** The vault's identities open this home's backups, whatever the passphrase was then. But it may be what is lost. */
async function openersFor({ home, keyring, passphrases }: Session, sources: CopySources): Promise<Openers> {
  const { bytes } = inspectHomeFile(home.operatorVault);
  const isSound = bytes && isKnownKeyFile(home, readInventory(home), home.operatorVault, bytes);
  const earlier = (backup: string): AsyncIterable<string> | string[] => sources.backupPassphrases(backup);
  // One try only: the prompt for the vault cannot be skipped, and a backup's passphrase may be forgotten.
  async function* present(): AsyncIterable<string> {
    for await (const passphrase of passphrases.candidates(OPERATOR)) return yield passphrase;
  }
  if (sources.locked || !isSound) return { identities: [], passphrases: [present, earlier] };
  const passphrase = await keyring.operatorPassphrase();
  return { identities: await keyring.identities(), passphrases: [() => [passphrase], earlier] };
}

const backupCopy = (medium: Medium, archive: Archive): Copy => ({
  label: `${archive.backup.name} on ${medium.label}`,
  paths: new Set(archive.files.keys()),
  file: (path) => archive.readFile(path),
  artifacts: [],
});

function mirrorCopy(label: string, mirrors: Map<DomainId, StoredFiles>): Copy {
  const places = new Map<string, () => Buffer>(
    [...mirrors].flatMap(([id, files]) =>
      Array.from(
        files.paths,
        (path) => [`domains/${id}/${path}`, () => soundFile(id, [files], path)] as const,
      ),
    ),
  );
  return { ...copyOf(label), paths: new Set(places.keys()), file: (path) => places.get(path)?.(), mirrors };
}

function withResponse<T>(
  medium: Medium,
  identities: AgeIdentity[],
  use: (copy: Copy) => Promise<T>,
): Promise<T> {
  return medium.read((contents) => {
    const bundle = responseOn(contents, medium.label);
    // It is read whatever else is damaged, so only its parity can tell whether it is sound.
    bundle.heal(RECEIPT_FILE);
    const bytes = bundle.document(RECEIPT_FILE);
    const records = sourceOf(inFile(bundle.shown(RECEIPT_FILE), () => recordsInReceipt(bytes)));
    if (identities.length === 0) return use(copyOf(medium.label, records));
    return withParcels(bundle, PUBLISHED, identities, (parcels) => {
      if (parcels.length === 0) {
        throw wrongSecret(
          "identity.not-a-recipient",
          `${bundle.name} holds nothing encrypted to that identity`,
        );
      }
      return use(copyOf(medium.label, records, ...parcels.map(({ reader }) => reader)));
    });
  });
}

/** Calls `use` with the copies, while their media are being read. */
export async function withCopies<T>(
  session: Session,
  sources: CopySources,
  use: (copies: Copies) => Promise<T>,
): Promise<T> {
  const [path, ...paths] = sources.paths;
  if (path === undefined) return use({ all: [], warnings: [] });
  const withRest = (all: Copy[], warnings: string[] = []): Promise<T> =>
    withCopies(session, { ...sources, paths }, (rest) =>
      use({ all: [...all, ...rest.all], warnings: [...warnings, ...rest.warnings] }),
    );
  const document = documentCopy(path);
  if (document) return withRest([document]);
  const medium = await openBackupMedium(path);
  const names = await namesOn(medium);
  const hasBackups = backupNames(names).length > 0;
  const hasMirrors = mirrorNames(names).length > 0;
  if (sources.identities.length > 0 || !(hasBackups || hasMirrors))
    return withResponse(medium, sources.identities, (copy) => withRest([copy]));
  const withMirrors: typeof withRest = (all, warnings) =>
    hasMirrors
      ? medium.read((contents) => withRest([...all, mirrorCopy(medium.label, mirrorsOn(contents))], warnings))
      : withRest(all, warnings);
  if (!hasBackups) return withMirrors([]);
  return withArchives(medium, await openersFor(session, sources), ({ opened, unopened }) => {
    if (unopened[0] && opened.length === 0) throw unopened[0].error;
    const warnings = unopened.map(
      ({ name, error }) => `${name} on ${medium.label} was not used: ${error.message}`,
    );
    return withMirrors(
      opened.map((archive) => backupCopy(medium, archive)),
      warnings,
    );
  });
}
