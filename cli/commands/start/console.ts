import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { usage } from "../../../verify/errors.ts";
import { safeText } from "../../output/safe-text.ts";
import { example, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const FLAGS = {
  "--media <dir>": "offer this folder's subfolders as media",
  "--rehearsal": "practise on throwaway keys, and leave the home alone",
  "--keyboard": "on the bootable image, only settle the keyboard layout",
} as const;
type Options = Given<typeof FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host console --media media", "asl console --rehearsal")
    .flags(FLAGS)
    .action((options) => openConsole(cli, options));
}

/** Ink and the flows load here, and for no other command. */
export async function openConsole(cli: Cli, { media, rehearsal, keyboard }: Options = {}): Promise<void> {
  if (!process.stdin.isTTY || !process.stdout.isTTY || process.env.TERM === "dumb" || cli.options.json)
    throw usage(
      "console.no-terminal",
      "the console needs a terminal",
      "`asl --help` lists commands for scripts",
    );
  if (media !== undefined) readdirSync(media);
  const { home, config, clock } = await cli.setup();
  const [{ onTerminal }, { Dialog }, { runConsole, machineHere }] = await Promise.all([
    import("../../console/screens/terminal.ts"),
    import("../../console/screens/dialog.ts"),
    import("../../console/run-console.ts"),
  ]);
  const machine = machineHere(media === undefined ? undefined : resolve(media));
  const record: string[] = [];
  await onTerminal((stage) =>
    runConsole(
      { ui: new Dialog(stage), home, config, clock, machine, rehearsal: false, warnings: [], record },
      { rehearsalOnly: rehearsal, keyboardOnly: keyboard },
    ),
  );
  cli.output.say(record.map(safeText));
}
