import type { Entry } from "../command-entry.ts";

export const BACKUP: Entry[] = [
  [
    "backup",
    "copy the keys and records to a medium, and issue paper shares",
    () => import("../commands/backup.ts"),
  ],
  [
    "recover",
    "rebuild a home from a backup, or prove that one works",
    () => import("../commands/recover.ts"),
  ],
];
