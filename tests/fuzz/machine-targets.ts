/** What a machine keeps beside its store, and what its disks and system tools report. */
import assert from "node:assert/strict";
import { apfsVolumesIn } from "../../bundles/devices/apfs.ts";
import { disksOf, layersOf, rowsIn } from "../../bundles/devices/block-devices.ts";
import { RunFile, writeRun } from "../../core/graph/run-file.ts";
import { isUnknownVault } from "../../core/host/home/vault-sums.ts";
import { readCacheFile, writeCacheFile } from "../../core/store/disk/cache-file.ts";
import { rawFrame } from "../../core/store/format/frame-codec.ts";
import { healBytes } from "../../core/store/format/heal.ts";
import { decodeParity, parityOf } from "../../core/store/format/parity.ts";
import { FileCache } from "../../core/tree/capture/file-cache.ts";
import { aclFromBytes, aclFromText, modeWithout } from "../../core/tree/format/acl.ts";
import { decodeMap, encodeMap, storedIn } from "../../core/tree/sectors/map-records.ts";
import { SectorMap } from "../../core/tree/sectors/sector-map.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { orRefusal } from "./run-target.ts";

const KEY = Buffer.alloc(32, 7);
const APFS =
  "Container information:\n\tNumber of volumes\t\t: 2\n\nVolume: 1 information:\n\tName\t\t\t: Data\n\tIs locked\n\nVolume: 2 information:\n\tName\t\t\t: VM\n";
const partition = {
  name: "/dev/sdb1",
  type: "part",
  fstype: "vfat",
  label: "USB",
  size: "4096",
  ro: "0",
  mountpoint: null,
};
const disk = {
  name: "/dev/sdb",
  type: "disk",
  model: "Flash ",
  serial: "1",
  tran: "usb",
  size: 8192,
  ro: false,
  mountpoints: [null],
};

const neverWidens = (acl) =>
  [0o640, 0o4751].forEach((mode) => assert.equal(modeWithout(acl, mode) & ~mode, 0));

function parityTarget(name, size) {
  const whole = Buffer.alloc(size, "the deed ");
  const damaged = Buffer.from(whole).fill(0, 5, 9);
  const read = (bytes) => orRefusal(healBytes(damaged, orRefusal(decodeParity(bytes))));
  return { name, bytes: parityOf(whole), read, check: (healed) => assert.ok(healed.equals(whole)) };
}

export function machineTargets(corpus) {
  const inPlace = (name, path, read, more) => ({
    name,
    bytes: corpus.bytes(path),
    read(bytes) {
      corpus.write({ [path]: bytes });
      return read(corpus.path(path));
    },
    ...more,
  });
  writeCacheFile(
    corpus.path("kept/cache"),
    KEY,
    ["one", "two"].map((text) => rawFrame(Buffer.from(text))),
  );
  const rows = writeRun(
    corpus.path("kept/a.run"),
    [],
    ["11", "22"].map((byte) => byte.repeat(44)),
  );
  const readRun = (path) => {
    const run = new RunFile(path, rows, []);
    try {
      return [...run.rows()];
    } finally {
      run.close();
    }
  };
  corpus.write({ "kept/vault.sums": corpus.bytes("host/host/vault.sums") });
  const vault = corpus.bytes("host/host/vault/operator.age");

  const map = new SectorMap(9000);
  map.set(0, 4096, { block: keyOf("a"), shift: 7 });
  map.set(4096, 4608, "-");
  const [stats, cache] = [{ size: 1n, mtimeNs: 1n, ctimeNs: 1n, ino: 1n }, new FileCache()];
  for (const path of ["a", "b"]) cache.remember(path, stats, keyOf(path), 1e6);

  return [
    parityTarget("parity file, a whole copy", 200),
    parityTarget("parity file, in columns", 100_000),
    inPlace("cache file", "kept/cache", (path) => readCacheFile(path, [KEY]), { sealed: true }),
    inPlace("lookup table's run", "kept/a.run", readRun, { sealed: true }),
    // A damaged list must not make a sound vault look unknown.
    inPlace(
      "vault sums",
      "kept/vault.sums",
      () => isUnknownVault(corpus.path("kept/vault/operator.age"), vault),
      { form: "text", sealed: true },
    ),
    {
      name: "file cache records",
      bytes: Buffer.concat([...cache.chunks({ unfinished: false })]),
      read: (bytes) => new FileCache(bytes),
      check: (read) => assert.equal(read.recall("c", stats), undefined),
    },
    {
      name: "sector map records",
      bytes: Buffer.concat([...encodeMap(map)]),
      read: (bytes) => [decodeMap(bytes, map.size, () => true), [...storedIn(bytes)]],
      check: ([{ spans }]) =>
        assert.deepEqual([...spans.map(({ start }) => start), map.size], [0, ...spans.map(({ end }) => end)]),
    },
    {
      name: "ACL attribute",
      bytes: Buffer.from(
        "0200000001000600ffffffff02000400e803000004000000ffffffff10000400ffffffff20000000ffffffff",
        "hex",
      ),
      read: aclFromBytes,
      check: neverWidens,
    },
    {
      name: "ACL text",
      form: "text",
      bytes: Buffer.from("user::rw-,user:ann:r--\ngroup::---,mask::r--,other::---"),
      read: (bytes) => aclFromText(bytes.toString()),
      check: neverWidens,
    },
    {
      name: "lsblk output",
      form: "text",
      bytes: Buffer.from(JSON.stringify({ blockdevices: [{ ...disk, children: [partition] }] }, null, 1)),
      read: (bytes) => disksOf(rowsIn(bytes.toString())),
      check: (disks) =>
        assert.ok(
          disks.every(({ size }) => size > 0) &&
            disks.flatMap(layersOf).every(({ path }) => typeof path === "string"),
        ),
    },
    {
      name: "fsapfsinfo output",
      form: "text",
      bytes: Buffer.from(APFS),
      read: (bytes) => apfsVolumesIn(bytes.toString()),
      check: (volumes) => assert.ok(volumes.length <= 100),
    },
  ];
}
