/** What `asl-auth-host/verifier` exports. It takes bytes, reads no file, and runs in browsers and on Node. */
import type { Anchor } from "../verify/anchor.ts";
import { keyOf } from "../verify/crypto/hash.ts";
import { FolderInMemory } from "../verify/folder.ts";
import { parseTrustFile } from "../verify/trust.ts";
import { verifyReceipt as verifyReceiptFile } from "../verify/verify-receipt.ts";
import { verifyResponseFolder } from "../verify/verify-response.ts";
import type { Verification, VerifierOptions } from "./types.ts";
import { anchorOf, requireBytes, verificationOf } from "./verification.ts";

export { AslError, type ErrorCode, type ErrorKind } from "../verify/errors.ts";
export type { Artifact, RescueDescription, Verification, VerifierOptions } from "./types.ts";

function anchorFrom(options: VerifierOptions): Anchor {
  const bytes = options.trust === undefined ? undefined : requireBytes(options.trust, "`trust`");
  return anchorOf(bytes && parseTrustFile(bytes, "the trust file"), options);
}

/** Verifies the bytes of a receipt.per. It returns only if they are valid. */
export function verifyReceipt(receipt: Uint8Array, options: VerifierOptions): Verification {
  return verificationOf(
    verifyReceiptFile(requireBytes(receipt, "the receipt"), anchorFrom(options)),
    options,
  );
}

/** Verifies all the files of a RESPONSE folder, by their paths inside it. It resolves only if they are valid. */
export async function verifyResponse(
  files: ReadonlyMap<string, Uint8Array>,
  options: VerifierOptions,
): Promise<Verification> {
  for (const [path, bytes] of files) requireBytes(bytes, path);
  const folder = new FolderInMemory("RESPONSE", "response", files);
  const verdict = await verifyResponseFolder(
    folder,
    anchorFrom(options),
    () =>
      async ({ path }) =>
        keyOf(folder.document(path)),
  );
  return verificationOf(verdict, options);
}
