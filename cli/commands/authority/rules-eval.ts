import { readBundleFile, readRulesFile } from "../../../ceremonies/authority/update-rules.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { isObject } from "../../../core/codec/plain.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { DEFAULT_RULES, type Rules } from "../../../core/host/records/rules.ts";
import { evaluateRules } from "../../../core/host/requests/evaluate.ts";
import type { PrivateFacts } from "../../../core/host/requests/questions.ts";
import { parseExactJson } from "../../../core/rego/values.ts";
import { decodeText } from "../../../verify/codec/text.ts";
import { parseTime, timeOf } from "../../../verify/codec/time.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { invalid, usage } from "../../../verify/errors.ts";
import { rowLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const readText = (path: string): string => decodeText(readDocument(path), path);

export function readInput(path: string): Record<string, unknown> {
  let input: unknown;
  try {
    input = parseExactJson(readText(path));
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    throw invalid("rules.bad-input", `${path} is not JSON: ${error.message}`);
  }
  if (isObject(input)) return input;
  throw invalid("rules.bad-input", `${path} is not a JSON object`, "`asl rules input MEDIUM` prints one");
}

/** The time and the requester's key are those of the input. */
async function privateFacts(
  rules: Rules,
  { host, requester }: Record<string, unknown>,
  path?: string,
): Promise<PrivateFacts> {
  const field = (part: unknown, name: string): string =>
    isObject(part) && typeof part[name] === "string" ? part[name] : "";
  const facts = { now: parseTime(field(host, "now")) ?? timeOf(new Date()), lists: rules.lists };
  if (path === undefined) return facts;
  const { verifyCredential } = await import("../../../core/host/requests/credential.ts");
  const holder = field(requester, "key") as PublicKey;
  return {
    ...facts,
    credential: await verifyCredential(readText(path).trim(), holder, rules.credentialIssuers ?? []),
  };
}

export function defineEval(command: CliCommand, cli: Cli): void {
  example(command, "asl rules eval policy.tar.gz --input input.json")
    .description("Simulate: run a policy as the host would, on an input of your own. It needs no home.")
    .takes("<bundle>", "from `opa build -t wasm -e asl`")
    .flags({
      "--input <file>": ["a JSON object, such as `asl rules input` prints", { required: true }],
      "--rules <file>": "also use the conditions, lists and credential issuers of these rules",
      "--credential <file>": "with --rules: the requester's credential, as a JWT",
    })
    .action(async (path, options) => {
      if (options.credential !== undefined && options.rules === undefined)
        throw usage("usage.wrong", "--credential needs --rules, which say whose credentials are trusted");
      const input = readInput(options.input);
      const given = options.rules === undefined ? undefined : await readRulesFile(options.rules);
      const rules = { ...(given ?? DEFAULT_RULES), ...(await readBundleFile(path)) };
      const facts = given && (await privateFacts(given, input, options.credential));
      const { verdict, deny, defer, policy, asked } = await evaluateRules(rules, input, facts);
      cli.output.result({ verdict, deny, defer, allow: policy?.allow, asked, bundle: rules.bundle }, [
        `Verdict: ${verdict}`,
        ...rowLines([
          ...deny.map((message) => row("deny", message)),
          ...defer.map((message) => row("defer", message)),
          ...(policy?.allow === undefined ? [] : [row("allow", `${policy.allow}`)]),
          ...asked.map((question) => row(facts ? "Asked" : "Taken as no", question)),
        ]),
      ]);
    });
}
