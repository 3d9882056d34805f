/** Finds all that can be wrong with a program before it runs, and the order in which to run it. */
import { invalid } from "../../verify/errors.ts";
import { OPERATORS } from "./operator-table.ts";
import type { Kind, Value } from "./operator.ts";
import { forbidden } from "./operators/sign.ts";
import { inputsOf, isCeremonial, type Program, type ProgramInput, type Step } from "./program.ts";

/** The checks that hold whatever the inputs are. Gives the steps in order. */
export function checkStructure(program: Program): Step[] {
  const names = [...inputsOf(program).map(({ name }) => name), ...program.operators.map(({ id }) => id)];
  requireDistinct(names);
  requireDistinct(program.outputs.map(({ name }) => name));
  const order = inOrder(program, names);
  const known = new Set(names);
  for (const { name, from } of program.outputs) {
    if (!known.has(from)) throw unknownName(`output "${name}"`, from);
  }
  return order;
}

/** Also checks each step's kinds, by the `inputs` or else by what the program declares. */
export function checkProgram(program: Program, inputs?: Iterable<[string, Value]>): Step[] {
  const given = inputs ?? inputsOf(program).map((input) => [input.name, input] as const);
  const kinds = new Map<string, Kind>();
  for (const [name, { tree }] of given) kinds.set(name, tree ? "tree" : "blob");
  const order = checkStructure(program);
  for (const { id, op, from, params } of order) {
    const taken = from.flatMap((name) => kinds.get(name) ?? []);
    const kind = OPERATORS[op].gives(taken, params);
    if (!kind) {
      throw invalid(
        "program.wrong-type",
        `step "${id}": ${op} takes ${OPERATORS[op].takes}, not ${taken.slice(0, 10).join(", ")}`,
      );
    }
    kinds.set(id, kind);
  }
  return order;
}

export function requireNoSigning(program: Program): void {
  const step = program.operators.find(({ op }) => op === "sign");
  if (step && !isCeremonial(program)) throw forbidden(`step "${step.id}": `);
}

/** An input that the program names by its key must be that artifact, and of that kind. */
export function requireNamedInput({ name, sha256, tree }: ProgramInput, value: Value): void {
  if ((!sha256 && !tree) || value.key === (value.tree ? tree : sha256)) return;
  throw invalid("program.wrong-input", `the input "${name}" is not the one that the program names`);
}

const unknownName = (reader: string, name: string): Error =>
  invalid("program.unknown-name", `${reader} reads "${name}", which is neither an input nor a step`);

function requireDistinct(names: string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw invalid("program.repeated-name", `the name "${name}" is used twice`);
    seen.add(name);
  }
}

function inOrder(program: Program, names: string[]): Step[] {
  const { operators } = program;
  const readers = new Map<string, Step[]>(names.map((name) => [name, []]));
  const waiting = new Map(operators.map((step) => [step, step.from.length]));
  for (const step of operators) {
    for (const name of step.from) {
      const list = readers.get(name);
      if (!list) throw unknownName(`step "${step.id}"`, name);
      list.push(step);
    }
  }
  const order: Step[] = [];
  const ready = inputsOf(program).map(({ name }) => name);
  for (const name of ready) {
    for (const step of readers.get(name) ?? []) {
      const left = (waiting.get(step) ?? 0) - 1;
      waiting.set(step, left);
      if (left > 0) continue;
      order.push(step);
      ready.push(step.id);
    }
  }
  const stuck = operators.find((step) => waiting.get(step) !== 0);
  if (stuck) throw invalid("program.cycle", `step "${stuck.id}" is in a cycle, or reads from one`);
  return order;
}
