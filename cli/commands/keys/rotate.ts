import { readRootKey } from "../../../bundles/root-key.ts";
import { prepareRootRotation } from "../../../ceremonies/authority/rotate-roots.ts";
import { prepareRotation } from "../../../ceremonies/keys/rotate.ts";
import { prepareReencryption } from "../../../ceremonies/upkeep/reencrypt.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { rootTypeFlag } from "../../options/token-options.ts";
import { example, repeated } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { FlagPassphrases } from "../../run/passphrases.ts";

const DOMAIN = {
  "--domain <domain>": "a name or id (default: authority on a host, the only one on a node)",
} as const;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host rotate principal");
  example(command.command("principal"), "asl --home host rotate principal")
    .description(
      "Replace the key that signs receipts and snapshots, and the age identity. No offline root is needed.",
    )
    .flags(DOMAIN)
    .ceremony((session, options) => prepareRotation(session, { ...options, key: "principal" }));
  example(command.command("domain"), "asl --home host rotate domain --domain personal")
    .description(
      "Replace a domain's root key, principal, age identity and data key. The offline roots certify it.",
    )
    .flags({
      ...DOMAIN,
      "--lost": "the old root key cannot sign, so the offline roots declare it lost",
      "--reencrypt": "also write all its data again under the new key (default domain: personal on a host)",
    })
    .ceremony(
      (session, options) =>
        options.reencrypt
          ? prepareReencryption(session, options)
          : prepareRotation(session, { ...options, key: "domain" }),
      "could not be re-encrypted",
    );
  example(
    command.command("root"),
    "asl --home host rotate root",
    "asl --home host rotate root --keep 1 --keep 2 --root-key carol.yaml",
  )
    .description("Replace the offline roots. A threshold of the old set and of the new must sign.")
    .flags({
      "--roots <n>": ["how many roots, 1 to 3 (default: as now)", integer()],
      "--threshold <k>": ["how many of them must sign (default: as now)", integer()],
      "--keep <root>": ["a root that stays, by number or key; repeatable", repeated(String)],
      "--root-key <file>": ["a root from `asl root new`; repeatable", repeated(String)],
      ...rootTypeFlag("p256 if all are now, else ed25519"),
      "--new-root-passphrase-file <file>": ["once for each root that is made here", repeated(String)],
    })
    .ceremony((session, { rootKey, newRootPassphraseFile: files, ...options }) =>
      prepareRootRotation(session, {
        ...options,
        rootKeys: rootKey?.map(readRootKey),
        chooser: files && new FlagPassphrases(undefined, files, cli.output),
      }),
    );
}
