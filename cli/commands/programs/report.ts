import { existsSync } from "node:fs";
import { writeNewFile } from "../../../bundles/media/room.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { isLoneReceipt, readReceiptAt, verifyPath } from "../../../ceremonies/frame/verify.ts";
import { findReceipt } from "../../../core/host/records/receipt-log.ts";
import { trustOf } from "../../../core/host/records/trust-export.ts";
import { checkReceiptFile, type CheckedReceipt } from "../../../verify/check-receipt.ts";
import { usage } from "../../../verify/errors.ts";
import { verifyReceipt } from "../../../verify/verify-receipt.ts";
import { anchorFrom, ANCHOR_FLAGS, isAnchored, type AnchorOptions } from "../../options/anchor-options.ts";
import { custodyPage, isVerdict } from "../../output/receipt-page.ts";
import { receiptWarnings } from "../../output/receipt.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host report 3fa91c07 custody.html",
    "asl report old-disk.per custody.html --trust trust.yaml",
  )
    .takes("<receipt>", "a receipt file, a medium with a RESPONSE, or the key of a receipt of this home")
    .takes("<file>", "the HTML page to write, which a browser prints")
    .flags(ANCHOR_FLAGS)
    .action(async (from, file, options) => {
      if (/\.pdf$/i.test(file))
        throw usage(
          "usage.wrong",
          `${file}: the record is an HTML page`,
          "name an .html file, and print that from a browser",
        );
      const found = await checkedFrom(cli, from, options);
      writeNewFile(file, custodyPage(found));
      const warnings = [
        ...receiptWarnings(found),
        ...(isVerdict(found)
          ? []
          : ["Who signed it was not checked, and the record says so. Give --trust or --fingerprint."]),
      ];
      cli.output.result({ receipt: found.key, file, signer_checked: isVerdict(found), warnings }, [
        row("Receipt", found.key),
        row("Record", file),
      ]);
      cli.output.warn(warnings);
    });
}

/** A `Verdict` wherever there is something to trust: what was given, or the authority whose own home holds the receipt. */
async function checkedFrom(cli: Cli, from: string, options: AnchorOptions): Promise<CheckedReceipt> {
  const isKey = !existsSync(from) && /^[0-9a-f]{8,64}$/i.test(from);
  const anchor =
    isAnchored(options) || !(isKey || isLoneReceipt(from))
      ? await anchorFrom(options, cli.progress)
      : undefined;
  if (isKey)
    return cli.withSession((session) => {
      const registry = session.read();
      const { file } = findReceipt(registry, from);
      const { authority } = registry;
      const trusted =
        anchor ?? (authority?.id === file.receipt.domain ? { trust: trustOf(authority) } : undefined);
      return trusted ? verifyReceipt(file, trusted) : checkReceiptFile(file);
    });
  return anchor ? verifyPath(from, anchor, cli.progress) : readReceiptAt(from);
}
