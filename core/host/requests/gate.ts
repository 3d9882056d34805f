/** The one place that says what a domain in each state may do. */
import { refused } from "../../../verify/errors.ts";
import type { DomainState, Member, Scope } from "../../../verify/objects/members.ts";

const ALLOWED = {
  /** Store artifacts and sign snapshots in its own store. */
  write: ["store anything", ["unrecognized", "courtesy", "full"]],
  /** Destroy data that it holds. */
  free: ["free anything", ["unrecognized", "courtesy", "full", "closed"]],
  /** Have a host store or derive something. */
  request: ["make requests", ["unrecognized", "courtesy", "full"]],
  apply: ["apply for admission", ["unrecognized", "courtesy"]],
  /** Have a DAM recorded or a principal certified. */
  amend: ["change its DAM or have keys certified", ["courtesy", "full"]],
  publish: ["publish", ["unrecognized", "full"]],
  federate: ["federate", ["unrecognized", "full"]],
  /** Give out a snapshot's public hash, or become the witness of a Common. */
  attest: ["publish snapshots", ["unrecognized", "full"]],
  /** Have its artifacts copied to another domain of the same home. */
  migrate: ["hand over its artifacts", ["unrecognized", "courtesy", "full", "closed"]],
  suspend: ["be suspended", ["courtesy", "full"]],
  resume: ["be resumed", ["suspended"]],
  revoke: ["be revoked", ["courtesy", "full", "suspended"]],
} satisfies Record<string, [inWords: string, states: DomainState[]]>;

export type Action = keyof typeof ALLOWED;

export const may = (state: DomainState, action: Action): boolean =>
  (ALLOWED[action][1] as DomainState[]).includes(state);

export const isBarred = (state: DomainState): boolean => state === "suspended" || state === "revoked";

export function requireAllowed({ name, state }: { name: string; state: DomainState }, action: Action): void {
  if (!may(state, action))
    throw refused(`domain.${state}`, `the domain ${name} is ${state}, so it cannot ${ALLOWED[action][0]}`);
}

const SCOPE_FOR = {
  publish: "publish_artifacts",
  federate: "federate_logs",
  attest: "publish_snapshots",
} satisfies Record<string, Scope>;

/** As `requireAllowed`, and an admitted domain must have been granted it too. */
export function requireGranted(
  domain: { name: string; state: DomainState; member?: Member },
  action: keyof typeof SCOPE_FOR,
): void {
  requireAllowed(domain, action);
  if (!domain.member || domain.member.scope.includes(SCOPE_FOR[action])) return;
  throw refused("domain.out-of-scope", `the domain ${domain.name} was not granted ${SCOPE_FOR[action]}`);
}
