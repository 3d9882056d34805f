/** Drives any ceremony on screen: prepare, review, approve, commit, deliver, and the end screen. */
import {
  row,
  type Committed,
  type Prepared,
  type Review,
  type Row,
} from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { asAslError, withAftermath } from "../../../core/errors.ts";
import { unlessDamage } from "../../../core/store/format/findings.ts";
import { count } from "../../../verify/codec/text.ts";
import { approvalScreen, type Approval } from "../screens/approval.ts";
import type { Dialog } from "../screens/dialog.ts";
import {
  good,
  layOut,
  sideBySide,
  spaced,
  strong,
  warnings,
  type Block,
  type Line,
} from "../screens/lines.ts";
import { pageScreen } from "../screens/page.ts";
import { qrLines } from "../screens/qr-code.ts";
import { Back, Leave } from "../screens/stage.ts";
import { checkClock } from "./clock.ts";
import { fromHome, withSession, type ConsoleContext } from "./context.ts";
import { errorBlocks, inMenuTerms } from "./errors.ts";
import { publicWords } from "./paper.ts";

export type Prepare = (session: Session) => Prepared | Promise<Prepared>;

export interface Outcome extends Committed {
  delivered: Row[];
}

/** The steps that `perform` and `finish` go through, for a flow to put after its own. */
export const SIGNING_STEPS = ["Review", "Sign", "Done"];
export const DELIVERING_STEPS = ["Review", "Sign", "Write", "Done"];

const UNCHANGED = "Nothing was stored or signed.";
const NOT_WRITTEN = "The USB stick was not written";

const ABOUT_DAMS = "A DAM is a domain's signed list of its keys and details. Its number is its version.";

/** Words in a review are never secret, and the screen says so. */
const markedPublic = (one: Row): Row =>
  one.label.endsWith(" words") ? { ...one, value: `${one.value} (PUBLIC)` } : one;

/** Warnings come last, beside the place where the word is typed. */
export function reviewBlocks({
  title,
  sections,
  warnings: texts,
}: Pick<Review, "title" | "sections" | "warnings">): Block[] {
  return [
    strong(title),
    ...(/\bDAM \d/.test(JSON.stringify([title, sections, texts])) ? [ABOUT_DAMS] : []),
    ...spaced(sections.map(({ heading, rows }) => ({ heading, rows: rows.map(markedPublic) }))),
    ...(texts.length > 0 ? ["", ...warnings(texts)] : []),
  ];
}

/** What the operator may type at the end of a review, in place of its approval. */
export interface OtherWords extends NonNullable<Approval["others"]> {
  /** The ceremony is then prepared again. */
  run(word: string): Promise<void>;
}

export function perform(
  context: ConsoleContext,
  prepare: Prepare,
  word = "sign",
  othersAt?: (review: Review) => OtherWords | undefined,
): Promise<Outcome> {
  const { ui } = context;
  return withSession(context, async (session) => {
    let committed: Committed | undefined;
    try {
      while (!committed) {
        const prepared = await prepareOnTime(context, session, prepare);
        committed = await approveAndCommit(context, session, prepared, word, othersAt?.(prepared.review));
      }
    } catch (error) {
      throw withAftermath(error, UNCHANGED);
    }
    ui.seal();
    const { summary, receipt } = committed;
    context.record.push(receipt ? `${summary} Receipt ${receipt.key}` : summary);
    try {
      return { ...committed, delivered: await deliver(ui, committed) };
    } catch (error) {
      context.record.push(`${NOT_WRITTEN}.`);
      throw error;
    } finally {
      // A backup finds problems while it is written.
      const shortfall = shortfallOf(committed);
      context.notice = [good(inMenuTerms(summary)), ...warnings(shortfall)];
      context.record.push(...shortfall);
    }
  });
}

/** What a summary leaves unsaid. It goes wherever the summary does, since Ctrl-C can skip the end screen. */
function shortfallOf({ receipt, problems = [] }: Committed): string[] {
  const unread = receipt?.file.receipt.inputs.reduce((sum, { tree }) => sum + (tree?.problems ?? 0), 0) ?? 0;
  if (unread > 0) return [`INCOMPLETE: ${count(unread, "entry", "entries")} could not be read whole.`];
  if (receipt?.file.receipt.outcome === "INCOMPLETE")
    return ["INCOMPLETE: an input comes from data that could not be read whole."];
  return problems.length > 0 ? [`It met ${count(problems.length, "problem")}.`] : [];
}

