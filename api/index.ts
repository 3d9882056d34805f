/** What the npm package exports. Each function fails with an `AslError`, whose `code` is the command line's. */
import { openMedium } from "../bundles/media/open-medium.ts";
import { requireOpenWindow } from "../bundles/request/write.ts";
import { readTrustFile } from "../bundles/trust-file.ts";
import { spendingIn } from "../ceremonies/approvals/spend.ts";
import { domainSigner, throwawaySigner } from "../ceremonies/exchange/request-signer.ts";
import { Session } from "../ceremonies/frame/session.ts";
import { matchAgainst, verifyPath } from "../ceremonies/frame/verify.ts";
import { chooseOutputs, withResponseOutputs, type UseOutputs } from "../ceremonies/rescue/outputs.ts";
import { requestRescue as writeRescueRequest } from "../ceremonies/rescue/request-rescue.ts";
import { isOperatorsOwn, restoreOutputs } from "../ceremonies/rescue/restore.ts";
import { pathSource } from "../ceremonies/rescue/source.ts";
import { unlessBlank } from "../core/authority/descriptions.ts";
import { fromPlain } from "../core/codec/plain.ts";
import { parseIdentities } from "../core/crypto/age.ts";
import { givenRecipient } from "../core/crypto/given-recipient.ts";
import { mixWarnings } from "../core/crypto/post-quantum.ts";
import { asAslError } from "../core/errors.ts";
import { Clock } from "../core/host/home/clock.ts";
import { DEFAULT_CONFIG } from "../core/host/home/config.ts";
import { defaultHome, Home } from "../core/host/home/home.ts";
import { normalisePassphrase } from "../core/host/keys/passphrases.ts";
import { Progress } from "../core/progress.ts";
import { reportWarning } from "../core/protections.ts";
import type { Anchor } from "../verify/anchor.ts";
import { timeOf } from "../verify/codec/time.ts";
import { usage } from "../verify/errors.ts";
import { textsOf } from "../verify/findings.ts";
import { description } from "../verify/objects/description.ts";
import { requestId } from "../verify/objects/names.ts";
import { parseTrustFile, type Trust } from "../verify/trust.ts";
import { requireComplete, verifyReceipt as verifyReceiptFile } from "../verify/verify-receipt.ts";
import type {
  ReceiptOptions,
  RescueRequestOptions,
  Restoration,
  RestoreOptions,
  TrustOptions,
  Verification,
  VerifyOptions,
  WrittenRequest,
} from "./types.ts";
import { anchorOf, requireBytes, verificationOf } from "./verification.ts";

export { AslError, type ErrorCode, type ErrorKind } from "../verify/errors.ts";
export type * from "./types.ts";

/** An unset variable often gives an empty path, which would mean the current folder. */
function requireNoBlank(paths: Record<string, unknown>): void {
  const name = Object.keys(paths).find((one) => paths[one] === "");
  if (name) throw usage("usage.wrong", `the path for \`${name}\` is empty`);
}

function trustFrom(file: string | Uint8Array): Trust {
  requireNoBlank({ trust: file });
  return typeof file === "string" ? readTrustFile(file) : parseTrustFile(file, "the trust file");
}

const anchorFrom = (options: TrustOptions): Anchor =>
  anchorOf(options.trust === undefined ? undefined : trustFrom(options.trust), options);

/** Verifies the bytes of a receipt.per. It returns only if they are valid. */
export function verifyReceipt(receipt: Uint8Array, options: ReceiptOptions): Verification {
  try {
    const verdict = verifyReceiptFile(requireBytes(receipt, "the receipt"), anchorFrom(options));
    return verificationOf(verdict, options, spendingIn);
  } catch (error) {
    throw asAslError(error);
  }
}

