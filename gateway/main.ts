/** asl-gateway: the only part of this project that uses a network. It holds no key of the authority. */
import { CommanderError } from "commander";
import { EXIT_CODES } from "../cli/output/exit-codes.ts";
import { exitWhenStdoutFails, usageMessage } from "../cli/run/process.ts";
import { asAslError } from "../core/errors.ts";
import { usage } from "../verify/errors.ts";
import { output, program } from "./commands/program.ts";
import "./commands/operator.ts";
import "./commands/requester.ts";
import "./commands/courier.ts";

exitWhenStdoutFails();
await program.parseAsync().catch((thrown: unknown) => {
  const isUsage = thrown instanceof CommanderError;
  if (isUsage && thrown.exitCode === 0) return;
  const error = asAslError(
    isUsage ? usage("usage.wrong", usageMessage(thrown), "run `asl-gateway --help`") : thrown,
  );
  output.error(error);
  process.exitCode = EXIT_CODES[error.kind];
});
output.progress.clear();
