import { readFileSync } from "node:fs";
import { CommanderError } from "commander";
import { requireAddressSpace } from "../core/address-space.ts";
import { asAslError } from "../core/errors.ts";
import { describeHealed, onHealed, onWarning } from "../core/protections.ts";
import { EXIT_CODES } from "./output/exit-codes.ts";
import { Output } from "./output/output.ts";
import { useFontMap } from "./output/safe-text.ts";
import { buildProgram, readGlobals, usageError, withoutGroupName } from "./program.ts";
import { Cli } from "./run/context.ts";
import { exitWhenStdoutFails, stopSignal } from "./run/process.ts";

/** Left alone, V8 lets garbage grow to several times the live heap. Set at launch, this flag would slow every start. */
function limitHeapGrowthOnceBusy(): void {
  const limit = (): void =>
    process.getBuiltinModule("node:v8").setFlagsFromString("--heap-growing-percent=30");
  setTimeout(limit, 1000).unref();
}

async function main(given: string[]): Promise<void> {
  let output = new Output(given.includes("--json"));
  let chosen: string | undefined;
  const fail = (error: unknown): void => {
    const aslError = error instanceof CommanderError ? usageError(error, chosen) : asAslError(error);
    if (!aslError) return;
    output.error(aslError);
    process.exitCode = EXIT_CODES[aslError.kind];
  };
  exitWhenStdoutFails();
  try {
    requireAddressSpace();
    const fontMap = process.env.ASL_FONT_MAP;
    if (fontMap && process.stdout.isTTY) useFontMap(readFileSync(fontMap, "utf8"));
    const args = withoutGroupName(given[0] === "help" ? [...given.slice(1), "--help"] : given);
    const { options, name } = readGlobals(args);
    chosen = name;
    const cli = new Cli(options, stopSignal());
    output = cli.output;
    onHealed((file) => cli.output.warn([describeHealed(file)]));
    onWarning((warning) => cli.output.warn([warning]));
    const program = await buildProgram(cli, (one) => one === name);
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    fail(error);
  }
  output.progress.clear();
}

limitHeapGrowthOnceBusy();
await main(process.argv.slice(2));
