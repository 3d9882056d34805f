import type { BatchEntry } from "../../../bundles/media/medium.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import type { Applicant } from "../../../ceremonies/domains/application.ts";
import { applicantSection, DECISIONS, type Choice } from "../../../ceremonies/domains/respond-admission.ts";
import { prepareProcessOrRedelivery } from "../../../ceremonies/exchange/batch.ts";
import { prepareProcess } from "../../../ceremonies/exchange/process.ts";
import { byteCount, seconds } from "../../../core/codec/quantities.ts";
import { integer, line } from "../../../verify/codec/schema-scalars.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { sectionLines } from "../../output/layout.ts";
import { example, type Given } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { ask, hasTerminal } from "../../run/prompt.ts";
import { runBatch } from "../../run/run-batch.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

const FLAGS = {
  "--decision <decision>": [
    "the decision on an application; full also grants a certificate or signature; any request can be deferred or rejected",
    DECISIONS,
  ],
  "--reason <text>": ["why, for the requester to read", line(1000)],
  "--courtesy <duration>": ["a courtesy lease's length (default: as asked)", seconds],
  "--storage <size>": ["its bytes (default: as asked)", byteCount],
  "--blocks <n>": ["its blocks (default: the most that the rules allow)", integer()],
  "--snapshots <n>": ["its snapshots, one a request (default: the most that the rules allow)", integer()],
  "--domain <domain>": "where rescued files go (default: personal)",
  "--redeliver": "write the response that this request already got",
  "--only <name>": "of a medium with several requests, take this one alone",
  ...DRY_RUN_FLAG,
} as const;
type Options = Given<typeof FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host process usb",
    "asl --home host process usb --decision courtesy --storage 500MB --yes",
  )
    .takes("<medium>", "a folder, an archive or a device")
    .flags(FLAGS)
    .action(async (path, options) => {
      const { courtesy: duration, storage: bytes, blocks, snapshots } = options;
      const medium = await openMedium(path);
      const decide = (applicant: Applicant, asked: Choice): Promise<Choice> =>
        options.dryRun ? Promise.resolve(asked) : askDecision(cli, applicant);
      const terms = { ...options, decide, lease: { duration, bytes, blocks, snapshots } };
      const batch = (await medium.batch?.()) ?? [];
      if (batch.length === 0 && options.only === undefined)
        return runCeremony(cli, options, (session) => prepareProcess(session, { ...terms, medium }));
      await runBatch(cli, options, chosenFrom(batch, options, path), (session, one) =>
        prepareProcessOrRedelivery(session, { ...terms, medium: one }),
      );
    });
}

/** A decision is about one request, so it never applies to a whole batch. A request that is named is tried again. */
function chosenFrom(batch: BatchEntry[], { only, decision, redeliver }: Options, path: string): BatchEntry[] {
  const hint = `\`asl inspect ${path}\` lists them`;
  if (only === undefined) {
    if (decision === undefined && !redeliver) return batch;
    throw usage(
      "process.which-request",
      `${path} has a REQUESTS folder, so name one request with --only`,
      hint,
    );
  }
  const entry = batch.find(({ name }) => name === only);
  if (!entry) throw usage("process.which-request", `${path} holds no request named ${only}`, hint);
  return [{ ...entry, state: "waiting" }];
}

/** `--yes` approves a review. It does not decide who is admitted. */
async function askDecision({ options, output }: Cli, applicant: Applicant): Promise<Choice> {
  const hint = `give --decision with one of: ${DECISIONS.join(", ")}`;
  if (options.yes)
    throw usage("process.no-decision", "this is an application, and it needs a decision", hint);
  if (!hasTerminal())
    throw refused(
      "ceremony.not-approved",
      "there is no terminal on which to decide this application",
      `${hint}, and --yes`,
    );
  output.aside([...sectionLines([applicantSection(applicant)]), ""]);
  const answer = (await ask(`Decision (${DECISIONS.join(", ")}): `)).trim().toLowerCase();
  const choice = DECISIONS.find((one) => one === answer);
  if (!choice) throw refused("ceremony.declined", "no decision was made");
  return choice;
}
