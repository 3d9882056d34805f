/** The checks that a receipt file passes by itself. They say nothing yet about who holds its DAM's keys. */
import { checked, type Checked } from "./checked.ts";
import { count } from "./codec/text.ts";
import { keyOf, type ArtifactKey } from "./crypto/hash.ts";
import { verifyInclusion } from "./crypto/merkle.ts";
import { invalid } from "./errors.ts";
import { Findings, type Finding } from "./findings.ts";
import { checkChain, type Chain } from "./objects/chain.ts";
import { openCheckpoint, receiptLeaf } from "./objects/checkpoint.ts";
import { environmentClaim, transcript, type EnvironmentClaim } from "./objects/claims.ts";
import { DAM, keysWithRole, requireRole, type Dam } from "./objects/dam.ts";
import type { Description } from "./objects/description.ts";
import { shortId } from "./objects/names.ts";
import {
  descriptionIn,
  ENVIRONMENT_INPUT,
  INCOMPLETE_INPUT,
  readAttachment,
  receiptKey,
  RESUMED_SOURCE,
  RESUMED_WARNING,
  signingPayload,
  TRANSCRIPT_INPUT,
  type Receipt,
  type ReceiptFile,
} from "./objects/receipt.ts";
import { requireSignature } from "./objects/signed.ts";

export type CheckedReceipt = Checked<{
  file: ReceiptFile;
  receipt: Receipt;
  key: ArtifactKey;
  dam: Dam;
  environment: EnvironmentClaim;
  /** What the rescue was said to be. No check can show that it is true. */
  description: Description | undefined;
  logSize: number;
  /** What was asked for was done, and every input was read whole. */
  complete: boolean;
  rehearsal: boolean;
  /** In the order in which the checks ran. */
  findings: readonly Finding[];
}>;

export const REHEARSAL = "This is a REHEARSAL: it was signed with throwaway keys, and must not be relied on.";

export function checkReceiptFile(file: ReceiptFile): CheckedReceipt {
  const findings = new Findings();
  const { receipt } = file;
  const key = receiptKey(receipt);
  const { dam, rehearsal } = requireChain(file.chain, findings);
  requireSigned(file, dam, findings);
  requireNamedContents(file, findings);
  const logSize = requireInclusion(file, key, dam, findings);
  readAttachment(file, TRANSCRIPT_INPUT, transcript);
  const environment = readAttachment(file, ENVIRONMENT_INPUT, environmentClaim);

  const gaps = gapsIn(receipt);
  const interfaces = environment.interfaces.join(", ");
  if (rehearsal) findings.warn("receipt.rehearsal", REHEARSAL);
  if (gaps) findings.warn("receipt.incomplete", `The rescue is incomplete: ${gaps}.`);
  if (receipt.inputs.some(({ name }) => name === RESUMED_SOURCE))
    findings.warn("receipt.resumed", RESUMED_WARNING);
  if (environment.interfaces.length > 0)
    findings.warn("receipt.networked", `The signing machine had a network interface (${interfaces}).`);
  const complete = !gaps && receipt.outcome !== "DEFERRED" && receipt.outcome !== "REJECTED";
  return checked({
    file,
    receipt,
    key,
    dam,
    environment,
    description: descriptionIn(file),
    logSize,
    complete,
    rehearsal,
    findings: findings.list,
  });
}

/** What was not read whole, in words. The outputs of an observed command are read from disk too. */
export function gapsIn({ inputs, outputs, outcome }: Receipt): string | undefined {
  const read = outcome === "OBSERVED" ? [...inputs, ...outputs] : inputs;
  const unread = read.reduce((sum, { tree }) => sum + (tree?.problems ?? 0), 0);
  if (unread > 0) return `${count(unread, "entry", "entries")} could not be read whole`;
  const inherited = outcome === "INCOMPLETE" || inputs.some(({ name }) => name.startsWith(INCOMPLETE_INPUT));
  return inherited ? "an input comes from data that could not be read whole" : undefined;
}

function requireChain(chain: Chain, findings: Findings): { dam: Dam; rehearsal: boolean } {
  const { dam, roots } = checkChain(chain);
  if (roots)
    findings.ok(
      "roots.history",
      `root set ${roots.latest.serial} is signed by a threshold of roots, in an unbroken history`,
    );
  if (chain.certificates.length > 0)
    findings.ok("certificates.signed", "each certificate is signed by a threshold of roots");
  findings.ok(
    "dam.history",
    `DAM ${dam.serial} (version ${dam.serial} of the domain's list of keys) is signed by its root key, in an unbroken history`,
  );
  return { dam, rehearsal: dam.rehearsal || roots?.latest.rehearsal === true };
}

function requireSigned({ receipt, signature }: ReceiptFile, dam: Dam, findings: Findings): void {
  requireSignature("receipt", signingPayload(receipt), signature);
  if (receipt.domain !== dam.domain || receipt.dam !== DAM.hash(dam) || receipt.policyHash !== dam.policyHash)
    throw invalid(
      "receipt.other-dam",
      "the receipt names another domain, DAM or policy than its chain ends in",
    );
  requireRole(dam, signature.key, "execute");
  findings.ok(
    "receipt.signature",
    `key ${shortId(signature.key)} has the execute role, and signed the receipt`,
  );
}

function requireNamedContents({ receipt, program, attachments }: ReceiptFile, findings: Findings): void {
  if (keyOf(program) !== receipt.programHash)
    throw invalid("receipt.program-changed", "the program is not the one that the receipt names");
  const named = new Set([...receipt.inputs, ...receipt.outputs].map(({ key }) => key));
  if (!attachments.every((attached) => named.has(keyOf(attached))))
    throw invalid(
      "receipt.attachment-changed",
      "an attachment is not an input or output that the receipt names",
    );
  findings.ok("receipt.contents", "the program and each attachment have the hashes that the receipt names");
}

/** Gives the size of the log. */
function requireInclusion(file: ReceiptFile, key: ArtifactKey, dam: Dam, findings: Findings): number {
  const { checkpoint, index, proof } = file;
  const head = openCheckpoint(checkpoint, dam.domain, keysWithRole(dam, "execute"));
  if (!verifyInclusion(receiptLeaf(key), index, proof, head))
    throw invalid("receipt.bad-proof", "the proof does not lead from the receipt to its checkpoint");
  findings.ok(
    "receipt.inclusion",
    `the receipt is entry ${index + 1} of ${head.size} under a signed checkpoint`,
  );
  return head.size;
}