async function prepareOnTime(context: ConsoleContext, session: Session, prepare: Prepare): Promise<Prepared> {
  const { ui } = context;
  for (;;) {
    const prepared = await ui.working("Reading and checking", () => prepare(session));
    ui.step("Review");
    const doubt = prepared.review.clockDoubt;
    if (doubt === undefined || !(await ui.flow(() => checkClock(context, doubt)))) return prepared;
  }
}

/**
 * Undefined after one of the other words. Escape at a passphrase returns to the review: ceremonies ask for
 * passphrases before they change anything.
 */
async function approveAndCommit(
  { ui, warnings: heard }: ConsoleContext,
  { keyring }: Session,
  prepared: Prepared,
  word: string,
  others: OtherWords | undefined,
): Promise<Committed | undefined> {
  const blocks = reviewBlocks({ ...prepared.review, warnings: [...heard, ...prepared.review.warnings] });
  for (;;) {
    ui.step("Review");
    const typed = await ui.stage.ask(approvalScreen({ blocks, word, purpose: "approve", others }));
    try {
      if (others && typed !== word) {
        await ui.flow(() => others.run(typed));
        return undefined;
      }
      ui.step("Sign");
      return await ui.working("Signing and storing", () => prepared.commit("console"));
    } catch (error) {
      if (!(error instanceof Back)) throw error;
      // Escape may mean that the wrong custodian or token was passed over.
      keyring.forgetAbsent();
    }
  }
}

async function deliver(ui: Dialog, committed: Committed): Promise<Row[]> {
  if (!committed.deliver) return [];
  ui.step("Write");
  for (;;) {
    try {
      const write = async (): Promise<Row[]> => (await committed.deliver?.()) ?? [];
      return await ui.working("Writing. Do not pull the USB stick", write, { finishes: true });
    } catch (error) {
      const aslError = withAftermath(
        asAslError(error),
        "The ceremony itself is done, and its receipt is stored.",
      );
      if (aslError instanceof Leave || ui.stage.leaving) throw aslError;
      const options = [
        { label: "Try again", value: true },
        { label: "Leave it for now", value: false },
      ];
      const question = { about: errorBlocks(aslError), prompt: NOT_WRITTEN, options };
      if (!(await ui.optional(() => ui.choose(question)))) throw aslError;
    }
  }
}

const SHOWN_PROBLEMS = 200;

/** The end screen. `advice` says what to do next. */
export async function finish(context: ConsoleContext, outcome: Outcome, advice: Block[] = []): Promise<void> {
  const { summary, receipt, rows = [], delivered, problems = [] } = outcome;
  // A home whose records do not load can still be backed up.
  const fingerprint = await fromHome(context, ({ authority }) => authority?.roots.fingerprint).catch(
    unlessDamage,
  );
  const headline: Block[] = [
    good(inMenuTerms(summary)),
    ...warnings(shortfallOf(outcome).map((text) => (problems.length > 0 ? `${text} See below.` : text))),
    ...(delivered.length > 0 ? ["", good("It is safe to pull the USB stick.")] : []),
    ...(receipt ? ["", ...publicWords("Receipt words", receipt.key)] : []),
    ...(fingerprint ? ["", ...publicWords("Fingerprint words and QR code", fingerprint)] : []),
    ...spaced([...warnings(context.warnings), ...advice]),
  ];
  const details: Block[] = [
    [...rows, ...(receipt ? [row("Receipt", receipt.key)] : []), ...delivered],
    ...warnings(problems.slice(0, SHOWN_PROBLEMS).map(({ path, problem }) => `${path}: ${problem}`)),
  ];
  context.ui.step("Done");
  await context.ui.optional(() =>
    context.ui.stage.ask(
      pageScreen((width) => [...besideCode(fingerprint, headline, width), [], ...layOut(details, width)]),
    ),
  );
}

function besideCode(fingerprint: string | undefined, blocks: Block[], width: number): Line[] {
  const code = fingerprint === undefined ? [] : qrLines(fingerprint);
  const taken = code[0]?.[0] ? code[0][0].text.length + 2 : 0;
  return sideBySide(code, taken, layOut(blocks, width - taken));
}

/** A whole ceremony, from its review to its end screen. */
export async function ceremony(context: ConsoleContext, prepare: Prepare, word?: string): Promise<void> {
  await finish(context, await perform(context, prepare, word));
}
