import { openMedium } from "../../../bundles/media/open-medium.ts";
import { FIRST_DOMAIN, prepareRescueFirst } from "../../../ceremonies/domains/rescue-first.ts";
import { prepareRescue } from "../../../ceremonies/rescue/rescue.ts";
import { descriptionFrom, DESCRIPTION_FLAGS } from "../../options/description-options.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { sourceFrom, SOURCE_FLAGS, SOURCE_ARGUMENT } from "../../options/source-options.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host rescue /mnt/old-disk --receipt old-disk.per",
    'asl --home host rescue /dev/sdb --intent "Before it is sold" --origin me.example/legacy/laptop-2014',
    "asl --home node rescue /mnt/old-disk --working-domain me.example/rescue/laptop",
    "tar -c photos | asl --home host rescue - --yes",
  )
    .takes(...SOURCE_ARGUMENT)
    .flags({
      ...DESCRIPTION_FLAGS,
      ...SOURCE_FLAGS,
      "--skip-unchanged": "do not read files whose size, times and inode are as at the last rescue of <path>",
      ...DOMAIN_FLAG,
      "--working-domain <name>": [
        "rescue into this domain, and make it first if the home lacks it",
        { conflicts: ["domain"] },
      ],
      "--receipt <file>": "also write the receipt here",
      "--to <medium>": "also write a RESPONSE here",
      ...recipientFlag("put a copy in that RESPONSE, encrypted to this key"),
    })
    .ceremony(async (session, path, options) => {
      const asked = {
        ...sourceFrom(path, options),
        description: descriptionFrom(options),
        device: options.device,
        skipUnchanged: options.skipUnchanged,
        unattended:
          cli.options.yes &&
          !options.dryRun &&
          Boolean(cli.options.passphraseFile ?? process.env.ASL_PASSPHRASE_FILE),
        domain: options.domain,
        receiptFile: options.receipt,
        to: options.to === undefined ? undefined : await openMedium(options.to, { create: true }),
        recipients: options.recipient,
      };
      // A machine that is set up as a node needs no flag. Elsewhere an empty home is more likely a wrong --home.
      const isEmptyNode = session.config.mode === "node" && session.read().state === "virgin";
      const name = options.workingDomain ?? (isEmptyNode ? (options.domain ?? FIRST_DOMAIN) : undefined);
      return name === undefined
        ? prepareRescue(session, asked)
        : prepareRescueFirst(session, { name }, asked);
    });
}
