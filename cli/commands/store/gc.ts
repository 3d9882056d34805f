import { prepareGc } from "../../../ceremonies/sharing/federation/gc.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home host gc --dry-run")
    .flags({ ...DOMAIN_FLAG, "--orphans": "also free blocks that no index names, such as a crash leaves" })
    .ceremony((session, options) => prepareGc(session, options));
}
