import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { absenceRows } from "../../../ceremonies/upkeep/absence-rows.ts";
import { describeAffected } from "../../../ceremonies/upkeep/audit-affected.ts";
import { auditHome, type Audit } from "../../../ceremonies/upkeep/audit.ts";
import type { Repair } from "../../../ceremonies/upkeep/repair.ts";
import { normalisePassphrase } from "../../../core/host/keys/passphrases.ts";
import { describeFinding } from "../../../core/store/format/findings.ts";
import { count } from "../../../verify/codec/text.ts";
import { invalid, usage } from "../../../verify/errors.ts";
import { safeText } from "../../output/safe-text.ts";
import { example, repeated, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { readPassphraseFile } from "../../run/passphrases.ts";
import { ask, hasTerminal } from "../../run/prompt.ts";

const FLAGS = {
  "--locked": "open no vault, and check encrypted files by their hashes only",
  "--repair": "mend what can be mended, and add missing parity; nothing is deleted",
  "--from <source>": [
    "backups, a MIRROR, a RESPONSE, a receipt or a trust file with sound copies; repeatable",
    repeated(String),
  ],
  "--backup-passphrase-file <file>": [
    "an earlier passphrase, for a backup made under it; repeatable",
    repeated(String),
  ],
  "--accept-loss": "after the repair, review what is still lost and go on without it",
  "--identity <file>": ["the age identity that opens that RESPONSE; repeatable", repeated(String)],
} as const;
type Options = Given<typeof FLAGS>;

async function* askForBackup(backup: string): AsyncIterable<string> {
  while (hasTerminal()) {
    const question = `The passphrase when ${safeText(backup)} was made (Enter to skip): `;
    const typed = normalisePassphrase(await ask(question, { hidden: true }));
    if (typed === "") return;
    yield typed;
  }
}

async function repair(session: Session, options: Options): Promise<Repair> {
  const { repairHome } = await import("../../../ceremonies/upkeep/repair.ts");
  const { withCopies } = await import("../../../ceremonies/upkeep/copies.ts");
  const identities = options.identity
    ? await (await import("../../options/identities.ts")).identitiesFrom(options.identity)
    : [];
  const sources = {
    paths: options.from ?? [],
    identities,
    locked: options.locked,
    backupPassphrases: (backup: string) =>
      options.backupPassphraseFile?.map(readPassphraseFile) ?? askForBackup(backup),
  };
  return withCopies(session, sources, (copies) => repairHome(session, copies, options));
}

async function acceptLoss(cli: Cli, options: Options): Promise<void> {
  const { prepareAcceptLoss } = await import("../../../ceremonies/upkeep/accept-loss.ts");
  const { runCeremony } = await import("../../run/run-ceremony.ts");
  return runCeremony(cli, {}, async (session) => {
    const repaired = await repair(session, options);
    cli.output.say(mendLines(repaired));
    return prepareAcceptLoss(session, repaired);
  });
}

const mendLines = ({ repairs = [] }: Partial<Repair>): string[] =>
  repairs.map(({ file, action }) => safeText(`${file}: ${action}`));

function report({ output }: Cli, audit: Audit & Partial<Repair>): void {
  const { counts, findings, affected, lacks, repairs } = audit;
  const mended = mendLines(audit);
  const lost = describeAffected(affected).map((line) => safeText(line));
  output.warn(audit.warnings);
  const [first] = findings;
  if (!first) {
    const checked = Object.entries(counts).flatMap(([name, amount]) =>
      amount > 0 ? [row(name, amount)] : [],
    );
    const verdict = `The audit ${mended.length > 0 ? "now finds" : "found"} nothing wrong. It checked:`;
    return output.result({ ...audit }, [...mended, ...lost, verdict, ...checked, ...absenceRows(lacks)]);
  }
  output.say([...mended, ...findings.map((finding) => safeText(describeFinding(finding))), ...lost]);
  const error = invalid(
    "audit.damage",
    `the audit found ${count(findings.length, "error")}${repairs ? " that it could not mend" : ""}, the first in ${first.file}`,
    repairs
      ? "repair again with --from and a backup, a RESPONSE, a receipt or a trust file; rescue the files affected again; or go on without them with --accept-loss"
      : findings.every(({ repairable }) => repairable)
        ? "nothing is lost yet: run `asl audit --repair`"
        : "run `asl audit --repair`, with --from and a backup or a RESPONSE if you have one",
  );
  error.aftermath = `Nothing was ${repairs ? "deleted" : "changed"}. What the audit did not name is intact.`;
  error.facts = { ...audit };
  throw error;
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host audit", "asl --home host audit --repair --from /media/backup")
    .flags(FLAGS)
    .action((options) => {
      if ((options.from !== undefined || options.acceptLoss) && !options.repair)
        throw usage("audit.no-repair", `${options.from ? "--from" : "--accept-loss"} needs --repair`);
      if (options.acceptLoss && options.locked)
        throw usage(
          "audit.locked",
          "--accept-loss needs the passphrase, to show what is lost",
          "leave out --locked",
        );
      if (options.identity && options.from === undefined)
        throw usage("audit.no-medium", "--identity needs --from");
      if (options.acceptLoss) return acceptLoss(cli, options);
      return cli.withSession(async (session) =>
        report(cli, await (options.repair ? repair(session, options) : auditHome(session, options))),
      );
    });
}
