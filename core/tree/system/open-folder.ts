/**
 * A folder that is held open. Its children are reached through the descriptor, so a path may be of any
 * length, and a link that is swapped in above them is not followed.
 */
import { closeSync, constants, existsSync, openSync, readdirSync, realpathSync } from "node:fs";
import { systemCode } from "../../errors.ts";
import { IS_LINUX } from "../../platform.ts";
import { native } from "./native.ts";

const { O_RDONLY, O_DIRECTORY, O_NOFOLLOW, O_NOATIME } = constants;

/** Past the link `self`, which costs a third of each `lstat` through it. Empty where there is no such folder. */
let descriptors: string | undefined;

/** A path to what is open as `file`, where the system has one. */
export function pathOfOpen(file: number): string | undefined {
  descriptors ??= IS_LINUX && existsSync("/proc/self/fd") ? realpathSync("/proc/self/fd") : "";
  return descriptors ? `${descriptors}/${file}` : undefined;
}

/** Opens for reading and leaves the access time alone, which only the owner and root may ask for. */
export function openUntouched(path: Buffer, flags: number): number {
  try {
    return openSync(path, O_RDONLY | flags | O_NOATIME);
  } catch (error) {
    if (systemCode(error) !== "EPERM") throw error;
    return openSync(path, O_RDONLY | flags);
  }
}

export class OpenFolder {
  readonly descriptor: number;
  /** Bytes, as Latin-1. */
  readonly #prefix: string;

  private constructor(path: Buffer, flags: number) {
    this.descriptor = openUntouched(path, O_DIRECTORY | flags);
    this.#prefix = `${pathOfOpen(this.descriptor) ?? path.toString("latin1")}/`;
  }

  /** A path that the user gave, which may go through links. */
  static at(path: string): OpenFolder {
    return new OpenFolder(Buffer.from(path), 0);
  }

  /** A folder whose own name is not a link. */
  static child(path: Buffer): OpenFolder {
    return new OpenFolder(path, O_NOFOLLOW);
  }

  pathOf(latin1Name: string): Buffer {
    return Buffer.from(this.#prefix + latin1Name, "latin1");
  }

  /** Adds the names, as Latin-1, to `names`. If reading fails midway, those that came first are there. */
  readNames(names: string[]): void {
    try {
      const calls = native();
      if (calls) return calls.readFolder(this.descriptor, (name) => names.push(name));
    } catch (error) {
      if (systemCode(error) !== "ENOSYS") throw error;
    }
    for (const name of readdirSync(this.pathOf("."), "latin1")) names.push(name);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
