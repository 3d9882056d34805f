import { openBackupMedium } from "../../../bundles/backup/read.ts";
import { drillBackup } from "../../../ceremonies/backup/drill.ts";
import { prepareRecover } from "../../../ceremonies/backup/recover.ts";
import { preparePassphraseReset } from "../../../ceremonies/backup/reset-passphrase.ts";
import type { UnlockOptions } from "../../../ceremonies/backup/unlock.ts";
import { wrongSecret } from "../../../verify/errors.ts";
import { anchorFrom } from "../../options/anchor-options.ts";
import { safeText } from "../../output/safe-text.ts";
import { example, type Given } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { readSecretFile } from "../../run/passphrases.ts";
import { hasTerminal } from "../../run/prompt.ts";
import { reportProblems, runCeremony, type Prepare } from "../../run/run-ceremony.ts";
import { askShare } from "../../run/share-prompts.ts";

const FLAGS = {
  "--share <file>": [
    "a paper share; repeatable. With shares, the passphrase given becomes the new one",
    (file: string, earlier: string[] | undefined) => [...(earlier ?? []), file],
  ],
  "--type-shares": "ask for the shares on the terminal",
  "--drill": "read all of the backup, and prove that it can be recovered",
  "--passphrase-only": ["keep the home as it is, and replace its lost passphrase", { conflicts: ["drill"] }],
  "--from <name>": "which backup on the medium, such as BACKUP-2 (default: the last)",
  "--trust <file>": "the newest trust file, to check whose backup it is and whether it is behind",
  "--will-be-lost": "go on although the home is in RAM",
  ...DRY_RUN_FLAG,
} as const;
type Options = Given<typeof FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home new-host recover /media/usb",
    "asl recover /media/usb --drill --share share-1-of-5.txt --share share-3-of-5.txt --share share-4-of-5.txt",
  )
    .takes("<medium>", "a device, folder or archive")
    .flags(FLAGS)
    .action(async (path, flags) => {
      const options = await unlockOptions(cli, path, flags);
      if (flags.drill) return drill(cli, options);
      const prepare: Prepare = (session) =>
        flags.passphraseOnly
          ? preparePassphraseReset(session, options)
          : prepareRecover(session, { ...options, willBeLost: flags.willBeLost });
      await runCeremony(cli, flags, prepare, "did not come back sound");
    });
}

async function unlockOptions(cli: Cli, path: string, flags: Options): Promise<UnlockOptions> {
  const { share = [], typeShares, from, trust } = flags;
  if (typeShares && !hasTerminal())
    throw wrongSecret(
      "share.missing",
      "there is no terminal on which to type shares",
      "give each with --share",
    );
  return {
    medium: await openBackupMedium(path),
    from,
    shares: share.map((name) => ({ name, text: readSecretFile(name, "share") })),
    askShare: typeShares ? (question) => askShare(cli.output, question) : undefined,
    anchor: trust === undefined ? undefined : await anchorFrom({ trust }, cli.progress),
  };
}

function drill(cli: Cli, options: UnlockOptions): Promise<void> {
  return cli.withSession(async (session) => {
    const { summary, rows, warnings, problems, facts } = await drillBackup(session, options);
    cli.output.result({ ...facts, warnings, problems }, [safeText(summary), ...rows]);
    cli.output.warn(warnings);
    reportProblems(cli, problems, problems.length, "of the backup, or of the home in it, showed damage");
  });
}
