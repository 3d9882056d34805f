import { parseSplit } from "../../../core/crypto/slip39.ts";
import { example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runBackup } from "../../run/run-backup.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host backup /media/usb --shares 3-of-5 --shares-to /media/other/shares",
    "asl --home host backup /media/disk --with-data",
  )
    .takes("<medium>", "a device, folder or archive")
    .flags({
      "--with-data": "copy the rescued data too",
      "--incremental": "with data, but write only the data that the medium lacks",
      "--shares <k-of-n>": [
        "issue new paper shares, such as 3-of-5, which open later backups too",
        parseSplit,
      ],
      "--shares-to <dir>": "write each share there as a printable sheet (default: show them)",
      "--blank-sheets-to <dir>": ["write sheets to copy shown shares onto", { conflicts: ["sharesTo"] }],
      "--retire-shares": ["let no shares open this backup or later ones", { conflicts: ["shares"] }],
      ...DRY_RUN_FLAG,
    })
    .action((path, flags) => runBackup(cli, path, flags));
}
