import { storedOutputs, type OpenOutput } from "../../../ceremonies/rescue/outputs.ts";
import { fileNameOf, MADE_FROM_INCOMPLETE, onlyOutput, treeOf } from "../../../ceremonies/rescue/restore.ts";
import { isRescue } from "../../../core/authority/descriptions.ts";
import { displayName } from "../../../core/codec/display-name.ts";
import { asAslError } from "../../../core/errors.ts";
import { heldReceipts, loadReceipt, type StoredReceipt } from "../../../core/host/records/receipt-log.ts";
import { forgottenReceipts } from "../../../core/host/records/repack-orders.ts";
import type { ArtifactSource } from "../../../core/store/format/artifacts.ts";
import { readRoot } from "../../../core/tree/format/documents.ts";
import type { Problem } from "../../../core/tree/format/problems.ts";
import { checksumLines, Search } from "../../../core/tree/format/search.ts";
import { walkTree, type Walked } from "../../../core/tree/format/walk.ts";
import { Losses } from "../../../core/tree/restore/losses.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { count } from "../../../verify/codec/text.ts";
import type { AslError } from "../../../verify/errors.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { withOutputs, RESCUED_FLAGS, RESCUED_ARGUMENT } from "../../options/rescued-options.ts";
import { descriptionFields, descriptionLine, receiptWarnings } from "../../output/receipt.ts";
import { safeText } from "../../output/safe-text.ts";
import { entryFields, entryLine } from "../../output/tree-entry.ts";
import { example, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

const FLAGS = {
  ...RESCUED_FLAGS,
  "-l, --long": "also show mode, owner, size and time",
  "--problems": "only what could not be read whole, with the reason",
  "--checksums": "print a list for `sha256sum -c`",
  "--all": [
    "search every rescue in this home: give a pattern in place of <medium|receipt>",
    {
      conflicts: [
        "checksums",
        "path",
        "output",
        "salvage",
        "identity",
        "trust",
        "fingerprint",
        "signer",
        "admission",
      ],
    },
  ],
} as const;
type Options = Given<typeof FLAGS>;

const LINES_AT_ONCE = 512;

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host files old-disk.per '*.jpg' --long",
    "asl --home host files --all deed",
    "asl files usb --trust trust.yaml --identity me.key --checksums > SHA256SUMS",
  )
    .takes(...RESCUED_ARGUMENT)
    .takes("[pattern...]", "only names that contain this, or match it if it has a wildcard or a slash")
    .flags(FLAGS)
    .action((first, patterns, options) =>
      options.all ? searchAll(cli, [first, ...patterns], options) : listOne(cli, first, patterns, options),
    );
}

function listOne(cli: Cli, from: string, patterns: string[], options: Options): Promise<void> {
  return withOutputs(cli, from, options, async (outputs, verified) => {
    const { key } = verified;
    const search = patterns.length > 0 ? new Search(patterns) : undefined;
    const { entries, error } = await print(cli, outputs, search, options);
    if (error) throw Object.assign(error, { facts: { receipt: key, entries, ...error.facts } });
    search?.requireValid();
    const unread = outputs.reduce((sum, { tree }) => sum + (tree?.problems ?? 0), 0);
    const derived = outputs.filter(({ incomplete }) => incomplete);
    const complete = unread === 0 && derived.length === 0;
    cli.output.result({ receipt: key, complete, warnings: receiptWarnings(verified), entries }, []);
    cli.output.warn(derived.map(({ name }) => `The output "${name}" ${MADE_FROM_INCOMPLETE}.`));
  });
}

