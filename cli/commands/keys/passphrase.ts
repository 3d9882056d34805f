import { preparePassphrase } from "../../../ceremonies/keys/passphrase.ts";
import { wrongSecret } from "../../../verify/errors.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { FlagPassphrases } from "../../run/passphrases.ts";
import { hasTerminal } from "../../run/prompt.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host passphrase",
    "asl --home host passphrase --root 2 --new-passphrase-file next.txt",
  )
    .flags({
      "--root <root>":
        "an offline root, by number or key (default: the operator vault, and roots that share its passphrase)",
      "--new-passphrase-file <file>": "the new passphrase, on its first line (default: a prompt)",
    })
    .ceremony((session, { newPassphraseFile: file, ...options }) => {
      if (file === undefined && cli.options.yes && !options.dryRun && !hasTerminal()) {
        throw wrongSecret(
          "passphrase.missing",
          "there is no terminal to ask for the new passphrase on",
          "give --new-passphrase-file",
        );
      }
      const chooser = new FlagPassphrases(file, file === undefined ? [] : [file], cli.output);
      return preparePassphrase(session, { ...options, chooser });
    });
}
