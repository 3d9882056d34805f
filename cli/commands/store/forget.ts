import { prepareForget } from "../../../ceremonies/upkeep/forget.ts";
import { example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home host forget 3fa91c07 --dry-run")
    .takes("<receipt>", "a receipt file, or a receipt's key or its first eight or more digits")
    .ceremony((session, receipt) => prepareForget(session, receipt), "may still hold some of the data");
}
