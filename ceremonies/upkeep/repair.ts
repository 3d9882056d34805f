/** Mends what an audit finds, from what the home still holds and from a copy. It deletes nothing. */
import { join } from "node:path";
import { asAslError } from "../../core/errors.ts";
import { Home } from "../../core/host/home/home.ts";
import { inspectHomeFile, keptFilesOf, readHomeFile } from "../../core/host/home/kept-files.ts";
import { displacedVault } from "../../core/host/home/vault-sums.ts";
import { rootFileOf } from "../../core/host/keys/root-files.ts";
import { writeVault } from "../../core/host/keys/vault.ts";
import { absenceName, absentFiles } from "../../core/host/records/absent-data.ts";
import { changeInventory, readInventory } from "../../core/host/records/inventory.ts";
import { withRegistry } from "../../core/host/upkeep/expected.ts";
import { protectHome } from "../../core/host/upkeep/protect.ts";
import { lossName } from "../../core/host/upkeep/survey.ts";
import { refreshViews } from "../../core/host/upkeep/views.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { takeLock } from "../../core/store/disk/lock.ts";
import { domainFileStore, idsIn } from "../../core/store/disk/stored-files.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import { blocksIn } from "../../core/store/domain/log-file.ts";
import { REPACKED_RECORD, repackedIn } from "../../core/store/domain/repacked.ts";
import { REPLACED_RECORD, replacedSegments } from "../../core/store/domain/replaced-segments.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { LOG_FILE } from "../../core/store/format/layout.ts";
import { count } from "../../verify/codec/text.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import type { Session } from "../frame/session.ts";
import { lostEvictions } from "../sharing/courtesy/survey.ts";
import { checkMirrors } from "../sharing/mirror/kept.ts";
import { auditHome, requireSomethingToCheck, type Audit } from "./audit.ts";
import type { Copies, Copy } from "./copies.ts";
import { LOST_UNINDEXED, mendArtifacts } from "./repair-artifacts.ts";
import { mendFile, type Mend } from "./repair-files.ts";

export interface Repair extends Audit {
  repairs: Mend[];
}

/**
 * A block that was lost or away when the index was rebuilt has left the log's list, and only earlier records name it.
 * One that left it before the last repack may hold what was forgotten, and stays away.
 */
function unlistedBlocks(store: DomainStore): ArtifactKey[] {
  if (!store.snapshot.body.records.has(REPLACED_RECORD)) return [];
  const log = store.log();
  const since =
    log.findLastIndex((one) => one.typeName === "authority-update" && one.name === REPACKED_RECORD) + 1;
  const later = log.slice(since).flatMap((one) => ("blocks" in one ? one.blocks : []));
  const settled = new Set([...idsIn(store.folder, "block"), ...store.absentBlocks().keys()]);
  return [...new Set([...blocksIn(log.slice(0, since)).blocks, ...later])].filter((id) => !settled.has(id));
}

/** Files whose absence is on record, and so is no finding, but which a backup may yet bring back. */
function knownAbsent(session: Session): string[] {
  const registry = readableOr(() => session.read());
  if (!registry) return [];
  const givenUp = registry.domains.flatMap((domain) => {
    const pathsIn = (store: DomainStore): string[] => {
      const { folder, snapshot, records } = store;
      const destroyed = new Set(repackedIn(snapshot.body, records).segments);
      const segments = replacedSegments(snapshot.body, records).filter((id) => !destroyed.has(id));
      return [
        ...segments.map((id) => domainFileStore(folder).name("segment", id)),
        ...unlistedBlocks(store).map((id) => domainFileStore(folder).name("block", id)),
        ...(readableOr(() => lostEvictions(domain)) ?? []),
      ];
    };
    return readableOr(() => pathsIn(domain.store())) ?? [];
  });
  return [...(readableOr(() => absentFiles(registry)) ?? []), ...givenUp];
}

/** Where the roots in force would lie of which the home has no file and no record, as when its inventory is lost too. */
function unlistedRoots(home: Home): string[] {
  const { elsewhere } = readInventory(home);
  return (withRegistry(home, (registry) => registry?.authority?.roots.latest.keys) ?? [])
    .filter((key) => !elsewhere.includes(key) && !rootFileOf(home, key))
    .flatMap((key) => [home.rootVault(key), home.rootVault(key).replace(/age$/, "token")]);
}

async function mendDomains(session: Session, audit: Audit, copies: Copy[]): Promise<Mend[]> {
  const { home, keyring, progress } = session;
  const findings = [...audit.findings, ...audit.accepted];
  const mends: Mend[] = [];
  if (findings.some(({ file }) => file === home.operatorVault)) return mends;
  const leftOut = withRegistry(home, (registry) => registry && readableOr(() => absentFiles(registry))) ?? [];
  for (const id of home.domainIds().filter((one) => DomainStore.exists(home.domainFolder(one)))) {
    const folder = home.domainFolder(id);
    // A commit would fork it, and a newer backup could then no longer bring it up to date.
    if (findings.some(({ file, code }) => file === folder && code === "domain.behind")) continue;
    const suspects = findings.map(({ file }) => file).filter((file) => file.startsWith(folder));
    if (suspects.some((file) => file.endsWith(".seg")))
      for (const file of leftOut) if (file.startsWith(folder)) suspects.push(file);
    try {
      mends.push(
        ...(await mendArtifacts({ home, secrets: await keyring.secretsOf(id), suspects, copies, progress })),
      );
    } catch (error) {
      // Damage that keeps a domain from taking a commit stays among the findings, and the others go on.
      const { kind, code } = asAslError(error);
      if (kind !== "invalid" && code !== "artifact.not-found" && code !== "dam.key-not-authorised")
        throw error;
    }
  }
  return mends;
}

