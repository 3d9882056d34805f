import type { Entry } from "../command-entry.ts";

export const FEDERATION: Entry[] = [
  ["publish", "let an artifact leave in this domain's exports", () => import("../commands/mark.ts")],
  ["unpublish", "keep an artifact out of later exports", () => import("../commands/mark.ts")],
  ["tombstone", "hide an artifact in this domain from now on", () => import("../commands/mark.ts")],
  ["lift", "take a tombstone away", () => import("../commands/mark.ts")],
  [
    "pin",
    "add, list or remove the foreign domains that this home recognises",
    () => import("../commands/pin.ts"),
  ],
];
