/** What the command line and the console share as they go through a medium of several requests. */
import { REFUSAL, REFUSAL_FILE } from "../../bundles/media/batch.ts";
import { stageFile } from "../../bundles/media/bundle.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { AslError } from "../../verify/errors.ts";
import type { Prepared } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { prepareProcess, type ProcessOptions } from "./process.ts";

/** A request that has run before gets the response that it got then. */
export async function prepareProcessOrRedelivery(
  session: Session,
  options: ProcessOptions,
): Promise<Prepared> {
  try {
    return await prepareProcess(session, options);
  } catch (error) {
    if (!(error instanceof AslError) || error.code !== "request.replayed") throw error;
    const again = await prepareProcess(session, { ...options, redeliver: true });
    again.review.warnings.push(
      `${error.message.replace(/^the/, "The")}. It does not run again: the same response is written.`,
    );
    return again;
  }
}

const ABOUT_THE_REQUEST =
  /^(request|rules|lease|admission|approval|credential|courtesy|program|x509|ssh)\.|^domain\.(revoked|suspended|full|courtesy|unrecognized|name-taken|out-of-scope)$|^issuance\.unknown-key$/;
/** Another copy of the request, a later day, another host, mended rules or the operator's decision could end these. */
const MAY_PASS =
  /-(changed|failed|missing)$|\.(absent|other-authority|missing-file|stray-file|not-yet-valid|not-begun|undecided)$/;
/** These codes would tell of the requester's credential, or of a list that the operator keeps private. */
const PRIVATE = /^credential\.|^rules\.(blocked|not-allowed)$/;

/**
 * Tells the courier that the host will not take this request. False if the error is not that final. The message stays
 * behind, since it may quote rules that the operator has not published.
 */
export async function noteRefusal(medium: Medium, { kind, code }: AslError): Promise<boolean> {
  if (!["refused", "invalid"].includes(kind) || !ABOUT_THE_REQUEST.test(code) || MAY_PASS.test(code))
    return false;
  if (await medium.read(({ names }) => names.includes(REFUSAL))) return true;
  const told = PRIVATE.test(code) ? "rules.denied" : code;
  await medium.add(REFUSAL, async (folder) => stageFile(folder, REFUSAL_FILE, `${told}\n`));
  return true;
}

/** Whether the next request would meet this error too. */
export const endsBatch = ({ kind, code }: AslError): boolean =>
  ["interrupted", "secret", "busy"].includes(kind) || /^(device|home)\.|^ceremony\.not-approved$/.test(code);
