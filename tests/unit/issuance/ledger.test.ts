import * as fc from "fast-check";
import { expect, it } from "vitest";
import { unindexedRecords } from "../../../ceremonies/upkeep/audit-affected.ts";
import { Ledger } from "../../../core/host/records/ledger.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { invalid } from "../../../verify/errors.ts";

const time = "2030-01-01T00:00:00Z";

/** As much of a domain's store as a ledger uses. */
function storeInMemory() {
  const [artifacts, named] = [new Map(), new Map()];
  const records = {
    async put(bytes) {
      artifacts.set(keyOf(bytes), bytes);
      return { key: keyOf(bytes) };
    },
    find: (key) => artifacts.get(key),
    readWhole(key) {
      if (!artifacts.has(key)) throw invalid("block.missing", "it is lost");
      return artifacts.get(key);
    },
  };
  const store = { records, snapshot: { body: { records: named } }, receipts: () => [] };
  const ledger = () => new Ledger(store, "ca");
  async function revoke(count) {
    const from = ledger().count("revoked");
    const revoked = Array.from({ length: count }, (_, at) => ({ serial: `${from + at}`, time, receipt: 0 }));
    const record = await ledger().extended(records, { issued: [], lists: [], revoked });
    named.set("ledger:ca", (await records.put(record)).key);
    return record;
  }
  return { artifacts, store, ledger, revoke };
}

it("a ledger keeps every entry in order, and its record stays small", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.oneof(fc.constantFrom(1, 63, 64), fc.nat(1000)), { maxLength: 8 }),
      async (counts) => {
        const { ledger, revoke } = storeInMemory();
        for (const count of counts) expect((await revoke(count)).length).toBeLessThan(8192);
        const length = counts.reduce((a, b) => a + b, 0);
        expect(
          ledger()
            .all("revoked")
            .map(({ serial }) => serial),
        ).toEqual(Array.from({ length }, (_, at) => `${at}`));
      },
    ),
    { seed: 16, numRuns: 15 },
  ));

it("a lost page stops a reader that needs every entry, and costs others only its own", async () => {
  const { artifacts, store, ledger, revoke } = storeInMemory();
  await revoke(130);
  const [page] = artifacts.keys();
  artifacts.delete(page);
  expect(unindexedRecords(store)).toMatchObject([{ file: `ledger page ${page}`, code: "index.incomplete" }]);
  const damaged = ledger();
  expect(() => damaged.all("revoked")).toThrow("it is lost");
  expect([damaged.skipLostPages(), damaged.all("revoked").length]).toEqual([64, 66]);
});
