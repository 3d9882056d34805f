/** Builds the command line, with only the chosen command's code loaded. */
import { Command, type CommanderError } from "commander";
import { VERSION } from "../core/version.ts";
import { usage, type AslError } from "../verify/errors.ts";
import { COMMAND_GROUPS, LISTED_COMMANDS, type Commands } from "./command-table.ts";
import { example, optionOf } from "./run/arguments.ts";
import { CliCommand, GLOBAL_FLAGS, type Cli, type GlobalOptions } from "./run/context.ts";
import { requireNoBlank, usageMessage } from "./run/process.ts";
import { guardSources } from "./run/source-guard.ts";

function withGlobalOptions<C extends Command>(program: C): C {
  for (const [flag, row] of Object.entries(GLOBAL_FLAGS)) program.addOption(optionOf(flag, row));
  return program
    .description(
      "An offline authority. It keeps root keys, admits domains and rescues files, and signs a receipt for each ceremony.",
    )

    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError() {} });
}

/** The global options, and the name of the command, wherever among them it stands. */
export function readGlobals(args: string[]): { options: GlobalOptions; name: string | undefined } {
  const program = withGlobalOptions(new Command("asl"));
  const [name] = program.parseOptions(args).operands;
  return { options: program.opts(), name };
}

/** `asl store put F` is `asl put F`. */
export function withoutGroupName(args: string[]): string[] {
  const [group = "", name = ""] = withGlobalOptions(new Command("asl")).parseOptions(args).operands;
  if (!Object.hasOwn(COMMAND_GROUPS[group]?.commands ?? {}, name)) return args;
  // The same word may come earlier, as the value of an option.
  const at = args.findIndex(
    (arg, index) => arg === group && readGlobals(args.slice(0, index + 1)).name === group,
  );
  return args.toSpliced(at, 1);
}

/** `asl` with no command, typed by a person. A script gets the usage error instead. */
function isBare({ options }: Cli): boolean {
  const { stdin, stdout, argv } = process;
  return readGlobals(argv.slice(2)).name === undefined && !options.json && stdout.isTTY && stdin.isTTY;
}

const asSentence = (summary: string): string => `${summary.replace(/^./, (letter) => letter.toUpperCase())}.`;

/** With `wanted` left out, every command is defined. */
export async function buildProgram(cli: Cli, wanted?: (name: string) => boolean): Promise<Command> {
  const program = withGlobalOptions(new CliCommand(cli, "asl")).version(VERSION).helpCommand(false);
  program.hook("preAction", (_program, command) => requireNoBlank(command));
  program.hook("preAction", (_program, command) => guardSources(cli, command));
  example(program, "asl demo", "asl genesis --help");
  const add = async (commands: Commands, heading?: string): Promise<void> => {
    for (const [name, [summary, load]] of Object.entries(commands)) {
      const command = program.command(name, { hidden: heading === undefined }).summary(summary);
      if (heading !== undefined) command.helpGroup(heading);
      if (wanted?.(name) ?? true) (await load()).define(command.description(asSentence(summary)), cli);
    }
  };
  for (const [heading, commands] of Object.entries(LISTED_COMMANDS)) await add(commands, heading);
  for (const [name, { summary, commands }] of Object.entries(COMMAND_GROUPS)) {
    const group = program
      .command(name)
      .summary(summary)
      .helpGroup("More commands, in groups:")
      .helpCommand(false);
    group.description(`${asSentence(summary)} Each of these also works without "${name}" before it.`);
    example(group, `asl ${name} ${Object.keys(commands)[0]} --help`);
    // Only the group's help shows these: `withoutGroupName` leads to the others.
    for (const [one, [itsSummary]] of Object.entries(commands)) group.command(one).summary(itsSummary);
    await add(commands);
  }
  if (isBare(cli)) program.action(async () => (await import("./commands/start/console.ts")).openConsole(cli));
  return program;
}

/** Nothing when commander stopped because it had printed help or the version on request. */
export function usageError(error: CommanderError, name: string | undefined): AslError | undefined {
  if (error.exitCode === 0) return undefined;
  const groups = Object.values(COMMAND_GROUPS).map(({ commands }) => commands);
  const known = [...Object.values(LISTED_COMMANDS), COMMAND_GROUPS, ...groups].some((table) =>
    Object.hasOwn(table, name ?? ""),
  );
  return usage("usage.wrong", usageMessage(error), `run \`asl ${known ? `${name} ` : ""}--help\``);
}
