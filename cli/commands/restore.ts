import type { Command } from "commander";
import { restoreOutputs } from "../../ceremonies/restore.ts";
import { describeAmount } from "../../ceremonies/source.ts";
import { example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { safeText } from "../output/safe-text.ts";
import { withOutputs, withRescuedOptions, type RescuedOptions } from "../rescued-options.ts";
import { reportProblems } from "../run-ceremony.ts";

export function define(command: Command, cli: Cli): void {
  withRescuedOptions(
    example(
      command,
      "asl restore usb out --trust trust.yaml --identity me.key",
      "asl --home host restore old-disk.per out",
    ),
  )
    .argument("<dest>", "the folder to fill; nothing in it is overwritten")
    .action((from: string, dest: string, options: RescuedOptions) =>
      withOutputs(cli, from, options, async (outputs, { key }) => {
        const { problemCount, ...restored } = await restoreOutputs(outputs, dest, {}, cli.progress);
        cli.output.result({ receipt: key, dest, ...restored }, [
          safeText(`Restored ${describeAmount(restored)} into ${dest}.`),
        ]);
        reportProblems(cli, restored.problems, problemCount, "could not be restored whole");
      }),
    );
}
