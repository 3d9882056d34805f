/** Remembers which key each file had, so that a later capture can pass over those that have not changed. */
import type { BigIntStats } from "node:fs";
import { SECOND } from "../codec/nanoseconds.ts";
import { document, list } from "../codec/schema-containers.ts";
import { bytes } from "../codec/schema-scalars.ts";
import { fromCbor, refine, toCbor } from "../codec/schema.ts";
import { keyOf, type ArtifactKey } from "../crypto/hash.ts";
import { inFile } from "../errors.ts";
import { GiB } from "../limits.ts";
import type { ArtifactRef, ArtifactSink, ArtifactSource } from "../store/artifacts.ts";

const STAMP = 20;
const RECORD = STAMP + 32;
const BUCKETS = 65_536;
const CLOCK_TICK = SECOND / 50n;

/** Records of a stamp and a key, in buckets by the stamp's first two bytes. */
const cacheDocument = document("asl.file-cache", 1, {
  buckets: list(
    refine(bytes(), ({ length }) => (length === 0 || length % RECORD !== 0) && "must hold whole records"),
    { max: BUCKETS },
  ),
});

/** Each bucket is one Latin-1 string, so that half a million files take some 50 MB and not 150. */
type Buckets = Map<string, string>;

function find(buckets: Buckets, stamp: string): string | undefined {
  const bucket = buckets.get(stamp.slice(0, 2)) ?? "";
  for (let at = 0; at < bucket.length; at += RECORD) {
    if (bucket.startsWith(stamp, at)) return bucket.slice(at, at + RECORD);
  }
  return undefined;
}

function add(buckets: Buckets, record: string): void {
  if (find(buckets, record.slice(0, STAMP))) return;
  buckets.set(record.slice(0, 2), (buckets.get(record.slice(0, 2)) ?? "") + record);
}

/** The device number is left out, because it changes each time that a disk is plugged in. */
function stampOf(path: string, { size, mtimeNs, ctimeNs, ino }: BigIntStats): string {
  return keyOf(`${size} ${mtimeNs} ${ctimeNs} ${ino} ${path}`).slice(0, 2 * STAMP);
}

const latin1 = (hex: string): string => Buffer.from(hex, "hex").toString("latin1");

export class FileCache {
  readonly #earlier: Buckets = new Map();
  readonly #current: Buckets = new Map();

  static load(source: ArtifactSource, key: ArtifactKey): FileCache {
    const cache = new FileCache();
    const { buckets } = inFile(`file cache ${key}`, () =>
      fromCbor(cacheDocument, source.readWhole(key, GiB)),
    );
    for (const bucket of buckets)
      cache.#earlier.set(bucket.toString("latin1", 0, 2), bucket.toString("latin1"));
    return cache;
  }

  recall(path: string, stats: BigIntStats): ArtifactKey | undefined {
    const record = find(this.#earlier, latin1(stampOf(path, stats)));
    return record ? (Buffer.from(record.slice(STAMP), "latin1").toString("hex") as ArtifactKey) : undefined;
  }

  /** `readFrom` is when reading began, in milliseconds. */
  remember(path: string, stats: BigIntStats, key: ArtifactKey, readFrom: number): void {
    // A file that changed within a tick of being read could change again and keep its times. FAT's tick is 2 s.
    const tick =
      stats.mtimeNs % CLOCK_TICK === 0n && stats.ctimeNs % (SECOND / 100n) === 0n ? 2n * SECOND : CLOCK_TICK;
    const age = BigInt(readFrom) * 1_000_000n - stats.ctimeNs;
    if (age > tick || age < -60n * SECOND) add(this.#current, latin1(stampOf(path, stats) + key));
  }

  /** While a capture is `unfinished`, the files that it has yet to reach keep their earlier records. */
  save(sink: ArtifactSink, { unfinished = false } = {}): Promise<ArtifactRef> {
    const all = new Map(this.#current);
    for (const bucket of unfinished ? this.#earlier.values() : []) {
      for (let at = 0; at < bucket.length; at += RECORD) add(all, bucket.slice(at, at + RECORD));
    }
    const buckets = [...all.values()].sort().map((bucket) => Buffer.from(bucket, "latin1"));
    return sink.put(toCbor(cacheDocument, { buckets }), "record");
  }
}
