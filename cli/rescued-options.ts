/** How a command names rescued files: by a RESPONSE and an identity, or by a receipt of this home. */
import { existsSync } from "node:fs";
import type { Command } from "commander";
import { openMedium } from "../bundles/media/open-medium.ts";
import { withResponseOutputs, withStoredOutputs, type UseOutputs } from "../ceremonies/outputs.ts";
import { isLoneReceipt, verifyReceiptAt } from "../ceremonies/verify.ts";
import { anchorFrom, withAnchorOptions, type AnchorOptions } from "./anchor-options.ts";
import type { Cli } from "./context.ts";
import { identitiesFrom, IDENTITY_OPTION } from "./identities.ts";

export interface RescuedOptions extends AnchorOptions {
  identity?: string[];
}

export function withRescuedOptions(command: Command): Command {
  return withAnchorOptions(
    command.argument("<medium|receipt>", "a medium with a RESPONSE, or a receipt file or key of this home"),
  ).option(...IDENTITY_OPTION);
}

export async function withOutputs<T>(
  cli: Cli,
  from: string,
  options: RescuedOptions,
  use: UseOutputs<T>,
): Promise<T> {
  const isKey = !existsSync(from) && /^[0-9a-f]{8,64}$/i.test(from);
  if (!isKey && !isLoneReceipt(from)) {
    const anchor = await anchorFrom(options, cli.progress);
    return withResponseOutputs(
      await openMedium(from),
      anchor,
      () => identitiesFrom(options.identity),
      cli.progress,
      use,
    );
  }
  if (!isKey && (options.trust ?? options.fingerprint) !== undefined)
    verifyReceiptAt(from, await anchorFrom(options, cli.progress));
  return cli.withSession((session) => withStoredOutputs(session, from, use));
}
