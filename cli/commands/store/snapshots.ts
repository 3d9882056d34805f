import { formatSize } from "../../../core/codec/quantities.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { SNAPSHOT } from "../../../verify/objects/snapshot.ts";
import { withStore, STORE_FLAGS } from "../../options/store-options.ts";
import { tableLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host snapshots")
    .flags(STORE_FLAGS)
    .action((options) =>
      withStore(cli, options, ({ domain, store }) => {
        const snapshots = Array.from(store.snapshots(), ({ body }) => ({
          number: body.number,
          hash: SNAPSHOT.hash(body),
          log_position: body.log.position + 1,
          receipts: body.receipts.size,
          ...body.usage,
        }));
        const rows = snapshots.map((one) => [
          one.number,
          shortId(one.hash),
          one.log_position,
          one.receipts,
          one.artifacts,
          formatSize(one.bytes),
        ]);
        cli.output.result(
          { domain: domain.name, snapshots },
          tableLines([["NUMBER", "HASH", "LOG", "RECEIPTS", "ARTIFACTS", "STORED"], ...rows]),
        );
      }),
    );
}
