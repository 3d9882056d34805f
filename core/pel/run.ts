/** Runs a checked program. */
import { AslError, invalid } from "../errors.ts";
import { checkProgram } from "./check.ts";
import { OPERATORS } from "./operator-table.ts";
import { kindOf, type Machine, type Value } from "./operator.ts";
import type { Program } from "./program.ts";

export interface Run {
  program: Program;
  inputs: Map<string, Value>;
  outputs: Map<string, Value>;
}

export async function runProgram(
  program: Program,
  inputs: Map<string, Value>,
  machine: Machine,
): Promise<Run> {
  const values = new Map(inputs);
  const valueOf = (name: string): Value => {
    const value = values.get(name);
    if (!value) throw invalid("program.unbound-input", `nothing was given for the input "${name}"`);
    return value;
  };
  for (const { name, sha256, tree } of program.inputs) {
    const { key } = valueOf(name);
    if (key === (sha256 ?? tree ?? key)) continue;
    throw invalid("program.wrong-input", `the input "${name}" is not the one that the program names`);
  }
  const { order } = checkProgram(
    program,
    new Map(program.inputs.map(({ name }) => [name, kindOf(valueOf(name))])),
  );
  for (const { id, op, from, params } of order) {
    try {
      values.set(id, await OPERATORS[op].run(from.map(valueOf) as [Value, ...Value[]], params, machine, id));
    } catch (error) {
      if (error instanceof AslError) error.message = `step "${id}": ${error.message}`;
      throw error;
    }
  }
  return {
    program,
    inputs,
    outputs: new Map(program.outputs.map(({ name, from }) => [name, valueOf(from)])),
  };
}
