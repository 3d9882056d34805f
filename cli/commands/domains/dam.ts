import { draftAfter, draftText, readDraft } from "../../../bundles/dam-draft.ts";
import { writeNewFile } from "../../../bundles/media/room.ts";
import { domainRows } from "../../../ceremonies/authority/new-domain.ts";
import { prepareDam } from "../../../ceremonies/domains/sign-dam.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { modeWarnings } from "../../../ceremonies/frame/dam-changes.ts";
import { findKnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { toPlain } from "../../../core/codec/plain.ts";
import { forgetRequested, requestedAfter } from "../../../core/host/records/requested-dam.ts";
import { refused } from "../../../verify/errors.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import { safeText } from "../../output/safe-text.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl dam new next.yaml", "asl dam sign next.yaml");
  example(command.command("new"), "asl --home host dam new next.yaml --domain authority")
    .description("Draft a domain's next DAM as YAML, to edit.")
    .takes("[file]", "where the draft goes (default: stdout)")
    .flags(DOMAIN_FLAG)
    .inSession((session, file, options) => {
      const domain = session.read().domain(options.domain);
      const draft = draftText(draftAfter(domain.dam, domain.policy()));
      if (file !== undefined) writeNewFile(file, draft);
      cli.output.result(
        { file, draft },
        (file === undefined
          ? draft.trimEnd().split("\n")
          : [`${file} is a draft of DAM ${domain.dam.serial + 1} of ${domain.name}.`]
        ).map(safeText),
      );
    });
  example(command.command("show"), "asl --home host dam show --domain studio")
    .description("Show a domain's current DAM.")
    .takes("[domain]", "the same as --domain")
    .flags(DOMAIN_FLAG)
    .inSession((session, named, options) => {
      const { dam } = findKnownDomain(session.read(), named ?? options.domain);
      const hash = DAM.hash(dam);
      cli.output.warn(modeWarnings(dam));
      const more = [
        row("Policy", dam.policyHash),
        row("Recipient", dam.ageRecipient),
        row("Witness mode", dam.witnessMode),
        row("Invariants", dam.invariants.join(", ")),
      ];
      cli.output.result({ hash, version: dam.serial, dam: toPlain(DAM.body, dam) }, [
        row("Version", dam.serial),
        row("Hash", hash),
        ...domainRows(dam),
        ...more,
      ]);
    });
  example(command.command("sign"), "asl --home host dam sign next.yaml")
    .description("Sign a draft with its domain's root key, and put it in force.")
    .takes("<file>", "a draft from `asl dam new`")
    .ceremony((session, file) => prepareDam(session, readDraft(file)));
  example(command.command("withdraw"), "asl --home node dam withdraw")
    .description("Give up a requested DAM that the authority refused or will never see.")
    .flags(DOMAIN_FLAG)
    .inSession((session, options) => {
      const { dam, name } = session.read().domain(options.domain);
      const sent = requestedAfter(session.home, dam);
      if (!sent) throw refused("dam.none-requested", `no DAM of ${name} awaits a response`);
      forgetRequested(session.home, dam);
      cli.output.result({ version: sent.serial, hash: DAM.hash(sent) }, [
        `DAM ${sent.serial} of ${name} is withdrawn. Delete its request, so that no host ever answers it.`,
      ]);
    });
}
