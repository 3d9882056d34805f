import { effect } from "../operator.ts";

/** Closes the open blocks, so that later steps' results share none with this value. */
export const seal = effect((_value, machine) => machine.flush());
