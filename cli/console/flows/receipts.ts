/** Browses this home's receipts, and verifies one that somebody brings. */
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { verifyPath } from "../../../ceremonies/frame/verify.ts";
import { traceKey } from "../../../ceremonies/programs/open-graph.ts";
import { describeAmount } from "../../../ceremonies/rescue/source.ts";
import {
  heldReceipts,
  loadReceipt,
  type HeldReceipt,
  type StoredReceipt,
} from "../../../core/host/records/receipt-log.ts";
import { forgottenReceipts } from "../../../core/host/records/repack-orders.ts";
import { trustOf } from "../../../core/host/records/trust-export.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import type { Anchor } from "../../../verify/anchor.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { transcript } from "../../../verify/objects/claims.ts";
import { shortId } from "../../../verify/objects/names.ts";
import {
  descriptionIn,
  readAttachment,
  TRANSCRIPT_INPUT,
  type Receipt,
} from "../../../verify/objects/receipt.ts";
import type { Verdict } from "../../../verify/verify-receipt.ts";
import { receiptPage } from "../../output/receipt-page.ts";
import {
  checkRows,
  descriptionLine,
  receiptRows,
  receiptWarnings,
  verdictRows,
} from "../../output/receipt.ts";
import { traceLines } from "../../output/trace.ts";
import { good, spaced, warnings } from "../screens/lines.ts";
import type { Option } from "../screens/list.ts";
import { shortTime } from "../steps/clock.ts";
import { fromHome, withSession, type ConsoleContext } from "../steps/context.ts";
import { reviewBlocks } from "../steps/perform.ts";
import { pickSeenMedium, readFromMedium } from "../steps/pickers.ts";
import { saveFiles } from "../steps/save.ts";

const AT_A_TIME = 200;

interface ReceiptChoice {
  only?: (receipt: Receipt) => boolean;
  initial?: StoredReceipt;
}

const labelOf = ({ time, key }: StoredReceipt): string => `${shortTime(time)}  ${shortId(key)}`;

function optionOf(value: StoredReceipt, isForgotten: boolean): Option<StoredReceipt> {
  const { ceremony, outcome, inputs } = value.file.receipt;
  const tree = inputs.find((input) => input.tree)?.tree;
  return {
    label: labelOf(value),
    note: [
      `${ceremony} ${outcome}`,
      isForgotten && "forgotten",
      descriptionIn(value.file)?.intent,
      tree && describeAmount(tree),
    ]
      .filter(Boolean)
      .join(", "),
    help: descriptionLine(value.file) || undefined,
    value,
  };
}

/** `unread` is a warning if any of them cannot be read. */
export function loadAll(held: HeldReceipt[]): { loaded: StoredReceipt[]; unread: string[] } {
  const all = held.map(({ keeper, file }) => readableOr(() => loadReceipt(keeper, file)));
  const [first, ...more] = held.filter((_, index) => !all[index]);
  const loaded = all.filter((one) => one !== undefined);
  if (!first) return { loaded, unread: [] };
  const which = `Receipt ${shortId(first.receipt)}${more.length > 0 ? ` and ${more.length} more` : ""}`;
  return {
    loaded,
    unread: [`${which} cannot be read, so this list may lack something. Choose "Repair the store".`],
  };
}

/** Newest first, a stretch of the log at a time. */
export async function pickReceipt(
  context: ConsoleContext,
  prompt: string,
  { only, initial }: ReceiptChoice = {},
): Promise<StoredReceipt> {
  for (let skipped = 0; ; skipped += AT_A_TIME) {
    const { options, unread } = await fromHome(context, (registry) => {
      const entries = heldReceipts(registry);
      const forgotten = forgottenReceipts(registry);
      const shown = loadAll(entries.toReversed().slice(skipped, skipped + AT_A_TIME));
      const listed: Option<StoredReceipt | undefined>[] = [
        ...shown.loaded
          .filter(({ file }) => only?.(file.receipt) ?? true)
          .map((one) => optionOf(one, forgotten.has(one.key))),
        ...(entries.length > skipped + AT_A_TIME ? [{ label: "Older receipts", value: undefined }] : []),
      ];
      return { options: listed, unread: shown.unread };
    });
    const chosen = await context.ui.choose({
      about: unread.length > 0 ? warnings(unread) : undefined,
      prompt,
      options,
      initial: initial && labelOf(initial),
      empty: "There is none yet.",
    });
    if (chosen) return chosen;
  }
}

