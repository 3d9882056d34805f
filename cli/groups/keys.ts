import type { Entry } from "../command-entry.ts";

export const KEYS: Entry[] = [
  ["sops", "encrypt or decrypt a SOPS file for age recipients", () => import("../commands/sops.ts")],
];
