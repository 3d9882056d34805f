import { Session } from "../../../ceremonies/frame/session.ts";
import { captureCommand, type Copies, type Ending } from "../../../ceremonies/programs/capture.ts";
import { Progress } from "../../../core/progress.ts";
import { count } from "../../../verify/codec/text.ts";
import { usage } from "../../../verify/errors.ts";
import { DOMAIN_FLAG, example, repeated, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { observe } from "../../run/observe.ts";

const FLAGS = {
  "--pty": "give the command a terminal, and record all that it shows",
  "--input <path>": ["a file or folder to store before the command; repeatable", repeated(String)],
  "--output <path>": ["a file or folder to store after it; repeatable", repeated(String)],
  "--receipt <file>": "write the receipt to this new file",
  ...DOMAIN_FLAG,
} as const;
type Options = Given<typeof FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host capture --input notes.txt --output notes.txt.gz -- gzip -k notes.txt",
    "asl --home host capture --pty --receipt shell.per -- bash",
  )
    .usage("[options] -- COMMAND...")
    .takes("[command...]", "the command and its arguments (default with --pty: $SHELL)")
    .flags(FLAGS)
    .action((words, options) => capture(cli, words, options));
}

async function capture(cli: Cli, words: string[], options: Options): Promise<void> {
  const { output } = cli;
  const { pty = false } = options;
  const [program = pty ? process.env.SHELL || "/bin/sh" : "", ...args] = words;
  if (!program) throw usage("usage.wrong", "there is no command to run", "give it after --");
  const command: [string, ...string[]] = [program, ...args];

  // A signal that stops the command must not also stop the record of it.
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const listen = (how: "once" | "off"): void => {
    for (const signal of ["SIGINT", "SIGTERM"]) process[how](signal, abort);
  };
  const run = async (copies: Copies): Promise<Ending> => {
    output.progress.clear();
    listen("off");
    // A terminal that closes may hang up more than once.
    process.on("SIGHUP", () => {});
    // Nor must a reader that leaves early end this process, as it ends other commands.
    if (!output.json) process.stdout.removeAllListeners("error");
    const stdout = output.json ? process.stderr : process.stdout;
    const ending = await observe({ command, pty, stdout, stderr: process.stderr }, copies);
    listen("once");
    return ending;
  };
  listen("once");
  const progress = new Progress((report) => output.progress.show(report), stop.signal);
  const session = new Session({ ...(await cli.setup()), progress });
  try {
    const { input: inputs = [], output: outputs = [], receipt: receiptFile, domain } = options;
    const asked = { command, pty, inputs, outputs, receiptFile, domain, run };
    const { receipt, ending, missing } = await captureCommand(session, asked);
    const { ceremony, outcome, inputs: given, outputs: named } = receipt.file.receipt;
    const keys = Object.fromEntries(named.map(({ name, key }) => [name, key]));
    output.warn([
      ...(ending.notStarted ? [ending.notStarted] : []),
      ...missing.map((cause) => `${cause}, so it is recorded as missing`),
      ...[...given, ...named].flatMap(({ name, tree }) =>
        tree?.problems
          ? [`${count(tree.problems, "entry", "entries")} of ${name} could not be read whole`]
          : [],
      ),
    ]);
    output.result(
      {
        ceremony,
        outcome,
        receipt: receipt.key,
        exit: ending.exit,
        signal: ending.signal,
        outputs: keys,
        missing,
      },
      [],
    );
    // A script gets the command's own output and nothing more, on both streams.
    if (!output.json && process.stderr.isTTY) output.note(`Observed under receipt ${receipt.key}`);
    process.exitCode = ending.exit;
  } finally {
    session.close();
  }
}
