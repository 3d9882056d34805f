/** Compares a home with what it should hold. It needs no passphrase, and changes nothing. */
import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { count } from "../../../verify/codec/text.ts";
import { invalid } from "../../../verify/errors.ts";
import type { Amount } from "../../progress.ts";
import { exists } from "../../store/disk/disk.ts";
import { inspectKeptFile } from "../../store/disk/kept-file.ts";
import { canHeal, hasSoundParity, parityPath } from "../../store/disk/parity-file.ts";
import { damageOf } from "../../store/disk/stored-files.ts";
import { logFromSnapshots } from "../../store/domain/mend-files.ts";
import { checkLog } from "../../store/domain/recovery.ts";
import { isSignedAs, lastCommitNumber, readCommit, signedCommit } from "../../store/domain/snapshot-file.ts";
import { readableOr, type Finding } from "../../store/format/findings.ts";
import { LOG_FILE, snapshotPath } from "../../store/format/layout.ts";
import { Home } from "../home/home.ts";
import { gapsName, readInventory, requireNotBehind } from "../records/inventory.ts";
import { Registry } from "../records/registry.ts";
import { unfinishedRepacks } from "../records/repack-orders.ts";
import { expectedDomains, expectedStoredFiles, type Expected, type StoredFile } from "./expected.ts";
import { surveyKeys } from "./survey-keys.ts";
import { Surveyor } from "./surveyor.ts";

export interface Survey {
  findings: Finding[];
  warnings: string[];
  /** Of the snapshots, segments and blocks. Each was looked for, and `read` of them were read and checked. */
  files: number;
  read: number;
}

/** Checks each domain's place in its history, and its log. Gives the snapshots whose commit a crash left unfinished. */
function surveyDomains(survey: Surveyor): Set<string> {
  const { home, inventory, registry } = survey;
  const unfinished = new Set<string>();
  for (const [id, name] of expectedDomains(home, inventory, registry)) {
    const folder = home.domainFolder(id);
    const number = lastCommitNumber(folder, id);
    if (number === 0) {
      survey.add(folder, invalid("domain.store-missing", `the store of ${name} is missing`));
      continue;
    }
    survey.findings.attempt(folder, () => requireNotBehind(inventory, id, number));
    const [path, log] = [join(folder, snapshotPath(number)), join(folder, LOG_FILE)];
    const last = survey.findings.attempt(path, () => readCommit(folder, id, number));
    try {
      if (!last || !checkLog(folder, last).torn) continue;
      // An end that was once seen whole has decayed, although it looks like what a crash leaves.
      if (inventory.domains.some((one) => one.id === id && one.snapshot >= number))
        throw invalid("log.damaged", `the records of snapshot ${number} are cut short`);
      unfinished.add(path);
    } catch (error) {
      // A writer may be at work.
      if (lastCommitNumber(folder, id) === number)
        survey.add(log, error, logFromSnapshots(folder, id) !== undefined);
    }
  }
  return unfinished;
}

/** How far to check a file: that it and its parity exist, its parity's bytes too, or also its own. */
export type Depth = "exists" | "parity" | "bytes";

function checkSnapshot(
  survey: Surveyor,
  { path, domain, number, needsParity }: StoredFile & { kind: "snapshot" },
): void {
  const { bytes, file, parity } = inspectKeptFile(path, isSignedAs(domain, number));
  const isSound = file === "read" && bytes && (parity === "sound" || signedCommit(bytes, domain, number));
  const state = exists(path) ? "damaged" : "missing";
  if (!isSound)
    survey.add(path, invalid(`snapshot.${state}`, `this snapshot is ${state}`), file === "healed");
  if (parity !== "sound") survey.parityIs(path, parity === "missing" ? parity : "damaged", needsParity);
}

