import { restoreAsBag } from "../../../ceremonies/rescue/bag.ts";
import type { OpenOutput } from "../../../ceremonies/rescue/outputs.ts";
import {
  isOperatorsOwn,
  onlyOutput,
  restoreOutputs,
  restoreToTarFile,
  treeOf,
  withHiddenGaps,
} from "../../../ceremonies/rescue/restore.ts";
import { describeAmount } from "../../../ceremonies/rescue/source.ts";
import { asAslError } from "../../../core/errors.ts";
import { LEFT_OUT } from "../../../core/tree/restore/restore-plan.ts";
import { restoreTreeAsTar } from "../../../core/tree/restore/restore-tar.ts";
import type { Restored, RestoreOptions } from "../../../core/tree/restore/restore.ts";
import { usage } from "../../../verify/errors.ts";
import { withOutputs, RESCUED_FLAGS, RESCUED_ARGUMENT } from "../../options/rescued-options.ts";
import { receiptWarnings } from "../../output/receipt.ts";
import { safeText } from "../../output/safe-text.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl restore usb out --trust trust.yaml --identity me.key",
    "asl --home host restore old-disk.per out --path photos/1974",
    "asl --home host restore old-disk.per - | gzip > old-disk.tar.gz",
  )
    .takes(...RESCUED_ARGUMENT)
    .takes("<dest>", "the folder to fill, where nothing is overwritten, or - for a tar stream on stdout")
    .flags({
      ...RESCUED_FLAGS,
      "--tar": "make <dest> a tar archive",
      "--bag": ["make <dest> a BagIt bag, with the receipt inside", { conflicts: ["tar", "resume"] }],
      "--resume": "go on with a restore into <dest> that was stopped, and check what it wrote",
      "--privileged":
        "also restore setuid bits, devices and security attributes (default: only from `asl rescue`)",
      "--no-privileged": "never restore those",
    })
    .action(async (from, dest, options) => {
      const { output } = cli;
      if (dest === "-" && (output.json || process.stdout.isTTY)) {
        const clash = output.json ? "share stdout with --json" : "go to a terminal";
        throw usage("usage.wrong", `a tar stream cannot ${clash}`, "name a file, with --tar");
      }
      if (options.bag && dest === "-")
        throw usage("usage.wrong", "a bag is a folder, not a stream", "name a new folder");
      if (options.resume && (options.tar || dest === "-"))
        throw usage("usage.wrong", "a tar archive cannot be resumed", "restore it anew, or into a folder");
      await withOutputs(cli, from, options, async (outputs, verified) => {
        const { key, receipt } = verified;
        const warnings = receiptWarnings(verified);
        const { path: paths, salvage, resume, privileged = isOperatorsOwn(receipt) } = options;
        const how = { paths, salvage, resume, privileged };
        const { problemCount, ...restored } = await (options.bag
          ? restoreAsBag(onlyOutput(outputs, "a bag"), verified, dest, how, cli.progress)
          : restore(cli, outputs, dest, options.tar === true, how));
        const amount = describeAmount(restored);
        if (dest === "-") output.note(`Restored ${amount}.`);
        else
          output.result({ receipt: key, dest, ...restored, problem_count: problemCount, warnings }, [
            safeText(`Restored ${amount} into ${dest}.`),
          ]);
        reportProblems(cli, restored.problems, problemCount, "could not be restored whole");
        if (restored.problems.some(({ problem }) => problem.endsWith(LEFT_OUT))) {
          output.note("If you trust whoever made this tree, --privileged restores those too.");
        }
      });
    });
}

function offerResume(error: unknown): never {
  const typed = asAslError(error);
  if (/^(io\.|operator\.interrupted|restore\.exists)/.test(typed.code))
    typed.aftermath = `${typed.aftermath ?? ""} A restore that was stopped goes on with --resume.`.trim();
  throw typed;
}

async function restore(
  cli: Cli,
  outputs: OpenOutput[],
  dest: string,
  asTar: boolean,
  how: RestoreOptions,
): Promise<Restored> {
  if (!asTar && dest !== "-") return restoreOutputs(outputs, dest, how, cli.progress).catch(offerResume);
  const tree = await treeOf(onlyOutput(outputs, "a tar archive"));
  const restored = await (dest === "-"
    ? restoreTreeAsTar(tree.source, tree.key, (bytes) => cli.output.bytes(bytes), how, cli.progress)
    : restoreToTarFile(tree, dest, how, cli.progress));
  return withHiddenGaps(outputs, restored);
}
