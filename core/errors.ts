/** Gives errors of the operating system, and any other thrown value, a kind and a code. */
import { AslError, failed, type ErrorCode } from "../verify/errors.ts";

/** The `ENOENT`-style code of an error from the operating system. */
export function systemCode(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { code, errno, syscall } = error as NodeJS.ErrnoException;
  if (typeof code === "string" && /^E[A-Z0-9]+$/.test(code)) return code;
  // Node has no name for some errors of a damaged file system, such as EUCLEAN and EBADMSG.
  return syscall !== undefined && typeof errno === "number" ? `ERRNO${Math.abs(errno)}` : undefined;
}

const SYSTEM_ERRORS: Record<string, [ErrorCode, string]> = {
  ENOENT: ["io.not-found", "no such file or folder"],
  ENOTDIR: ["io.not-a-folder", "a part of the path is not a folder"],
  EISDIR: ["io.is-a-folder", "this is a folder, not a file"],
  EACCES: ["io.denied", "permission denied"],
  EPERM: ["io.denied", "operation not permitted"],
  EEXIST: ["io.exists", "already exists"],
  ENOSPC: ["io.no-room", "no room left on the disk"],
  EDQUOT: ["io.no-room", "the disk quota is used up"],
  EROFS: ["io.read-only", "the disk is read-only"],
  EIO: ["io.device", "the device reported a read or write error"],
};

/** The words of V8, Node and OpenSSL. Only Node's have a code. */
const NO_MEMORY = /^(Array buffer allocation failed|Failed to allocate memory|error:.*:malloc failure)$/;

/** Gives any thrown value a kind and a code, so that no error reaches a user as a stack trace. */
export function asAslError(error: unknown): AslError {
  if (error instanceof AslError) return error;
  const message = error instanceof Error ? error.message : String(error);
  const code = systemCode(error);
  let typed: AslError;
  if (NO_MEMORY.test(message)) {
    typed = failed("system.no-memory", "there is too little memory for this");
  } else if (code === undefined) {
    typed = failed("internal.bug", `internal error: ${message}`, "set ASL_DEBUG=1 to see where it arose");
  } else {
    const [name, cause] = SYSTEM_ERRORS[code] ?? ["io.failed", message];
    const { path } = error as NodeJS.ErrnoException;
    const hint =
      code === "EACCES" ? "if a run under sudo made it, give it back with `sudo chown -R`" : undefined;
    typed = failed(name, path === undefined ? cause : `${path}: ${cause}`, hint);
  }
  typed.cause = error;
  return typed;
}

/** Says what became of the data, unless a step nearer to the error has said so. */
export function withAftermath(error: unknown, aftermath: string): AslError {
  const typed = asAslError(error);
  typed.aftermath ??= aftermath;
  return typed;
}

/** Runs a step, and says what became of the data if it fails. */
export async function ifFails<T>(aftermath: string, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw withAftermath(error, aftermath);
  }
}

/** Undefined if the operating system gives an error, as for a medium that has been pulled. */
export function ifThere<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return undefined;
  }
}

/** The `AslError` that a check throws, if it does. Any other error passes. */
export function errorOf(check: () => unknown): AslError | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (error instanceof AslError) return error;
    throw error;
  }
}
