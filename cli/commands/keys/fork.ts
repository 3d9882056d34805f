import { openMedium } from "../../../bundles/media/open-medium.ts";
import { isLoneReceipt as isPlainFile } from "../../../ceremonies/frame/verify.ts";
import { prepareFork } from "../../../ceremonies/keys/fork.ts";
import { prepareDomainFork } from "../../../ceremonies/sharing/federation/domain-fork.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import { usage } from "../../../verify/errors.ts";
import { loadTrust } from "../../options/anchor-options.ts";
import { example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(
    command,
    'asl --home host fork trust.yaml --reason "restored from the backup of May"',
    "asl --home node fork",
  )
    .takes(
      "[trust-file|medium]",
      "for an authority: the other branch's newest trust file, or a medium whose request was refused",
    )
    .flags({
      "--domain <domain>": "record the fork of this domain's exports instead (default: a node's only one)",
      "--reason <text>": ["why the log forked, for verifiers and importers to read", line(1000)],
    })
    .ceremony(async (session, path, options) => {
      const isOfDomain = options.domain !== undefined || (path === undefined && !session.read().authority);
      if (isOfDomain !== (path === undefined))
        throw usage("usage.wrong", "give either the other branch's trust file or medium, or --domain");
      if (path === undefined) return prepareDomainFork(session, options);
      const evidence = isPlainFile(path)
        ? { trust: await loadTrust(path) }
        : { medium: await openMedium(path) };
      return prepareFork(session, { ...options, evidence });
    });
}
