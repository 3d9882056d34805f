/** Records what a command outside PEL was given and what it left, under a receipt that says OBSERVED. */
import { randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { requireNewFile } from "../../bundles/media/room.ts";
import { asAslError, withAftermath } from "../../core/errors.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { requireAllowed } from "../../core/host/requests/gate.ts";
import { putPieces, type Value } from "../../core/pel/operator.ts";
import { bareProgram } from "../../core/pel/program.ts";
import { Spool } from "../../core/pel/spool.ts";
import { reportWarning } from "../../core/protections.ts";
import { row } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { requirePolicyRole } from "../frame/policy-role.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { writeReceiptFile } from "../rescue/rescue.ts";
import { requireFileOrFolder, storePath } from "./local-files.ts";

export interface Copies {
  stdout: Spool;
  stderr: Spool;
}

export interface Ending {
  /** As a shell gives it: 128 and the number for a signal, 127 for no such command, 126 for one that cannot run. */
  exit: number;
  signal?: string;
  /** Why the command never started. */
  notStarted?: string;
  /** What kept a copy of its output from being whole. */
  copyError?: unknown;
  /** What kept its output from being passed on. The command may have ended before it could notice. */
  undelivered?: unknown;
}

export interface CaptureOptions {
  command: string[];
  pty: boolean;
  inputs: string[];
  outputs: string[];
  domain?: string;
  receiptFile?: string;
  /** Runs the command to its end. The home is not locked meanwhile, so the command may itself use `asl`. */
  run(copies: Copies): Promise<Ending>;
}

export interface Captured {
  receipt: StoredReceipt;
  ending: Ending;
  /** The declared outputs that the command did not leave, each with the cause. */
  missing: string[];
}

/** How long to wait for a busy home. A command that has run cannot be asked to run again. */
const PATIENCE = { tries: 1200, milliseconds: 500 };

export async function captureCommand(session: Session, options: CaptureOptions): Promise<Captured> {
  const { home, progress } = session;
  const target = session.read().domain(options.domain);
  requireAllowed(target, "write");
  if (options.receiptFile !== undefined) requireNewFile(options.receiptFile);
  options.inputs.forEach(requireFileOrFolder);
  await requirePolicyRole(session, target, "execution");

  // The inputs are stored first, since the command may change them.
  const inputs = new Map<string, Value>();
  if (options.inputs.length > 0)
    await writing(session, target, async (writer) => {
      for (const [index, path] of options.inputs.entries())
        inputs.set(
          `input-${index + 1}`,
          await storePath(path, writer.transaction.data, progress, [home.path]),
        );
      await writer.commit();
    });

  // A stop that is noticed only later would let the command run, and leave it unrecorded.
  await progress.stopIfAsked();
  using stdout = new Spool(home.path);
  using stderr = new Spool(home.path);
  const [started, folder] = [session.clock.now(), process.cwd()];
  const ending = await options.run({ stdout, stderr });
  const observed = { ...options, started, folder, ending, copies: { stdout, stderr }, values: inputs };
  let captured: Captured;
  try {
    if (ending.copyError) throw ending.copyError;
    captured = await writing(session, target, (...opened) => record(session, observed, ...opened));
  } catch (error) {
    throw withAftermath(
      error,
      `The command ran and gave exit status ${ending.exit}, but no receipt records it.`,
    );
  }
  const { bytes, key } = captured.receipt;
  if (options.receiptFile !== undefined) writeReceiptFile(options.receiptFile, bytes, key);
  if (!ending.undelivered) return captured;
  throw withAftermath(
    ending.undelivered,
    `The command gave exit status ${ending.exit}, and not all of its output was passed on. Receipt ${key} records it.`,
  );
}

type Writing<T> = (writer: DomainWriter, signing: DomainWriter, signer: LocalDomain) => Promise<T>;

async function writing<T>(session: Session, { id }: LocalDomain, write: Writing<T>): Promise<T> {
  const { home, keyring } = session;
  for (let tries = 1; ; tries++) {
    // The command, or one that held the home, may have rotated the keys that were opened before it.
    session.noteKeys();
    if (!keyring.unlocked?.sealed?.equals(readHomeFile(home.operatorVault))) keyring.wipe();
    const registry = session.read();
    const target = registry.domain(id);
    const signer = registry.signerFor(target);
    requireAllowed(target, "write");
    try {
      return await updateHome(session, async (update) =>
        write(await update.writer(target), await update.writer(signer), signer),
      );
    } catch (error) {
      if (asAslError(error).kind !== "busy" || tries === PATIENCE.tries) throw error;
    }
    registry.close();
    if (tries === 1) session.progress.begin("Waiting for the home");
    await setTimeout(PATIENCE.milliseconds);
    await session.progress.stopIfAsked();
  }
}

interface Observed extends CaptureOptions {
  started: string;
  folder: string;
  ending: Ending;
  copies: Copies;
  values: Map<string, Value>;
}

async function record(
  session: Session,
  observed: Observed,
  ...[writer, signing, signer]: Parameters<Writing<unknown>>
): Promise<Captured> {
  const { command, pty, started, folder, ending, copies, values } = observed;
  const machine = writer.machine("data");
  const outputs = new Map<string, Value>();
  for (const name of ["stdout", "stderr"] as const)
    outputs.set(name, await putPieces(machine, copies[name].pieces(), copies[name].size));
  const missing: string[] = [];
  for (const [index, path] of observed.outputs.entries()) {
    try {
      requireFileOrFolder(path);
    } catch (error) {
      missing.push(asAslError(error).message);
      continue;
    }
    outputs.set(
      `output-${index + 1}`,
      await storePath(path, machine.store, session.progress, [session.home.path]),
    );
  }
  // No receipt kept the inputs while the command ran, so an `asl forget` of the same files took them too.
  for (const [name, { key }] of values)
    if (machine.store.sizeOf(key) === undefined)
      reportWarning(`The stored copy of ${name} was forgotten while the command ran.`);
  const listed = (kind: string, paths: string[], found: Map<string, Value>): object[] =>
    paths.map((path, index) => ({
      name: `${kind}-${index + 1}`,
      path,
      key: found.get(`${kind}-${index + 1}`)?.key ?? null,
    }));
  const observation = {
    type: "asl.observation",
    version: 1,
    arguments: command,
    folder,
    pty,
    started,
    exit: ending.exit,
    signal: ending.signal ?? null,
    inputs: listed("input", observed.inputs, values),
    outputs: listed("output", observed.outputs, outputs),
    // The receipt is public and names this document's hash, which must not confirm a guess at the arguments.
    salt: randomBytes(16).toString("hex"),
  };
  outputs.set(
    "observation",
    await machine.store.put(Buffer.from(`${JSON.stringify(observation, null, 2)}\n`), "data"),
  );

  const inputs = Array.from(values.keys(), (name) => ({ name }));
  const program = bareProgram("observation", inputs);
  const rows = [row("Exit status", ending.exit), row("Into", writer.dam.name)];
  const review = session.review(signer, {
    ceremony: "capture",
    title: "Record a command that ran outside PEL",
    sections: [{ heading: "Observed", rows }],
  });
  const run = { program, inputs: values, outputs };
  const draft = { review, approval: "command", run, target: writer, outcome: "OBSERVED" } as const;
  return { receipt: await issueReceipt(session, signing, draft), ending, missing };
}
