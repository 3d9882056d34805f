import { existsSync } from "node:fs";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { DEFAULT_DEPTH, traceKey } from "../../../ceremonies/programs/open-graph.ts";
import { subject } from "../../../core/authority/descriptions.ts";
import { FOLLOWED_TYPES, MOST_DEPTH } from "../../../core/graph/plan.ts";
import { findReceipt } from "../../../core/host/records/receipt-log.ts";
import { integer, oneOf } from "../../../verify/codec/schema-scalars.ts";
import { artifactKey, hashOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { usage } from "../../../verify/errors.ts";
import { STORE_FLAGS } from "../../options/store-options.ts";
import { traceDot, traceLines, traceSvg } from "../../output/trace.ts";
import { commaList, example, parsed } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const FORMATS = { text: traceLines, dot: traceDot, svg: traceSvg };

async function keyFrom(given: string, session: Session): Promise<ArtifactKey> {
  if (/^(sha256:)?[0-9a-f]{64}$/i.test(given)) return parsed(artifactKey)(given);
  if (!existsSync(given)) {
    if (/^[0-9a-f]{8,}$/i.test(given)) return findReceipt(session.read(), given).key;
    const origin = hashOf(subject, { name: given });
    if (
      session
        .read()
        .signers()
        .some((signer) => signer.store().records.sizeOf(origin) !== undefined)
    )
      return origin;
    throw usage("usage.wrong", `${given} is neither a key nor a file, nor the origin of a rescue`);
  }
  const { storePath } = await import("../../../ceremonies/programs/local-files.ts");
  const { hashOnlySink } = await import("../../../core/tree/format/hash-sink.ts");
  return (await storePath(given, hashOnlySink(), session.progress)).key;
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host trace KEY", "asl --home host trace deed.pdf --format svg > deed.svg")
    .takes(
      "<key>",
      "an artifact's key, the start of a receipt's, an origin, or a file or folder to take the key of",
    )
    .flags({
      ...STORE_FLAGS,
      "--format <format>": ["how to show it", ["text", "dot", "svg"], { default: "text" }],
      "--forward": "what came of it, and not where it came from",
      "--depth <n>": [`how many edges to follow (default: ${DEFAULT_DEPTH})`, integer(1, MOST_DEPTH)],
      "--type <types>": ["follow only these, such as held_in,asserted_by", commaList(oneOf(FOLLOWED_TYPES))],
    })
    .inSession(async (session, given, options) => {
      const key = await keyFrom(given, session);
      const direction = options.forward ? "forward" : "back";
      const trace = await traceKey(session, key, { ...options, direction, types: options.type });
      const lines = FORMATS[options.format](trace);
      const fields = {
        key,
        direction,
        snapshot: trace.snapshot,
        nodes: trace.nodes.map((node) => ({ key: node.key, description: node.description })),
        edges: trace.rows,
        ...(options.format !== "text" && { [options.format]: lines.join("\n") }),
      };
      cli.output.result(fields, lines);
    });
}
