import { readDraft } from "../../../bundles/dam-draft.ts";
import { applicationOf } from "../../../ceremonies/domains/request-admission.ts";
import {
  certificateOperation,
  damOperation,
  lostKeyOperation,
  requestOperation,
} from "../../../ceremonies/domains/request-operation.ts";
import { requestPromotion, rescuesToPromote } from "../../../ceremonies/domains/request-promotion.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { oneOf } from "../../../verify/codec/schema-scalars.ts";
import { publicKey } from "../../../verify/crypto/ed25519.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { usage } from "../../../verify/errors.ts";
import { SCOPES } from "../../../verify/objects/members.ts";
import { ROLES } from "../../../verify/objects/names.ts";
import { beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { commaList, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function defineDam(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home node dam new next.yaml",
    "asl --home node request dam next.yaml --trust trust.yaml --to usb",
  )
    .takes("[file]", "a draft from `asl dam new` (default: the DAM that `asl dam sign` put in force)")
    .flags({ ...REQUEST_FLAGS, "--lost": "the root key is lost: ask the authority to certify a new one" })
    .inSession(async (session, file, options) => {
      if (options.lost && file !== undefined)
        throw usage("dam.lost-with-draft", "--lost changes the root key alone, and takes no draft");
      const draft = file === undefined ? undefined : readDraft(file);
      const domain = session.read().domain(options.domain ?? draft?.domain);
      const [medium, terms, report] = await beginRequest(cli, session, options, domain);
      const lost = options.lost ? await lostKeyOperation(session, domain) : undefined;
      const asked = lost?.asked ?? (await damOperation(session, domain, draft));
      const request = await requestOperation(session, medium, terms, () => asked);
      const rows = lost ? [row("New root key", `${wordsOf(lost.rootKey)} (read this to the operator)`)] : [];
      report(request, rows, { root_key: lost?.rootKey });
    });
}

export function defineCertificate(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home node request certificate --trust trust.yaml --to usb",
    "asl --home node request certificate --domain studio --delegate darkroom --trust trust.yaml --to usb",
  )
    .flags({
      ...REQUEST_FLAGS,
      "--key <hex>": ["the principal to certify (default: this home's own)", publicKey],
      "--roles <list>": ["its roles (default: those that the DAM gives it)", commaList(oneOf(ROLES))],
      "--delegate <domain>": "certify this other domain of the home as a working domain instead",
    })
    .inSession(async (session, options) => {
      const registry = session.read();
      const domain = registry.domain(options.domain);
      const working = options.delegate === undefined ? undefined : registry.domain(options.delegate);
      const [medium, terms, report] = await beginRequest(cli, session, options, domain);
      const request = await requestOperation(session, medium, terms, async (id) =>
        working
          ? {
              delegation: await applicationOf(session, terms, id, { applicant: working, scope: [...SCOPES] }),
            }
          : certificateOperation(domain, options.key ?? terms.by.signer.publicKey, options.roles),
      );
      report(request);
    });
}

export function definePromotion(command: CliCommand, cli: Cli): void {
  example(command, "asl --home node request promotion --trust trust.yaml --to usb")
    .takes("[receipts...]", "the keys of the rescues' receipts (default: every rescue of the domain)")
    .flags(REQUEST_FLAGS)
    .inSession(async (session, wanted, options) => {
      const domain = session.read().domain(options.domain);
      const rescues = rescuesToPromote(session, domain, wanted);
      const [medium, terms, report] = await beginRequest(cli, session, options, domain);
      const request = await requestPromotion(session, medium, terms, domain, rescues);
      const keys = rescues.map(({ key }) => key);
      report(
        request,
        keys.map((key) => row("Promotes", key)),
        { promoted: keys },
      );
    });
}
