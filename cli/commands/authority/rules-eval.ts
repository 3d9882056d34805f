import { readBundleFile } from "../../../ceremonies/authority/update-rules.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { isObject } from "../../../core/codec/plain.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { DEFAULT_RULES } from "../../../core/host/records/rules.ts";
import { evaluateRules } from "../../../core/host/requests/evaluate.ts";
import { parseExactJson } from "../../../core/rego/values.ts";
import { decodeText } from "../../../verify/codec/text.ts";
import { invalid } from "../../../verify/errors.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

function readInput(path: string): Record<string, unknown> {
  let input: unknown;
  try {
    input = parseExactJson(decodeText(readDocument(path), path));
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    throw invalid("rules.bad-input", `${path} is not JSON: ${error.message}`);
  }
  if (isObject(input)) return input;
  throw invalid("rules.bad-input", `${path} is not a JSON object`, "`asl rules input MEDIUM` prints one");
}

export function defineEval(command: CliCommand, cli: Cli): void {
  example(command, "asl rules eval policy.tar.gz --input input.json")
    .description("Simulate: run a policy as the host would, on an input of your own. It needs no home.")
    .takes("<bundle>", "from `opa build -t wasm -e asl`")
    .flags({ "--input <file>": ["a JSON object, such as `asl rules input` prints", { required: true }] })
    .action(async (path, options) => {
      const input = readInput(options.input);
      const rules = { ...DEFAULT_RULES, ...(await readBundleFile(path)) };
      const { verdict, deny, defer, policy, asked } = await evaluateRules(rules, input);
      cli.output.result({ verdict, deny, defer, allow: policy?.allow, asked, bundle: rules.bundle }, [
        `Verdict: ${verdict}`,

        ...deny.map((message) => row("deny", message)),
        ...defer.map((message) => row("defer", message)),
        ...(policy?.allow === undefined ? [] : [row("allow", `${policy.allow}`)]),
        ...asked.map((question) => row("Taken as no", question)),
      ]);
    });
}
