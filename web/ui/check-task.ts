/** Checks a receipt or a response, shows the verdict, and compares it with the person's own copy. */
import { count } from "../../verify/codec/text.ts";
import { usage, type AslError } from "../../verify/errors.ts";
import { textsOf, type FindingKind } from "../../verify/findings.ts";
import type { Picked, ShownVerdict } from "../messages/calls.ts";
import { button, byId, element, fill, on, onPicked } from "./elements.ts";
import { offerFiles } from "./files-step.ts";
import { bullets, countCaution, failure, labelled, paragraph, rowList, type Result } from "./panels.ts";
import { givenAnchor } from "./trust-step.ts";
import { run, worker } from "./work.ts";

let subject: Picked | undefined;

/** A verdict stays on the page only while all that it was made from does. */
export function clearVerdict(): void {
  for (const id of ["verdict", "compare-result"]) fill(byId(id));
  byId("compare").hidden = true;
  offerFiles(false);
}

const printing = (name: string): HTMLElement[] => [
  element(
    "div",
    { class: "choices screen" },
    button({}, "Print the verdict", () => print()),
  ),
  element(
    "p",
    { class: "printed quiet" },
    `Checked ${name} at ${new Date().toISOString().slice(0, 19)}Z, by this computer's clock. This paper proves nothing: keep the receipt.`,
  ),
];

function verdictResult(verdict: ShownVerdict, name: string): Result {
  const { headline, complete, isResponse, findings } = verdict;
  const noted = (kind: FindingKind, label: string): HTMLElement[] =>
    findings
      .filter((finding) => finding.kind === kind)
      .map(({ code, text }) =>
        element("div", { "data-kind": kind, "data-code": code }, labelled(label, text)),
      );
  const scope = isResponse
    ? "The files of the response are the ones that were signed, unchanged."
    : "Only the receipt was checked, and none of the files that it names.";
  const details = element(
    "details",
    {},
    element("summary", {}, "Details, and each check"),
    rowList(verdict.details),
    element("h3", {}, "Checks that passed"),
    bullets("ul", textsOf(verdict, "ok")),
  );
  const warnings = noted("warning", "Warning:");
  return {
    tone: complete && warnings.length === 0 ? "good" : "warn",
    title: headline,
    body: [
      ...warnings,
      paragraph(scope),
      complete &&
        verdict.isRescue &&
        countCaution("COMPLETE covers only the files that were sent: see “Received” below."),
      ...noted("unchecked", "Not checked:"),
      rowList(verdict.brief),
      details,
      ...printing(name),
    ],
  };
}

function refusal(error: AslError, picked: Picked | undefined): Result {
  const salvageable = error.facts?.["salvageable"] === true;
  const isVerdict = error.kind === "invalid" || error.kind === "refused" || salvageable;
  if (!picked || !isVerdict) return failure("Nothing was checked.", error);
  const repairable = error.facts?.["repairable"] === true;
  const offer = (repairable || salvageable) && [
    paragraph(
      repairable
        ? "The response carries parity, from which this page can rebuild it. Your files can be salvaged."
        : "Its receipt is valid, so the files that still match that can be salvaged.",
    ),
    element(
      "div",
      { class: "choices screen" },
      button({ class: "primary", id: "salvage" }, "Salvage the files", () => salvage(picked)),
    ),
  ];
  const title = repairable
    ? "This copy is damaged, but it can be repaired."
    : "This does not verify. Do not rely on it.";
  return failure(title, error, ...(offer || []), ...printing(picked.name));
}

function salvage(picked: Picked): Promise<void> {
  return run(byId("verdict"), "Nothing can be salvaged.", async () => {
    const warnings = await worker.salvage(picked, givenAnchor());
    offerFiles(true);
    const body = [
      ...warnings.map((text) => labelled("Warning:", text)),
      paragraph(
        "Each file is checked against the receipt as you save it. Nothing on the medium is changed: save your files, and replace it.",
      ),
    ];
    return { tone: "warn", title: "This copy does not verify as it is, but its receipt is valid.", body };
  });
}

function check(): Promise<void> {
  clearVerdict();
  const picked = subject;
  return run(
    byId("verdict"),
    (error) => refusal(error, picked),
    async () => {
      if (!picked)
        throw usage(
          "page.nothing-chosen",
          "no folder or file is chosen",
          "choose one under “What came back”",
        );
      const verdict = await worker.check(picked, givenAnchor());
      byId("compare").hidden = verdict.isDeclined;
      offerFiles(verdict.hasFiles);
      return verdictResult(verdict, picked.name);
    },
  );
}

const UNSEEN = "What the browser left out of the request, it leaves out of this comparison too.";

function compare(copy: Picked): Promise<void> {
  const differs = (error: AslError): Result =>
    failure(
      error.code === "verify.not-issued"
        ? "This receipt does not vouch for that file."
        : "Keep your copy: it could not be matched.",
      error,
      error.code === "verify.not-the-same" &&
        paragraph(
          "A browser cannot see links or empty folders. If the rescue had any, compare with `asl verify --against`.",
        ),
    );
  return run(byId("compare-result"), differs, async () => {
    const findings = await worker.compare(copy);
    if (findings.some(({ code }) => code === "copy.issued"))
      return {
        tone: "good",
        title: "The authority issued this very file.",
        body: findings.map(({ kind, text }) =>
          kind === "ok" ? paragraph(`${text}.`) : labelled("Not checked:", text),
        ),
      };
    const body = findings.map(({ text }) => paragraph(`As the browser read it, ${text}.`));
    return {
      tone: "good",
      title: `What the browser read is what was received: ${count(copy.files.size, "file")}.`,
      body: [copy.isFolder && countCaution(UNSEEN), ...body],
    };
  });
}

function choose(picked: Picked): void {
  clearVerdict();
  subject = picked;
  fill(byId("subject-name"), picked.name);
}

export function checkPicked(picked: Picked): Promise<void> {
  choose(picked);
  return check();
}

export function startCheckTask(): void {
  onPicked(["subject-folder", "subject-file"], choose);
  on("check", "click", check);
  onPicked(["copy-folder", "copy-files"], compare);
  addEventListener("beforeprint", () => byId("verdict").querySelector("details")?.setAttribute("open", ""));
}
