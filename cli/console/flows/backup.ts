/** Makes a backup, proves one, and recovers from one. */
import { backupNames } from "../../../bundles/backup/format.ts";
import { openBackupMedium } from "../../../bundles/backup/read.ts";
import { namesOn } from "../../../bundles/media/open-medium.ts";
import { prepareBackup, type BackupOptions } from "../../../ceremonies/backup/backup.ts";
import { drillBackup } from "../../../ceremonies/backup/drill.ts";
import { readSigning } from "../../../ceremonies/backup/home-state.ts";
import { prepareRecover } from "../../../ceremonies/backup/recover.ts";
import { preparePassphraseReset } from "../../../ceremonies/backup/reset-passphrase.ts";
import type { UnlockOptions } from "../../../ceremonies/backup/unlock.ts";
import { parseSplit, type Split } from "../../../core/crypto/slip39.ts";
import { asAslError } from "../../../core/errors.ts";
import { backupsRead, describeRead } from "../../../core/host/upkeep/backup-reads.ts";
import { describeShares, type ShareSet } from "../../../core/host/upkeep/backup-state.ts";
import type { AslError } from "../../../verify/errors.ts";
import type { Dialog } from "../screens/dialog.ts";
import { good, warnings, type Block } from "../screens/lines.ts";
import { Back } from "../screens/stage.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { openSeenMedium } from "../steps/media.ts";
import { ceremony, DELIVERING_STEPS, finish, perform, SIGNING_STEPS } from "../steps/perform.ts";
import { pickSeenMedium } from "../steps/pickers.ts";
import { acceptLoss } from "./in-ram.ts";
import { askShare, shareScreen } from "./shares.ts";

async function askSplit(ui: Dialog, inForce: ShareSet | undefined): Promise<Split | undefined> {
  const issue = {
    label: "Hand out new shares",
    value: true,
    help: "Each holder writes 20 words on paper, and types them back.",
  };
  const keep = inForce
    ? { label: "Keep the shares that people hold", value: false, help: `${describeShares(inForce)}.` }
    : { label: "No shares", value: false, help: "If the passphrase is lost, so is the backup." };
  const wanted = await ui.choose({
    about: [
      "A backup opens with the operator's passphrase. Paper shares open it too, when enough of their holders come together, even if the passphrase is lost.",
    ],
    prompt: "Paper shares",
    options: inForce ? [keep, issue] : [issue, keep],
  });
  if (!wanted) return undefined;
  return ui.text({ prompt: "How many are needed, of how many?", initial: "2-of-3", parse: parseSplit });
}

const GIVEN_UP =
  "The new shares are not in force. The papers written so far open nothing: destroy them, and keep any older ones.";

/** The holders of a set that never came into force must not take their papers for shares. */
async function afterHandOut(
  context: ConsoleContext,
  before: ShareSet | undefined,
  error: AslError,
): Promise<AslError> {
  const { signing } = await withSession(context, async (session) => readSigning(session));
  if (!signing || signing.shares?.recipient !== before?.recipient) return error;
  error.aftermath = [error.aftermath, GIVEN_UP].filter(Boolean).join(" ");
  if (error instanceof Back) await context.ui.optional(() => context.ui.show(warnings([GIVEN_UP])));
  return error;
}

