/** The receipts of a member that its authority has seen. A revocation can leave these valid, and no others. */
import { asAslError } from "../../core/errors.ts";
import { readStored, type Registry } from "../../core/host/records/registry.ts";
import type { CheckedReceipt } from "../../verify/check-receipt.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import { standingOf, type Member } from "../../verify/objects/members.ts";
import { shortId } from "../../verify/objects/names.ts";
import { receiptFile, receiptKey } from "../../verify/objects/receipt.ts";
import { openDomain } from "../frame/open-domain.ts";
import type { Session } from "../frame/session.ts";

/**
 * Those that a recorded DAM lists, that came with promoted or imported data, or that the operator has `shown`. The
 * domains that `revoked` sponsors are revoked with it, so theirs count too. A verifier still makes every other check.
 */
export async function receiptsSeenOf(
  session: Session,
  registry: Registry,
  revoked: Member,
  shown: CheckedReceipt[],
): Promise<{ keys: ArtifactKey[]; unreadable: number }> {
  const { members } = registry.requireAuthority();
  const family = new Set([revoked]);
  for (const { id } of family) for (const one of members) if (one.sponsor === id) family.add(one);
  const ids = new Set(Array.from(family, ({ id }) => id));
  const foreign = shown.find(({ dam }) => !ids.has(dam.domain));
  if (foreign)
    throw invalid(
      "receipt.wrong-signer",
      `receipt ${shortId(foreign.key)} is signed by ${foreign.dam.name}, not by ${revoked.name}`,
    );
  const seen = new Set([
    ...shown.map(({ key }) => key),
    ...[...family].flatMap(({ dams, seenReceipts = [] }) => [
      ...seenReceipts,
      ...dams.flatMap(({ body }) => body.retiredReceipts ?? []),
    ]),
  ]);
  let unreadable = 0;
  for (const domain of registry.domains) {
    const { data } = await openDomain(session, domain);
    for (const { key, tag } of data.entries()) {
      if (tag !== "receipt-file") continue;
      try {
        const { receipt } = readStored(data, key, receiptFile);
        if (ids.has(receipt.domain)) seen.add(receiptKey(receipt));
      } catch (error) {
        // Data that was freed, or that a backup left out, must not stop a revocation.
        if (!asAslError(error).code.startsWith("block.")) throw error;
        unreadable++;
      }
    }
  }
  // A sponsor that is revoked already has ended every receipt that its own list lacks.
  const outlastsSponsors = (key: ArtifactKey): boolean => {
    const sponsors = members.map((one): Member =>
      one.seenReceipts?.includes(key) ? { ...one, state: "full" } : one,
    );
    return standingOf({ ...revoked, state: "full" }, sponsors).state !== "revoked";
  };
  return { keys: [...seen].filter(outlastsSponsors).sort(), unreadable };
}
