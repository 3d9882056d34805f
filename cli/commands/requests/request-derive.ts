import { row } from "../../../ceremonies/frame/ceremony.ts";
import { requestDerive } from "../../../ceremonies/programs/request-derive.ts";
import { named, readProgram } from "../../options/program-options.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { ANONYMOUS_FLAG, beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl request derive split.yaml --input disk=disk.img --trust trust.yaml --to usb --recipient age1...",
  )
    .takes("<program>", "a program of type derive, in YAML")
    .flags({
      ...REQUEST_FLAGS,
      "--input <name=path>": ["the file or folder for one of its inputs; repeatable", named(String)],
      ...recipientFlag("have the published outputs encrypted to this key"),
      ...ANONYMOUS_FLAG,
    })
    .inSession(async (session, path, options) => {
      const asked = {
        program: readProgram(path),
        inputs: options.input ?? new Map(),
        recipients: options.recipient ?? [],
      };
      const [medium, terms, report] = await beginRequest(cli, session, options);
      const { request, problems, problemCount } = await requestDerive(session, medium, terms, asked);
      const returned = request.program.outputs.filter(({ publish }) => publish).map(({ name }) => name);
      const rows = [
        row("Program", request.manifest.pelProgramHash),
        row("Comes back", ["a receipt", ...returned].join(", ")),
      ];
      report(request, rows, {
        program_hash: request.manifest.pelProgramHash,
        problems,
      });
      reportProblems(cli, problems, problemCount, "could not be read whole. The receipt will say INCOMPLETE");
    });
}
