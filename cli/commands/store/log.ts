import { dataKeysOf } from "../../../ceremonies/frame/open-domain.ts";
import { isMark } from "../../../core/store/format/log.ts";
import { openSubject } from "../../../core/store/format/marks.ts";
import { withStore, STORE_FLAGS } from "../../options/store-options.ts";
import { tableLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host log --domain authority")
    .flags(STORE_FLAGS)
    .action((options) =>
      withStore(cli, options, async ({ session, domain, store }) => {
        const log = store.log();
        const dataKeys = log.some(isMark) ? await dataKeysOf(session, domain) : [];
        const opened = log.map((record) => {
          if (!isMark(record)) return record;
          const { subject, ...rest } = record;
          return { ...rest, key: openSubject(subject, dataKeys) };
        });
        const records = opened.map(({ position, type, typeName, hash, ...rest }) => {
          const details = Object.entries(rest).map(
            ([name, value]) => [name.replace(/[A-Z]/g, "_$&").toLowerCase(), value] as const,
          );
          return { position, type, type_name: typeName, hash, details: Object.fromEntries(details) };
        });
        const brief = (value: unknown): string =>
          String(Array.isArray(value) ? value.length : value).replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, "$1");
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
