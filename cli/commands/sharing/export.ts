import { openMedium } from "../../../bundles/media/open-medium.ts";
import { prepareExport } from "../../../ceremonies/sharing/federation/export.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home node export --to usb", "asl --home node export --to usb --since 12")
    .flags({
      "--to <medium>": ["a folder, an archive or a device", { required: true }],
      ...DOMAIN_FLAG,
      "--since <n>": ["leave out what was already published at this snapshot", integer()],
      ...DRY_RUN_FLAG,
    })
    .action(async (options) => {
      const to = await openMedium(options.to, { create: true });
      await runCeremony(cli, options, (session) => prepareExport(session, { ...options, to }));
    });
}
