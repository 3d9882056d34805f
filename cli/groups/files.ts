import type { Entry } from "../command-entry.ts";

export const FILES: Entry[] = [];
