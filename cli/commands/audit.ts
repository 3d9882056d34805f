import type { Command } from "commander";
import { auditHome } from "../../ceremonies/audit.ts";
import { absenceRows } from "../../ceremonies/backup/absence-rows.ts";
import { row } from "../../ceremonies/ceremony.ts";
import { count } from "../../core/codec/quantities.ts";
import { invalid } from "../../core/errors.ts";
import { example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { rowLines } from "../output/layout.ts";
import { safeText } from "../output/safe-text.ts";

export function define(command: Command, cli: Cli): void {
  example(command, "asl --home host audit")
    .option("--locked", "open no vault, and check encrypted files by their hashes only")
    .action((options: { locked?: boolean }) =>
      cli.withSession(async (session) => {
        const { counts, findings, lacks } = await auditHome(session, options);
        const checked = rowLines(Object.entries(counts).map(([name, amount]) => row(name, amount)));
        const [first] = findings;
        if (!first)
          return cli.output.result({ counts, findings, lacks }, [
            "The audit found nothing wrong. It checked:",
            ...checked,
            ...rowLines(absenceRows(lacks)),
          ]);
        cli.output.say(
          findings.map(({ file, problem, code }) =>
            safeText(`${problem.includes(file) ? "" : `${file}: `}${problem} [${code}]`),
          ),
        );
        const fault = invalid(
          "audit.damage",
          `the audit found ${count(findings.length, "fault")}, the first in ${first.file}`,
        );
        fault.aftermath = "Nothing was changed. What the audit did not name is intact.";
        fault.facts = { counts, findings, lacks };
        throw fault;
      }),
    );
}
