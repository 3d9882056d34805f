import { checkTrust, type Trust } from "../authority/trust.ts";
import { latestReceipts } from "./receipt-log.ts";
import type { Authority } from "./registry.ts";

/** The authority's public state. All of it is signed already, so this opens no vault. */
export function trustOf(authority: Authority): Trust {
  const store = authority.store();
  return checkTrust({
    name: authority.dam.name,
    fingerprint: authority.roots.fingerprint,
    checkpoint: latestReceipts(authority, 1)[0]?.file.checkpoint ?? "",
    policy: authority.policy(),
    chain: authority.chain,
    members: authority.members,
    snapshot: store.snapshot,
    leaves: store.receipts().map(({ receipt }) => receipt),
  });
}
