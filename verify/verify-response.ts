/** Verifies a whole RESPONSE, and ties it to the request that lies beside it. */
import type { Anchor } from "./anchor.ts";
import { checked } from "./checked.ts";
import { count } from "./codec/text.ts";
import { checkContinuity } from "./continuity.ts";
import type { ArtifactKey } from "./crypto/hash.ts";
import { inFile, invalid } from "./errors.ts";
import { Findings } from "./findings.ts";
import { folded, type Folder, type Hasher, type SignedFile } from "./folder.ts";
import { issuedNames } from "./match-issued.ts";
import { isClosed, keysWithRole } from "./objects/dam.ts";
import { ISSUED_FOLDER, readResponse, RECEIPT_FILE, RESPONSE_SIGNATURE, type Response } from "./response.ts";
import { trustedSigner } from "./signer-trust.ts";
import { verifyReceipt, type Verdict } from "./verify-receipt.ts";

export type ResponseVerdict<F extends Folder = Folder> = Verdict & { response: Response<F> };

const RETIRED_LISTING =
  "The list of this response's files is signed with a key that has since been retired, or whose domain is closed. Rely on the receipt, and on what `asl restore` or `asl accept` checks against it, and on no other file.";

/** Verifies the receipt and who signed the listing, and hashes none of the listed files. */
export function verifyListing(
  { bundle: folder, receiptFile, listing, signer }: Response,
  anchor: Anchor,
): Verdict {
  const { continuity, chain: later } = listing;
  // A fork also fails the receipt's checks, and this error says what to do about it.
  const since = new Findings();
  if (continuity)
    inFile(folder.name, () => checkContinuity(continuity, receiptFile.checkpoint, anchor.trust, since));
  const verdict = inFile(folder.shown(RECEIPT_FILE), () => verifyReceipt(receiptFile, anchor));
  const findings = new Findings([...verdict.findings, ...since.list]);
  // Anybody can make roots that declare a key lost, so the listing's later chain must lead to the verifier's too.
  const { dams, newestDam } = later
    ? inFile(folder.shown(RESPONSE_SIGNATURE), () =>
        trustedSigner(later, verdict.key, anchor, new Findings()),
      )
    : verdict.signer;
  // No log holds a listing, so one from before the key was retired cannot be told from one forged since.
  const closed = dams.some(({ body }) => isClosed(body));
  if (closed || !keysWithRole(newestDam, "execute").includes(signer))
    findings.warn("response.retired-key", RETIRED_LISTING);
  return checked({ ...verdict, findings: findings.list });
}

export async function verifyResponseFolder<F extends Folder>(
  folder: F,
  anchor: Anchor,
  hasher: Hasher,
): Promise<ResponseVerdict<F>> {
  const response = readResponse(folder);
  const verdict = verifyListing(response, anchor);
  const findings = new Findings(verdict.findings);
  const { files } = response.listing;
  await folder.requireUnchanged(files, hasher);
  findings.ok(
    "response.files",
    `response.sig is the signer's, and ${folder.name} holds the ${count(files.length, "file")} that it lists, unchanged, and no other`,
  );
  for (const { path, hash } of files.filter((one) => folded(one.path).startsWith(ISSUED_FOLDER))) {
    const issued = issuedNames(verdict);
    // The log holds the receipt and not the listing, so a stolen key could otherwise add a certificate unseen.
    if (!verdict.receipt.outputs.some(({ name, key }) => key === hash && issued.includes(name)))
      throw invalid("verify.not-issued", `${folder.shown(path)} is not what the receipt says was issued`);
    findings.ok("response.issued", `${folder.shown(path)} is what the authority issued`);
  }
  return checked({ ...verdict, response, findings: findings.list });
}

export interface RequestBeside {
  folder: Folder;
  manifestHash: ArtifactKey;
  knownCheckpoint?: string;
  inputs: SignedFile[];
}

/** A request that lies beside the response must be the one that it is for, or the response would seem to cover it. */
export async function matchRequest<F extends Folder>(
  verdict: ResponseVerdict<F>,
  request: RequestBeside,
  hasher: Hasher,
): Promise<ResponseVerdict<F>> {
  const { bundle, listing } = verdict.response;
  const { folder } = request;
  if (request.manifestHash !== verdict.receipt.request?.manifestHash)
    throw invalid(
      "response.other-request",
      `${bundle.name} does not answer ${folder.shown("manifest.yaml")}`,
    );
  if (request.knownCheckpoint !== listing.continuity?.checkpoint)
    throw invalid("response.no-proof", `${bundle.name} does not account for the checkpoint in the request`);
  await folder.requireUnchanged(request.inputs, hasher);
  const findings = new Findings(verdict.findings);
  const state = folder.healed.length > 0 ? "once that is healed from its parity" : "which is unchanged";
  findings.ok("response.request", `it answers the ${folder.name} beside it, ${state}`);
  for (const file of folder.healed)
    findings.warn("request.healed", `${file} is not as it was signed. Do not rely on this copy.`);
  return checked({ ...verdict, findings: findings.list });
}
