/** Archives with what only other systems' programs write. */
import { crc32, deflateRawSync } from "node:zlib";
import { checksumOf, fieldOf } from "../../core/codec/tar-member.ts";
import { formatPax } from "../../core/codec/tar-pax.ts";
import { tarHeader, tarPadding } from "../../core/codec/tar-write.ts";

export function tarMember(path, text = "", more = {}) {
  const bytes = Buffer.from(text, "latin1");
  const header = tarHeader({ path: Buffer.from(path, "latin1"), kind: "file", size: bytes.length, ...more });
  return Buffer.concat([header, bytes, tarPadding(bytes.length)]);
}

/** `islands` are pairs of an offset and the text that lies there. */
export function sparseMember(path, size, islands) {
  const map = [...islands, [size, ""]].flatMap(([offset, text]) => [offset, text.length]).join();
  const records = formatPax([
    ["GNU.sparse.size", `${size}`],
    ["GNU.sparse.map", map],
  ]);
  const pax = tarMember("PaxHeader", records.toString("latin1")).fill("x", 156, 157);
  fieldOf(pax, "checksum").write(`${checksumOf(pax).toString(8).padStart(6, "0")}\0 `);
  return Buffer.concat([pax, tarMember(path, islands.map(([, text]) => text).join(""))]);
}

/** As MS-DOS would make it: a name is bytes, written as Latin-1, with no word of their encoding. */
export function zipOf(members) {
  const [body, directory] = [[], []];
  let position = 0;
  for (const { name, bytes = "", method = 8, flags = 0 } of members) {
    const [path, plain] = [Buffer.from(name, "latin1"), Buffer.from(bytes)];
    const packed = method === 0 ? plain : deflateRawSync(plain);
    const shared = Buffer.alloc(26);
    [20, flags, method].forEach((value, index) => shared.writeUInt16LE(value, 2 * index));
    [crc32(plain), packed.length, plain.length, path.length].forEach((value, index) =>
      shared.writeUInt32LE(value, 10 + 4 * index),
    );
    const place = Buffer.alloc(14);
    place.writeUInt32LE(position, 10);
    body.push(Buffer.from("PK\x03\x04"), shared, path, packed);
    directory.push(Buffer.from("PK\x01\x02\x14\0"), shared, place, path);
    position += 30 + path.length + packed.length;
  }
  const end = Buffer.from("PK\x05\x06".padEnd(22, "\0"));
  for (const at of [8, 10]) end.writeUInt16LE(members.length, at);
  end.writeUInt32LE(Buffer.concat(directory).length, 12);
  end.writeUInt32LE(position, 16);
  return Buffer.concat([...body, ...directory, end]);
}
