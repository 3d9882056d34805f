import { randomUUID } from "node:crypto";
import { LONGEST_APPROVAL, parseIntent } from "../../../bundles/approval.ts";
import { requestApproval } from "../../../ceremonies/approvals/request.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { formatDuration, lifetime } from "../../../core/codec/quantities.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { usage } from "../../../verify/errors.ts";
import { audience as audienceSchema, nonce as nonceSchema } from "../../../verify/objects/approval.ts";
import { ANONYMOUS_FLAG, beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl request approval intent.json --audience deploy.example --valid 4h --trust trust.yaml --to usb",
  )
    .takes("<intent>", "a JSON object that says what is to be done; it goes on the medium unencrypted")
    .flags({
      "--audience <name>": ["the relying party that will act on it", audienceSchema, { required: true }],
      "--nonce <text>": ["the relying party spends each nonce once (default: a random one)", nonceSchema],
      "--valid <duration>": ["how long the approval lasts once it is given (default: 1d)", lifetime],
      ...REQUEST_FLAGS,
      ...ANONYMOUS_FLAG,
    })
    .inSession(async (session, path, options) => {
      const { audience, nonce = randomUUID(), valid = 86_400 } = options;
      if (valid === 0 || valid > LONGEST_APPROVAL)
        throw usage("usage.wrong", "--valid must be more than 0, and 1y at most");
      const intent = readDocument(path);
      parseIntent(intent, path);
      const [medium, terms, report] = await beginRequest(cli, session, options);
      const request = await requestApproval(
        medium,
        terms,
        { audience, nonce, valid },
        intent,
        session.progress,
      );
      const rows = [
        row("Asks for", `an approval for ${audience}, to last ${formatDuration(valid)}`),
        row("Intent", keyOf(intent)),
        row("Nonce", nonce),
      ];
      report(request, rows, { intent: keyOf(intent), audience, nonce });
    });
}
