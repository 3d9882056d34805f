import { withGraph } from "../../../ceremonies/programs/open-graph.ts";
import type { Shaped } from "../../../core/graph/operators/shape.ts";
import { plan as planSchema } from "../../../core/graph/plan.ts";
import { runPlan } from "../../../core/graph/query.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import { hashOf } from "../../../verify/crypto/hash.ts";
import { usage } from "../../../verify/errors.ts";
import { STORE_FLAGS } from "../../options/store-options.ts";
import { printRows } from "../../output/rows.ts";
import { safeText } from "../../output/safe-text.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

/** Tab-separated lines. A heading comes first, and again wherever the rows change their kind. */
function tabulator(): (row: Shaped) => string {
  let last = "";
  return (row) => {
    const heading = Object.keys(row).join("\t");
    const cells = Object.values(row).map((value) => (value === undefined ? "-" : safeText(value.toString())));
    const lines = heading === last ? cells.join("\t") : `${heading}\n${cells.join("\t")}`;
    last = heading;
    return lines;
  };
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host query largest.yaml", "asl query largest.yaml --hash")
    .takes("<plan>", "a plan in YAML")
    .flags({ ...STORE_FLAGS, "--hash": "check the plan and print its hash, with no home" })
    .action(async (path, options) => {
      const plan = fromYaml(planSchema, readDocument(path), path);
      const hash = hashOf(planSchema, plan);
      if (options.hash) return cli.output.result({ plan_hash: hash }, [hash]);
      const { domain, snapshot = plan.snapshot } = options;
      if (snapshot !== (plan.snapshot ?? snapshot))
        throw usage("usage.wrong", `${path} is bound to snapshot ${plan.snapshot}`, "leave out --snapshot");
      await cli.withSession((session) =>
        withGraph(session, { domain, snapshot }, (graph, { name }) => {
          const fields = { plan_hash: hash, domain: name, snapshot: graph.snapshot };
          return printRows(cli.output, runPlan(graph, plan), fields, "rows", tabulator());
        }),
      );
    });
}
