/** Flags, then the environment, then the config file, then defaults. */
import type { SessionSetup } from "../../ceremonies/frame/session.ts";
import { Clock } from "../../core/host/home/clock.ts";
import { loadConfig } from "../../core/host/home/config.ts";
import { defaultHome, Home } from "../../core/host/home/home.ts";
import type { Cli } from "./context.ts";
import { FlagPassphrases } from "./passphrases.ts";

export async function setupFrom({ options, output, progress }: Cli): Promise<SessionSetup> {
  const { env } = process;
  const config = await loadConfig(options.config ?? (env.ASL_CONFIG || undefined));
  if (!env.ASL_DEBUG) output.logLevel = config.logLevel;
  const clock = new Clock();
  if (options.clock) clock.correct(options.clock);
  return {
    home: new Home(options.home ?? (env.ASL_HOME || config.store.home || defaultHome(env))),
    config,
    clock,
    progress,
    passphrases: new FlagPassphrases(
      options.passphraseFile ?? (env.ASL_PASSPHRASE_FILE || undefined),
      options.rootPassphraseFile ?? [],
      output,
    ),
  };
}
