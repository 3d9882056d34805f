import { row } from "../../../ceremonies/frame/ceremony.ts";
import { describeValue } from "../../../ceremonies/programs/derive.ts";
import { replay } from "../../../ceremonies/programs/replay-sources.ts";
import { count } from "../../../verify/codec/text.ts";
import { anchorFrom, ANCHOR_FLAGS, isAnchored } from "../../options/anchor-options.ts";
import { identitiesFrom, IDENTITY_FLAG } from "../../options/identities.ts";
import { MAX_BYTES_FLAG, named } from "../../options/program-options.ts";
import { receiptWarnings } from "../../output/receipt.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host replay split.per", "asl replay usb --trust trust.yaml --identity me.key")
    .takes("<receipt>", "a receipt file or key, or a medium with a RESPONSE")
    .flags({
      ...ANCHOR_FLAGS,
      ...IDENTITY_FLAG,
      "--input <name=path>": ["your own copy of one of its inputs; repeatable", named(String)],
      ...MAX_BYTES_FLAG,
    })
    .inSession(async (session, wanted, options) => {
      const { sound, signer, steps, outputs, recordsOnly } = await replay(session, wanted, {
        anchor: isAnchored(options) ? await anchorFrom(options, cli.progress) : undefined,
        identities: () => identitiesFrom(options.identity),
        inputs: options.input,
        maxBytes: options.maxBytes,
      });
      const { ceremony, outcome } = sound.receipt;
      const warnings = [
        ...receiptWarnings(sound),
        ...(signer === "unchecked"
          ? ["Who signed the receipt was not checked. Give --trust or --fingerprint for that."]
          : []),
      ];
      const fields = {
        receipt: sound.key,
        ceremony,
        outcome,
        matches: true,
        signer_checked: signer !== "unchecked",
        records_only: recordsOnly,
        warnings,
        steps: steps.map((step) => ({ ...step, replayed: step.checked === undefined })),
        outputs: Object.fromEntries(outputs.map(({ name, key }) => [name, key])),
      };
      cli.output.result(fields, [
        `The replay matches: the same ${count(outputs.length, "output")} as the receipt of this ${ceremony} names.`,
        ...(recordsOnly
          ? ["Its program only signs and records documents. What they describe is only the signer's claim."]
          : []),
        row("Receipt", sound.key),
        row("Outcome", outcome),
        ...steps.map(({ id, op, checked }) =>
          row(checked ? "Checked, not run" : "Ran again", `${id} (${op})${checked ? `: ${checked}` : ""}`),
        ),
        ...outputs.map((output) => row("Output", `${output.name}: ${describeValue(output)}`)),
      ]);
      cli.output.warn(warnings);
    });
}