/** A rescue that cannot be searched, or not whole, is named, and stops no other. */
function searchAll(cli: Cli, patterns: string[], options: Options): Promise<void> {
  return cli.withSession(async (session) => {
    const registry = session.read();
    const search = new Search(patterns);
    const rescues: object[] = [];
    const skipped: Problem[] = [];
    let searched = 0;
    /** Each further try would ask for the passphrase again. */
    let locked: AslError | undefined;
    const searchOne = async ({ key, time, file }: StoredReceipt): Promise<void> => {
      if (locked) throw locked;
      const sound = checkReceiptFile(file);
      const heading = `${shortId(key)}  ${time}  ${file.receipt.outcome}  ${descriptionLine(file)}`.trimEnd();
      const outputs = await storedOutputs(session, sound, registry);
      const { entries, error } = await print(cli, outputs, search, options, safeText(heading));
      if (entries.length > 0)
        rescues.push({ receipt: key, time, complete: sound.complete, ...descriptionFields(file), entries });
      if (error) throw error;
      searched++;
    };
    const forgotten = forgottenReceipts(registry);
    for (const { keeper, receipt, file } of heldReceipts(registry)) {
      if (forgotten.has(receipt)) continue;
      try {
        const stored = loadReceipt(keeper, file);
        if (isRescue(stored.file.receipt)) await searchOne(stored);
      } catch (error) {
        const typed = asAslError(error);
        const { kind, message, code } = typed;
        if (kind === "interrupted") throw error;
        if (code.startsWith("passphrase.")) locked = typed;
        skipped.push({ path: `receipt ${receipt}`, problem: `${message} [${code}]` });
      }
    }
    if (skipped.length === 0) search.requireValid();
    cli.output.result({ rescues, searched, skipped, forgotten: forgotten.size }, []);
    cli.output.note(
      `Searched ${count(searched, "rescue")}${forgotten.size > 0 ? `, and not the ${forgotten.size} forgotten` : ""}.`,
    );
    reportProblems(cli, skipped, skipped.length, "of the log could not be searched whole");
  });
}

/** Prints the lines as they come, indented below `heading` if there is one. With `--json` it gives the entries. */
async function print(
  { output, progress }: Cli,
  outputs: OpenOutput[],
  search: Search | undefined,
  options: Options,
  heading?: string,
): Promise<{ entries: object[]; error: AslError | undefined }> {
  const entries: object[] = [];
  const lines: Buffer[] = [];
  const losses = new Losses();
  let lead = heading === undefined ? "" : `${heading}\n  `;
  for await (const [source, found] of entriesOf(outputs, search, options, losses)) {
    try {
      if (output.json) entries.push(entryFields(source, found));
      else lines.push(Buffer.from(lead), ...linesOf(source, found, options));
      lead &&= "  ";
    } catch (error) {
      losses.add(found.path, error);
    }
    if (lines.length >= LINES_AT_ONCE) await output.bytes(Buffer.concat(lines.splice(0)));
    await progress.breathe();
  }
  await output.bytes(Buffer.concat(lines));
  return { entries, error: losses.error("listed") };
}

/** Each under the path that a restore gives it. */
async function* entriesOf(
  outputs: OpenOutput[],
  search: Search | undefined,
  options: Options,
  losses: Losses,
): AsyncIterable<[ArtifactSource, Walked]> {
  if (options.path) onlyOutput(outputs, "--path");
  for (const output of outputs) {
    const folder = Buffer.from(output.tree && outputs.length > 1 ? `${fileNameOf(output)}/` : "");
    const placed = (path: Buffer): Buffer => Buffer.concat([folder, path]);
    try {
      const { source, key } = await treeOf(output);
      // What is wrong with an archive or a top folder as a whole is no entry's problem.
      const root = options.problems && !search ? readRoot(source, key) : undefined;
      if (root?.problem) yield [source, { path: placed(Buffer.from(".")), entry: root }];
      const all = walkTree(source, key, options.path, (path, error) => losses.add(placed(path), error));
      for (const { path, entry } of all) {
        if (search && !search.finds({ path, entry })) continue;
        if (!options.problems || entry.problem) yield [source, { path: placed(path), entry }];
      }
    } catch (error) {
      if (outputs.length === 1) throw error;
      losses.add(Buffer.from(fileNameOf(output)), error);
    }
  }
}

function linesOf(source: ArtifactSource, found: Walked, { checksums, long, problems }: Options): Buffer[] {
  if (!checksums) return [Buffer.from(`${entryLine(source, found, long ?? problems ?? false)}\n`)];
  // sha256sum needs each name's own bytes, and a terminal must not get them.
  return Array.from(checksumLines([found]), (line) =>
    process.stdout.isTTY ? Buffer.from(`${safeText(displayName(line.subarray(0, -1)))}\n`) : line,
  );
}
