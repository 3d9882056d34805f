/** Lists the rescues by their names, and writes their files out again, into a folder on a medium. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { storedOutputs, type OpenOutput } from "../../../ceremonies/rescue/outputs.ts";
import { fileNameOf, isOperatorsOwn, restoreOutputs } from "../../../ceremonies/rescue/restore.ts";
import { describeAmount } from "../../../ceremonies/rescue/source.ts";
import { isRescue } from "../../../core/authority/descriptions.ts";
import { heldReceipts, type StoredReceipt } from "../../../core/host/records/receipt-log.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { forgottenReceipts } from "../../../core/host/records/repack-orders.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { count } from "../../../verify/codec/text.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { descriptionIn } from "../../../verify/objects/receipt.ts";
import { descriptionLine, receiptWarnings } from "../../output/receipt.ts";
import { good, warnings } from "../screens/lines.ts";
import type { Choice, Option } from "../screens/list.ts";
import { shortTime } from "../steps/clock.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { mountable } from "../steps/media.ts";
import { pickSeenMedium } from "../steps/pickers.ts";
import { loadAll } from "./receipts.ts";

export interface Rescue {
  stored: StoredReceipt;
  /** What it was said to be, or else the start of its receipt's key. */
  name: string;
  files: number;
  option: Omit<Option<never>, "value">;
}

function rescueOf(stored: StoredReceipt): Rescue {
  const { key, time, file } = stored;
  const [told, said] = [descriptionIn(file), descriptionLine(file)];
  const name = told?.intent ?? told?.origin ?? (said || `Rescue ${shortId(key)}`);
  const amount = { files: 0, bytes: 0 };
  for (const { tree, size } of file.receipt.outputs) {
    amount.files += tree?.files ?? 1;
    amount.bytes += tree?.bytes ?? size;
  }
  const flaw = file.receipt.outcome === "INCOMPLETE" ? ", INCOMPLETE" : "";
  const option = {
    label: name,
    note: `${time.slice(0, 10)}${flaw}, ${describeAmount(amount)}`,
    help: [`Receipt ${shortId(key)} of ${shortTime(time)}`, said].filter(Boolean).join(": "),
  };
  return { stored, name, files: amount.files, option };
}

export interface Rescues {
  /** Those that are not forgotten, newest first. */
  rescues: Rescue[];
  /** A warning if the list may lack some. */
  unread: string[];
}

export function rescuesOf(registry: Registry): Rescues {
  const forgotten = forgottenReceipts(registry);
  const { loaded, unread } = loadAll(heldReceipts(registry).filter(({ receipt }) => !forgotten.has(receipt)));
  const rescues = loaded.filter(({ file }) => isRescue(file.receipt)).map(rescueOf);
  return { rescues: rescues.reverse(), unread };
}

export const whichRescue = ({ unread }: Rescues): Omit<Choice<never>, "options"> => ({
  about: unread.length > 0 ? warnings(unread) : undefined,
  prompt: "Which rescue?",
  empty: "There is none yet.",
});

export function restoreFiles(context: ConsoleContext): Promise<void> {
  context.ui.begin("Restore rescued files", ["Rescue", "USB stick", "Write", "Done"]);
  return withSession(context, async (session) => {
    const held = rescuesOf(session.read());
    const options = held.rescues.map((value) => ({ ...value.option, value }));
    const rescue = await context.ui.choose({ ...whichRescue(held), options });
    await restoreToMedium(context, session, rescue);
  });
}

/** A `part` goes where a restore of the whole rescue would put it, so parts that are restored one by one add up. Gives the medium's label. */
export async function restoreToMedium(
  context: ConsoleContext,
  session: Session,
  { stored }: Rescue,
  part?: { output: OpenOutput; path: string; lastMedium?: string },
): Promise<string> {
  const { ui } = context;
  const found = checkReceiptFile(stored.file);
  const name = `restored-${shortId(stored.key)}`;
  ui.step("USB stick");
  const medium = await pickSeenMedium(context, {
    about: [{ warning: `The files are written unencrypted, into the folder ${name}.` }],
    prompt: "Which USB stick gets them?",
    looseFiles: true,
    initial: part?.lastMedium,
  });
  const isThere = await ui.working("Reading the USB stick", () =>
    mountable(medium).reading(async (root) => existsSync(join(root, name))),
  );
  if (isThere && !part) {
    await ui.choose({
      about: ["What is there is checked and kept, and the rest is written. No file of yours is overwritten."],
      prompt: `${name} is on this USB stick already`,
      options: [{ label: "Go on with that restore", value: true }],
    });
  }
  ui.step("Write");
  const restored = await ui.working("Restoring. Do not pull the USB stick", async () => {
    const outputs = part ? [part.output] : await storedOutputs(session, found);
    const below = part?.output.tree && found.receipt.outputs.length > 1 ? fileNameOf(part.output) : "";
    const how = { privileged: isOperatorsOwn(found.receipt), resume: isThere, paths: part && [part.path] };
    return mountable(medium).writing((root) => {
      ui.seal();
      return restoreOutputs(outputs, join(root, name, below), how, ui.progress);
    });
  });
  const { problems, problemCount } = restored;
  context.notice = [
    good(`Restored ${describeAmount(restored)} into ${name} on ${medium.label}.`),
    ...warnings(
      problemCount > 0 ? [`${count(problemCount, "entry", "entries")} could not be restored whole.`] : [],
    ),
  ];
  ui.step("Done");
  const done = [
    ...context.notice,
    "",
    good("It is safe to pull the USB stick."),
    ...warnings([...receiptWarnings(found), ...context.warnings]),
    ...warnings(problems.map(({ path, problem }) => `${path}: ${problem}`)),
  ];
  await ui.optional(() => ui.show(done));
  return medium.label;
}
