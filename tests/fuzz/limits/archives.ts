/** Past the limits on an archive, as a medium and as a source, and on the files beside a bundle: docs/limits.md. */
import * as fs from "node:fs";
import { gzipSync } from "node:zlib";
import { TAR_END } from "../../../core/codec/tar-write.ts";
import { GiB, MiB } from "../../../core/limits.ts";
import { sparseMember, tarMember, zipOf } from "../../support/archives.ts";
import { file, header, onHost, tar } from "./bad-input.ts";

const zip = (make) => file("usb.zip", "inspect FILE", make);

/** A zip64 archive whose directory lists one empty member many times. */
function zipListing(name, count) {
  const one = zipOf([{ name, method: 0 }]);
  const start = one.indexOf("PK\x01\x02");
  const directory = Buffer.concat(Array(count).fill(one.subarray(start, -22)));
  const end = Buffer.alloc(56 + 20 + 22);
  end.write("PK\x06\x06");
  end.write("PK\x06\x07", 56);
  end.fill(0xff, 84, 96).write("PK\x05\x06", 76);
  const fields = {
    4: 44,
    24: count,
    32: count,
    40: directory.length,
    48: start,
    64: start + directory.length,
  };
  for (const [at, value] of Object.entries(fields)) end.writeBigUInt64LE(BigInt(value), Number(at));
  return Buffer.concat([one.subarray(0, start), directory, end]);
}

const xattrs = (count, bytes) =>
  Array.from({ length: count }, (_, index) => ({
    name: Buffer.from(`user.${index}`),
    value: Buffer.alloc(bytes, "v"),
  }));
const source = (make) => onHost(file("a.tar", "rescue FILE --tar", () => Buffer.concat([make(), TAR_END])));

function withLargeParity(corpus) {
  fs.cpSync(corpus.path("plain"), corpus.path("bad/usb"), { recursive: true });
  corpus.write({ "bad/usb/REQUEST/input-artifacts/deed.txt": "the dead\n" });
  fs.truncateSync(corpus.path("bad/usb/REQUEST.parity/input-artifacts/deed.txt.par"), 2 ** 40);
  return "process bad/usb";
}

function withLargeSegments(corpus) {
  corpus.ok("--home bad/host mirror bad/usb --domain personal --yes");
  for (const path of corpus.files("bad/usb").keys()) {
    if (path.endsWith(".par")) fs.rmSync(corpus.path("bad/usb", path));
    if (path.endsWith(".seg")) fs.truncateSync(corpus.path("bad/usb", path), GiB + 1);
  }
  return "--home bad/attic mirror bad/usb";
}

export const ARCHIVES = [
  [
    "a path of 4,097 bytes in a tar",
    "medium.too-deep: 4096 bytes",
    tar(() => [header("REQUEST/".padEnd(4097, "a"))]),
  ],
  [
    "a path of 4,097 bytes in a zip",
    "medium.too-deep: 4096 bytes",
    zip(() => zipOf([{ name: "REQUEST/".padEnd(4097, "a") }])),
  ],
  [
    "100,001 members in a zip",
    "archive.too-large: too many members",
    zip(() => zipListing("REQUEST/a", 100_001)),
  ],
  [
    "65 MiB of paths in a zip",
    "archive.too-large: too many members",
    zip(() => zipListing("REQUEST/".padEnd(4000, "a"), 17_000)),
  ],
  [
    "70 MiB of attributes in a tar",
    "tar.too-large: too many members",
    tar(() => Array(10).fill(header("REQUEST/a", { xattrs: xattrs(1, 7 * MiB) }))),
  ],
  [
    "hard links that make 2 GiB",
    "archive.too-large: expands",
    tar(() => [
      tarMember("REQUEST/a", "a".repeat(MiB)),
      ...Array.from({ length: 2048 }, (_, n) =>
        header(`REQUEST/${n}`, { kind: "hardlink", target: Buffer.from("REQUEST/a") }),
      ),
      TAR_END,
    ]),
  ],
  [
    "a gzip medium that makes 2 GiB",
    "archive.too-large: expands",
    file("usb.tgz", "inspect FILE", () =>
      Buffer.concat([
        gzipSync(header("REQUEST/a", { size: 2 * GiB })),
        ...Array(129).fill(gzipSync(Buffer.alloc(16 * MiB))),
      ]),
    ),
  ],
  ["a parity file of 1 TiB", "request.input-changed", onHost(withLargeParity)],
  ["a mirror's segment of over 1 GiB", "mirror.file-changed", onHost(withLargeSegments)],

  // It is large enough for threads, each of which would reserve more than the cap leaves.
  ["within the limits: a source of 100 MiB", "exit 0", source(() => tarMember("a", "a".repeat(100 * MiB)))],
  [
    "a source's tar header of 9 MiB",
    "exit 3: members may be missing",
    source(() => header("a".repeat(9 * MiB))),
  ],
  [
    "a source's 100,001 pax records",
    "exit 3: members may be missing",
    source(() => header("a", { xattrs: xattrs(100_001, 1) })),
  ],
  [
    "a source's sparse file of 1,000,001 pieces",
    "exit 3: members may be missing",
    source(() => sparseMember("a", 9, Array(1_000_000).fill([0, ""]))),
  ],
  ["a source's sparse file of 26 TiB", "exit 3: EFBIG", source(() => sparseMember("a", 26 * 2 ** 40, []))],
];
