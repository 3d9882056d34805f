import { InvalidArgumentError } from "commander";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { isLoneReceipt } from "../../../ceremonies/frame/verify.ts";
import {
  candidateOn,
  candidatesIn,
  plainPin,
  preparePinAdd,
  preparePinRemove,
  type SnapshotRange,
} from "../../../ceremonies/sharing/federation/pin.ts";
import { describeRange, pinsOf } from "../../../core/host/records/pins.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { tableLines } from "../../output/layout.ts";
import { example, repeated } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

function parseRange(text: string): SnapshotRange {
  const [, first, last] = /^([1-9]\d{0,9})?-([1-9]\d{0,9})?$/.exec(text) ?? [];
  if (!(first ?? last) || Number(first) > Number(last))
    throw new InvalidArgumentError("It must be a range such as 5-20, 5- or -20.");
  return { firstSnapshot: Number(first) || undefined, lastSnapshot: Number(last) || undefined };
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host pin add their-trust.yaml");
  example(command.command("add"), "asl --home host pin add their-trust.yaml --domain studio")
    .description("Recognise foreign domains, so that their exports can be imported.")
    .takes("<trustfile>", "their authority's trust file, or a medium with the domain's own export")
    .flags({
      "--domain <domain>": [
        "pin this one; may be repeated (default: the authority's own, and none that it admitted)",
        repeated(String),
      ],
      "--snapshots <range>": ["take only exports of these snapshots, such as 5-20", parseRange],
    })
    .ceremony(async (session, file, options) => {
      const trust = isLoneReceipt(file) ? readTrustFile(file) : undefined;
      const candidates = trust
        ? candidatesIn(trust, options.domain)
        : [await candidateOn(await openMedium(file), options.domain)];
      return preparePinAdd(session, candidates, options.snapshots, trust);
    });
  example(command.command("list"), "asl --home host pin list")
    .description("List the pinned domains.")
    .inSession((session) => {
      const pins = pinsOf(session.read());
      const table = pins.map((pin) => [
        pin.name,
        shortId(pin.domain),
        shortId(pin.fingerprint ?? "none"),
        shortId(pin.policyHash),
        describeRange(pin),
      ]);
      cli.output.result(
        { pins: pins.map(plainPin) },
        pins[0]
          ? tableLines([["NAME", "ID", "AUTHORITY", "POLICY", "SNAPSHOTS"], ...table])
          : ["No domain is pinned."],
      );
    });
  example(command.command("remove"), "asl --home host pin remove studio")
    .description("Stop recognising a foreign domain. What was imported stays.")
    .takes("<domain>", "a name or id, or an authority's fingerprint for all of its domains")
    .ceremony((session, wanted) => preparePinRemove(session, wanted));
}
