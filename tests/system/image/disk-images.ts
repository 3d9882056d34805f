/** Disk images in files, for loop devices and for QEMU. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, MTOOLS_SKIP_CHECK: "1" };

export const run = (program, ...args) =>
  execFileSync(program, args, { env, encoding: "utf8", stdio: "pipe" }).trim();

/** Gives a function that names files in a folder which lasts until the suite ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "asl-image-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (...names) => join(folder, ...names);
}

export function blankImage(path, mebibytes) {
  writeFileSync(path, "");
  truncateSync(path, mebibytes * 2 ** 20);
  return path;
}

export const fileHash = (path) => run("sha256sum", path).slice(0, 64);

export const PARTITION_OFFSET = 2 ** 20;

/** Wraps the image of a volume in a partition table, as its only partition. */
export function partitioned(path, type) {
  writeFileSync(path, Buffer.concat([Buffer.alloc(PARTITION_OFFSET), readFileSync(path)]));
  execFileSync("sfdisk", ["--quiet", path], { env, stdio: "pipe", input: `start=2048,type=${type}\n` });
  return path;
}
