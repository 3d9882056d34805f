import { prepareMark } from "../../../ceremonies/sharing/federation/mark.ts";
import type { MarkType } from "../../../core/store/format/log.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

/** Serves publish, unpublish, tombstone and lift, by the command's name. */
export function define(command: CliCommand): void {
  const type = command.name() as MarkType;
  example(command, `asl --home host ${type} KEY --domain personal`)
    .takes("<key>", "the SHA-256 of a file, or a tree's key", artifactKey)
    .flags(DOMAIN_FLAG)
    .ceremony((session, key, options) => prepareMark(session, type, key, options.domain));
}