export function checkStoredFile(survey: Surveyor, file: StoredFile, depth: Depth): void {
  const { path, needsParity } = file;
  if (depth === "exists" && exists(path)) {
    if (!exists(parityPath(path))) survey.parityIs(path, "missing", needsParity);
    return;
  }
  if (file.kind === "snapshot") return checkSnapshot(survey, file);
  const { kind, id, heldFor } = file;
  const state = exists(path) ? depth === "bytes" && damageOf(kind, path, id) && "damaged" : "missing";
  const what = heldFor === undefined ? `this ${kind}` : `this block, held for ${heldFor},`;
  if (state) survey.add(path, invalid(`${kind}.${state}`, `${what} is ${state}`), canHeal(path, id));
  if (hasSoundParity(path, id)) return;
  survey.parityIs(path, exists(parityPath(path)) ? "damaged" : "missing", needsParity);
}

/** Checks all but the snapshots, segments and blocks, and gives those. */
export function beginSurvey(home: Home, registry: Registry | undefined): { survey: Surveyor } & Expected {
  const survey = new Surveyor(home, registry);
  surveyKeys(survey);
  for (const warning of registry ? unfinishedRepacks(registry) : []) survey.warn(warning);
  const unfinished = surveyDomains(survey);
  const { files, unlisted } = expectedStoredFiles(home, survey.inventory, registry);
  for (const file of files) file.needsParity &&= !unfinished.has(file.path);
  return { survey, files, unlisted };
}

export const unlistedWarning = (names: string[]): string[] =>
  names.map(
    (name) =>
      `The log of ${name} does not list its blocks yet, so only an audit with the passphrase would miss a lost one. \`asl audit --repair\` lists them.`,
  );

/** Sets apart the findings that the operator has accepted as lost. A lost domain that comes back behind needs a new approval. */
export function splitAccepted(home: Home, all: Finding[]): { findings: Finding[]; accepted: Finding[] } {
  const lost = new Set(readInventory(home).lost);
  const groups = Object.groupBy(all, (one) =>
    !one.repairable && one.code !== "domain.behind" && lost.has(lossName(home, one))
      ? "accepted"
      : "findings",
  );
  return { findings: [], accepted: [], ...groups };
}

/** The names of the roots' files that only a backup can bring back, with the passphrase that they had then. */
export function lostRoots(registry: Registry): string[] {
  const survey = new Surveyor(registry.home, registry);
  surveyKeys(survey);
  return splitAccepted(registry.home, survey.findings.list())
    .findings.filter(({ repairable }) => !repairable)
    .map(({ file }) => basename(file))
    .filter((name) => /^root-.*\.age$/.test(name));
}

export const lossName = (home: Home, { file }: Finding): string =>
  file.startsWith(home.at("/")) ? home.pathOf(file) : file;

export const acceptedWarning = (accepted: Finding[]): string[] =>
  accepted.length > 0 ? [`The operator has accepted the loss of ${count(accepted.length, "file")}.`] : [];

/** Looks for every file, and reads the newest of the stored ones, as many as `most` allows. */
export function surveyHome(
  home: Home,
  registry: Registry | undefined,
  most: Amount = { files: 1000, bytes: 0 },
): Survey {
  const { survey, files, unlisted } = beginSurvey(home, registry);
  const dated = files.map((file) => ({ file, status: readableOr(() => statSync(file.path)) }));
  const left = { ...most };
  dated.sort((a, b) => (b.status?.mtimeMs ?? 0) - (a.status?.mtimeMs ?? 0));
  for (const { file, status } of dated) {
    const size = file.kind === "snapshot" ? 0 : (status?.size ?? 0);
    const isRead = left.files > 0 && size <= left.bytes;
    if (isRead) [left.files, left.bytes] = [left.files - 1, left.bytes - size];
    checkStoredFile(survey, file, isRead ? "bytes" : "exists");
  }
  // It takes the keys to see these.
  for (const { id, name } of survey.inventory.domains)
    if (survey.inventory.lost.includes(gapsName(id)))
      survey.warn(
        `The operator has accepted the loss of rescued files of ${name}. \`asl audit\` lists them.`,
      );
  const { findings, accepted } = splitAccepted(home, survey.findings.list());
  const warnings = [...survey.warnings, ...unlistedWarning(unlisted), ...acceptedWarning(accepted)];
  return { findings, warnings, files: files.length, read: most.files - left.files };
}
