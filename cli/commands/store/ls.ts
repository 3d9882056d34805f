import { withGraph } from "../../../ceremonies/programs/open-graph.ts";
import { runSteps } from "../../../core/graph/query.ts";
import type { Row } from "../../../core/graph/rows.ts";
import { TYPE_TAGS } from "../../../core/store/format/artifacts.ts";
import { integer, oneOf } from "../../../verify/codec/schema-scalars.ts";
import { STORE_FLAGS } from "../../options/store-options.ts";
import { printRows } from "../../output/rows.ts";
import { commaList, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const lineOf = ({ key, size, type, visibility }: Row): string =>
  `${key} ${`${size}`.padStart(13)} ${type}${visibility === "internal" ? "" : ` ${visibility}`}`;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host ls --domain authority", "asl --home host ls --type tree")
    .flags({
      ...STORE_FLAGS,
      "--type <types>": ["only these, such as data,tree", commaList(oneOf(TYPE_TAGS))],
      "--published": "only what is published",
      "--all": "also what is tombstoned",
      "--limit <n>": ["at most so many", integer()],
      "--offset <n>": ["leave out the first so many", integer()],
    })
    .inSession((session, options) =>
      withGraph(session, options, (graph, { name }) => {
        const { type, published, limit, offset } = options;
        const rows = runSteps(graph, [
          { op: "scan" },
          ...(options.all ? [] : [{ op: "shadow" }]),
          { op: "filter", where: { type, visibility: published && "published" } },
          { op: "limit", limit, offset },
        ]);
        return printRows(cli.output, rows, { domain: name, snapshot: graph.snapshot }, "artifacts", lineOf);
      }),
    );
}
