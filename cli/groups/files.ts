import type { Entry } from "../command-entry.ts";

export const FILES: Entry[] = [
  ["files", "list or search rescued files, or print their checksums", () => import("../commands/files.ts")],
];
