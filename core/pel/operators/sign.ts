import { CERTIFICATE } from "../../authority/certificate.ts";
import { DAM } from "../../authority/dam.ts";
import { DECISION } from "../../authority/decision.ts";
import { ROOT_SET } from "../../authority/root-set.ts";
import type { SignedKind } from "../../authority/signed.ts";
import { struct } from "../../codec/schema-containers.ts";
import { oneOf } from "../../codec/schema-scalars.ts";
import { fromCbor, toCbor } from "../../codec/schema.ts";
import { refused } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import type { Operator } from "../operator.ts";

export const SIGNABLE = { "root-set": ROOT_SET, certificate: CERTIFICATE, dam: DAM, decision: DECISION };
export type Signable = keyof typeof SIGNABLE;

/** Signs a body that parses as the named kind of authority object, and never bytes of any other shape. */
export const sign: Operator<{ as: Signable }> = {
  params: struct({ as: oneOf(Object.keys(SIGNABLE) as Signable[]) }),
  takes: "one blob",
  gives: (kinds) => (kinds.join() === "blob" ? "blob" : undefined),
  async run([unsigned], params, machine, step) {
    if (!machine.signersFor)
      throw refused("program.forbidden-operator", "only the host's own ceremonies sign");
    const kind: SignedKind<unknown> = SIGNABLE[params.as];
    const body = fromCbor(kind.body, machine.store.readWhole(unsigned.key, LIMITS.documentBytes));
    const signed = await kind.sign(body, machine.signersFor(step));
    return machine.store.put(toCbor(kind.schema, signed), params.as === "root-set" ? "record" : params.as);
  },
};
