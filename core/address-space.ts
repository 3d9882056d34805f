/** Work under a cap on address space (`ulimit -v`). V8 aborts when it cannot reserve more, so work stops short of that. */
import { readFileSync } from "node:fs";
import { failed } from "../verify/errors.ts";
import { ifThere } from "./errors.ts";
import { GiB, MiB } from "./limits.ts";
import { IS_LINUX } from "./platform.ts";

/** For the heap, and for the 64 MiB that the C library reserves when a thread first allocates. */
const MARGIN = 96 * MiB;

const numberIn = (file: string, line: RegExp): number =>
  Number(line.exec(ifThere(() => readFileSync(`/proc/self/${file}`, "utf8")) ?? "")?.[1]);

const CAP = (IS_LINUX && numberIn("limits", /^Max address space +(\d+)/m)) || Infinity;

/** A thread reserves over 500 MiB, and a WebAssembly memory up to 10 GiB. Work that only gains speed by them does without. */
export const IS_CAPPED = CAP < 64 * GiB;

export function requireAddressSpace(bytes = 0): void {
  if (!IS_CAPPED || 1024 * numberIn("status", /^VmSize:\s+(\d+)/m) + bytes + MARGIN <= CAP) return;
  throw failed(
    "system.no-memory",
    `the cap of ${Math.round(CAP / MiB)} MiB on address space is too low for this`,
    "raise it with `ulimit -v`, or limit memory with a cgroup in its place",
  );
}
