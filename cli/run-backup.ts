/** Runs the backup ceremony for `asl backup`, and for the offer that follows genesis. */
import { openMedium } from "../bundles/media/open-medium.ts";
import { prepareBackup, type BackupOptions } from "../ceremonies/backup/backup.ts";
import type { Problem } from "../core/tree/problems.ts";
import type { Cli } from "./context.ts";
import { hasTerminal } from "./prompt.ts";
import { reportProblems, runCeremony } from "./run-ceremony.ts";
import { terminalShareScreen } from "./share-prompts.ts";

export type BackupFlags = Omit<BackupOptions, "medium" | "screen"> & { dryRun?: boolean };

export async function runBackup(cli: Cli, path: string, flags: BackupFlags): Promise<void> {
  const medium = await openMedium(path, { create: true });
  const screen = hasTerminal() ? terminalShareScreen(cli.output) : undefined;
  let damaged: Problem[] = [];
  await runCeremony(cli, flags, async (session) => {
    const prepared = await prepareBackup(session, { ...flags, medium, screen });
    return {
      ...prepared,
      async commit(approval) {
        const committed = await prepared.commit(approval);
        damaged = committed.problems ?? [];
        return committed;
      },
    };
  });
  reportProblems(cli, damaged, damaged.length, "of the home could not be backed up sound");
}
