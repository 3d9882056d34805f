import { readPolicyFile } from "../../../bundles/dam-draft.ts";
import { readRootKey } from "../../../bundles/root-key.ts";
import { prepareGenesis } from "../../../ceremonies/authority/genesis.ts";
import { readRulesFile } from "../../../ceremonies/authority/update-rules.ts";
import { parseSplit, type Split } from "../../../core/crypto/slip39.ts";
import { asAslError } from "../../../core/errors.ts";
import { integer, line } from "../../../verify/codec/schema-scalars.ts";
import { rootTypeFlag } from "../../options/token-options.ts";
import { example, repeated } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { ask, hasTerminal } from "../../run/prompt.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, 'asl --home host genesis --name "Example Org"')
    .flags({
      "--name <name>": ["what the authority is called", line(), { required: true }],
      "--contact <text>": ["how to reach its operator", line()],
      "--description <text>": ["what it is for", line(1000)],
      "--policy <file>": "its policy, as YAML (default: the strict one)",
      "--rules <file>": "its rules for requests, as YAML",
      "--roots <n>": ["how many offline roots, 1 to 3 (default: 1)", integer()],
      "--threshold <k>": ["how many of them must sign (default: 1 of 1, otherwise 2)", integer()],
      "--root-key <file>": [
        "a root on a token or another machine, from `asl root new`; repeatable",
        repeated(String),
      ],
      ...rootTypeFlag("ed25519"),
      "--pq": "encrypt with hybrid post-quantum keys; signatures stay classic",
      "--rehearsal": "mark the keys as throwaway, in all that they sign",
      "--will-be-lost": "go on although the home is in RAM",
      ...DRY_RUN_FLAG,
    })
    .action(async ({ policy, rules, rootKey, ...options }) => {
      await runCeremony(cli, options, async (session) =>
        prepareGenesis(session, {
          ...options,
          rootKeys: rootKey?.map(readRootKey),
          policy: policy === undefined ? undefined : readPolicyFile(policy),
          rules: rules === undefined ? undefined : await readRulesFile(rules),
        }),
      );
      if (!options.dryRun) await offerBackup(cli);
    });
}

/** A new authority's keys exist once. The best moment for the first backup is now. */
const ADVICE = "There is no backup yet. Make one now: asl backup MEDIUM --shares 3-of-5";

async function offerBackup(cli: Cli): Promise<void> {
  const { output, options } = cli;
  if (options.yes || options.json || !hasTerminal()) return output.say(["", ADVICE]);
  try {
    output.aside(["", "These keys exist on this disk alone."]);
    const path = (await ask("Back them up now? Give a device or folder, or press Enter for later: ")).trim();
    if (path === "") return output.say([ADVICE]);
    const shares = await askSplit(cli);
    await (await import("../../run/run-backup.ts")).runBackup(cli, path, { shares });
  } catch (error) {
    // Genesis has succeeded, and its exit code must not say otherwise.
    output.warn([`The authority exists, but was not backed up: ${asAslError(error).message}.`, ADVICE]);
  }
}

async function askSplit({ output }: Cli): Promise<Split | undefined> {
  for (;;) {
    const answer = await ask(
      "Paper shares, in case the passphrase is lost (such as 3-of-5, or Enter for none): ",
    );
    try {
      return answer.trim() === "" ? undefined : parseSplit(answer);
    } catch (error) {
      output.warn([asAslError(error).hint ?? ""]);
    }
  }
}
