/** What the entries of asl and asl-gateway share. */
import { writeFileSync } from "node:fs";
import { Duplex, type Writable } from "node:stream";
import type { Command, CommanderError } from "commander";
import { asAslError, systemCode } from "../../core/errors.ts";
import { usage } from "../../verify/errors.ts";
import { EXIT_CODES } from "../output/exit-codes.ts";
import { Output } from "../output/output.ts";

/** The first signal lets long work stop at a safe point. A second one ends the process, which the store also survives. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"] as const) process.once(signal, () => controller.abort());
  return controller.signal;
}

/**
 * To a file, Node takes a write that a full disk has cut short for a whole one, and to a disk it writes nothing at all.
 * A pipe or a terminal is a `Duplex`, and loses nothing.
 */
function writeWhole(stream: Writable, descriptor: number): void {
  if (stream instanceof Duplex) return;
  stream._write = (bytes: Buffer, _encoding, done): void => {
    try {
      writeFileSync(descriptor, bytes);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}

/** When a reader such as `head` leaves, the command goes on to its own exit code. Any other error has lost the result. */
export function exitWhenStdoutFails(): void {
  writeWhole(process.stdout, 1);
  writeWhole(process.stderr, 2);
  process.stdout.on("error", (error) => {
    if (systemCode(error) === "EPIPE") return;
    new Output(false).error(asAslError(error));
    process.exit(EXIT_CODES.failed);
  });
}

export const usageMessage = ({ code, message }: CommanderError): string =>
  code === "commander.help" ? "a command is missing" : message.replace(/^error: /, "").replace(/\n/g, " ");

/** `--path` names a place in a tree, and not on this machine. */
const PATH_OPTION = /^(?!--path ).*<(files?|dir|folder|medium|path|source|ledger)\b/;
const FREE_ARGUMENTS = ["command", "pattern"];

/** An unset shell variable gives an empty argument, which as a path would mean the current folder. */
export function requireNoBlank(command: Command): void {
  const options = command.options
    .filter(({ flags }) => PATH_OPTION.test(flags))
    .map((option): [string, unknown] => [`${option.long}`, command.getOptionValue(option.attributeName())]);
  const operands = command.registeredArguments
    .map((argument, at): [string, unknown] => [argument.name(), command.processedArgs[at]])
    .filter(([name]) => !FREE_ARGUMENTS.includes(name));
  const [name] = [...options, ...operands].find(([, value]) => [value].flat().includes("")) ?? [];
  if (name) throw usage("usage.wrong", `the argument for ${name} is empty`, "a shell variable may be unset");
  if (command.parent) requireNoBlank(command.parent);
}
