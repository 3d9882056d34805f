import { preparePassphrase } from "../../../ceremonies/keys/passphrase.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { newPassphraseFrom } from "../../run/passphrases.ts";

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
    .ceremony((session, { newPassphraseFile: file, ...options }) =>
      preparePassphrase(session, { ...options, chooser: newPassphraseFrom(file, cli.output) }),
    );
}
