import { DEFAULT_WISH, mintWords } from "../../../bundles/application.ts";
import { requestAdmission } from "../../../ceremonies/domains/request-admission.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { byteCount, seconds } from "../../../core/codec/quantities.ts";
import { oneOf } from "../../../verify/codec/schema-scalars.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { usage } from "../../../verify/errors.ts";
import { SCOPES } from "../../../verify/objects/members.ts";
import { domainName } from "../../../verify/objects/names.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { commaList, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home node request admission --trust trust.yaml --to usb",
    "asl request admission --trust trust.yaml --to usb --mint studio --recipient age1...",
  )
    .flags({
      ...REQUEST_FLAGS,
      "--scope <list>": [`any of ${SCOPES.join(", ")} (default: all)`, commaList(oneOf(SCOPES))],
      "--courtesy <duration>": ["ask for a courtesy lease this long, such as 7d", seconds],
      "--storage <size>": ["ask for a courtesy lease this large, such as 1GiB", byteCount],
      "--sops": "carry the application in a SOPS bundle, encrypted to the host",
      "--mint <name>": ["have the host make the domain and its keys", domainName],
      ...recipientFlag("with --mint, who can open the new keys"),
    })
    .inSession(async (session, options) => {
      const { mint, recipient: recipients, courtesy, storage, scope = [...SCOPES], sops } = options;
      if ((mint === undefined) !== (recipients === undefined))
        throw usage("usage.wrong", "--mint and --recipient go together");
      const applicant =
        mint !== undefined && recipients ? { name: mint, recipients } : session.read().domain(options.domain);
      const own = "recipients" in applicant ? undefined : applicant;
      const [medium, terms, report] = await beginRequest(cli, session, { ...options, anonymous: !own }, own);
      const lease =
        (courtesy ?? storage) === undefined
          ? undefined
          : { duration: courtesy ?? DEFAULT_WISH.duration, storage: storage ?? DEFAULT_WISH.storage };
      const request = await requestAdmission(session, medium, terms, { applicant, scope, lease, sops });
      const words = "recipients" in applicant ? mintWords(applicant.recipients) : wordsOf(applicant.id);
      const label = "recipients" in applicant ? "Key words" : "Fingerprint words";
      report(request, [row(label, words)], { words });
    });
}
