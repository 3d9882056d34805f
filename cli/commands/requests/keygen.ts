import { writeNewFile } from "../../../bundles/media/room.ts";
import { identityFileText, newIdentity, recipientOf } from "../../../core/crypto/age.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl keygen me.key")
    .takes("<file>", "where the identity goes, as `age-keygen` writes it")
    .flags({ "--pq": "make a hybrid post-quantum key, whose recipient has about 2,000 characters" })
    .action(async (file, options) => {
      const identity = await newIdentity(options);
      const recipient = await recipientOf(identity);
      writeNewFile(file, identityFileText(identity, recipient), 0o600);
      cli.output.result({ file, recipient }, [recipient]);
      if (process.stderr.isTTY)
        cli.output.note(
          `That is your recipient, which is public. Keep ${file} private: it opens what is sent to you.`,
        );
    });
}
