/** Every command, in the order of the help. A command's module loads only when it is the one that runs. */
import type { Entry } from "./command-entry.ts";
import { CONSOLE } from "./groups/console.ts";
import { FILES } from "./groups/files.ts";
import { KEYS } from "./groups/keys.ts";
import { BACKUP } from "./groups/backup.ts";
import { PROGRAMS } from "./groups/programs.ts";
import { FEDERATION } from "./groups/federation.ts";

export const COMMAND_GROUPS: Record<string, Entry[]> = {
  "Getting started:": [
    ["demo", "run a whole exchange on throwaway keys, and explain it", () => import("./commands/demo.ts")],
    ["status", "say what state the home is in", () => import("./commands/status.ts")],
  ],
  "On the authority:": [
    ["genesis", "create the authority's roots and first domains", () => import("./commands/genesis.ts")],
    ["trust", "write the file that requesters and verifiers need", () => import("./commands/trust.ts")],
    ["process", "answer the request on a medium", () => import("./commands/process.ts")],
    ["rules", "show, try out or replace the host's rules", () => import("./commands/rules.ts")],
  ],
  "On any machine:": [
    ["keygen", "make an age identity, to receive files or keys", () => import("./commands/keygen.ts")],
    ["request", "write a request to a medium", () => import("./commands/request.ts")],
    ["inspect", "say what a medium or file holds", () => import("./commands/inspect.ts")],
    ["verify", "check an answer or a receipt", () => import("./commands/verify.ts")],
    ["restore", "get rescued files back", () => import("./commands/restore.ts")],
  ],
  "Domains:": [
    ["domain", "create, list, suspend, resume or revoke domains", () => import("./commands/domain.ts")],
    ["accept", "take an authority's answer into a node", () => import("./commands/accept.ts")],
    ["dam", "draft, show or sign a Domain Authority Manifest", () => import("./commands/dam.ts")],
    ["policy", "show, hash or change a policy", () => import("./commands/policy.ts")],
  ],
  "The store:": [
    ["rescue", "take files straight into this home", () => import("./commands/rescue.ts")],
    ["put", "store one file, and print its key", () => import("./commands/put.ts")],
    ["get", "write out one artifact", () => import("./commands/get.ts")],
    ["ls", "list a domain's artifacts", () => import("./commands/ls.ts")],
    ["log", "list a domain's log records", () => import("./commands/log.ts")],
    ["snapshots", "list a domain's signed snapshots", () => import("./commands/snapshots.ts")],
    ["receipts", "list, show or export receipts", () => import("./commands/receipts.ts")],
    ["audit", "check everything that the home stores", () => import("./commands/audit.ts")],
  ],
  "At the machine:": CONSOLE,
  "Rescued files:": FILES,
  "Keys:": KEYS,
  "Backups:": BACKUP,
  "Programs and provenance:": PROGRAMS,
  "Between domains:": FEDERATION,
};
