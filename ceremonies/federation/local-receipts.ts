/** The receipts of a home that concern one domain's data. */
import { receipt as receiptSchema, type Receipt, type ReceiptInput } from "../../core/authority/receipt.ts";
import { fromCbor } from "../../core/codec/schema.ts";
import type { ArtifactKey } from "../../core/crypto/hash.ts";
import { LIMITS } from "../../core/limits.ts";
import type { DomainStore } from "../../core/store/domain-store.ts";

/** Each receipt in a signer's log, with the key of its receipt file. */
export function* receiptsIn(store: DomainStore): Generator<{ receipt: Receipt; file: ArtifactKey }> {
  for (const { receipt, file } of store.receipts()) {
    yield { receipt: fromCbor(receiptSchema, store.records.readWhole(receipt, LIMITS.documentBytes)), file };
  }
}

/** What a run read and made, less the claims that every receipt file carries. */
export const valuesOf = ({ inputs, outputs }: Receipt): ReceiptInput[] =>
  [...inputs, ...outputs].filter(({ name }) => !name.startsWith("asl:"));
