import type { Entry } from "../command-entry.ts";

export const FEDERATION: Entry[] = [
  [
    "pin",
    "add, list or remove the foreign domains that this home recognises",
    () => import("../commands/pin.ts"),
  ],
];
