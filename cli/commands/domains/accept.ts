import { openMedium } from "../../../bundles/media/open-medium.ts";
import { prepareAccept } from "../../../ceremonies/exchange/accept.ts";
import { loadTrust, REQUIRED_TRUST_FLAG } from "../../options/anchor-options.ts";
import { identitiesFrom, IDENTITY_FLAG } from "../../options/identities.ts";
import { example } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home node accept usb --trust trust.yaml")
    .takes("<medium>", "a medium with the host's RESPONSE")
    .flags({ ...REQUIRED_TRUST_FLAG, ...IDENTITY_FLAG })
    .ceremony(async (session, path, options) =>
      prepareAccept(session, {
        trust: await loadTrust(options.trust),
        medium: await openMedium(path),
        identities: () => identitiesFrom(options.identity),
      }),
    );
}
