/** Drives a ceremony from the command line. */
import {
  row,
  type Approval,
  type Committed,
  type Prepared,
  type Review,
  type Row,
} from "../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../ceremonies/frame/session.ts";
import { withAftermath } from "../../core/errors.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { count } from "../../verify/codec/text.ts";
import { parseTime } from "../../verify/codec/time.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused } from "../../verify/errors.ts";
import { EXIT_INCOMPLETE } from "../output/exit-codes.ts";
import { reviewLines } from "../output/layout.ts";
import { safeText } from "../output/safe-text.ts";
import type { Cli } from "./context.ts";
import { ask, hasTerminal } from "./prompt.ts";

export type Prepare = (session: Session) => Prepared | Promise<Prepared>;

/** `problemsAre` ends the sentence that counts the ceremony's problems, where those are not its receipt's. */
export function runCeremony(
  cli: Cli,
  { dryRun }: { dryRun?: boolean },
  prepare: Prepare,
  problemsAre?: string,
): Promise<void> {
  return cli.withSession(async (session) => {
    let done: { review: Review; committed: Committed };
    try {
      if (dryRun) return await showOnly(cli, await prepare(session));
      const { prepared, approval } = await prepareAndApprove(cli, session, prepare);
      done = { review: prepared.review, committed: await prepared.commit(approval) };
    } catch (error) {
      throw withAftermath(error, "Nothing was stored or signed.");
    }
    report(cli, done.review, done.committed, (await done.committed.deliver?.()) ?? []);
    const { problems = [] } = done.committed;
    if (problemsAre) reportProblems(cli, problems, problems.length, problemsAre);
  });
}

async function showOnly({ output }: Cli, prepared: Prepared): Promise<void> {
  await prepared.rehearse?.();
  output.result({ dry_run: true, review: plainReview(prepared.review) }, [
    ...reviewLines(prepared.review),
    "This was a dry run. Nothing was stored or signed.",
  ]);
}

const plainReview = ({ ceremony, title, sections, warnings }: Review): object => ({
  ceremony,
  title,
  sections,
  warnings,
});

async function prepareAndApprove(
  { options, output }: Cli,
  session: Session,
  prepare: Prepare,
): Promise<{ prepared: Prepared; approval: Approval }> {
  for (;;) {
    const prepared = await prepare(session);
    const { review } = prepared;
    if (prepared.selfApproved) {
      output.warn(review.warnings);
      return { prepared, approval: "command" };
    }
    if (options.yes) {
      output.say(reviewLines(review));
      return { prepared, approval: "flag" };
    }
    output.aside(reviewLines(review));
    if (!hasTerminal())
      throw refused(
        "ceremony.not-approved",
        "there is no terminal on which to approve this",
        "read the review, then give --yes",
      );
    const answer = (
      await ask(
        `Type "yes" to sign${review.clockDoubt ? ", or the true UTC time to correct the clock" : ""}: `,
      )
    ).trim();
    if (answer.toLowerCase() === "yes") return { prepared, approval: "prompt" };
    const time = parseTime(answer);
    if (!time) throw refused("ceremony.declined", "the review was not approved");
    session.clock.correct(time);
  }
}

function report(
  cli: Cli,
  review: Review,
  { receipt, summary, rows = [], facts, problems = [] }: Committed,
  delivered: Row[],
): void {
  const signed = receipt ? [row("Receipt", receipt.key), row("Receipt words", wordsOf(receipt.key))] : [];
  const { ceremony, outcome, request } = receipt?.file.receipt ?? {};
  const fields = {
    ceremony,
    outcome,
    receipt: receipt?.key,
    request_id: request?.id,
    ...facts,
    problems,
    review: plainReview(review),
  };
  cli.output.result(fields, [safeText(summary), ...rows, ...signed, ...delivered]);
  const unread = receipt?.file.receipt.inputs.reduce((sum, { tree }) => sum + (tree?.problems ?? 0), 0) ?? 0;
  reportProblems(cli, problems, unread, "could not be read whole. The receipt says INCOMPLETE");
  if (outcome !== "INCOMPLETE" || unread > 0) return;
  cli.output.warn(["An input comes from data that could not be read whole. The receipt says INCOMPLETE."]);
  process.exitCode = EXIT_INCOMPLETE;
}

const SHOWN_PROBLEMS = 50;

/** Lists what was damaged or left out, and makes the exit code say so. */
export function reportProblems({ output }: Cli, problems: Problem[], total: number, what: string): void {
  if (total === 0) return;
  output.warn([
    ...problems.slice(0, SHOWN_PROBLEMS).map(({ path, problem }) => `${path}: ${problem}`),
    `${count(total, "entry", "entries")} ${what}.`,
  ]);
  process.exitCode = EXIT_INCOMPLETE;
}
