import { openMedium } from "../../../bundles/media/open-medium.ts";
import {
  prepareRulesUpdate,
  readRulesFile,
  rulesWarnings,
} from "../../../ceremonies/authority/update-rules.ts";
import { applyRules } from "../../../ceremonies/exchange/process.ts";
import { kindOfRequest } from "../../../ceremonies/exchange/request-kinds.ts";
import { examine, factsOf, requestSection } from "../../../ceremonies/frame/examine.ts";
import { policySections } from "../../../ceremonies/frame/policy.ts";
import { toPlain } from "../../../core/codec/plain.ts";
import { toYaml } from "../../../core/codec/write-yaml.ts";
import { rulesOf } from "../../../core/host/records/registry.ts";
import { DEFAULT_RULES, rules as rulesSchema } from "../../../core/host/records/rules.ts";
import { hashOf } from "../../../verify/crypto/hash.ts";
import { AslError } from "../../../verify/errors.ts";
import { sectionLines } from "../../output/layout.ts";
import { safeJson, safeText } from "../../output/safe-text.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { defineEval } from "./rules-eval.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl rules show > rules.yaml", "asl rules update rules.yaml");
  example(command.command("show"), "asl --home host rules show > rules.yaml")
    .description("Print the rules in force as YAML, or the default ones before genesis.")
    .inSession((session) => {
      const { authority } = session.read();
      const rules = authority ? rulesOf(authority) : DEFAULT_RULES;
      cli.output.result({ hash: hashOf(rulesSchema, rules), rules: toPlain(rulesSchema, rules) }, [
        toYaml(rulesSchema, rules).trimEnd(),
      ]);
    });
  example(command.command("check"), "asl --home host rules check usb")
    .description(
      "Say whether the rules allow, defer or refuse a request. It unlocks nothing but a credential, and a refusal is exit 5.",
    )
    .takes("<medium>")
    .flags({ "--rules <file>": "try these rules in place of those in force" })
    .inSession(async (session, path, options) => {
      const examined = await examine(session, await openMedium(path));
      const rules = options.rules === undefined ? undefined : await readRulesFile(options.rules);
      if (rules) cli.output.warn(rulesWarnings(rules).filter((warning) => warning !== false));
      const ruling = await applyRules(session, examined, { rules }).catch(markRefusal);
      const { verdict, deferral, allowance } = ruling;
      const reason =
        verdict === "decide" ? "no rule allows it, so the operator decides" : (deferral ?? allowance);
      cli.output.result({ verdict, reason }, [
        safeText(`Verdict: ${verdict}${reason === undefined ? "" : `: ${reason}`}`),
        ...sectionLines([requestSection(examined.request, examined.signers), ...policySections(ruling)]),
      ]);
    });
  example(command.command("input"), "asl --home host rules input usb > input.json")
    .description("Print what conditions and a policy see of a request, as JSON.")
    .takes("<medium>")
    .inSession(async (session, path) => {
      const examined = await examine(session, await openMedium(path));
      const input = factsOf(session, examined, await kindOfRequest(examined.request).facts?.(examined));
      cli.output.result({ input }, [safeJson(input)]);
    });
  example(command.command("capabilities"), "asl rules capabilities > capabilities.json")
    .description("Print the built-ins that a policy may use, as the file for `opa build --capabilities`.")
    .action(async () => {
      const file = (await import("../../../core/rego/capabilities.ts")).capabilities();
      cli.output.result({ ...file }, [JSON.stringify(file, null, 2)]);
    });
  defineEval(command.command("eval"), cli);
  example(command.command("update"), "asl --home host rules update rules.yaml")
    .description("Put other rules in force.")
    .takes("<file>")
    .ceremony(async (session, file) => prepareRulesUpdate(session, await readRulesFile(file)));
}

function markRefusal(error: unknown): never {
  if (error instanceof AslError && error.kind === "refused")
    error.facts = { verdict: "refuse", reason: error.message };
  throw error;
}
