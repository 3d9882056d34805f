/**
 * One description of a value serves its CBOR, its YAML and its JSON. Fields are camelCase in the program
 * and snake_case in every file.
 */
import { invalid, type ErrorCode } from "../errors.ts";
import { decodeAnyOrder, encodeCbor, requireSameEncoding, type CborValue } from "./cbor.ts";

/** In the `text` form every scalar arrives as a string, and bytes are hex. */
export type Form = "cbor" | "text";

export interface Schema<T> {
  read(value: unknown, form: Form): T;
  write(value: T, form: Form): unknown;
  /** Makes a field one that may be left out, and gives its value then. */
  absent?(form: Form): T;
  /** Such a field is refused when it has no value, where another counts as left out. */
  refusesBlank?: true;
}

export type Infer<S> = S extends Schema<infer T> ? T : never;

/** A value that does not fit its schema. The path grows as the error passes outward. */
export class Misfit extends Error {
  readonly path: (string | number)[];
  readonly code: ErrorCode;

  constructor(problem: string, code: ErrorCode = "schema.invalid", path: Misfit["path"] = []) {
    super(problem);
    this.path = path;
    this.code = code;
  }

  describe(): string {
    const path = this.path
      .map((step) => (typeof step === "number" ? `[${step}]` : `.${step.slice(0, 100)}`))
      .join("");
    return `${path.replace(/^\./, "") || "the document"} ${this.message}`;
  }
}

export function readAt<T>(step: string | number, schema: Schema<T>, value: unknown, form: Form): T {
  try {
    return schema.read(value, form);
  } catch (error) {
    if (error instanceof Misfit) error.path.unshift(step);
    throw error;
  }
}

export const misfitAt = (step: string | number, problem: string, code?: ErrorCode): Misfit =>
  new Misfit(problem, code, [step]);

export function cborOf<T>(schema: Schema<T>, value: T): Uint8Array {
  return encodeCbor(schema.write(value, "cbor") as CborValue);
}

export function fromCbor<T>(schema: Schema<T>, bytes: Uint8Array): T {
  const value = orInvalid(() => schema.read(decodeAnyOrder(bytes), "cbor"));
  requireSameEncoding(schema.write(value, "cbor") as CborValue, bytes);
  return value;
}

export function orInvalid<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof Misfit ? invalid(error.code, error.describe()) : error;
  }
}

/** Adds a condition. `problem` returns what is wrong, or nothing. */
export function refine<T>(schema: Schema<T>, problem: (value: T) => string | undefined | false): Schema<T> {
  return {
    ...schema,
    read(value, form) {
      const result = schema.read(value, form);
      const found = problem(result);
      if (found) throw new Misfit(found);
      return result;
    },
  };
}
