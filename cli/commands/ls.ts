import type { Command } from "commander";
import { example } from "../arguments.ts";
import type { Cli } from "../context.ts";
import { withStore, withStoreOptions, type StoreOptions } from "../store-options.ts";

export function define(command: Command, cli: Cli): void {
  withStoreOptions(example(command, "asl --home host ls --domain authority")).action(
    (options: StoreOptions) =>
      withStore(cli, options, async ({ domain, store, data }) => {
        const artifacts: object[] = [];
        for (const compartment of [store.records, await data()]) {
          for (const { key, size, tag, since, visibility } of compartment.entries()) {
            if (cli.output.json) artifacts.push({ key, size, type: tag, snapshot: since, visibility });
            else await cli.output.bytes(`${key} ${`${size}`.padStart(13)} ${tag}\n`);
          }
        }
        cli.output.result({ domain: domain.name, snapshot: store.snapshot.body.number, artifacts }, []);
      }),
  );
}
