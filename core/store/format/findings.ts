/** What an audit has found wrong, one finding a file. */
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { ErrorCode } from "../../../verify/errors.ts";
import { asAslError } from "../../errors.ts";

export interface Finding {
  file: string;
  code: ErrorCode;
  problem: string;
  /** Those that cannot be read because of it, as far as the keys at hand show. */
  artifacts: ArtifactKey[];
  /** The home has what it needs to repair it, so nothing is lost. */
  repairable: boolean;
}

/**
 * Whether an error is about the file that was read, and not of this program or its operator. An artifact that a record
 * names is not found once its block and its segment are both lost.
 */
export function isDamage(error: unknown): boolean {
  const { kind, code } = asAslError(error);
  return kind === "invalid" || kind === "secret" || code.startsWith("io.") || code === "artifact.not-found";
}

/** For a `catch`: gives undefined for damage, and throws any other error again. */
export function unlessDamage(error: unknown): undefined {
  if (!isDamage(error)) throw error;
}

/** Undefined if damage is in the way. It is for the check of the damaged file to report that. */
export function readableOr<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    return unlessDamage(error);
  }
}

export class Findings {
  readonly #byFile = new Map<string, Finding>();

  /** The first error in a file stands for it. */
  add(file: string, error: unknown): Finding {
    if (!isDamage(error)) throw error;
    const { code, message } = asAslError(error);
    const problem = message.startsWith(`${file}: `) ? message.slice(file.length + 2) : message;
    const finding = this.#byFile.get(file) ?? { file, code, problem, artifacts: [], repairable: false };
    this.#byFile.set(file, finding);
    return finding;
  }

  /** Undefined if `check` found `file` damaged. */
  attempt<T>(file: string, check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      this.add(file, error);
      return undefined;
    }
  }

  /** Does nothing if the file has no finding. */
  markRepairable(file: string): void {
    const finding = this.#byFile.get(file);
    if (finding) Object.assign(finding, { repairable: true, artifacts: [] });
  }

  of(file: string): Finding | undefined {
    return this.#byFile.get(file);
  }

  list(): Finding[] {
    return Array.from(this.#byFile.values(), (finding) => ({
      ...finding,
      artifacts: [...new Set(finding.artifacts)].sort(),
    }));
  }
}

export const describeFinding = ({ file, problem, code, repairable }: Finding): string =>
  `${problem.includes(file) ? "" : `${file}: `}${problem}${repairable ? "; a repair will mend it" : ""} [${code}]`;
