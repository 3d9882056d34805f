import type { Entry } from "../command-entry.ts";

export const KEYS: Entry[] = [];
