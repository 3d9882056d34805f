/** What the commands that take a program share. */
import { InvalidArgumentError } from "commander";
import { byteCount } from "../../core/codec/quantities.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { checkStructure } from "../../core/pel/check.ts";
import { writtenProgram } from "../../core/pel/pipeline.ts";
import type { Program } from "../../core/pel/program.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { inFile } from "../../verify/errors.ts";

export const MAX_BYTES_FLAG = {
  "--max-bytes <size>": [
    "the most that the steps may handle (default: 1 GiB and 32 times the inputs)",
    byteCount,
  ],
} as const;

/** For a repeatable option of the form NAME=VALUE. */
export function named<T>(
  parse: (text: string) => T,
): (text: string, earlier?: Map<string, T>) => Map<string, T> {
  return (text, earlier = new Map()) => {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (!name || !value) throw new InvalidArgumentError("It must be an input's name, =, and a value.");
    if (earlier.has(name)) throw new InvalidArgumentError("That input was given already.");
    return new Map([...earlier, [name, parse(value)]]);
  };
}

/** Types are checked later, when the kinds of the inputs are known. */
export function readProgram(path: string): Program {
  const program = fromYaml(writtenProgram, readDocument(path), path);
  inFile(path, () => checkStructure(program));
  return program;
}
