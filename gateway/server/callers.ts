/** Who is calling, and how often. Each gateway counts for itself. */
import type { IncomingMessage } from "node:http";
import { keyOf } from "../../verify/crypto/hash.ts";
import { busy } from "../../verify/errors.ts";
import type { Role } from "../protocol/methods.ts";
import type { Config } from "./config.ts";

const MOST_ADDRESSES = 10_000;

/** One with no valid token has no name. `spent` is how much of a minute's calls it had used at the time `counted`. */
export type Account = { name?: string; role?: Role; running: number; spent: number; counted: number };
const UNUSED = { running: 0, spent: 0, counted: 0 };

/** A call with no valid token counts against its address, so it cannot use up a token's share. */
export function accountsOf({ submitters, couriers }: Config): (request: IncomingMessage) => Account {
  const [byHash, byAddress] = [new Map<string, Account>(), new Map<string | undefined, Account>()];
  for (const [name, hash] of submitters) byHash.set(hash, { ...UNUSED, name, role: "submitter" });
  for (const [name, hash] of couriers) byHash.set(hash, { ...UNUSED, name, role: "courier" });
  return ({ headers, socket }) => {
    const token = /^Bearer (\S+)$/i.exec(headers.authorization ?? "")?.[1];
    const known = token && byHash.get(keyOf(token));
    if (known) return known;
    if (byAddress.size >= MOST_ADDRESSES) byAddress.clear();
    const account = byAddress.get(socket.remoteAddress) ?? { ...UNUSED };
    byAddress.set(socket.remoteAddress, account);
    return account;
  };
}

export const tooFast = (limit: string): Error =>
  busy("gateway.too-fast", `the limit is ${limit}`, "wait a moment");

/** A minute's calls may come at once, and are then earned back evenly. */
export function countCall(account: Account, { callsPerMinute }: Config["limits"]): void {
  const earned = (Math.max(0, Date.now() - account.counted) * callsPerMinute) / 60_000;
  [account.spent, account.counted] = [Math.max(0, account.spent - earned), Date.now()];
  if (account.spent + 1 > callsPerMinute) throw tooFast(`${callsPerMinute} calls a minute`);
  account.spent++;
}
