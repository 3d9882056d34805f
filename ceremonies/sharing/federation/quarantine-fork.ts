/** Keeps both branches of a fork as evidence, and imports neither. */
import { join } from "node:path";
import { makeFolder, writeDurably } from "../../../core/store/disk/disk.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import type { AslError } from "../../../verify/errors.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { reviewOf, row, type Prepared } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";

/** A ceremony that can only fail with `error`. A dry run fails without writing. */
export function quarantineFork(
  session: Session,
  error: AslError,
  domain: string,
  accounts: { known: Buffer; offered: Buffer },
): Prepared {
  const folder = join(session.home.quarantine, `fork-${shortId(domain)}-${shortId(keyOf(accounts.offered))}`);
  const rows = [row("Domain", domain), row("Found", error.message)];
  return {
    review: reviewOf("quarantine", "Quarantine a fork", { heading: "Fork", rows }),
    selfApproved: true,
    rehearse: () => Promise.reject(error),
    async commit() {
      makeFolder(folder);
      for (const [name, bytes] of Object.entries(accounts))
        writeDurably(join(folder, `${name}.cbor`), bytes, { replace: true });
      error.aftermath = `Nothing was imported. Both signed histories are in ${folder}.`;
      error.facts = { quarantine: folder };
      throw error;
    },
  };
}
