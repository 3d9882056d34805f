/** What a home can give to its backup. One that cannot sign or be written is still copied: that is when it matters most. */
import { accessSync, constants, existsSync } from "node:fs";
import { asAslError } from "../../core/errors.ts";
import type { Home } from "../../core/host/home/home.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import { OPERATOR } from "../../core/host/keys/passphrases.ts";
import { allRootFiles, openRootFile } from "../../core/host/keys/root-files.ts";
import { absentFiles } from "../../core/host/records/absent-data.ts";
import { isKnownKeyFile, readInventory } from "../../core/host/records/inventory.ts";
import { latestReceipts, type StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { LocalDomain, Registry } from "../../core/host/records/registry.ts";
import { backupSigner, sharesToLockTo, type ShareSet } from "../../core/host/upkeep/backup-state.ts";
import { withRegistry } from "../../core/host/upkeep/expected.ts";
import { lossName, splitAccepted, surveyHome } from "../../core/host/upkeep/survey.ts";
import { withoutHealWarnings } from "../../core/protections.ts";
import { isDamage, readableOr, type Finding } from "../../core/store/format/findings.ts";
import { domainPath } from "../../core/store/format/layout.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { count } from "../../verify/codec/text.ts";
import { wrongSecret } from "../../verify/errors.ts";
import type { Session } from "../frame/session.ts";
import { affectedFiles, mayHaveGaps, unindexedRecords } from "../upkeep/audit-affected.ts";

export interface Signing {
  registry: Registry;
  signer: LocalDomain;
  shares?: ShareSet;
  last?: StoredReceipt;
}

/** `signing` is absent in a custodian's home, and in one whose records are damaged, which `problem` then says. */
export function readSigning(session: Session): { signing?: Signing; problem?: Problem } {
  const { home } = session;
  try {
    const registry = session.read();
    if (registry.state === "virgin" && holdsKeys(home) && !existsSync(home.genesisMarker)) return {};
    const signer = backupSigner(registry);
    return {
      signing: { registry, signer, shares: sharesToLockTo(home, signer), last: latestReceipts(signer, 1)[0] },
    };
  } catch (error) {
    if (!isDamage(error)) throw error;
    return { problem: { path: home.path, problem: `its records do not load: ${asAslError(error).message}` } };
  }
}

/** A custodian's home has no domain, and yet holds a root. */
export const holdsKeys = (home: Home): boolean =>
  ["host/vault", "host/custody"].some((folder) => home.keptFiles(folder, /^[a-z]/).length > 0);

/**
 * `known`, and all else that the home lacks or has damaged, less what the operator has accepted as lost. `matters`
 * picks among the survey's findings, which have paths from the top of the home.
 */
export function homeProblems(
  home: Home,
  known: Problem[],
  matters: (finding: Finding) => boolean = () => true,
): Problem[] {
  const named = new Set(known.map(({ path }) => path));
  const survey = withoutHealWarnings(() => withRegistry(home, (registry) => surveyHome(home, registry)));
  const found = survey.findings
    .map((finding) => ({ ...finding, file: lossName(home, finding) }))
    .filter((finding) => !named.has(finding.file) && matters(finding))
    .map(({ file, problem }) => ({ path: file, problem }));
  const accepted = new Set(readInventory(home).lost);
  return [...known.filter(({ path }) => !accepted.has(path)), ...found];
}

/** What an index lacks. It takes the keys to see that, so `homeProblems` does not. */
export async function indexProblems(
  { home, keyring, progress }: Session,
  registry: Registry,
): Promise<Problem[]> {
  const found: Finding[] = [];
  for (const domain of registry.domains.filter((one) => readableOr(() => mayHaveGaps(registry, one)))) {
    found.push(...unindexedRecords(domain.store()));
    try {
      const { dataKeys } = await keyring.secretsOf(domain.id);
      found.push(...(await affectedFiles(registry, domain, dataKeys, new Set(), progress)).findings);
    } catch (error) {
      if (!isDamage(error) && asAslError(error).code !== "vault.missing-keys") throw error;
    }
  }
  return splitAccepted(home, found).findings.map((one) => ({
    path: lossName(home, one),
    problem: one.problem,
  }));
}

/** For a backup with data, of these files: the blocks that are not among them, and whose absence is no damage. */
export function describeBlocksAway(registry: Registry, files: { path: string }[]): string | undefined {
  const { home, domains } = registry;
  const evicted = domains.flatMap((domain) =>
    [...(readableOr(() => domain.store().absentBlocks()) ?? [])]
      .filter(([, absence]) => absence === "evicted")
      .map(([block]) => home.at("domains", domain.id, domainPath("block", block))),
  );
  const away = new Set([...(readableOr(() => absentFiles(registry)) ?? []), ...evicted]);
  for (const { path } of files) away.delete(home.at(path));
  return away.size > 0
    ? `${count(away.size, "block")} that the home had evicted or not recovered`
    : undefined;
}

/** The operator's. With no sound operator vault to try it on, it is that of a root, or else one that is chosen now. */
export async function backupPassphrase({ home, keyring, passphrases }: Session): Promise<string> {
  try {
    return await keyring.operatorPassphrase();
  } catch (error) {
    // Rot in a vault's header looks like a wrong passphrase.
    const isSound = (): boolean =>
      isKnownKeyFile(home, readInventory(home), home.operatorVault, readHomeFile(home.operatorVault));
    if (!isDamage(error) || (asAslError(error).kind === "secret" && isSound())) throw error;
  }
  const roots = new Set(allRootFiles(home));
  for await (const passphrase of roots.size > 0
    ? passphrases.candidates({ kind: "root", number: 1, of: 1 })
    : []) {
    for (const path of roots) {
      const opened = await openRootFile(path, passphrase).catch((error: unknown) => {
        if (!isDamage(error)) throw error;
        roots.delete(path);
      });
      opened?.seed.fill(0);
      if (opened) return passphrase;
    }
    if (roots.size === 0) break;
  }
  if (roots.size === 0) return passphrases.choose(OPERATOR);
  throw wrongSecret("passphrase.wrong", `the passphrase opens no root in ${home.path}`);
}

export const isUnwritable = (error: unknown): boolean =>
  ["io.no-room", "io.read-only", "io.denied"].includes(asAslError(error).code);

/** Returns undefined if the home is full or read-only. */
export function ifWritable<T>(write: () => T): T | undefined {
  try {
    return write();
  } catch (error) {
    if (isUnwritable(error)) return undefined;
    throw error;
  }
}

export const isReadOnly = (home: Home): boolean =>
  !ifWritable(() => {
    accessSync(home.path, constants.W_OK);
    return true;
  });
