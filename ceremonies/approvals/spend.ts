/** The relying party's ledger: a folder with one file for each approval that was spent. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { systemCode } from "../../core/errors.ts";
import { createFile, syncFolder } from "../../core/store/disk/disk.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { refused, usage } from "../../verify/errors.ts";
import type { ExpectedApproval } from "../../verify/match-approval.ts";

/**
 * Only one caller can create the file, and it returns once that is on the disk. The name leaves out the receipt, so a
 * nonce that was approved twice is still spent once.
 */
export function spendingIn(ledger: string): ExpectedApproval["spend"] {
  // A ledger that is made on demand would be empty after a typing error, or when its disk is not mounted.
  if (!statSync(ledger, { throwIfNoEntry: false })?.isDirectory())
    throw usage(
      "approval.no-ledger",
      `the ledger ${ledger} is not a folder`,
      "make it once, with mkdir, and keep it",
    );
  return (approval, { key, signer }) => {
    const name = keyOf([signer.roots.fingerprint, approval.audience, approval.nonce].join("\n"));
    const path = join(ledger, `${name}.json`);
    const record = Buffer.from(`${JSON.stringify({ receipt: key, ...approval })}\n`);
    try {
      createFile(path, (append) => append(record), 0o644);
    } catch (error) {
      if (systemCode(error) !== "EEXIST") throw error;
      throw refused(
        "approval.spent",
        `the approval was already spent: see ${path}`,
        "ask for another, with a new nonce",
      );
    }
    syncFolder(ledger);
  };
}
