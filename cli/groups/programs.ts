import type { Entry } from "../command-entry.ts";

export const PROGRAMS: Entry[] = [
  ["capture", "run a command, and record it under a receipt", () => import("../commands/capture.ts")],
];