/** Verifies a medium with a RESPONSE, or a receipt file, as `asl verify` does. It resolves only if that is valid. */
export async function verify(path: string, options: VerifyOptions): Promise<Verification> {
  const progress = new Progress(undefined, options.signal);
  try {
    requireNoBlank({ path, against: options.against });
    const verified = await verifyPath(path, anchorFrom(options), progress);
    if (options.against === undefined) return verificationOf(verified, options, spendingIn);
    if (options.requireComplete) requireComplete(verified);
    const matched = await matchAgainst(verified, options.against, progress);
    return { ...verificationOf(matched, options, spendingIn), against: matched.against };
  } catch (error) {
    throw asAslError(error);
  }
}

/** Verifies the RESPONSE on a medium and puts its files into `dest`, over nothing, as `asl restore` does. */
export async function restore(medium: string, dest: string, options: RestoreOptions): Promise<Restoration> {
  const { identity, paths, salvage } = options;
  const progress = new Progress(undefined, options.signal);
  try {
    requireNoBlank({ medium, dest });
    const anchor = anchorFrom(options);
    const identities = parseIdentities(Buffer.from(identity), "`identity`");
    const write: UseOutputs<Restoration> = async (outputs, verified) => {
      const { key, receipt } = verified;
      const how = { paths, salvage, privileged: options.privileged ?? isOperatorsOwn(receipt) };
      return {
        receipt: key,
        warnings: textsOf(verified, "warning"),
        ...(await restoreOutputs(chooseOutputs(outputs, options.output), dest, how, progress)),
      };
    };
    const from = await openMedium(medium);
    return await withResponseOutputs(from, anchor, async () => identities, progress, write, { salvage });
  } catch (error) {
    throw asAslError(error);
  }
}

function sessionFor({ signAs, signal }: RescueRequestOptions): Session {
  return new Session({
    home: new Home(signAs?.home ?? defaultHome(process.env)),
    config: DEFAULT_CONFIG,
    clock: new Clock(),
    progress: new Progress(undefined, signal),
    passphrases: {
      async *candidates() {
        if (signAs) yield normalisePassphrase(signAs.passphrase);
      },
      choose: () => Promise.reject(usage("api.no-vault", "a request makes no vault")),
    },
  });
}

/** Writes a rescue request to a medium, encrypted to the host, as `asl request rescue` does. */
export async function requestRescue(options: RescueRequestOptions): Promise<WrittenRequest> {
  const { signAs, id, validFrom, validUntil, notes, exclude } = options;
  const session = sessionFor(options);
  try {
    requireNoBlank({ source: options.source, to: options.to, home: signAs?.home });
    const recipients = [...new Set(options.recipients?.map((text) => fromPlain(givenRecipient, text)))];
    const told = options.description && unlessBlank(fromPlain(description, options.description));
    const asked = {
      source: pathSource(options.source),
      capture: { exclude },
      recipients,
      description: told,
      device: false,
    };
    const terms = {
      trust: trustFrom(options.trust),
      id: id === undefined ? undefined : fromPlain(requestId, id),
      createdAt: session.clock.now(),
      validFrom: validFrom && timeOf(validFrom),
      validUntil: validUntil && timeOf(validUntil),
      notes,
      by: signAs
        ? await domainSigner(session, session.read().domain(signAs.domain))
        : throwawaySigner(session),
    };
    requireOpenWindow(terms);
    const own = terms.by.chain?.dams.map(({ body }) => body.ageRecipient);
    mixWarnings([terms.trust.dam.ageRecipient, ...recipients], own).forEach(reportWarning);
    const medium = await openMedium(options.to, { create: true });
    const { request, tree, warnings } = await writeRescueRequest(session, medium, terms, asked);
    warnings.forEach(reportWarning);
    const { files, bytes, problems } = tree.summary;
    const { manifest, manifestHash } = request;
    return { requestId: manifest.requestId, manifestHash, tree: tree.key, files, bytes, problems };
  } catch (error) {
    throw asAslError(error);
  } finally {
    session.close();
  }
}
export type { ProgramErrorCodes } from "../core/error-codes.ts";
