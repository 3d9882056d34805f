import { prepareMigration } from "../../../ceremonies/sharing/federation/migrate.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home host migrate KEY --from personal --to family")
    .takes("<key>", "the SHA-256 of a file, or a tree's key", artifactKey)
    .flags({
      "--from <domain>": ["the domain that holds it", { required: true }],
      "--to <domain>": ["the domain that gets a copy", { required: true }],
    })
    .ceremony((session, key, options) => prepareMigration(session, { ...options, key }));
}
