/** What the `request` commands share. */
import type { Medium } from "../../bundles/media/medium.ts";
import { openMedium } from "../../bundles/media/open-medium.ts";
import type { Request } from "../../bundles/request/read.ts";
import { requireFreeForRequest, requireOpenWindow, type RequestTerms } from "../../bundles/request/write.ts";
import {
  domainSigner,
  requestSigner,
  sealCredential,
  type SignerChoice,
} from "../../ceremonies/exchange/request-signer.ts";
import { row, type Row } from "../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../ceremonies/frame/session.ts";
import { mixWarnings } from "../../core/crypto/post-quantum.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { time } from "../../verify/codec/schema-scalars.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { requestId } from "../../verify/objects/names.ts";
import type { Trust } from "../../verify/trust.ts";
import { safeText } from "../output/safe-text.ts";
import type { Given } from "../run/arguments.ts";
import type { Cli } from "../run/context.ts";
import { loadTrust, REQUIRED_TRUST_FLAG } from "./anchor-options.ts";

export const SIGNER_FLAG = {
  "--domain <domain>": "the domain that asks (default: a node's only one)",
} as const;
export const ANONYMOUS_FLAG = { "--anonymous": "sign with a throwaway key, even on a node" } as const;

export const REQUEST_FLAGS = {
  ...REQUIRED_TRUST_FLAG,
  "--to <medium>": ["a folder, an archive or a device", { required: true }],
  ...SIGNER_FLAG,
  "--id <id>": ["the request's id (default: a random one)", requestId],
  "--valid-from <time>": ["the host refuses it before this", time],
  "--valid-until <time>": ["the host refuses it after this", time],
  "--notes <text>": "an unsigned, unencrypted note for the operator",
  "--credential <file>":
    "a verifiable credential as a JWT, for the host's policy; it is encrypted to the host",
} as const;
export type RequestOptions = Given<typeof REQUEST_FLAGS>;

/** Prints the request once it is written. */
type Report = (request: Request, rows?: Row[], fields?: object) => void;

/** Checks the trust file and the medium before the signer's passphrase is asked for. */
export async function beginRequest(
  cli: Cli,
  session: Session,
  options: RequestOptions & SignerChoice & { recipient?: AgeRecipient[] },
  domain?: LocalDomain,
): Promise<[Medium, RequestTerms, Report]> {
  requireOpenWindow({ ...options, createdAt: session.clock.now() });
  const trust = await loadTrust(options.trust);
  const medium = await openMedium(options.to, { create: true });
  await requireFreeForRequest(medium);
  const signer = await (domain ? domainSigner(session, domain) : requestSigner(session, options));
  const own = signer.chain?.dams.map(({ body }) => body.ageRecipient);
  cli.output.warn(mixWarnings([trust.dam.ageRecipient, ...(options.recipient ?? [])], own));
  const credential =
    options.credential === undefined ? undefined : await sealCredential(options.credential, signer, trust);
  const terms = { ...options, trust, by: signer, credential, createdAt: session.clock.now() };
  return [medium, terms, (...made) => reportRequest(cli, medium, trust, ...made)];
}

export function reportRequest(
  { output }: Cli,
  medium: Medium,
  trust: Trust,
  request: Request,
  rows: Row[] = [],
  fields: object = {},
): void {
  const { requestId: id, requestType } = request.manifest;
  const signers = request.signatures.map(({ key, chain }) =>
    row("Signed by", chain?.dams.at(-1)?.body.name ?? `a throwaway key, ${key.slice(0, 12)}`),
  );
  output.result(
    {
      request_id: id,
      request_type: requestType,
      manifest_hash: request.manifestHash,
      medium: medium.label,
      signers: request.signatures.map(({ key }) => key),
      ...fields,
    },
    [
      safeText(`The ${requestType} request is on ${medium.label}. Take it to the host.`),
      row("Id", id),
      row("For", trust.name),
      row("Fingerprint words", wordsOf(trust.fingerprint)),
      ...signers,
      ...rows,
    ],
  );
}
