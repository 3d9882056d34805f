/** A RESPONSE: the receipt, what was published, and a signature over the list of them. */
import { document, optional } from "./codec/schema-containers.ts";
import type { Infer } from "./codec/schema.ts";
import { continuity } from "./continuity.ts";
import type { PublicKey } from "./crypto/ed25519.ts";
import { artifactKey } from "./crypto/hash.ts";
import { inFile, invalid } from "./errors.ts";
import { listedFiles, type Folder } from "./folder.ts";
import { chain, checkChain, longerHistory, type Chain } from "./objects/chain.ts";
import { DAM, requireRole } from "./objects/dam.ts";
import { receiptFile, receiptKey, type ReceiptFile } from "./objects/receipt.ts";
import { signedKind } from "./objects/signed.ts";

export const RECEIPT_FILE = "receipt.per";
export const RESPONSE_SIGNATURE = "response.sig";
/** Holds a certificate or a signature that the request asked for. */
export const ISSUED_FOLDER = "issued/";

const listing = document("asl.response", 1, {
  /** Absent when the host acted on no request, as in `asl rescue --to`. */
  manifestHash: optional(artifactKey),
  receipt: artifactKey,
  files: listedFiles,
  /** The signer's chain, when its keys have changed since the receipt. */
  chain: optional(chain),
  /** Present when the request named a checkpoint. */
  continuity: optional(continuity),
});
export const RESPONSE = signedKind("response", listing);

export interface Response<F extends Folder = Folder> {
  bundle: F;
  receiptFile: ReceiptFile;
  listing: Infer<typeof listing>;
  /** The key that signed the listing. */
  signer: PublicKey;
}

/**
 * Checks the signature, and that the files are the listed ones by name and size. Their hashes take a further pass. Of a
 * response that is known to be `damaged`, only the listing and the receipt are checked.
 */
export function readResponse<F extends Folder>(bundle: F, { damaged = false } = {}): Response<F> {
  const where = bundle.shown(RESPONSE_SIGNATURE);
  const signed = bundle.decode(RESPONSE_SIGNATURE, RESPONSE.schema);
  const [signer] = inFile(where, () => RESPONSE.signers(signed));
  if (!signer) throw invalid("response.unsigned", `${where} holds no signature`);
  const { files, receipt, manifestHash } = signed.body;

  if (!damaged) {
    bundle.requireSizes(files);
    bundle.requireOnly([RESPONSE_SIGNATURE, ...files.map(({ path }) => path)]);
  }
  const listed = files.find(({ path }) => path === RECEIPT_FILE);
  if (!listed) throw invalid("response.missing-file", `${where} does not list ${RECEIPT_FILE}`);
  const file = bundle.decode(RECEIPT_FILE, receiptFile, listed.hash);

  inFile(where, () => {
    if (receiptKey(file.receipt) !== receipt || file.receipt.request?.manifestHash !== manifestHash) {
      throw invalid("response.other-receipt", "it names another receipt or request than receipt.per does");
    }
    const { dam } = checkChain(signingChain(file.chain, signed.body.chain));
    requireRole(dam, signer, "execute");
  });
  return { bundle, receiptFile: file, listing: signed.body, signer };
}

/** A later chain must grow from the receipt's, DAMs and roots both, or anybody could sign a listing. */
function signingChain(original: Chain, later: Chain | undefined): Chain {
  if (!later) return original;
  const sameRoots =
    original.rootSets.length === 0 ||
    checkChain(later).roots?.fingerprint === checkChain(original).roots?.fingerprint;
  if (sameRoots && longerHistory(DAM, original.dams, later.dams, "the DAM") === later.dams) return later;
  throw invalid("response.other-signer", "its signer's chain does not continue the receipt's");
}
