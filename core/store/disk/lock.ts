/**
 * One writer at a time. Each contender puts down a claim file named for its process and then looks for
 * others, so of two who race, at least one sees the other. A dead process's claim counts for nothing.
 */
import { randomInt } from "node:crypto";
import { closeSync, constants, existsSync, openSync, readFileSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { busy } from "../../../verify/errors.ts";
import { systemCode } from "../../errors.ts";
import { IS_LINUX, IS_WINDOWS } from "../../platform.ts";
import { createMarker, exists, makeFolder, namesIn, pause, removeTree } from "./disk.ts";

export interface Lock {
  release(): void;
}

const CLAIM = /^\.lock-[0-9a-f]+-([1-9]\d{0,8})-\d+$/;
const BOOT_ID = "/proc/sys/kernel/random/boot_id";
const ATTEMPTS = 5;

/** Whether a file in a home is a lock claim, which backups and comparisons leave out. */
export const isLockClaim = (name: string): boolean => CLAIM.test(name);

/** Undefined if no such process runs. The boot id and start time tell it from a later one with its pid. */
function claimOf(pid: number): string | undefined {
  try {
    if (!IS_LINUX || !existsSync(BOOT_ID)) return process.kill(pid, 0) && `.lock-0-${pid}-0`;
    const status = readFileSync(`/proc/${pid}/stat`, "latin1");
    // The command name comes before these fields, and may itself hold spaces and brackets.
    const fields = status.slice(status.lastIndexOf(")") + 2).split(" ");
    if (fields[0] === "Z" || fields[0] === "X") return undefined;
    return `.lock-${readFileSync(BOOT_ID, "latin1").replace(/[^0-9a-f]/g, "")}-${pid}-${fields[19]}`;
  } catch (error) {
    if (systemCode(error) === "ENOENT" || systemCode(error) === "ESRCH") return undefined;
    // The process is another user's.
    if (systemCode(error) === "EPERM") return `.lock-0-${pid}-0`;
    throw error;
  }
}

export const isRunning = (pid: number): boolean => claimOf(pid) !== undefined;

interface Claims {
  /** Gives the function that takes the claim back. */
  put(path: string): () => void;
  /** Removes a claim that is not live. */
  isLive(path: string, pid: number): boolean;
}

const BY_PROCESS: Claims = {
  put(path) {
    createMarker(path);
    return () => removeTree(path);
  },
  isLive(path, pid) {
    if (claimOf(pid) === basename(path)) return true;
    removeTree(path);
    return false;
  },
};

/** libuv's flag for a file that nobody else may open or remove. */
const UNSHARED = 0x10000000;

/** Windows soon gives a dead process's id to another. There a claim is live while it is held open. */
const BY_OPEN_FILE: Claims = {
  put(path) {
    const file = openSync(path, constants.O_CREAT | constants.O_WRONLY | UNSHARED);
    return () => {
      closeSync(file);
      // A rival may be removing it too.
      BY_OPEN_FILE.isLive(path, process.pid);
    };
  },
  isLive(path) {
    try {
      unlinkSync(path);
      return false;
    } catch (error) {
      return systemCode(error) !== "ENOENT";
    }
  },
};

const claims = IS_WINDOWS ? BY_OPEN_FILE : BY_PROCESS;

/** The pid of another live claimant. Clears away the claims of the dead. */
function findRival(folder: string, ownClaim: string): number | undefined {
  for (const name of namesIn(folder)) {
    const pid = Number(CLAIM.exec(name)?.[1]);
    if (pid && name !== ownClaim && claims.isLive(join(folder, name), pid)) return pid;
  }
  return undefined;
}

export function takeLock(folder: string): Lock {
  const inUse = (pid: number): Error =>
    busy(
      "home.in-use",
      `${folder} is in use by process ${pid}`,
      "wait for that command to end, then try again",
    );
  const claim = claimOf(process.pid) ?? `.lock-0-${process.pid}-0`;
  const path = join(folder, claim);
  makeFolder(folder);
  if (exists(path) && claims.isLive(path, process.pid)) throw inUse(process.pid);

  for (let attempt = 1; ; attempt++) {
    const takeBack = claims.put(path);
    let held = true;
    const release = (): void => {
      if (held) takeBack();
      held = false;
    };
    const rival = findRival(folder, claim);
    if (rival === undefined) return { release };
    release();
    if (attempt === ATTEMPTS) throw inUse(rival);
    // Two who saw each other both step back, and a random pause lets one of them through.
    pause(randomInt(2, 30));
  }
}
