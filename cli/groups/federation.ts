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
  ["export", "write what a domain has published to a medium", () => import("../commands/export.ts")],
  ["import", "take in the export of a pinned or admitted domain", () => import("../commands/import.ts")],
  ["peers", "show how far each peer is imported", () => import("../commands/peers.ts")],
  ["proof", "prove that one artifact is in a snapshot, or check that", () => import("../commands/proof.ts")],
  ["migrate", "copy an artifact between two domains of this home", () => import("../commands/migrate.ts")],
  ["gc", "free the blocks that nothing needs any more", () => import("../commands/gc.ts")],
  [
    "courtesy",
    "leave encrypted blocks with a host, and get them back",
    () => import("../commands/courtesy.ts"),
  ],
  ["witness", "run a Common domain, and rotate its witness", () => import("../commands/witness.ts")],
];
