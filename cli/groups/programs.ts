import type { Entry } from "../command-entry.ts";

export const PROGRAMS: Entry[] = [
  ["run", "run a program on stored artifacts", () => import("../commands/run.ts")],
  ["replay", "run a receipt's program again, and compare", () => import("../commands/replay.ts")],
  ["trace", "show where an artifact came from, or what came of it", () => import("../commands/trace.ts")],
  ["query", "run a plan over artifacts and edges", () => import("../commands/query.ts")],
  ["capture", "run a command, and record it under a receipt", () => import("../commands/capture.ts")],
];
