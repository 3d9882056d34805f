import { openMedium } from "../../../bundles/media/open-medium.ts";
import { machineStatuses } from "../../../ceremonies/sharing/sync/machines.ts";
import { prepareSync } from "../../../ceremonies/sharing/sync/sync.ts";
import { usage } from "../../../verify/errors.ts";
import { domainName, shortId } from "../../../verify/objects/names.ts";
import { tableLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home laptop sync usb --join --name laptop",
    "asl --home desktop sync usb --add",
    "asl --home laptop sync usb --join",
    "asl --home desktop sync usb",
    "asl --home desktop sync usb --retire laptop",
  )
    .takes("[medium]", "a folder, an archive or a device; with none, the machines are listed")
    .flags({
      "--join": "on a new machine: ask to join, and once it is added, accept the others",
      "--add": ["add the machine that asks to join", { conflicts: ["join"] }],
      "--name <name>": ["what the others call this machine, at its first sync", domainName],
      "--retire <machine>": ["send a lost machine nothing further, for good", { conflicts: ["join"] }],
      "--for <machine>": "send only what this machine lacks (default: what any lacks)",
      "--from-retired": "take the data that a retired machine left on the medium",
      "--domain <domain>": "a name or id (default: the one that syncs, or as for a rescue)",
      ...DRY_RUN_FLAG,
    })
    .action(async (path, options) => {
      if (path === undefined) return list(cli, options);
      const medium = await openMedium(path, { create: true });
      await runCeremony(
        cli,
        options,
        (session) => prepareSync(session, { ...options, medium }),
        "could not be sent",
      );
    });
}

function list(cli: Cli, { domain, ...others }: { domain?: string }): Promise<void> {
  if (Object.keys(others).length > 0)
    throw usage("usage.wrong", "that needs a medium, to carry it to the other machines");
  return cli.withSession(async (session) => {
    const machines = await machineStatuses(session, domain);
    const table = machines.map(({ name, id, state, lacks, words }) => [
      name,
      shortId(id),
      state,
      `${lacks ?? ""}`,
      words,
    ]);
    cli.output.result(
      { machines },
      machines[0]
        ? tableLines([["NAME", "ID", "STATE", "LACKS", "WORDS"], ...table])
        : ["This machine syncs with no other. `asl sync --help` shows how to add one."],
    );
  });
}
