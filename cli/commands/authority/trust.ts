import { updateTrustFile, writeTrustFile } from "../../../bundles/trust-file.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { trustOf } from "../../../core/host/records/trust-export.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { usage } from "../../../verify/errors.ts";
import { describeFork } from "../../../verify/objects/forks.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host trust export trust.yaml");
  example(command.command("export"), "asl --home host trust export trust.yaml")
    .description(
      "Write the authority's public state. It replaces an older trust file of the same authority, and no other file.",
    )
    .takes("<file>")
    .inSession((session, file) => {
      const trust = trustOf(session.read().requireAuthority());
      writeTrustFile(file, trust);
      const { name, fingerprint } = trust;
      const words = wordsOf(fingerprint);
      const rows = [
        row("Trust file", file),
        row("Authority", name),
        row("Fingerprint", fingerprint),
        row("Fingerprint words", words),
      ];
      cli.output.result({ file, name, fingerprint, words, receipts: trust.leaves.length }, rows);
    });
  example(
    command.command("update"),
    "asl trust update usb/trust.yaml --trust trust.yaml",
    "asl trust update trust.yaml usb/trust.yaml",
  )
    .description("Replace the trust file that you hold by a newer one, if that extends it.")
    .usage("NEW --trust HELD | HELD NEW")
    .takes("<files...>")
    .flags({
      "--trust <file>": "the trust file that you hold",
      "--accept-fork": "take it although its log leaves yours, if the authority has recorded that fork",
    })
    .action((files, options) => {
      const [file, newer, ...others] = options.trust === undefined ? files : [options.trust, ...files];
      if (file === undefined || newer === undefined || others.length > 0) {
        throw usage(
          "trust.two-files",
          "this takes the trust file that you hold, and a newer one",
          "asl trust update NEW --trust HELD",
        );
      }
      const { held, offered } = updateTrustFile(file, newer, options.acceptFork === true);
      const warnings = offered.forks.map(describeFork);
      cli.output.warn(warnings);
      const rows = [
        row("Trust file", file),
        row("Receipts", `${held.leaves.length} -> ${offered.leaves.length}`),
        row("DAM", `${held.dam.serial} -> ${offered.dam.serial}`),
        row("Root set", `${held.roots.latest.serial} -> ${offered.roots.latest.serial}`),
      ];
      cli.output.result(
        { file, fingerprint: offered.fingerprint, receipts: offered.leaves.length, warnings },
        rows,
      );
    });
}
