import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "vitest";

const ROOT = join(import.meta.dirname, "../../../shared/vectors");

export const vectorPath = (...parts) => join(ROOT, ...parts);
export const readVector = (...parts) => readFileSync(vectorPath(...parts), "utf8");

/** Declares tests that read one set of public vectors. Where it is absent they are skipped, except in CI. */
export function describeVectors(set, body) {
  if (existsSync(vectorPath(set))) return describe(`${set} vectors`, body);
  const name = `${set} vectors: ../shared/vectors/${set} is absent`;
  if (!process.env.CI) return it.skip(`${name}, so they were skipped`, () => {});
  return it(name, () => {
    throw new Error(name);
  });
}
