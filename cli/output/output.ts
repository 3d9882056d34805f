/** The only module that writes to the user. With `--json`, stdout gets one document and nothing else. */
import { once } from "node:events";
import type { Row } from "../../ceremonies/frame/ceremony.ts";
import type { Config } from "../../core/host/home/config.ts";
import type { AslError } from "../../verify/errors.ts";
import { EXIT_CODES } from "./exit-codes.ts";
import { rowLines, warningLines } from "./layout.ts";
import { ProgressLine } from "./progress-line.ts";
import { safeJson, safeText } from "./safe-text.ts";

export class Output {
  readonly json: boolean;
  readonly progress = new ProgressLine();
  /** What goes to stderr: errors alone, warnings too, notes too, or also where each error arose. */
  logLevel: Config["logLevel"] = process.env.ASL_DEBUG ? "debug" : "info";
  #part: Record<string, unknown> | undefined;

  constructor(json: boolean) {
    this.json = json;
  }

  /** Lines for a person, made safe by the caller or by output/layout.ts. `--json` drops them. */
  say(lines: string[]): void {
    if (!this.json) this.#write(process.stdout, lines);
  }

  /** Lines that belong to a question or an error, on stderr. */
  aside(lines: string[]): void {
    this.#write(process.stderr, lines);
  }

  warn(warnings: string[]): void {
    if (this.logLevel !== "error") this.aside(warningLines(warnings));
  }

  note(text: string): void {
    if (this.logLevel === "info" || this.logLevel === "debug") this.aside([safeText(text)]);
  }

  /** The command's result, once. */
  result(fields: Record<string, unknown>, shown: (Row | string)[]): void {
    this.#document({ ok: true, ...fields });
    this.say(rowLines(shown));
  }

  /** Gives the document of a result or an error that is only a part of the command's, and keeps it off stdout. */
  async partOfResult(run: () => Promise<void>): Promise<Record<string, unknown>> {
    const part = (this.#part = {});
    await run().finally(() => (this.#part = undefined));
    return part;
  }

  #document(fields: Record<string, unknown>): void {
    if (this.#part) Object.assign(this.#part, fields);
    else if (this.json) this.#write(process.stdout, [safeJson(fields)]);
  }

  /** Bytes that are the result itself, at the pace of whoever reads them. A reader that leaves wants no more. */
  async bytes(piece: Uint8Array | string): Promise<void> {
    this.progress.clear();
    if (!process.stdout.write(Buffer.from(piece)))
      await once(process.stdout, "drain").catch(() => process.exit());
  }

  /** What went wrong, what became of the data, and what to do. */
  error(error: AslError): void {
    const { kind, code, message, aftermath, hint, facts: fields } = error;
    this.#document({
      ok: false,
      ...fields,
      error: { code, message, aftermath, hint, exit: EXIT_CODES[kind] },
    });
    this.aside(
      [
        `error: ${message} [${code}]`,
        ...(aftermath ? [`  ${aftermath}`] : []),
        ...(hint ? [`  hint: ${hint}`] : []),
      ].map(safeText),
    );
    const origin = error.cause instanceof Error ? error.cause : error;
    if (this.logLevel === "debug") this.aside((origin.stack ?? "").split("\n").map(safeText));
  }

  #write(stream: NodeJS.WriteStream, lines: string[]): void {
    this.progress.clear();
    if (lines.length > 0) stream.write(`${lines.join("\n")}\n`);
  }
}
