/** Archives, as a medium and as a source. */
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { withArchive } from "../../bundles/media/archive-medium.ts";
import { copiesOf } from "../../bundles/media/bundle.ts";
import { indexTar } from "../../core/codec/tar-index.ts";
import { checksumOf, fieldOf } from "../../core/codec/tar-member.ts";
import { formatPax } from "../../core/codec/tar-pax.ts";
import { TAR_END, tarHeader, tarPadding } from "../../core/codec/tar-write.ts";
import { MiB } from "../../core/limits.ts";
import { Progress } from "../../core/progress.ts";
import { onWarning } from "../../core/protections.ts";
import { captureTar } from "../../core/tree/capture/capture-tar.ts";
import { summarizeTree } from "../../core/tree/format/summary.ts";
import { refused } from "../../verify/errors.ts";
import { sparseMember, zipOf } from "../support/archives.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { openBytes, readerOf } from "./in-memory.ts";

export function tarTargets() {
  const member = (path, more, text = "") => [
    tarHeader({ path: Buffer.from(path), kind: "file", size: text.length, ...more }),
    Buffer.from(text, "latin1"),
    tarPadding(text.length),
  ];
  const typed = (type, text) => Buffer.concat(member("extension", {}, text)).fill(type, 156, 157);
  const sparse = (...records) =>
    typed("x", formatPax(records.map(([name, value]) => [`GNU.sparse.${name}`, value])).toString("latin1"));
  const plain = [
    ...member(
      `d/${"n".repeat(120)}`,
      { mtime: -1n, xattrs: [{ name: Buffer.from("user.a"), value: Buffer.from("v") }] },
      "text",
    ),
    typed("L", "long/name"),
    ...member("l", { kind: "hardlink", target: Buffer.from(`d/${"n".repeat(120)}`) }),
  ];
  const holed = [
    sparse(["size", "99"], ["map", "1,2,50,2"]),
    ...member("old", {}, "abcd"),
    sparse(["major", "1"], ["realsize", "99"]),
    ...member("new", {}, `${"1\n7\n2\n".padEnd(512, "\0")}ab`),
  ];
  /** A change to a header would seldom get past its checksum. */
  const resealed = (input) => {
    const bytes = Buffer.from(input);
    for (let at = 0; at + 512 <= bytes.length; at += 512) {
      const header = bytes.subarray(at, at + 512);
      if (header.includes("ustar"))
        fieldOf(header, "checksum").write(`${checksumOf(header).toString(8).padStart(6, "0")}\0 `);
    }
    return bytes;
  };
  const capture = async (bytes) => {
    const store = new MemoryStore(4096);
    const putFrom = store.putFrom.bind(store);
    store.putFrom = (fill, _, size) =>
      size > MiB ? Promise.reject(refused("fuzz.too-large", "too large")) : putFrom(fill);
    const tree = await captureTar(Readable.from([bytes]), "a.tar", store, {}, new Progress());
    assert.deepEqual(summarizeTree(store, tree.key), tree);
    return tree;
  };
  const whole = resealed(Buffer.concat([...plain, ...holed, TAR_END]));
  /** Reads every file, and makes the ending that a response would be written with. */
  const asMedium = (name) => (bytes) =>
    withArchive(openBytes(bytes), name, async (archive) => {
      for (const file of archive.names.flatMap((top) => archive.files(top)).filter(({ size }) => size <= MiB))
        assert.equal(Buffer.concat([...copiesOf(file.open())]).length, file.size);
      return Array.fromAsync(archive.ending([]));
    });
  const medium = Buffer.concat([
    ...member("usb/REQUEST/request.sig", {}, "signed"),
    ...member("usb/REQUEST/same", { kind: "hardlink", target: Buffer.from("usb/REQUEST/request.sig") }),
    sparseMember("usb/REQUEST/holes", 99, [
      [1, "ab"],
      [50, "cd"],
    ]),
    TAR_END,
  ]);
  const zip = zipOf([
    { name: "usb/REQUEST/request.sig", bytes: "signed ".repeat(20) },
    { name: "usb\\REQUEST\\stored", bytes: "as it is", method: 0 },
  ]);
  return [
    { name: "archive's layout", bytes: medium, read: (bytes) => asMedium("a.tar")(resealed(bytes)) },
    { name: "gzip medium", bytes: gzipSync(medium), read: asMedium("a.tgz") },
    {
      name: "zip medium",
      bytes: zip,
      read: (bytes) => asMedium("a.zip")(bytes).finally(onWarning(() => {})),
    },
    {
      name: "tar medium",
      bytes: Buffer.concat(plain),
      read: (bytes) => indexTar(readerOf(resealed(bytes)), "a.tar"),
      check: ({ members }, bytes) =>
        assert.ok(members.every(({ offset, size }) => offset + size <= bytes.length)),
    },
    { name: "tar stream", bytes: whole, read: (bytes) => capture(resealed(bytes)) },
    {
      name: "gzip stream",
      bytes: gzipSync(whole),
      read: async (bytes) => {
        const tree = await capture(bytes);
        if (tree.summary.problems > 0) throw refused("fuzz.incomplete", "reported as incomplete");
        return tree.key;
      },
      sealed: true,
    },
  ];
}
