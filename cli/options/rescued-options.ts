/** How a command names rescued files: by a RESPONSE and an identity, or by a receipt of this home. */
import { existsSync } from "node:fs";
import { openMedium } from "../../bundles/media/open-medium.ts";
import { isLoneReceipt, verifyReceiptAt } from "../../ceremonies/frame/verify.ts";
import {
  chooseOutputs,
  receiptInHome,
  storedOutputs,
  withResponseOutputs,
  type UseOutputs,
} from "../../ceremonies/rescue/outputs.ts";
import { verifyReceipt } from "../../verify/verify-receipt.ts";
import { receiptWarnings } from "../output/receipt.ts";
import { repeated, type Given } from "../run/arguments.ts";
import type { Cli } from "../run/context.ts";
import { anchorFrom, ANCHOR_FLAGS } from "./anchor-options.ts";
import { identitiesFrom, IDENTITY_FLAG } from "./identities.ts";

export const RESCUED_ARGUMENT = [
  "<medium|receipt>",
  "a medium with a RESPONSE, or a receipt file or key of this home",
] as const;

export const RESCUED_FLAGS = {
  ...ANCHOR_FLAGS,
  ...IDENTITY_FLAG,
  "--path <path>": ["only this file or folder of the tree; repeatable", repeated(String)],
  "--output <name>": "only this output of the receipt, where it has several",
  "--salvage": "go on with a damaged RESPONSE, and keep what is left of a damaged file as NAME.damaged",
} as const;
export type RescuedOptions = Given<typeof RESCUED_FLAGS>;

export async function withOutputs<T>(
  cli: Cli,
  from: string,
  options: RescuedOptions,
  useChosen: UseOutputs<T>,
): Promise<T> {
  const use: UseOutputs<T> = (outputs, receipt) => {
    cli.output.warn(receiptWarnings(receipt));
    return useChosen(chooseOutputs(outputs, options.output), receipt);
  };
  const isKey = !existsSync(from) && /^[0-9a-f]{8,64}$/i.test(from);
  if (!isKey && !isLoneReceipt(from)) {
    const anchor = await anchorFrom(options, cli.progress);
    return withResponseOutputs(
      await openMedium(from),
      anchor,
      () => identitiesFrom(options.identity),
      cli.progress,
      use,
      options,
    );
  }
  const anchor =
    (options.trust ?? options.fingerprint) === undefined
      ? undefined
      : await anchorFrom(options, cli.progress);
  const verdict = anchor && !isKey ? verifyReceiptAt(from, anchor) : undefined;
  return cli.withSession(async (session) => {
    const hint = "`asl receipts` lists them. An imported tree has none until `asl migrate` copies it";
    const logged = receiptInHome(session, from, hint);
    const outputs = await storedOutputs(session, logged);
    return use(outputs, verdict ?? (anchor ? verifyReceipt(logged.file, anchor) : logged));
  });
}
