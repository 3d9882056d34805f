import type { Entry } from "../command-entry.ts";

export const CONSOLE: Entry[] = [
  ["console", "guide an operator through the ceremonies, on screen", () => import("../commands/console.ts")],
];
