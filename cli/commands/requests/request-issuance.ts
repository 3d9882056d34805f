import {
  describeOrder,
  isSshProfile,
  REQUESTED_PROFILES,
  type IssuanceOrder,
} from "../../../bundles/issuance.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { lifetime } from "../../../core/codec/quantities.ts";
import { issuerName } from "../../../core/host/records/issuers.ts";
import { usage } from "../../../verify/errors.ts";
import { FORMAT_FLAG, PRINCIPAL_FLAG, SSH_FLAG } from "../../options/issuance-options.ts";
import {
  ANONYMOUS_FLAG,
  beginRequest,
  REQUEST_FLAGS,
  type RequestOptions,
} from "../../options/request-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function defineIssue(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl request issue www.csr --ca root --profile server --trust trust.yaml --to usb",
    "asl request issue id_ed25519.pub --ca fleet --profile user --principal ada --trust trust.yaml --to usb",
  )
    .takes("<csr|key>")
    .flags({
      "--ca <name>": ["the host's name for the CA", issuerName, { required: true }],
      "--profile <profile>": ["what the certificate is for", REQUESTED_PROFILES, { required: true }],
      "--valid <duration>": ["how long the certificate lasts, such as 90d", lifetime],
      ...PRINCIPAL_FLAG,
      ...SSH_FLAG,
      ...REQUEST_FLAGS,
      ...ANONYMOUS_FLAG,
    })
    .action((path, options) => {
      if (!isSshProfile(options.profile) && (options.principal ?? options.option))
        throw usage("usage.wrong", "--principal and --option are for the SSH profiles, user and host");
      if (options.valid === 0) throw usage("usage.wrong", "--valid must be more than 0");
      return ask(cli, path, options, { certificate: options });
    });
}

export function defineSignature(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl request signature app.tar.gz --signer releases --format minisign --trust trust.yaml --to usb",
  )
    .takes("<file>", "it goes on the medium whole, and unencrypted")
    .flags({
      "--signer <name>": ["the host's name for the signer", issuerName, { required: true }],
      ...FORMAT_FLAG,
      ...REQUEST_FLAGS,
      ...ANONYMOUS_FLAG,
    })
    .action((path, options) => ask(cli, path, options, { signature: options }));
}

function ask(cli: Cli, path: string, options: RequestOptions, order: IssuanceOrder): Promise<void> {
  return cli.withSession(async (session) => {
    const { checkedSubject, requestIssuance } = await import("../../../ceremonies/issuance/request.ts");
    const subject = checkedSubject(order, path);
    const [medium, terms, report] = await beginRequest(cli, session, options);
    const request = await requestIssuance(medium, terms, order, subject, session.progress);
    report(request, [
      row("Asks for", describeOrder(order)),
      row("Comes back", "as a file in RESPONSE/issued"),
    ]);
  });
}
