import type { Operator } from "./operator.ts";
import { encrypt } from "./operators/encrypt.ts";
import { index } from "./operators/index.ts";
import { ingest } from "./operators/ingest.ts";
import { seal } from "./operators/seal.ts";
import { sign } from "./operators/sign.ts";
import { snapshot } from "./operators/snapshot.ts";

const table = { ingest, encrypt, seal, index, snapshot, sign };

export type OperatorName = keyof typeof table;
export const OPERATORS: Record<OperatorName, Operator> = table;
export const OPERATOR_NAMES = Object.keys(table) as OperatorName[];
