/** A receipt to print and sign: as one sheet for a ceremony, or as a record of custody. Neither runs a script or fetches. */
import { renderSVG } from "uqr";
import { row, type Row } from "../../ceremonies/frame/ceremony.ts";
import { DESCRIPTION_HEADING } from "../../ceremonies/frame/description.ts";
import type { CheckedReceipt } from "../../verify/check-receipt.ts";
import { count } from "../../verify/codec/text.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { transcript, type Transcript } from "../../verify/objects/claims.ts";
import { readAttachment, TRANSCRIPT_INPUT } from "../../verify/objects/receipt.ts";
import { ROOT_SET } from "../../verify/objects/root-set.ts";
import type { Verdict } from "../../verify/verify-receipt.ts";
import { checkRows, receiptRows, receiptWarnings, verdictRows } from "./receipt.ts";
import { inertText } from "./safe-text.ts";

const STYLE = `
@page { margin: 10mm }
body { font: 8.5pt/1.3 sans-serif; color: #000; background: #fff; max-width: 186mm; margin: 0 auto }
@media screen { body { margin: 12mm auto } }
header { display: flex; justify-content: space-between; align-items: center; gap: 6mm }
h1 { font-size: 14pt; margin: 1mm 0; overflow-wrap: anywhere }
h2 { font-size: 10pt; margin: 3mm 0 1mm; border-bottom: 0.5pt solid }
h3 { font-size: inherit; margin: 4pt 0 0; line-height: 11pt }
p { margin: 1mm 0 }
figure { flex: none; width: 25mm; margin: 0; font-size: 7pt; text-align: center }
table { width: 100%; border-collapse: collapse; table-layout: fixed }
th { width: 30mm; font-weight: normal; text-align: left; vertical-align: top }
th, td { padding: 0; font-size: 7.5pt; line-height: 9.5pt }
td { font-family: monospace; overflow-wrap: anywhere; unicode-bidi: isolate }
.warning { font-weight: bold }
table ~ .warning { font-size: 7.5pt }
.rehearsal { border: 2pt solid; padding: 1mm; font-size: 13pt; font-weight: bold; text-align: center }
tr, .signatures { break-inside: avoid }
.line { display: grid; grid-template-columns: 3fr 3fr 1.4fr; gap: 5mm; margin-top: 7mm }
.line span { border-top: 0.5pt solid; font-size: 7pt }`;

const APPROVALS: Record<Transcript["approval"], string> = {
  console: "by a word typed at the console",
  prompt: "by a word typed at a prompt",
  flag: "by --yes, with no question asked",
  command: "by the command itself, which asks no question",
};

/** What fits on one sheet of A4 or Letter beside the fixed parts. The receipt itself holds the rest. */
const PAGE_LINES = 49;
const LINE_CHARACTERS = 88;
const VALUE_CHARACTERS = 4 * LINE_CHARACTERS;

