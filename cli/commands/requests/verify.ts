import { matchAgainst, verifyPath } from "../../../ceremonies/frame/verify.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { time } from "../../../verify/codec/schema-scalars.ts";
import { timeOf } from "../../../verify/codec/time.ts";
import { usage } from "../../../verify/errors.ts";
import { textsOf } from "../../../verify/findings.ts";
import { matchApproval, type ExpectedApproval } from "../../../verify/match-approval.ts";
import { requireIssuedMatch, requireIssuing } from "../../../verify/match-issued.ts";
import { requireComplete } from "../../../verify/verify-receipt.ts";
import { anchorFrom, ANCHOR_FLAGS } from "../../options/anchor-options.ts";
import { rowLines, warningLines } from "../../output/layout.ts";
import { checkRows, receiptFields, verdictRows } from "../../output/receipt.ts";
import { safeText } from "../../output/safe-text.ts";
import { example, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const FLAGS = {
  ...ANCHOR_FLAGS,
  "--against <path>": "also check that this folder or file is the one that was received, or issued",
  "--require-issued": "exit 5 unless the authority issued that file, and did not merely receive it",
  "--require-complete": "exit 5 if the request was deferred or rejected, or anything was not read whole",
  "--intent <file>": "also check that the authority approved this intent, and that the approval is in force",
  "--audience <name>": "with --intent: your name, for which it must be approved",
  "--nonce <text>": "with --intent: the nonce that the approval must have",
  "--at <time>": ["with --intent: when it must be in force (default: now)", time],
  "--spend <ledger>": "with --intent: record the approval in this folder, and exit 5 if it is already there",
} as const;
type Options = Given<typeof FLAGS>;

async function expectedApproval(
  cli: Cli,
  { intent, audience, nonce, at, spend }: Options,
): Promise<ExpectedApproval | undefined> {
  if ((intent ?? audience ?? nonce ?? at ?? spend) === undefined) return undefined;
  if (intent === undefined || audience === undefined)
    throw usage("usage.wrong", "checking an approval needs both --intent and --audience");
  return {
    intent: readDocument(intent),
    audience,
    nonce,
    at: at ?? cli.options.clock ?? timeOf(new Date()),
    spend:
      spend === undefined
        ? undefined
        : (await import("../../../ceremonies/approvals/spend.ts")).spendingIn(spend),
  };
}

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl verify usb --trust trust.yaml",
    "asl verify receipt.per --trust trust.yaml --against photos",
    "asl verify receipt.per --trust trust.yaml --against cert.pem --require-issued",
    "asl verify usb --trust trust.yaml --intent intent.json --audience deploy.example --spend ledger",
  )
    .takes("<medium|file>", "a medium with a RESPONSE, or a receipt.per")
    .flags(FLAGS)
    .action(async (path, options) => {
      const { progress } = cli;
      if (options.requireIssued && options.against === undefined)
        throw usage("usage.wrong", "--require-issued needs --against");
      const expected = await expectedApproval(cli, options);
      const verified = await verifyPath(path, await anchorFrom(options, progress), progress);
      if (options.requireComplete) requireComplete(verified);
      if (options.requireIssued) requireIssuing(verified);
      const matched =
        options.against === undefined ? undefined : await matchAgainst(verified, options.against, progress);
      if (options.requireIssued) requireIssuedMatch(matched, options.against);
      const verdict = expected ? matchApproval(matched ?? verified, expected) : (matched ?? verified);
      const { name, isAuthority, roots } = verdict.signer;
      const warnings = textsOf(verdict, "warning");
      cli.output.result(
        {
          valid: true,
          headline: verdict.headline,
          ...receiptFields(verdict),
          signer: {
            name,
            domain: verdict.dam.domain,
            key: verdict.file.signature.key,
            is_authority: isAuthority,
          },
          fingerprint: roots.fingerprint,
          checks: textsOf(verdict, "ok"),
          warnings,
          findings: verdict.findings,
          against: matched?.against,
          approval: verdict.approval,
        },
        [
          verdict.headline,
          ...rowLines(verdictRows(verdict)),
          "",
          "Checks",
          ...rowLines(checkRows(verdict)),
          ...warningLines(warnings),
        ].map(safeText),
      );
    });
}
