/** The part of a survey that checks the vaults, the roots and the home's other small files. */
import { dirname } from "node:path";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { AslError, invalid } from "../../../verify/errors.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { slashed } from "../../paths.ts";
import { exists } from "../../store/disk/disk.ts";
import { keptFileExists } from "../../store/disk/kept-file.ts";
import { listsBlocks } from "../../store/domain/log-file.ts";
import { lastCommitNumber, readCommit } from "../../store/domain/snapshot-file.ts";
import { readableOr } from "../../store/format/findings.ts";
import { CUSTODY_FOLDER, VAULT_FOLDER, type Home } from "../home/home.ts";
import { inspectHomeFile, keptFilesOf } from "../home/kept-files.ts";
import { hasVaultSums, isEarlierVault, displacedVault } from "../home/vault-sums.ts";
import { lockKeysInUse } from "../keys/issuing-keys.ts";
import { rootFileOf } from "../keys/root-files.ts";
import {
  hashOfKeys,
  inventoryPath,
  isFileOfRoot,
  isPassedOver,
  isKnownKeyFile,
  lostKeyFiles,
} from "../records/inventory.ts";
import { pendingFile, readPending } from "../records/pending.ts";
import type { Authority } from "../records/registry.ts";
import { requestedAfter, requestedFile } from "../records/requested-dam.ts";
import { expectedDomains } from "./expected.ts";
import { Surveyor } from "./surveyor.ts";

/** Losing one causes a notice at most. */
const isNote = (path: string): boolean => /\/host\/last-[a-z-]+$/.test(slashed(path));

function checkKeptFile(survey: Surveyor, path: string): void {
  const { home, inventory } = survey;
  const { bytes, file, parity } = inspectHomeFile(path);
  const isKeyFile = [VAULT_FOLDER, CUSTODY_FOLDER].some((folder) => dirname(path) === home.at(folder));
  if (file !== "read" || !bytes) {
    if (isNote(path)) return survey.warn(`${path} is damaged. It is only a note, and is written again.`);
    const state = exists(path) ? "damaged" : "missing";
    const code = `${isKeyFile ? "vault" : "file"}.${state}` as const;
    return survey.add(path, invalid(code, `this file is ${state}`), file === "healed");
  }
  const isListed = inventory.keyFiles.some((one) => home.at(one.path) === path);
  const isDisplaced = displacedVault(path) !== undefined;
  const canTell = hasVaultSums(path) || isDisplaced || parity === "missing" || parity === "damaged";
  if (canTell && !isKnownKeyFile(home, inventory, path, bytes))
    survey.add(path, invalid("vault.damaged", "this is not a vault that this home wrote"), isDisplaced);
  if (parity === "sound" || parity === "unsettled") return;
  survey.parityIs(
    path,
    parity === "damaged" && !isNote(path) ? "damaged" : "missing",
    isListed && parity !== "outdated",
  );
}

/** Whether the home has had a record of where each root is. Release 0.1.0 kept none, and listed no blocks. */
function hasRecordedRoots(home: Home, id: DomainId): boolean {
  const folder = home.domainFolder(id);
  const since = keptFileExists(inventoryPath(home)) ? 1 : lastCommitNumber(folder, id);
  return readableOr(() => readCommit(folder, id, since))?.records.some(listsBlocks) === true;
}

/** Roots that are neither here, nor on record as lost or elsewhere. */
function checkUnlistedRoots(survey: Surveyor, { id, roots: { latest } }: Authority): void {
  const { home, inventory } = survey;
  const here = latest.keys.filter((key) => rootFileOf(home, key));
  // The inventory does not miss a root that has a copy among the retired ones, which no backup holds.
  const lost = lostKeyFiles(home, inventory);
  const unlisted = latest.keys.filter(
    (key) =>
      !here.includes(key) &&
      !inventory.elsewhere.includes(key) &&
      !lost.some(({ path }) => isFileOfRoot(path, key)),
  );
  // Genesis needed a threshold of roots at hand, so with fewer one has gone from here.
  const isShort = latest.serial === 1 && here.length + inventory.elsewhere.length < latest.threshold;
  for (const key of unlisted) {
    const number = latest.keys.indexOf(key) + 1;
    const problem = `root ${number} is not in this home, which does not record where it is. If it is on another machine, run \`asl root moved ${number}\``;
    if (isShort || hasRecordedRoots(home, id))
      survey.add(home.rootVault(key), invalid("vault.missing", problem));
    else survey.warn(`Offline ${problem}.`);
  }
}

export function surveyKeys(survey: Surveyor): void {
  const { home, inventory, registry } = survey;
  const lost = lostKeyFiles(home, inventory).map(({ path }) => home.at(path));
  const hasDomains = expectedDomains(home, inventory, registry).size > 0;
  const authority = registry?.authority;
  const lockKeys = (authority && readableOr(() => lockKeysInUse(authority))) ?? [];
  const needed = [
    ...(hasDomains ? [home.operatorVault] : []),
    ...lockKeys.map((key) => rootFileOf(home, key) ?? home.rootVault(key)),
  ];
  for (const path of new Set([...keptFilesOf(home), ...lost, ...needed])) checkKeptFile(survey, path);
  if (authority) checkUnlistedRoots(survey, authority);

  checkKeysInForce(survey);
  // The inventory has no hash of these, so without sound parity only reading them shows damage.
  const check = (path: string, read: () => unknown): unknown =>
    survey.findings.of(path) ?? survey.findings.attempt(path, read);
  if (authority) check(pendingFile(home), () => readPending(home, authority));
  for (const { dam } of registry?.domains ?? [])
    check(requestedFile(home, dam), () => requestedAfter(home, dam));
}

function checkKeysInForce(survey: Surveyor): void {
  const { home, inventory, registry } = survey;
  const { inForce, vaultInDoubt } = inventory;
  const path = home.operatorVault;
  const { bytes } = inspectHomeFile(path);
  if (!bytes) return;
  const haveChanged = registry !== undefined && hashOfKeys(registry.domains) !== inForce?.keys;
  const lacksKeys = (vault: Buffer): boolean =>
    (inForce !== undefined && isEarlierVault(path, keyOf(vault), inForce.vault)) ||
    (haveChanged && isPassedOver(home, inForce, keyOf(vault)));
  const later = displacedVault(path);
  if (lacksKeys(bytes))
    survey.add(path, outdatedVault("the keys in force"), later !== undefined && !lacksKeys(later));
  if (vaultInDoubt) {
    const problem =
      "this vault is from a backup, and no repair with the passphrase has found the keys in force in it";
    survey.add(path, invalid("vault.outdated", problem));
  }
}

export const outdatedVault = (lacking: string): AslError =>
  invalid("vault.outdated", `this is an earlier vault, which lacks ${lacking}`);
