/**
 * Work under a cap on address space (`ulimit -v`) or on its writable part (`ulimit -d`). V8 aborts when it cannot
 * reserve more, so work stops short of that.
 */
import { readFileSync } from "node:fs";
import { failed } from "../verify/errors.ts";
import { ifThere } from "./errors.ts";
import { GiB, MiB } from "./limits.ts";
import { IS_LINUX } from "./platform.ts";

/** For the heap, and for the 64 MiB that the C library reserves when a thread first allocates. */
const MARGIN = 96 * MiB;

const numberIn = (file: string, line: RegExp): number =>
  Number(line.exec(ifThere(() => readFileSync(`/proc/self/${file}`, "utf8")) ?? "")?.[1]);

const CAPS = [
  { name: "address space", flag: "-v", used: /^VmSize:\s+(\d+)/m },
  { name: "data size", flag: "-d", used: /^VmData:\s+(\d+)/m },
]
  .map((cap) => ({
    ...cap,
    most: IS_LINUX ? numberIn("limits", new RegExp(`^Max ${cap.name} +(\\d+)`, "m")) : NaN,
  }))
  .filter(({ most }) => most > 0 && most < 64 * GiB);

/** A thread reserves over 500 MiB, and a WebAssembly memory up to 10 GiB. Work that only gains speed by them does without. */
export const IS_CAPPED = CAPS.length > 0;

export function requireAddressSpace(bytes = 0): void {
  const cap = CAPS.find(({ used, most }) => 1024 * numberIn("status", used) + bytes + MARGIN > most);
  if (!cap) return;
  throw failed(
    "system.no-memory",
    `the cap of ${Math.round(cap.most / MiB)} MiB on ${cap.name} is too low for this`,
    `raise it with \`ulimit ${cap.flag}\`, or limit memory with a cgroup in its place`,
  );
}
