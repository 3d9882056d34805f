/** Runs a command outside PEL, passing its output on and keeping a copy. */
import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { Socket } from "node:net";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable, Writable } from "node:stream";
import { isatty } from "node:tty";
import type { Copies, Ending } from "../../ceremonies/programs/capture.ts";
import { systemCode } from "../../core/errors.ts";
import type { Spool } from "../../core/pel/spool.ts";
import { IS_WINDOWS, requireLinux } from "../../core/platform.ts";
import { failed } from "../../verify/errors.ts";

export interface Invocation {
  command: [string, ...string[]];
  /** Gives the command a terminal of its own. All that this shows is then its stdout. */
  pty: boolean;
  stdout: Writable;
  stderr: Writable;
}

const FROM_THE_KEYBOARD = ["SIGINT", "SIGQUIT"];
const PASSED_ON = [...FROM_THE_KEYBOARD, "SIGTERM", "SIGHUP"];

const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

/** script(1) hands its command to $SHELL, so that is sh for script, and the user's own again for the command. */
function underScript(command: string[]): [string, string[], NodeJS.ProcessEnv] {
  requireLinux("--pty", "leave it out");
  const { SHELL } = process.env;
  const line = `${SHELL === undefined ? "unset SHELL" : `SHELL=${quoted(SHELL)}`}; exec ${command.map(quoted).join(" ")}`;
  const options = ["--quiet", "--return", "--flush", "--command", line, "/dev/null"];
  return ["script", options, { ...process.env, SHELL: "/bin/sh" }];
}

/** Node's own "pipes" are sockets, on which a command's `> /dev/stderr` fails. A FIFO is a true pipe. */
function truePipe(): { reader: Readable; writeEnd: number } {
  const folder = fs.mkdtempSync(join(tmpdir(), "asl-capture-"));
  try {
    const path = join(folder, "pipe");
    execFileSync("mkfifo", [path], { stdio: "ignore", env: { PATH: `${process.env.PATH}:/usr/bin:/bin` } });
    const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    const writeEnd = fs.openSync(path, fs.constants.O_WRONLY);
    return { reader: new Socket({ fd, readable: true, writable: false }), writeEnd };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function start(
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv,
): { child: ChildProcess; out: Readable; err: Readable } {
  // Windows has no FIFOs, and Node's pipes there are true ones.
  if (IS_WINDOWS) {
    const child = spawn(program, args, { env, stdio: ["inherit", "pipe", "pipe"] });
    return { child, out: child.stdout, err: child.stderr };
  }
  const [out, err] = [truePipe(), truePipe()];
  const child = spawn(program, args, { env, stdio: ["inherit", out.writeEnd, err.writeEnd] });
  for (const { writeEnd } of [out, err]) fs.closeSync(writeEnd);
  return { child, out: out.reader, err: err.reader };
}

export async function observe({ command, pty, stdout, stderr }: Invocation, copies: Copies): Promise<Ending> {
  const [program, args, env] = pty ? underScript(command) : [command[0], command.slice(1), process.env];
  const { child, out, err } = start(program, args, env);
  let copyError: unknown;
  let undelivered: unknown;
  const tee = (from: Readable, to: Writable, copy: Spool): Promise<void> => {
    from.on("data", (piece: Buffer) => {
      try {
        if (!copyError) copy.append(piece);
      } catch (error) {
        // A full disk must not stop the command halfway. It is reported when the command has ended.
        copyError = error;
      }
    });
    from.pipe(to, { end: false });
    // When a reader such as `head` leaves, the command learns of it as it would with nothing between them.
    to.on("error", (error) => {
      if (systemCode(error) !== "EPIPE") undelivered ??= error;
      from.destroy();
    });
    from.on("error", (error) => (copyError ??= error));
    return new Promise((resolve) => from.once("close", () => resolve()));
  };
  const drained = Promise.all([tee(out, stdout, copies.stdout), tee(err, stderr, copies.stderr)]);

  // A terminal sends its own signals to the command too. This process outlives them, to record how it ended.
  let ending: Ending | undefined;
  // script(1) kills its command at a signal, and then exits with 0.
  let scriptGot: NodeJS.Signals | undefined;
  const pass = (signal: NodeJS.Signals): void => {
    // Something that the command left running may hold its output open for ever.
    if (ending) for (const reader of [out, err]) reader.destroy();
    else if (pty) child.kill((scriptGot = signal));
    else if (!isatty(0) || !FROM_THE_KEYBOARD.includes(signal)) child.kill(signal);
  };
  for (const signal of PASSED_ON) process.on(signal, pass);
  try {
    const [code, killedBy] = (await once(child, "close")) as [number | null, NodeJS.Signals | null];
    const signal = killedBy ?? (code === 0 ? scriptGot : undefined);
    ending = signal ? { exit: 128 + constants.signals[signal], signal } : { exit: code ?? 0 };
  } catch (error) {
    const missing = systemCode(error) === "ENOENT";
    if (pty)
      throw failed("capture.no-script", "--pty needs script(1), which did not start", "install util-linux");
    ending = missing
      ? { exit: 127, notStarted: `${program}: no such command` }
      : { exit: 126, notStarted: `${program}: cannot be run (${systemCode(error)})` };
  } finally {
    await drained;
    for (const signal of PASSED_ON) process.off(signal, pass);
  }
  return { ...ending, copyError, undelivered };
}