export async function backUp(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Back up", ["USB stick", "Options", ...DELIVERING_STEPS]);
  const { signing } = await withSession(context, async (session) => readSigning(session));
  const medium = await pickSeenMedium(context, {
    about: [
      "Use a USB stick that you will keep for yourself, away from this machine. The keys on it are encrypted, and nothing on it is erased.",
    ],
    prompt: "Which USB stick gets the backup?",
    doubt: ({ travels }) =>
      travels &&
      "This USB stick holds something that is meant for other people. Whoever has a backup can guess at its passphrase.",
  });
  ui.step("Options");
  const hasEarlier = backupNames(await namesOn(await openSeenMedium(medium))).length > 0;
  const onlyNew = {
    label: "Everything that the USB stick lacks",
    value: { incremental: true },
    help: "Checks the files in its earlier backups, and writes only the rest. Keep those backups.",
  };
  const contents = await ui.choose<Pick<BackupOptions, "withData" | "incremental">>({
    prompt: "What goes into it?",
    options: [
      { label: "Everything", value: { withData: true }, help: "Keys, records and rescued files." },
      ...(hasEarlier ? [onlyNew] : []),
      {
        label: "Keys and records only",
        value: {},
        help: "Small and quick. It does not bring rescued files back.",
      },
    ],
  });
  const shares = signing && (await askSplit(ui, signing.shares));
  const screen = shareScreen(ui, signing?.signer.dam.name ?? "this host", context.clock.now().slice(0, 10));
  const outcome = await perform(context, async (session) =>
    prepareBackup(session, { medium: await openSeenMedium(medium), ...contents, shares, screen }),
  ).catch(async (error: unknown) => {
    throw screen.hasShown() ? await afterHandOut(context, signing?.shares, asAslError(error)) : error;
  });
  await finish(context, outcome, ['"Test a backup" in the menu proves that it can be recovered.']);
}

/** Even a new disk can fail. */
export async function offerBackup(context: ConsoleContext): Promise<void> {
  context.ui.begin("Back up");
  await context.ui.optional(async () => {
    const now = await context.ui.choose({
      about: [
        { warning: "The new keys are in one place only. If this store fails, they are gone for good." },
      ],
      prompt: "Make a backup now?",
      options: [
        { label: "Yes", value: true, help: "You need a second USB stick, which you keep." },
        { label: "Later", value: false, help: "The home screen will remind you." },
      ],
    });
    if (now) await backUp(context);
  });
}

async function askBackup(
  context: ConsoleContext,
  { sharesOnly = false, about = [] as Block[] } = {},
): Promise<UnlockOptions> {
  const { ui } = context;
  const medium = await openBackupMedium(
    (await pickSeenMedium(context, { about, prompt: "Which USB stick holds the backup?", onlyRead: true }))
      .path,
  );
  const names = await medium.read((contents) => backupNames(contents.names));
  const options = names
    .toReversed()
    .map((label, index) => ({ label, value: label, note: index === 0 ? "the newest" : "older" }));
  const from = names.length > 1 ? await ui.choose({ prompt: "Which backup?", options }) : undefined;
  ui.step("Unlock");
  const byShares =
    sharesOnly ||
    (await ui.choose({
      prompt: "What will open it?",
      options: [
        {
          label: "The passphrase",
          value: false,
          help: "The operator's, as it was on the day of the backup.",
        },
        { label: "Paper shares", value: true, help: "Their holders type them in, one after another." },
      ],
    }));
  return { medium, from, askShare: byShares ? (question) => askShare(ui, question) : undefined };
}

export async function testBackup(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Test a backup", ["USB stick", "Unlock", "Result"]);
  const copies = await withSession(context, async ({ home }) => backupsRead(home));
  const options = await askBackup(context, { about: copies.slice(0, 5).map(describeRead) });
  const drill = await withSession(context, (session) =>
    ui.working("Testing the backup", () => drillBackup(session, options)),
  );
  const verdict = drill.problems.length === 0 ? [good(drill.summary)] : warnings([drill.summary]);
  context.notice = verdict;
  ui.seal();
  ui.step("Result");
  const damaged = drill.problems.map(({ path, problem }) => `${path}: ${problem}`);
  await ui.show([...verdict, ...warnings([...drill.warnings, ...damaged]), "", drill.rows]);
}

export async function recover(context: ConsoleContext): Promise<void> {
  context.ui.begin("Recover from a backup", ["USB stick", "Unlock", ...SIGNING_STEPS]);
  const willBeLost = await acceptLoss(context);
  const options = await askBackup(context);
  await ceremony(context, (session) => prepareRecover(session, { ...options, willBeLost }));
}

export async function replaceLostPassphrase(context: ConsoleContext): Promise<void> {
  context.ui.begin("Replace a lost passphrase", ["USB stick", "Unlock", ...SIGNING_STEPS]);
  const options = await askBackup(context, { sharesOnly: true });
  await ceremony(context, (session) => preparePassphraseReset(session, options));
}