/** One mended file can show the damage that it hid, as a segment does that names a lost block. So it goes in rounds. */
async function mendFiles(
  session: Session,
  copies: Copy[],
  locked: boolean,
): Promise<{ audit: Audit; repairs: Mend[] }> {
  const { home, keyring, progress } = session;
  const repairs = new Map<string, Mend>();
  for (;;) {
    const audit = await auditHome(session, { locked });
    const known = repairs.size;
    // A snapshot vouches for the one before it, so the later ones come first.
    const found = [...audit.findings, ...audit.accepted]
      .map(({ file }) => file)
      .sort()
      .reverse();
    // Tried whatever the audit says, since a domain that has lost its only snapshot is not audited at all.
    const logs = home.domainIds().map((id) => join(home.domainFolder(id), LOG_FILE));
    const notes = keptFilesOf(home).filter((file) => inspectHomeFile(file).file === "healed");
    for (const file of [...notes, ...found, ...logs, ...knownAbsent(session), ...unlistedRoots(home)]) {
      const mend = repairs.has(file) ? undefined : mendFile(home, file, copies);
      if (mend) repairs.set(file, mend);
      if (mend?.file === home.operatorVault) keyring.wipe();
      await progress.breathe();
    }
    if (repairs.size === known) return { audit, repairs: [...repairs.values()] };
  }
}

/** A vault that was put back by hand, and lacks no key in force, is taken as meant. The one that it displaced goes to quarantine. */
function settleVaults(home: Home, { findings }: Audit): Mend[] {
  const replaced = home
    .vaultFiles()
    .filter((path) => displacedVault(path) && !findings.some(({ file }) => file === path));
  for (const path of replaced) writeVault(path, readHomeFile(path), true);
  return replaced.map((file) => ({
    file,
    action: "kept, although its parity held another version, which is in quarantine",
  }));
}

async function mendAll(session: Session, copies: Copies, locked: boolean): Promise<Repair> {
  const { home, progress } = session;
  const { mended } = await checkMirrors(home, progress, (id) =>
    copies.all.flatMap((copy) => copy.mirrors?.get(id) ?? []),
  );
  const { audit: first, repairs } = await mendFiles(session, copies.all, locked);
  repairs.push(...mended.map((file) => ({ file, action: "written again" })));
  const later = [
    ...settleVaults(home, first),
    ...(locked ? [] : await mendDomains(session, first, copies.all)),
  ];
  if (!locked && !first.findings.some(({ file }) => file === home.operatorVault))
    changeInventory(home, () => ({ vaultInDoubt: undefined }));
  const protectedFiles = await protectHome(home, progress);
  if (protectedFiles.length > 0)
    later.push({ file: home.path, action: `parity written for ${count(protectedFiles.length, "file")}` });
  const views = withRegistry(home, (registry) => registry && readableOr(() => refreshViews(registry))) ?? [];
  later.push(...views.map((file) => ({ file, action: "written again" })));

  const audit = later.length === 0 ? first : await auditHome(session, { locked });
  const stillLost = audit.accepted.map((finding) => lossName(home, finding));
  const isLeftOut = (name: string): boolean => audit.lacks.some((one) => absenceName(one) === name);
  // Only an audit with the keys has seen all that was accepted.
  if (!locked) changeInventory(home, ({ lost }) => ({ lost: [...stillLost, ...lost.filter(isLeftOut)] }));
  // No later audit can miss what neither the index nor a receipt names, so this repair must not pass.
  const unnamed = later.filter(
    ({ file, action }) => action === LOST_UNINDEXED && !first.accepted.some((one) => one.file === file),
  );
  for (const { file, action } of audit.findings.length === 0 ? unnamed : [])
    audit.findings.push({ file, code: "block.missing", problem: action, artifacts: [], repairable: false });
  return { ...audit, warnings: [...copies.warnings, ...audit.warnings], repairs: [...repairs, ...later] };
}

/** Gives the audit of the home as it is afterwards. With `locked`, only whole files are put back. */
export async function repairHome(session: Session, copies: Copies, { locked = false } = {}): Promise<Repair> {
  const { home } = session;
  // A folder that is no home is refused here, before a lock would make it.
  withRegistry(home, (registry) => requireSomethingToCheck(home, registry));
  const lock = takeLock(home.path);
  try {
    const repair = await withoutHealWarnings(() => mendAll(session, copies, locked));
    session.noteKeys();
    return repair;
  } finally {
    lock.release();
  }
}
