/** What a successor DAM changes, for a review. */
import { ENCRYPTED } from "../../core/authority/own-domains.ts";
import { toPlain } from "../../core/codec/plain.ts";
import { isPostQuantum } from "../../core/crypto/post-quantum.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { refused } from "../../verify/errors.ts";
import { isClosed, type Dam } from "../../verify/objects/dam.ts";
import { policy as policySchema, type Policy } from "../../verify/objects/policy.ts";
import { row, type Row, type Section } from "./ceremony.ts";

const shown = (value: unknown): string =>
  (typeof value === "string" ? value : JSON.stringify(value)) || "(empty)";

function flattened(value: unknown, path: string): [string, string][] {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return [[path, shown(value)]];
  return Object.entries(value).flatMap(([key, item]) => flattened(item, path ? `${path}.${key}` : key));
}

/** One row for each setting that differs between two plain values. */
export function changedSettings(label: string, before: unknown, after: unknown): Row[] {
  const [old, next] = [new Map(flattened(before, "")), new Map(flattened(after, ""))];
  return [...new Set([...old.keys(), ...next.keys()])]
    .filter((path) => old.get(path) !== next.get(path))
    .map((path) =>
      row(label, `${path}: ${old.get(path) ?? "(unset)"} -> ${next.get(path) ?? "(unset)"}`.slice(0, 60_000)),
    );
}

export function damChanges(before: Dam, after: Dam, policies: [Policy, Policy]): Section {
  const rolesIn = (dam: Dam): Map<string, string> =>
    new Map(dam.principals.map(({ key, roles }) => [key, roles.join(", ") || "no roles"]));
  const [old, next] = [rolesIn(before), rolesIn(after)];
  const settings = (dam: Dam): object => ({
    name: dam.name,
    contact: dam.contact,
    description: dam.description,
    root_key: dam.rootKey,
    // A hybrid recipient would fill the screen.
    age_recipient: isPostQuantum(dam.ageRecipient)
      ? `post-quantum, with SHA-256 ${keyOf(dam.ageRecipient)}`
      : dam.ageRecipient,
    witness_mode: dam.witnessMode,
    invariants: dam.invariants,
  });
  const rows = [
    ...(isClosed(after) && !isClosed(before) ? [row("Closes", "the domain, for good")] : []),
    ...[...next].filter(([key]) => !old.has(key)).map(([key, roles]) => row("Adds", `${key} (${roles})`)),
    ...[...old].filter(([key]) => !next.has(key)).map(([key, roles]) => row("Drops", `${key} (${roles})`)),
    ...[...next]
      .filter(([key, roles]) => (old.get(key) ?? roles) !== roles)
      .map(([key, roles]) => row("Roles", `${key}: ${old.get(key)} -> ${roles}`)),
    ...changedSettings("Changes", settings(before), settings(after)),
    ...changedSettings("Policy", toPlain(policySchema, policies[0]), toPlain(policySchema, policies[1])),
  ];
  return {
    heading: `DAM ${before.serial} -> ${after.serial} of ${before.name}`,
    rows: rows.length > 0 ? rows : [row("Changes", "nothing but the version")],
  };
}

const isEnforceable = ({ witnessMode }: Dam): boolean => witnessMode === "self-authority";

/** One key of a DAM advances its domain, so no DAM can promise more. One that 0.1.0 signed may pass its mode on. */
export function requireEnforceableMode(before: Dam, after: Dam): void {
  if (isEnforceable(after) || after.witnessMode === before.witnessMode) return;
  throw refused(
    "dam.unenforceable-mode",
    `a DAM cannot enforce ${after.witnessMode}: one key of ${after.name} would still advance it`,
    `keep witness_mode at self-authority, and found a group with \`asl witness create NAME --mode ${after.witnessMode}\``,
  );
}

export function modeWarnings(dam: Dam): string[] {
  if (isEnforceable(dam) || isClosed(dam)) return [];
  return [
    `The DAM of ${dam.name} declares ${dam.witnessMode}, which nothing enforces: one key advances it. Its owner settles that by signing a DAM with witness_mode: self-authority (\`asl dam new\`), and founds a group with \`asl witness create\`.`,
  ];
}

/** A domain is known to others by its name, cannot be reopened, and cannot stop or start being encrypted. */
export function requireLastingTraits(before: Dam, after: Dam, mayRename: boolean): void {
  if (after.name !== before.name && !mayRename)
    throw refused("dam.name-changed", `a domain keeps its name, and this DAM renames ${before.name}`);
  if (isClosed(before) && !isClosed(after))
    throw refused("domain.closed", `${before.name} is closed, and no DAM can reopen it`);
  if (after.invariants.includes(ENCRYPTED) !== before.invariants.includes(ENCRYPTED)) {
    throw refused("dam.encryption-changed", `a DAM cannot add or drop the invariant ${ENCRYPTED}`);
  }
}
