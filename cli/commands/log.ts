import type { Command } from "commander";
import { example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { tableLines } from "../output/layout.ts";
import { withStore, withStoreOptions, type StoreOptions } from "../store-options.ts";

export function define(command: Command, cli: Cli): void {
  withStoreOptions(example(command, "asl --home host log --domain authority")).action(
    (options: StoreOptions) =>
      withStore(cli, options, ({ domain, store }) => {
        const records = [...store.log()].map(({ position, type, typeName, hash, ...rest }) => {
          const details = Object.entries(rest).map(
            ([name, value]) => [name.replace(/[A-Z]/g, "_$&").toLowerCase(), value] as const,
          );
          return { position, type, type_name: typeName, hash, details: Object.fromEntries(details) };
        });
        const brief = (value: unknown): string => String(value).replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, "$1");
        const rows = records.map(({ position, type_name, details }) => [
          position,
          type_name,
          Object.entries(details)
            .map(([name, value]) => `${name}=${brief(value)}`)
            .join(" "),
        ]);
        cli.output.result(
          { domain: domain.name, records },
          tableLines([["POSITION", "TYPE", "DETAILS"], ...rows]),
        );
      }),
  );
}
