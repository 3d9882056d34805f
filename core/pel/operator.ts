/** What an operator is, and all that it can reach: no network, clock, randomness or other program. */
import type { TreeSummary } from "../authority/tree-summary.ts";
import { section } from "../codec/schema-containers.ts";
import type { Schema } from "../codec/schema.ts";
import type { Signer } from "../crypto/ed25519.ts";
import type { ArtifactRef, ArtifactSink, ArtifactSource } from "../store/artifacts.ts";

export type Kind = "blob" | "tree";

export interface Value extends ArtifactRef {
  /** Present when the artifact is the top of a tree. */
  tree?: TreeSummary;
  /** Where a blob goes when it is put in a tree. */
  path?: string;
}

export const kindOf = (value: Value): Kind => (value.tree ? "tree" : "blob");

export interface Machine {
  /** Holds the inputs, and takes whatever a step makes. Nothing in it is committed while a program runs. */
  store: ArtifactSink & ArtifactSource;
  encrypted: boolean;
  /** Waits until all that was put so far is in sealed blocks. */
  flush(): Promise<unknown>;
  /** The keys for a `sign` step. Only a ceremony's own program is given any. */
  signersFor?(step: string): Signer[];
}

export interface Operator<Params = unknown> {
  params: Schema<Params>;
  /** The signature, in words, for the message when a step does not fit it. */
  takes: string;
  /** The kind of the result, or nothing if the operator does not take these kinds. */
  gives(kinds: Kind[]): Kind | undefined;
  run(from: [Value, ...Value[]], params: Params, machine: Machine, step: string): Promise<Value>;
}

export const NO_PARAMS = section({});

/** An operator that acts on the store and gives back its one input. */
export function effect(act: (value: Value, machine: Machine) => unknown): Operator {
  return {
    params: NO_PARAMS,
    takes: "one blob or tree",
    gives: (kinds) => (kinds.length === 1 ? kinds[0] : undefined),
    async run([value], _params, machine) {
      await act(value, machine);
      return value;
    },
  };
}
