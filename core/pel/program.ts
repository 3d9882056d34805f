/** A PEL program: named inputs, a graph of steps, and named outputs. */
import {
  list,
  optional,
  set,
  struct,
  typedInCbor,
  withDefault,
} from "../../verify/codec/schema-containers.ts";
import { boolean, integer, matching, oneOf, text } from "../../verify/codec/schema-scalars.ts";
import { Misfit, misfitAt, refine, type Infer, type Schema } from "../../verify/codec/schema.ts";
import { artifactKey } from "../../verify/crypto/hash.ts";
import type { Receipt, ReceiptInput } from "../../verify/objects/receipt.ts";
import { givenRecipient } from "../crypto/given-recipient.ts";
import { LIMITS } from "../limits.ts";
import { OPERATOR_NAMES, OPERATORS, type OperatorName } from "./operator-table.ts";

export const programType = oneOf([
  "rescue",
  "authority-genesis",
  "domain-admission",
  "authority-op",
  "derive",
  "observation",
]);
export type ProgramType = Infer<typeof programType>;

export const localName = matching(
  /^[\w.-]{1,100}$/,
  "1 to 100 ASCII letters, digits, dots, dashes or underscores",
);

/** `.` stands for all of input-artifacts/. */
const relativePath = refine(
  text(),
  (path) =>
    path !== "." &&
    (path.includes("\0") || path.split("/").some((part) => ["", ".", ".."].includes(part))) &&
    "must be a path below input-artifacts/, with no empty, . or .. part",
);

/** With `path`, a plain file or folder; with a hash alone, something in a parcel; with neither, bound at the run. */
export const programInput = refine(
  struct({
    name: localName,
    path: optional(relativePath),
    sha256: optional(artifactKey),
    tree: optional(artifactKey),
  }),
  ({ sha256, tree }) => sha256 && tree && "must have sha256 or tree, not both",
);
export type ProgramInput = Infer<typeof programInput>;

/** An input that a request does not bring, because the host holds it and the requester's domain may see it. */
const storedInput = refine(
  struct({ name: localName, sha256: optional(artifactKey), tree: optional(artifactKey) }),
  ({ sha256, tree }) => !sha256 === !tree && "must have either sha256 or tree",
);

export interface Step {
  id: string;
  op: OperatorName;
  from: string[];
  params: unknown;
}

const stepOf = (op: OperatorName): Schema<Step> =>
  struct({
    id: localName,
    op: oneOf(OPERATOR_NAMES),
    from: list(localName, { min: 1, max: LIMITS.programSteps }),
    params: OPERATORS[op].params,
  }) as Schema<Step>;

const step: Schema<Step> = {
  read(value, form) {
    if (!(value instanceof Map)) throw new Misfit("must be a mapping with id, op and from");
    const op: unknown = value.get("op");
    const known = OPERATOR_NAMES.find((one) => one === op);
    if (known) return stepOf(known).read(value, form);
    const [id, found] = [value.get("id"), op].map((part) =>
      typeof part === "string" ? part.slice(0, 100) : "?",
    );
    const problem = `of step "${id}" is "${found}", which is not one of ${OPERATOR_NAMES.join(", ")}`;
    throw misfitAt("op", problem, "program.unknown-operator");
  },
  write(value, form) {
    const bare = form === "text" && Object.keys(value.params as object).length === 0;
    return stepOf(value.op).write(bare ? { ...value, params: undefined } : value, form);
  },
};

export const recipients = withDefault(set(givenRecipient, { max: 64 }), []);

const output = struct({
  name: localName,
  from: localName,
  publish: withDefault(boolean, false),
  encryptTo: recipients,
});
export type ProgramOutput = Infer<typeof output>;

const bounded = { max: LIMITS.programSteps };

export const program = typedInCbor(
  "asl.program",
  struct({
    pelVersion: integer(1, 1),
    pelProgramType: programType,
    inputs: withDefault(list(programInput, bounded), []),
    stored: optional(list(storedInput, { min: 1, ...bounded })),
    operators: withDefault(list(step, bounded), []),
    outputs: withDefault(list(output, bounded), []),
  }),
);
export type Program = Infer<typeof program>;

export const inputsOf = ({ inputs, stored = [] }: Program): ProgramInput[] => [...inputs, ...stored];

/** One that a host writes itself, to sign or record authority objects. It handles no files. */
export const isCeremonial = ({ pelProgramType }: Program): boolean =>
  ["authority-genesis", "domain-admission", "authority-op"].includes(pelProgramType);

/** The inputs that a receipt's program read. The host adds others, whose names have a colon. */
export const givenInputs = ({ inputs }: Receipt): ReceiptInput[] =>
  inputs.filter(({ name }) => !name.includes(":"));

/** A program with no steps and no outputs. */
export function bareProgram(pelProgramType: ProgramType, inputs: Program["inputs"]): Program {
  return { pelVersion: 1, pelProgramType, inputs, operators: [], outputs: [] };
}
