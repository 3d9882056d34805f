import { row } from "../../../ceremonies/frame/ceremony.ts";
import { requestedRows } from "../../../ceremonies/frame/description.ts";
import { requestRescue } from "../../../ceremonies/rescue/request-rescue.ts";
import { resumedRows } from "../../../ceremonies/rescue/resumable-capture.ts";
import { describeAmount } from "../../../ceremonies/rescue/source.ts";
import { descriptionFrom, DESCRIPTION_FLAGS } from "../../options/description-options.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { ANONYMOUS_FLAG, beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { sourceFrom, SOURCE_FLAGS, SOURCE_ARGUMENT } from "../../options/source-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl request rescue photos --trust trust.yaml --to usb --recipient age1...")
    .takes(...SOURCE_ARGUMENT)
    .flags({
      ...DESCRIPTION_FLAGS,
      ...REQUEST_FLAGS,
      ...SOURCE_FLAGS,
      ...recipientFlag("have a copy sent back, encrypted to this key"),
      ...ANONYMOUS_FLAG,
    })
    .inSession(async (session, path, options) => {
      const asked = {
        ...sourceFrom(path, options),
        recipients: options.recipient ?? [],
        description: descriptionFrom(options),
        device: options.device,
      };
      const [medium, terms, report] = await beginRequest(cli, session, options);
      const { request, tree, warnings, resumed } = await requestRescue(session, medium, terms, asked);
      cli.output.warn(warnings);
      const { files, bytes } = tree.summary;
      const rows = [
        row("Holds", `${describeAmount(tree.summary)}, encrypted to the host`),
        row("Comes back", asked.recipients.length > 0 ? "a receipt and an encrypted copy" : "a receipt only"),
        ...requestedRows(request.manifest.description),
        ...resumedRows(resumed),
      ];
      report(request, rows, {
        tree: tree.key,
        files,
        bytes,
        resumed_bytes: resumed?.bytes ?? 0,
        problems: tree.problems,
      });
      reportProblems(
        cli,
        tree.problems,
        tree.summary.problems,
        "could not be read whole. The receipt will say INCOMPLETE",
      );
    });
}