export async function browseReceipts(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Browse receipts");
  for (let last: StoredReceipt | undefined; ;) {
    last = await ui.flow(() => pickReceipt(context, "Which receipt?", { initial: last }));
    const sound = checkReceiptFile(last.file);
    await ui.optional(() =>
      ui.show([
        { heading: `Signed by ${sound.dam.name}`, rows: receiptRows(sound, { described: false }) },
        ...warnings(receiptWarnings(sound)),
        "",
        "The review that was approved:",
        "",
        ...reviewBlocks(readAttachment(sound.file, TRANSCRIPT_INPUT, transcript)),
      ]),
    );
  }
}

export async function saveReceipt(context: ConsoleContext): Promise<void> {
  context.ui.begin("Save a receipt for printing", ["Receipt", "USB stick"]);
  const { key, bytes, file } = await pickReceipt(context, "Which receipt?");
  const name = `receipt-${context.rehearsal ? "REHEARSAL-" : ""}${shortId(key)}`;
  context.ui.step("USB stick");
  const about = [
    "Two files are written: the receipt, which anyone can verify, and a page to print, with lines for witnesses to sign.",
  ];
  const where = await saveFiles(context, { about, prompt: "Which USB stick gets them?" }, [
    [`${name}.per`, bytes],
    [`${name}.html`, Buffer.from(receiptPage(checkReceiptFile(file)))],
  ]);
  context.notice = [good(`${where}. It is safe to pull the USB stick.`)];
}

async function askAnchor(context: ConsoleContext): Promise<Anchor> {
  const own = await fromHome(context, ({ authority }) => authority && trustOf(authority));
  const chosen = await context.ui.choose<Anchor | undefined>({
    prompt: "Who should have signed it?",
    options: [
      ...(own ? [{ label: "This authority", value: { trust: own } }] : []),
      { label: "Another authority", value: undefined, help: "You need its trust file on a USB stick." },
      ...(own?.members ?? [])
        .filter(({ relation }) => relation === "admitted")
        .map(({ id, name }) => ({ label: `The domain ${name}`, value: { trust: own, signer: id } })),
    ],
  });
  return chosen ?? { trust: await readFromMedium(context, "the trust file", /\.ya?ml$/i, readTrustFile) };
}

export async function verifyBrought(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Verify a receipt", ["Signer", "Receipt", "Result"]);
  const anchor = await askAnchor(context);
  ui.step("Receipt");
  const verify = (path: string): Promise<Verdict> =>
    ui.working("Verifying", () => verifyPath(path, anchor, ui.progress));
  const whole = await ui.choose({
    prompt: "What is to be verified?",
    options: [
      {
        label: "The response on a USB stick",
        value: true,
        help: "Its receipt, and every file that came with it.",
      },
      { label: "A receipt file", value: false, help: "A file whose name ends in .per." },
    ],
  });
  const verified = whole
    ? await verify(
        (await pickSeenMedium(context, { prompt: "Which USB stick holds the response?", onlyRead: true }))
          .path,
      )
    : await readFromMedium(context, "the receipt", /\.per$/i, verify);
  ui.seal();
  ui.step("Result");
  await ui.show([
    verified.complete ? good(verified.headline) : { warning: verified.headline },
    ...warnings(receiptWarnings(verified)),
    ...spaced([verdictRows(verified), { heading: "Checks", rows: checkRows(verified) }]),
  ]);
}

const KEY_DIGITS = 8;

/** Shows where a receipt, or one of its outputs, came from. */
export async function traceReceipt(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Trace a receipt", ["Receipt", "Trace"]);
  const stored = await pickReceipt(context, "Which receipt?");
  const key = await ui.choose({
    prompt: "Trace what?",
    options: [
      ...stored.file.receipt.outputs.map((output) => ({
        label: `Its output ${output.name}`,
        value: output.key,
      })),
      {
        label: "The receipt itself",
        value: stored.key,
        help: "The DAM, policy and rules under which it was signed.",
      },
    ],
  });
  ui.step("Trace");
  const { target, domain: signer } = stored.file.receipt;
  const trace = await withSession(context, (session) => {
    const domain = session.read().domains.some(({ id }) => id === target) ? target : signer;
    return ui.working("Tracing", () => traceKey(session, key, { domain }));
  });
  await ui.show(traceLines(trace, KEY_DIGITS));
}
