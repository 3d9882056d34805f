/** Stops a command before it writes to a disk that was rescued from, unless the operator insists. */
import type { Command } from "commander";
import { refused } from "../../verify/errors.ts";
import type { Cli } from "./context.ts";

/** By command, the argument that names where it writes. */
export const WRITTEN_ARGUMENTS: Record<string, string> = {
  backup: "medium",
  "ca export": "file",
  "dam new": "file",
  keygen: "file",
  mirror: "medium",
  page: "file",
  "signer export": "file",
  process: "medium",
  "proof make": "file",
  "receipts export": "file",
  report: "file",
  "request sign": "medium",
  restore: "dest",
  "root export": "medium",
  "root new": "file",
  "root new-lock-key": "file",
  "root sign": "medium",
  sync: "medium",
  "trust export": "file",
  "witness apply": "medium",
  "witness endorse": "medium",
  "witness review": "medium",
};

/** The options that do, in any command. */
const WRITTEN_OPTION = /--(to <medium>|(receipt|output|out) <file>|[\w-]+-to <dir>)$/;

const nameOf = (command: Command): string =>
  command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

async function writtenPaths(command: Command): Promise<string[]> {
  const wanted = WRITTEN_ARGUMENTS[nameOf(command)];
  const position = command.registeredArguments.findIndex((argument) => argument.name() === wanted);
  const options = command.options.filter(({ flags }) => WRITTEN_OPTION.test(flags));
  const { map, image } = command.opts<{ map?: string; image?: string }>();
  const given: unknown[] = [
    map && (await import("../../ceremonies/rescue/mapped-source.ts")).mayWriteMap({ map, image })
      ? map
      : undefined,
    // With --to, a medium that would be read and written is only read.
    command.opts().to === undefined ? command.args[position] : undefined,
    ...options.map((option): unknown => command.getOptionValue(option.attributeName())),
  ];
  return given.filter((path): path is string => typeof path === "string" && path !== "-");
}

export async function guardSources(cli: Cli, command: Command): Promise<void> {
  const paths = await writtenPaths(command);
  if (paths.length === 0 || cli.options.writeToSource || command.opts().dryRun) return;
  const { isInUse, marksAt } = await import("../../bundles/devices/disk-marks.ts");
  const [source] = command.name() === "rescue" ? command.args.filter((path) => path !== "-") : [];
  for (const path of paths.filter((one) => !isInUse(one))) {
    const [{ home }, { matchSource }] = await Promise.all([
      cli.setup(),
      import("../../core/host/home/sources.ts"),
    ]);
    const reading = source === undefined ? [] : await marksAt(source, home);
    const isSame = reading.length > 0 && (await marksAt(path, home)).some((mark) => reading.includes(mark));
    const reason = isSame ? "is being rescued" : (await matchSource(home, () => marksAt(path, home)))?.reason;
    if (reason) await confirm(cli, `${path} is on a disk that ${reason}`);
  }
}

/** `--yes` approves a review, and does not stand for this word. */
async function confirm({ options, output }: Cli, problem: string): Promise<void> {
  const { ask, hasTerminal } = await import("./prompt.ts");
  if (hasTerminal() && !options.yes) {
    output.warn([`${problem}. It may hold the only copy of whatever the rescue misses.`]);
    if ((await ask('Type "write" to write to it all the same: ')).trim().toLowerCase() === "write") return;
  }
  const error = refused("device.rescued-from", problem, "use another disk, or give --write-to-source");
  error.aftermath = "Nothing was written.";
  throw error;
}
