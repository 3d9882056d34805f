/** Reads a domain by docs/formats/store.md and parity.md alone, with none of the store's own code. */
import { createDecipheriv, createHmac, hash, hkdfSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { crc32, zstdDecompressSync } from "node:zlib";
import { decode } from "cbor-x";
import { expect, test } from "vitest";
import { filesIn, ID, KEY, newDomain, noise } from "./fixture.ts";

const MiB = 2 ** 20;
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const sha256 = (...parts) => hash("sha256", joined(...parts), "buffer");

function framesOf(file, magic, dataKey) {
  const header = file.subarray(0, 64);
  const keyId = dataKey ? createHmac("sha256", dataKey).update("asl/v1/key-id\0").digest() : Buffer.alloc(12);
  expect(header.subarray(0, 24)).toEqual(joined(magic, [1, 0, dataKey ? 1 : 0, 0], keyId.subarray(0, 12)));
  expect(header.subarray(56)).toEqual(sha256(header.subarray(0, 56)).subarray(0, 8));
  const unseal = (role, index, start, length) => {
    const nonce = Buffer.alloc(12);
    nonce.writeUInt32LE(role);
    nonce.writeBigUInt64LE(BigInt(index), 4);
    const [stored, tag] = [
      file.subarray(start, start + length),
      file.subarray(start + length).subarray(0, 16),
    ];
    if (!dataKey) {
      expect(tag).toEqual(sha256(header, nonce, stored).subarray(0, 16));
      return stored;
    }
    const key = hkdfSync("sha256", dataKey, header.subarray(24, 56), joined("asl/v1/file-key\0", header), 32);
    const decipher = createDecipheriv("aes-256-gcm", Buffer.from(key), nonce).setAuthTag(tag);
    return joined(decipher.update(stored), decipher.final());
  };
  const count = file.readUInt32LE(file.length - 4);
  const table = unseal(1, count, file.length - 20 - 9 * count, 9 * count);
  let start = 64;
  return Array.from({ length: count }, (_, index) => {
    const row = table.subarray(9 * index);
    const body = unseal(0, index, start, row.readUInt32LE(5));
    start += body.length + 16;
    return [() => body, () => zstdDecompressSync(body), () => Buffer.alloc(row.readUInt32LE(1))][row[0]]();
  });
}

test.each([
  ["an encrypted", KEY],
  ["a plain", undefined],
])("%s domain is what the format's page says", async (_name, dataKey) => {
  const domain = newDomain(dataKey ? [dataKey] : []);
  const artifacts = [noise(9), Buffer.alloc(2 * MiB, "text"), joined(noise(9), Buffer.alloc(5 * MiB))];
  await domain.commit(async ({ data }) => {
    for (const bytes of artifacts) await data.put(bytes, "transcript");
  });
  const read = (path) => readFileSync(join(domain.folder, path));

  const file = decode(read("snapshots/0000000001.snap"));
  const header = joined("ASLLOG\r\n", [1, 0, 0, 0], Buffer.from(ID, "hex"));
  expect(read("log/asl.log")).toEqual(joined(header, sha256(header), file.log_records));
  const [segment] = file.snapshot.body.segments.data;
  const blocks = filesIn(domain.folder, ".blk").map((path) => sha256(readFileSync(path)));
  const list = joined([1, 0, 0, 0, 0, 0, 0, 0], [0x33, 0, 0, 0], [32 * blocks.length, 0, 0, 0], ...blocks);
  const seal = joined([2, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0, 0], [33, 0, 0, 0], [1], segment);
  const afterList = sha256(file.log_before, list);
  const records = joined(list, afterList, seal, sha256(afterList, seal));
  expect(file.log_records.subarray(0, records.length)).toEqual(records);

  const [page, filter, directory] = framesOf(
    read(`index/${segment.toString("hex")}.seg`),
    "ASLINDEX",
    dataKey,
  );
  const keys = artifacts.map((bytes) => sha256(bytes)).sort((a, b) => a.compare(b));
  expect(directory).toEqual(joined([3, 0, 0, 0, 0, 0, 0, 0], keys[0]));
  for (const [index, key] of keys.entries()) {
    const entry = page.subarray(94 * index);
    expect(entry.subarray(0, 34)).toEqual(joined(key, [7, 0]));
    expect([entry.readBigUInt64LE(42), entry.readUInt32LE(50)]).toEqual([1n, 1]);
    for (let offset = 4; offset < 32; offset += 4) {
      const bit = key.readUInt32LE(offset) % (8 * filter.length);
      expect((filter[bit >> 3] >> (bit % 8)) & 1).toBe(1);
    }
    const id = entry.toString("hex", 54, 86);
    const frames = framesOf(read(`blocks/sealed/${id.slice(0, 2)}/${id}.blk`), "ASLBLOCK", dataKey);
    const contents = frames.pop();
    const bytes = joined(...frames)
      .subarray(entry.readUInt32LE(86))
      .subarray(0, entry.readUInt32LE(90));
    expect([sha256(bytes), BigInt(bytes.length)]).toEqual([key, entry.readBigUInt64LE(34)]);
    expect(contents.subarray(0, 41)).toEqual(joined([1, 1], Buffer.alloc(39)));
    const piece = joined(key, Buffer.alloc(16), [7], Buffer.alloc(8), entry.subarray(86, 94));
    expect(contents.indexOf(piece) % 65).toBe(41);
  }
});

test("the blocks alone give both versions of a file that shares chunks", async () => {
  const domain = newDomain([KEY]);
  const first = noise(6 * MiB);
  const versions = [first, joined("a new beginning", first)];
  for (const bytes of versions) await domain.commit(({ data }) => data.put(bytes, "data"));

  const plaintexts = new Map();
  const rows = filesIn(domain.folder, ".blk").flatMap((path) => {
    const file = readFileSync(path);
    const frames = framesOf(file, "ASLBLOCK", KEY);
    const contents = frames.pop().subarray(41);
    const id = sha256(file).toString("hex");
    plaintexts.set(id, joined(...frames));
    return Array.from({ length: contents.length / 65 }, (_, index) => ({
      id,
      row: contents.subarray(65 * index),
    }));
  });
  const pieces = rows.filter(({ row }) => row[56] < 2);
  expect(pieces.some(({ row }) => row[56] === 1)).toBe(true);

  const found = [...Map.groupBy(pieces, ({ row }) => row.toString("hex", 32, 48)).values()].map((group) => {
    group.sort((a, b) => a.row.readUIntLE(49, 6) - b.row.readUIntLE(49, 6));
    const parts = group.map(({ id, row }) =>
      plaintexts
        .get(row[56] === 0 ? id : row.toString("hex", 0, 32))
        .subarray(row.readUInt32LE(57))
        .subarray(0, row.readUInt32LE(61)),
    );
    expect(sha256(...parts)).toEqual(group.at(-1).row.subarray(0, 32));
    return sha256(...parts);
  });
  expect(new Set(found)).toEqual(new Set(versions.map((bytes) => sha256(bytes))));
});

test("a block's parity is what the format's page says", async () => {
  const CELL = 16 * 1024;
  const domain = newDomain([KEY]);
  await domain.commit(({ data }) => data.put(noise(MiB), "data"));
  const [path] = filesIn(domain.folder, ".blk");
  const block = readFileSync(path);

  const sums = Buffer.alloc(4 * Math.ceil(block.length / CELL));
  for (let cell = 0; cell < sums.length / 4; cell++)
    sums.writeUInt32LE(crc32(block.subarray(cell * CELL, (cell + 1) * CELL)), 4 * cell);
  const columns = Buffer.alloc(5 * CELL);
  for (let at = 0; at < block.length; at++) columns[at % columns.length] ^= block[at];
  const size = Buffer.alloc(8);
  size.writeUInt32LE(block.length);
  const parity = joined("ASLPARIT", [1, 0, 0, 0], [5, 0, 0, 0], size, sha256(block), sums, columns);
  expect(readFileSync(`${path}.par`).equals(joined(parity, sha256(parity)))).toBe(true);
});
