/** What every command is given: the global options, the output, and a way to the home. */
import { Command } from "commander";
import { type Prepared } from "../../ceremonies/frame/ceremony.ts";
import type { Session, SessionSetup } from "../../ceremonies/frame/session.ts";
import { Progress } from "../../core/progress.ts";
import { time } from "../../verify/codec/schema-scalars.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import { AslError } from "../../verify/errors.ts";
import { Output } from "../output/output.ts";
import { optionOf, parsed, type Flags, type Given, type Typed } from "./arguments.ts";

export const GLOBAL_FLAGS = {
  "--home <dir>": "the folder with this machine's state (or ASL_HOME)",
  "--passphrase-file <file>": "the operator's passphrase (or ASL_PASSPHRASE_FILE)",
  "--root-passphrase-file <file>": [
    "an offline root's passphrase; repeatable",
    (file: string, earlier: string[] = []): string[] => [...earlier, file],
  ],
  "--config <file>": "settings (or ASL_CONFIG)",
  "--clock <time>": ["the true UTC time, if this machine's is wrong", time],
  "--json": "print one JSON document, for errors too",
  "-y, --yes": "approve without asking",
  "--write-to-source": "allow writing to a disk that was rescued from",
} as const;
export type GlobalOptions = Given<typeof GLOBAL_FLAGS>;

export class Cli {
  readonly options: GlobalOptions;
  readonly output: Output;
  readonly progress: Progress;
  #setup: Promise<SessionSetup> | undefined;

  constructor(options: GlobalOptions, stop: AbortSignal) {
    this.options = options;
    this.output = new Output(options.json === true);
    this.progress = new Progress((report) => this.output.progress.show(report), stop);
  }

  /** The modules load here, so that a command that needs no home does not pay for them. */
  async setup(): Promise<SessionSetup> {
    const { setupFrom } = await import("./setup.ts");
    return (this.#setup ??= setupFrom(this));
  }

  async withSession<T>(use: (session: Session) => T | Promise<T>): Promise<T> {
    const { Session } = await import("../../ceremonies/frame/session.ts");
    const session = new Session(await this.setup());
    try {
      return await use(session);
    } catch (error) {
      if (!(error instanceof AslError) || error.code !== "block.missing") throw error;
      throw (await import("../../core/host/records/absent-data.ts")).explainAbsence(error, () =>
        session.read(),
      );
    } finally {
      session.close();
    }
  }
}

export const DRY_RUN_FLAG = { "--dry-run": "check everything and show the review, then stop" };

type Argument<Usage, T> = Usage extends `[${string}` ? (T extends unknown[] ? T : T | undefined) : T;

/** Its action gets the arguments and then the flags, with the types that `takes` and `flags` have declared. */
export class CliCommand<Args extends unknown[] = [], Options = object> extends Command {
  readonly #cli: Cli;

  constructor(cli: Cli, name?: string) {
    super(name);
    this.#cli = cli;
  }

  override createCommand(name?: string): CliCommand {
    return new CliCommand(this.#cli, name);
  }

  takes<Usage extends string, T = never>(
    usage: Usage,
    help?: string,
    schema?: Schema<T>,
  ): CliCommand<[...Args, Argument<Usage, Typed<Usage, Schema<T>>>], Options> {
    return (schema ? this.argument(usage, help ?? "", parsed(schema)) : this.argument(usage, help)) as never;
  }

  flags<const F extends Flags>(table: F): CliCommand<Args, Options & Given<F>> {
    for (const [usage, row] of Object.entries(table)) this.addOption(optionOf(usage, row));
    return this as never;
  }

  override action(run: (...given: [...Args, Options]) => void | Promise<void>): this {
    return super.action(run);
  }

  inSession(use: (session: Session, ...given: [...Args, Options]) => void | Promise<void>): this {
    return this.action((...given) => this.#cli.withSession((session) => use(session, ...given)));
  }

  /** Adds `--dry-run` too. */
  ceremony(
    prepare: (
      session: Session,
      ...given: [...Args, Options & { dryRun?: boolean }]
    ) => Prepared | Promise<Prepared>,
    problemsAre?: string,
  ): void {
    this.flags(DRY_RUN_FLAG).action(async (...given) => {
      const { runCeremony } = await import("./run-ceremony.ts");
      return runCeremony(this.#cli, this.opts(), (session) => prepare(session, ...given), problemsAre);
    });
  }
}
