import { auditHome } from "../../../ceremonies/audit.ts";
import { row } from "../../../ceremonies/ceremony.ts";
import { count } from "../../../core/codec/quantities.ts";
import { withSession, type Desk } from "../desk.ts";
import { good, warnings, type Span } from "../lines.ts";

export async function audit(desk: Desk): Promise<void> {
  const { ui } = desk;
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
  const { counts, findings } = await withSession(desk, (session) =>
    ui.working("Auditing", () => auditHome(session, { locked })),
  );
  const verdict: Span =
    findings.length === 0
      ? good("The audit found nothing wrong.")
      : {
          text: `The audit found ${count(findings.length, "fault")}. What it does not name is intact.`,
          tone: "bad",
        };
  desk.notice = [verdict];
  ui.seal();
  ui.step("Result");
  await ui.show([
    verdict,
    ...warnings(
      findings.map(
        ({ file, problem, code }) => `${problem.includes(file) ? "" : `${file}: `}${problem} [${code}]`,
      ),
    ),
    "",
    { heading: "Checked", rows: Object.entries(counts).map(([name, amount]) => row(name, amount)) },
  ]);
}
