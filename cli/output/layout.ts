/** Rows, sections and tables as lines of text. */
import type { Review, Row, Section } from "../../ceremonies/frame/ceremony.ts";
import { safeText } from "./safe-text.ts";

/** Counts anything past Latin as two columns, so a line can be shorter than it might be and never longer. */
const widthOf = (text: string): number => text.length + (text.match(/[^\0-\u052f]/g)?.length ?? 0);

/**
 * Breaks at spaces where it can. The terminal must never do the wrapping, or a value could be padded so
 * that its end began a line and passed for a row. A lone ASCII word, such as a hash, stays whole.
 */
function wrapped(text: string, width: number): string[] {
  if (widthOf(text) <= width || /^[!-~]+$/.test(text)) return [text];
  const lines = [""];
  for (const word of text.split(/(?<= )/)) {
    for (const piece of widthOf(word.trimEnd()) > width ? word : [word]) {
      const last = lines.pop() ?? "";
      lines.push(
        ...(last !== "" && widthOf((last + piece).trimEnd()) > width
          ? [last.trimEnd(), piece]
          : [last + piece]),
      );
    }
  }
  return lines;
}

/** The rows share one column of labels. A line among them passes as it is. */
export function rowLines(parts: (Row | string)[], columns = process.stdout.columns || Infinity): string[] {
  const indent =
    parts.reduce((most, one) => Math.max(most, typeof one === "string" ? 0 : one.label.length), 0) + 4;
  const linesOf = ({ label, value }: Row): string[] =>
    wrapped(safeText(value), Math.max(20, columns - indent)).map(
      // A hash that is too long for its column starts earlier, so that it stays on one line.
      (line, index) =>
        (index === 0 ? `  ${safeText(label)}  ` : "").padEnd(Math.min(indent, columns - line.length)) + line,
    );
  return parts.flatMap((one) => (typeof one === "string" ? one : linesOf(one)));
}

export const sectionLines = (sections: Section[]): string[] =>
  sections.flatMap(({ heading, rows }) => ["", safeText(heading), ...rowLines(rows)]);

export const warningLines = (warnings: string[]): string[] =>
  warnings.flatMap((warning) =>
    wrapped(`warning: ${safeText(warning)}`, (process.stdout.columns || Infinity) - 2).map((line, index) =>
      index === 0 ? line : `  ${line}`,
    ),
  );

export function reviewLines({ title, sections, warnings }: Review): string[] {
  return [
    safeText(title),
    ...sectionLines(sections),
    ...(warnings.length > 0 ? ["", ...warningLines(warnings)] : []),
    "",
  ];
}

/** The first row is the heading. */
export function tableLines(rows: (string | number)[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => safeText(`${cell}`)));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}
