import * as fc from "fast-check";
import { expect, test } from "vitest";
import { PART_BYTES } from "../../gateway/protocol/methods.ts";
import { inParts } from "../../gateway/queue/archives.ts";
import { rangeIn } from "../../gateway/server/routes.ts";
import { folderStore } from "../../gateway/store/folder.ts";
import { Records } from "../../gateway/store/records.ts";
import { parseListing, s3Store } from "../../gateway/store/s3.ts";
import { requireSafe } from "../../gateway/store/store.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import { networkCodeIn } from "../no-network.ts";
import { errorOf, errorOfAsync, SEEDED } from "../support/errors.ts";
import { folderWith } from "../support/folders.ts";

test.each([
  'import { request } from "node:https";',
  'const net = await import("net");',
  'process.getBuiltinModule("node:dns/promises");',
  'import { AwsClient } from "aws4fetch";',
  'import { Socket } from "node:net";',
  "await fetch(url);",
  "const get = globalThis.fetch;",
  "new WebSocket(url);",
])("lint refuses %s in asl", (line) => expect(networkCodeIn("cli/main.ts", line)).toHaveLength(1));

test("changes to one record at once are all kept", async () => {
  const folder = folderWith();
  const [stores, records] = [[folderStore(folder), folderStore(folder)], new Records(integer())];
  const add = (_, index) => records.change(stores[index % 2], "counts/a", async (now = 0) => now + 1);
  await Promise.all(Array.from({ length: 12 }, add));
  expect(await records.read(stores[0], "counts/a")).toBe(12);
});

test("a store that overwrites, or lists late, is refused", async () => {
  const store = folderStore(folderWith());
  const outcome = (changes) => errorOfAsync(requireSafe({ ...store, ...changes }, "the store"));
  expect(await outcome({})).toBeUndefined();
  expect(await outcome({ create: (...given) => store.create(...given).then(() => true) })).toBe(
    "gateway.store-unsafe",
  );
  expect(await outcome({ list: async () => [] })).toBe("gateway.store-unsafe");
});

test("an S3 store has no default address or keys", () => {
  const env = { AWS_ENDPOINT_URL: "http://127.0.0.1:1", AWS_ACCESS_KEY_ID: "a", AWS_SECRET_ACCESS_KEY: "b" };
  expect(errorOf(() => s3Store("s3://bucket/a/b", env))).toBeUndefined();
  expect(errorOf(() => s3Store("s3://bucket/../b", env))).toBe("gateway.store-settings");
  const withPassword = { ...env, AWS_ENDPOINT_URL: "http://a:b@127.0.0.1:1" };
  expect(errorOf(() => s3Store("s3://bucket", withPassword))).toBe("gateway.store-settings");
  for (const name of Object.keys(env))
    expect(errorOf(() => s3Store("s3://bucket", { ...env, [name]: "" }))).toBe("gateway.store-settings");
});

test("a listing that is cut short is never taken for a shorter one", () => {
  const xml =
    "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>a&amp;b</NextContinuationToken><Contents><Key>k</Key></Contents></ListBucketResult>";
  expect(parseListing(xml)).toEqual({ keys: ["k"], next: "a&b" });
  for (let end = 0; end < xml.length; end++)
    expect(errorOf(() => parseListing(xml.slice(0, end)))).toBe("gateway.store-failed");
});

test("parts hold the pieces' bytes, though a piece is overwritten while a part is sent", () => {
  const sizes = [PART_BYTES - 1, 3, PART_BYTES - 2, 0, PART_BYTES + 5, 7];
  const made = () => sizes.map((size, index) => Buffer.alloc(size, `piece ${index}`));
  let latest;
  const pieces = Iterator.from(made()).map((piece) => (latest = piece));
  const parts = Array.from(inParts(pieces), (part) => (latest.fill(0), Buffer.from(part)));
  expect(parts.map(({ length }) => length)).toEqual([PART_BYTES, PART_BYTES, PART_BYTES, 12]);
  expect(Buffer.concat(parts).equals(Buffer.concat(made()))).toBe(true);
});

test("a range gives the bytes that RFC 9110 says", () => {
  const small = fc.nat(30);
  const property = fc.property(small, small, small, (first, last, size) => {
    const all = [...Array(size).keys()];
    const given = (header) => all.slice(...(rangeIn(header, size) ?? []));
    expect(given(`bytes=${first}-${last}`)).toEqual(
      last < first ? all : all.filter((at) => at >= first && at <= last),
    );
    expect(given(`bytes=${first}-`)).toEqual(all.filter((at) => at >= first));
    expect(rangeIn(`bytes=-${last}`, size)).toBeUndefined();
  });
  fc.assert(property, SEEDED);
});
