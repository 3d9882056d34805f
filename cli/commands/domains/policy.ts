import { readPolicyFile } from "../../../bundles/dam-draft.ts";
import { preparePolicyUpdate } from "../../../ceremonies/domains/sign-dam.ts";
import { Session } from "../../../ceremonies/frame/session.ts";
import { DEFAULT_POLICY } from "../../../core/authority/policies.ts";
import { toPlain } from "../../../core/codec/plain.ts";
import { toYaml } from "../../../core/codec/write-yaml.ts";
import type { LocalDomain, Registry } from "../../../core/host/records/registry.ts";
import { policy as policySchema, policyHash, type Policy } from "../../../verify/objects/policy.ts";
import { example, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const WHOSE = {
  "--domain <domain>": "a name or id (default: the authority, or a node's only domain)",
} as const;

const holder = (registry: Registry, wanted: string | undefined): LocalDomain =>
  (wanted === undefined && registry.authority) || registry.domain(wanted);

/** A virgin home shows the default, so that it can be edited before genesis. */
function policyMeant(session: Session, file: string | undefined, { domain }: Given<typeof WHOSE>): Policy {
  if (file !== undefined) return readPolicyFile(file);
  const registry = session.read();
  return registry.state === "virgin" ? DEFAULT_POLICY : holder(registry, domain).policy();
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl policy show > policy.yaml", "asl policy update policy.yaml");
  example(command.command("show"), "asl policy show > policy.yaml")
    .description("Print a policy as YAML, with every setting spelled out.")
    .takes("[file]", "a policy file (default: the one in force)")
    .flags(WHOSE)
    .inSession((session, file, options) => {
      const policy = policyMeant(session, file, options);
      cli.output.result({ hash: policyHash(policy), policy: toPlain(policySchema, policy) }, [
        toYaml(policySchema, policy).trimEnd(),
      ]);
    });
  example(command.command("hash"), "asl policy hash policy.yaml")
    .description("Print a policy's hash.")
    .takes("[file]", "a policy file (default: the one in force)")
    .flags(WHOSE)
    .inSession((session, file, options) => {
      const hash = policyHash(policyMeant(session, file, options));
      cli.output.result({ hash }, [hash]);
    });
  example(command.command("update"), "asl --home host policy update policy.yaml")
    .description("Put a policy in force with a new DAM. On an authority, the roots ratify it.")
    .takes("<file>")
    .flags(WHOSE)
    .ceremony((session, file, options) =>
      preparePolicyUpdate(session, holder(session.read(), options.domain), readPolicyFile(file)),
    );
}