const escape = (text: string): string =>
  inertText(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function table(rows: Row[], heading?: string): string {
  const cells = rows.map(({ label, value }) => `<tr><th>${escape(label)}</th><td>${escape(value)}</td></tr>`);
  return `${heading ? `<h3>${escape(heading)}</h3>` : ""}<table>\n${cells.join("\n")}\n</table>`;
}

const warn = (texts: string[]): string =>
  texts.map((text) => `<p class="warning">${escape(text)}</p>`).join("\n");

const qrCode = (hex: string, caption: string): string =>
  `<figure>${renderSVG(hex.toUpperCase(), { border: 4 })}<figcaption>${caption}</figcaption></figure>`;

const page = ({ key, rehearsal }: CheckedReceipt, body: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Receipt ${key.slice(0, 12)}</title>
<style>${STYLE}
</style>
${rehearsal ? '<p class="rehearsal">REHEARSAL: signed with throwaway keys</p>' : ""}
${body}
</html>
`;

const NOT_THE_PROOF =
  "<p>This page is not the proof. <code>asl verify</code> checks the receipt file, and prints the same receipt words.</p>";

/** Takes rows while there is room, and counts those that it leaves out or shortens. */
class Sheet {
  omitted = 0;
  #lines: number;

  /** Warnings and titles are never left out, so their room is taken first. */
  constructor(warnings: string[], taken: number) {
    this.#lines = warnings.reduce(
      (sum, text) => sum + 0.3 + 1.1 * Math.ceil(text.length / LINE_CHARACTERS),
      taken,
    );
  }

  table(rows: Row[], heading?: string, most = PAGE_LINES): string {
    const cells = rows.flatMap(({ label, value }) => {
      const whole = inertText(value);
      const shown = whole.length > VALUE_CHARACTERS ? `${whole.slice(0, VALUE_CHARACTERS - 3)}...` : whole;
      const lines = Math.ceil((shown.length || 1) / LINE_CHARACTERS);
      const fits = this.#lines + lines <= most;
      if (!fits || shown !== whole) this.omitted++;
      if (!fits) return [];
      this.#lines += lines;
      return [{ label, value: shown }];
    });
    if (cells.length === 0) return "";
    if (heading) this.#lines += 1.5;
    return table(cells, heading);
  }
}

const signatureLine = (who: string): string =>
  `<div class="line"><span>${who}: name</span><span>Signature</span><span>Date</span></div>`;

export function receiptPage(sound: CheckedReceipt): string {
  const { file, dam, key } = sound;
  const approved = readAttachment(file, TRANSCRIPT_INPUT, transcript);
  const genesis = file.chain.rootSets[0]?.body;
  const fingerprint = genesis && ROOT_SET.hash(genesis);
  const sheet = new Sheet(
    approved.warnings,
    (sound.rehearsal ? 4 : 0) + 2 * Math.ceil(Math.max(0, approved.title.length - 40) / 25),
  );
  const signer = [
    row("Signed by", dam.name),
    ...(fingerprint ? [row("Authority", fingerprint), row("Fingerprint words", wordsOf(fingerprint))] : []),
    row("Approved", APPROVALS[approved.approval]),
  ];
  const receipt = sheet.table(
    [...signer, ...receiptRows(sound, { described: false })],
    undefined,
    PAGE_LINES / 2,
  );
  const review = approved.sections.map(({ heading, rows }) => sheet.table(rows, heading));
  return page(
    sound,
    `<header>
<div><p>Record of a ceremony</p><h1>${escape(approved.title)}</h1>
${NOT_THE_PROOF}
${warn(receiptWarnings(sound))}</div>
${fingerprint ? qrCode(fingerprint, "Authority") : ""}
</header>
<h2>Receipt</h2>
${receipt}
<h2>The review that was approved</h2>
${review.join("\n")}
${warn(approved.warnings)}
${sheet.omitted > 0 ? `<p>To fit the page, ${count(sheet.omitted, "row is", "rows are")} shortened or left out. <code>asl receipts show ${key.slice(0, 12)}</code> prints them all.</p>` : ""}
<section class="signatures">
<h2>Witnesses</h2>
<p>We were present at this ceremony, and the receipt words above are those that the screen showed.</p>
${["Operator", "Witness", "Witness"].map(signatureLine).join("\n")}
</section>`,
  );
}

export const isVerdict = (found: CheckedReceipt): found is Verdict => "signer" in found;

/** Leaves nothing out, and so may take several sheets. Only a `Verdict` says who signed. */
export function custodyPage(found: CheckedReceipt): string {
  const approved = readAttachment(found.file, TRANSCRIPT_INPUT, transcript);
  const rows = isVerdict(found)
    ? verdictRows(found)
    : [
        row("Signed by", `NOT CHECKED. The receipt gives the name "${found.dam.name}".`),
        ...receiptRows(found),
      ];
  const unchecked = [
    ...(isVerdict(found) ? [] : ["who holds the keys that signed: that takes a trust file or a fingerprint"]),
    ...(found.description
      ? ["whether the description is true: the receipt shows only that it was given"]
      : []),
    "whether the signer's clock was right, and whether the host still holds what the receipt names",
  ];
  const headline = isVerdict(found)
    ? found.headline
    : `Who signed this receipt was not checked. It gives its outcome as ${found.receipt.outcome}.`;
  return page(
    found,
    `<header>
<div><p>Record of custody</p><h1>${escape(approved.title)}</h1>
${warn([headline, ...receiptWarnings(found)])}
${NOT_THE_PROOF}</div>
${qrCode(found.key, "Receipt")}
</header>
<h2>Receipt</h2>
${table([...rows, row("Approved", APPROVALS[approved.approval])])}
<h2>Checks made for this record</h2>
${table([...checkRows(found), ...unchecked.map((text) => row("not checked", text))])}
<h2>The review that was approved, as the receipt gives it</h2>
${approved.sections
  .filter(({ heading }) => heading !== DESCRIPTION_HEADING)
  .map((section) => table(section.rows, section.heading))
  .join("\n")}
${warn(approved.warnings)}
<section class="signatures">
<h2>Custody of receipt ${found.key.slice(0, 12)}</h2>
<p>We compared these receipt words with those that <code>asl verify</code> printed: ${wordsOf(found.key)}</p>
${["Released by", "Received by", "Witness", "Witness"].map(signatureLine).join("\n")}
</section>`,
  );
}
