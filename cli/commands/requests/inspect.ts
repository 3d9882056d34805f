import { openMedium } from "../../../bundles/media/open-medium.ts";
import { manifest } from "../../../bundles/request/manifest.ts";
import { inspectFile, inspectMedium } from "../../../ceremonies/exchange/inspect.ts";
import { isLoneReceipt } from "../../../ceremonies/frame/verify.ts";
import { toPlain } from "../../../core/codec/plain.ts";
import { knownTo } from "../../../core/host/requests/requester.ts";
import { receiptKey } from "../../../verify/objects/receipt.ts";
import { loadTrust, TRUST_FLAG } from "../../options/anchor-options.ts";
import { sectionLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host inspect usb", "asl inspect trust.yaml")
    .takes("<medium|file>", "a medium, a receipt, a trust file, a DAM or a SOPS bundle")
    .flags(TRUST_FLAG)
    .inSession(async (session, path, options) => {
      const known = knownTo(
        session.read(),
        options.trust === undefined ? undefined : await loadTrust(options.trust),
      );
      const { kind, classification, sections, request, receiptFile } = isLoneReceipt(path)
        ? await inspectFile(path, known)
        : await inspectMedium(await openMedium(path), known, cli.progress);
      const fields = {
        kind,
        classification,
        request_id: request?.manifest.requestId,
        request_type: request?.manifest.requestType,
        manifest_hash: request?.manifestHash,
        manifest: request && toPlain(manifest, request.manifest),
        receipt: receiptFile && receiptKey(receiptFile.receipt),
        outcome: receiptFile?.receipt.outcome,
        sections,
      };
      cli.output.result(fields, [
        `Class: ${classification}`,
        ...(kind === "empty" ? ["It holds no REQUEST and no RESPONSE."] : sectionLines(sections)),
      ]);
    });
}
