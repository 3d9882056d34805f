import type { Entry } from "../command-entry.ts";

export const KEYS: Entry[] = [
  [
    "rotate",
    "replace a principal, a domain's root key or the offline roots",
    () => import("../commands/rotate.ts"),
  ],
  ["passphrase", "change the operator's or a root's passphrase", () => import("../commands/passphrase.ts")],
  ["root", "list roots, or keep one on a token or another machine", () => import("../commands/root.ts")],
  [
    "fork",
    "go on after the host was cloned or restored from an old backup",
    () => import("../commands/fork.ts"),
  ],
  ["sops", "encrypt or decrypt a SOPS file for age recipients", () => import("../commands/sops.ts")],
];
