import type { Command } from "commander";
import { openMedium } from "../../bundles/media/open-medium.ts";
import { prepareImport } from "../../ceremonies/federation/import.ts";
import { DOMAIN_OPTION, DRY_RUN_OPTION, example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { runCeremony } from "../run-ceremony.ts";

export function define(command: Command, cli: Cli): void {
  example(command, "asl --home host import usb")
    .argument("<medium>", "a folder, a .tar file or a device")
    .option(...DOMAIN_OPTION)
    .option(...DRY_RUN_OPTION)
    .action(async (path: string, options: { domain?: string; dryRun?: boolean }) => {
      const medium = await openMedium(path);
      await runCeremony(cli, options, (session) => prepareImport(session, { ...options, medium }));
    });
}
