import { effect } from "../operator.ts";

/** Readies the value for the snapshot that ends the run. A run has one, so that it happens wholly or not at all. */
export const snapshot = effect((_value, machine) => machine.flush());
