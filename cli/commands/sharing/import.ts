import { openMedium } from "../../../bundles/media/open-medium.ts";
import { ROTATION } from "../../../bundles/rotation.ts";
import { findShipment } from "../../../bundles/shipment.ts";
import { prepareImport } from "../../../ceremonies/sharing/federation/import.ts";
import { prepareFollow } from "../../../ceremonies/sharing/witness/follow.ts";
import { invalid } from "../../../verify/errors.ts";
import { folded } from "../../../verify/folder.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host import usb")
    .takes("<medium>", "a folder, an archive or a device")
    .flags({
      ...DOMAIN_FLAG,
      "--accept-fork": "follow a peer that has recorded a fork onto its new history, after a review",
      ...DRY_RUN_FLAG,
    })
    .action(async (path, options) => {
      const medium = await openMedium(path);
      const isCommon = await medium.read((contents) => {
        if (findShipment(contents, "export")) {
          if (contents.names.some((name) => folded(name) === folded("COMMON")))
            cli.output.warn([
              `${medium.label} also holds COMMON, and this command takes only its EXPORT. \`asl witness join MEDIUM\` takes the COMMON, also in a home that has joined.`,
            ]);
          return false;
        }
        if (findShipment(contents, "common")) return true;
        if (!contents.names.some((name) => folded(name) === folded(ROTATION))) return false;
        throw invalid(
          "export.absent",
          `${medium.label} holds a ROTATION that is not in force yet, and nothing to import`,
          "the members run `asl witness endorse` on it, and then the witness `asl witness apply`",
        );
      });
      await runCeremony(cli, options, (session) =>
        (isCommon ? prepareFollow : prepareImport)(session, { ...options, medium }),
      );
    });
}
