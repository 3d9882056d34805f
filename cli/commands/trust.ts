import type { Command } from "commander";
import { row } from "../../ceremonies/ceremony.ts";
import { writeTrustFile } from "../../bundles/trust-file.ts";
import { wordsOf } from "../../core/crypto/words.ts";
import { trustOf } from "../../core/host/trust-export.ts";
import { example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { rowLines } from "../output/layout.ts";

export function define(command: Command, cli: Cli): void {
  example(command, "asl --home host trust export trust.yaml");
  example(command.command("export"), "asl --home host trust export trust.yaml")
    .description(
      "Write the authority's public state. It replaces an older trust file of the same authority, and no other file.",
    )
    .argument("<file>")
    .action((file: string) =>
      cli.withSession((session) => {
        const trust = trustOf(session.read().requireAuthority());
        writeTrustFile(file, trust);
        const { name, fingerprint } = trust;
        const words = wordsOf(fingerprint);
        const rows = [
          row("Trust file", file),
          row("Authority", name),
          row("Fingerprint", fingerprint),
          row("Words", words),
        ];
        cli.output.result({ file, name, fingerprint, words, receipts: trust.leaves.length }, rowLines(rows));
      }),
    );
}
