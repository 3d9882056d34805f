/** Checks the store, and mends what can be mended. */
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { absenceRows } from "../../../ceremonies/upkeep/absence-rows.ts";
import { prepareAcceptLoss } from "../../../ceremonies/upkeep/accept-loss.ts";
import { describeAffected } from "../../../ceremonies/upkeep/audit-affected.ts";
import { auditHome, type Audit } from "../../../ceremonies/upkeep/audit.ts";
import { withCopies } from "../../../ceremonies/upkeep/copies.ts";
import { repairHome, type Repair } from "../../../ceremonies/upkeep/repair.ts";
import { normalisePassphrase } from "../../../core/host/keys/passphrases.ts";
import { describeFinding } from "../../../core/store/format/findings.ts";
import { count } from "../../../verify/codec/text.ts";
import { good, spaced, warnings, type Span } from "../screens/lines.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { inMenuTerms } from "../steps/errors.ts";
import { ceremony, SIGNING_STEPS } from "../steps/perform.ts";
import { pickSeenMedium } from "../steps/pickers.ts";

async function report(
  context: ConsoleContext,
  { counts, findings, affected, lacks, repairs, warnings: notes }: Audit & Partial<Repair>,
): Promise<void> {
  const next = repairs
    ? "Repair again with a backup, or rescue those files again."
    : 'Choose "Repair the store".';
  const verdict: Span =
    findings.length === 0
      ? good(`The audit ${repairs?.length ? "now finds" : "found"} nothing wrong.`)
      : {
          text: `The audit found ${count(findings.length, "error")}. What it does not name is intact. ${next}`,
          tone: "bad",
        };
  const checked = Object.entries(counts).flatMap(([name, amount]) => (amount > 0 ? [row(name, amount)] : []));
  const sections = [
    { heading: "Mended", rows: (repairs ?? []).map(({ file, action }) => row("File", `${file}: ${action}`)) },
    { heading: "Left out by a recovery", rows: absenceRows(lacks) },
    { heading: "Checked", rows: checked },
  ];
  context.notice = [verdict];
  context.ui.seal();
  context.ui.step("Result");
  await context.ui.show([
    verdict,
    ...warnings([...findings.map(describeFinding), ...notes.map(inMenuTerms)]),
    ...describeAffected(affected, Infinity),
    ...spaced(sections.filter(({ rows }) => rows.length > 0)),
  ]);
}

export async function audit(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Audit the store", ["Depth", "Check", "Result"]);
  const locked = await ui.choose({
    about: [
      "An audit reads everything in the store and checks every hash and signature. It changes nothing.",
    ],
    prompt: "How deep?",
    options: [
      {
        label: "Everything",
        value: false,
        help: "Decrypts each rescued file to check it, so it asks for the passphrase.",
      },
      {
        label: "Without the passphrase",
        value: true,
        help: "Checks encrypted files by the hashes of their stored bytes.",
      },
    ],
  });
  ui.step("Check");
  await report(
    context,
    await withSession(context, (session) => ui.working("Auditing", () => auditHome(session, { locked }))),
  );
}

export async function repair(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Repair the store", ["Copies", "Repair", "Result"]);
  const fromMedium = await ui.choose({
    about: [
      "A repair mends what it can and deletes nothing. Damaged files of a rescue come back only from a sound copy.",
    ],
    prompt: "Is there a backup to take copies from?",
    options: [
      { label: "Yes, on a USB stick", value: true },
      { label: "No", value: false },
    ],
  });
  const paths = fromMedium
    ? [(await pickSeenMedium(context, { prompt: "Which USB stick?", onlyRead: true })).path]
    : [];
  async function* backupPassphrases(backup: string): AsyncIterable<string> {
    const about = [
      `The passphrase does not open ${backup}, which may have been made under another. Leave this empty to go on without it.`,
    ];
    const asked = (): Promise<string> =>
      ui.secret({ about, prompt: "The passphrase at that time", parse: normalisePassphrase });
    for (let typed; (typed = await asked());) yield typed;
  }
  ui.step("Repair");
  ui.seal();
  const repaired = await withSession(context, (session) =>
    ui.working("Repairing", () =>
      withCopies(session, { paths, identities: [], backupPassphrases }, (copies) =>
        repairHome(session, copies),
      ),
    ),
  );
  await report(context, repaired);
  if (repaired.findings.length === 0) return;
  const accepts = await ui.choose({
    about: ["Until the rest is repaired or accepted as lost, every audit and backup will report it."],
    prompt: "What now?",
    options: [
      { label: "Leave it, and look for another copy", value: false },
      { label: "Go on without what is lost", value: true, help: "Shows a review first. Nothing is deleted." },
    ],
  });
  if (!accepts) return;
  ui.begin("Go on without what is lost", SIGNING_STEPS);
  await ceremony(context, (session) => prepareAcceptLoss(session, repaired), "accept");
}
