import { openMedium } from "../../../bundles/media/open-medium.ts";
import { requestSigner } from "../../../ceremonies/exchange/request-signer.ts";
import { signRequest } from "../../../ceremonies/exchange/sign-request.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { mixWarnings } from "../../../core/crypto/post-quantum.ts";
import { loadTrust, REQUIRED_TRUST_FLAG } from "../../options/anchor-options.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { ANONYMOUS_FLAG, reportRequest, SIGNER_FLAG } from "../../options/request-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "mkdir -p usb/REQUEST/input-artifacts && cp deed.pdf usb/REQUEST/input-artifacts/",
    "asl request sign usb --trust trust.yaml",
  )
    .takes("<medium>", "a folder that holds REQUEST/")
    .flags({
      ...REQUIRED_TRUST_FLAG,
      ...recipientFlag("encrypt the published outputs to this key"),
      ...SIGNER_FLAG,
      ...ANONYMOUS_FLAG,
    })
    .inSession(async (session, path, options) => {
      const trust = await loadTrust(options.trust);
      const medium = await openMedium(path);
      const by = await requestSigner(session, options);
      const { request, added } = await signRequest(session, medium, trust, by, options.recipient ?? []);
      cli.output.warn(mixWarnings(options.recipient ?? [], [trust.dam.ageRecipient]));
      const returns = request.program.outputs.flatMap(({ name, publish, encryptTo }) =>
        publish ? [row("Comes back", `${name}, encrypted to ${encryptTo.join(", ") || "nobody"}`)] : [],
      );
      const asks = request.signatures[0]?.key === by.signer.publicKey;
      const role = row("You sign as", asks ? "the requester, whose rights it uses" : "a co-signer");
      reportRequest(
        cli,
        medium,
        trust,
        request,
        [role, ...(returns.length > 0 ? returns : [row("Comes back", "a receipt only")])],
        { added },
      );
      if (request.parcel && !added)
        cli.output.warn([
          "The host opens a parcel only under the request id and signing key that it was packed for.",
        ]);
    });
}
