import { prepareClockConfirmation } from "../../../ceremonies/authority/confirm-clock.ts";
import { example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home host clock confirm");
  example(command.command("confirm"), "asl --home host clock confirm")
    .description("Record that the clock is right, after over a year unused or after a clock that was ahead.")
    .ceremony(prepareClockConfirmation);
}
