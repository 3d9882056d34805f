/** asl-gateway: the only part of this project that uses a network. It holds no key of the authority. */
import { Command, CommanderError } from "commander";
import { example } from "../cli/run/arguments.ts";
import { EXIT_CODES } from "../cli/output/exit-codes.ts";
import { Output } from "../cli/output/output.ts";
import { stopSignal, usageMessage } from "../cli/run/process.ts";
import { asAslError } from "../core/errors.ts";
import { Progress } from "../core/progress.ts";
import { describeHealed, onHealed, onWarning } from "../core/protections.ts";
import { VERSION } from "../core/version.ts";
import { usage } from "../verify/errors.ts";
import { defineCourier } from "./commands/courier.ts";
import { defineRequester } from "./commands/requester.ts";
import { defineOperator } from "./commands/serve.ts";

const output = new Output(process.argv.includes("--json"));
const stop = stopSignal();
const context = { output, stop, progress: new Progress((report) => output.progress.show(report), stop) };
onHealed((file) => output.warn([describeHealed(file)]));
onWarning((warning) => output.warn([warning]));

const program = new Command("asl-gateway")
  .description(
    "Takes requests over HTTP for an offline authority. A courier carries them to the host, and the responses back.",
  )
  .version(VERSION)
  .option("--json", "print one JSON document, for errors too")
  .exitOverride()
  .helpCommand(false)
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError() {} });
example(program, "asl-gateway serve --store gateway --trust trust.yaml");
for (const define of [defineOperator, defineRequester, defineCourier]) define(program, context);

try {
  await program.parseAsync();
} catch (thrown) {
  if (!(thrown instanceof CommanderError && thrown.exitCode === 0)) {
    const error =
      thrown instanceof CommanderError
        ? usage("usage.wrong", usageMessage(thrown), "run `asl-gateway --help`")
        : asAslError(thrown);
    output.error(error);
    process.exitCode = EXIT_CODES[error.kind];
  }
}
output.progress.clear();
