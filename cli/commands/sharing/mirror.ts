import { openMedium } from "../../../bundles/media/open-medium.ts";
import { mirrorsIn } from "../../../ceremonies/sharing/mirror/kept.ts";
import { prepareMirror } from "../../../ceremonies/sharing/mirror/mirror.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { usage } from "../../../verify/errors.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { tableLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home desktop mirror usb",
    "asl --home attic mirror usb",
    "asl --home attic mirror spare --serve",
    "asl --home desktop audit --repair --from spare",
  )
    .takes("[medium]", "a folder, an archive or a device; with none, this home's mirrors are listed")
    .flags({
      "--domain <domain>": "one of this home's to write, or the id of one on the medium to follow",
      "--since <snapshot>": ["leave out what a mirror has at this snapshot", integer(1)],
      "--serve": "write a mirror that this home keeps to the medium, for a repair or another mirror",
      ...DRY_RUN_FLAG,
    })
    .action(async (path, options) => {
      if (path === undefined) return list(cli, options);
      const medium = await openMedium(path, { create: true });
      await runCeremony(
        cli,
        options,
        (session) => prepareMirror(session, { ...options, medium }),
        "could not be copied",
      );
    });
}

function list(cli: Cli, options: object): Promise<void> {
  if (Object.keys(options).length > 0) throw usage("usage.wrong", "that needs a medium");
  return cli.withSession(({ home }) => {
    const mirrors = mirrorsIn(home).map(({ id, name, number }) => ({ id, name, snapshot: number }));
    const table = mirrors.map(({ id, name, snapshot }) => [name, shortId(id), `${snapshot}`]);
    cli.output.result(
      { mirrors },
      mirrors[0] ? tableLines([["NAME", "ID", "SNAPSHOT"], ...table]) : ["This home keeps no mirror."],
    );
  });
}
