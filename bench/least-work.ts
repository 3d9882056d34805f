/**
 * node bench/least-work.ts rescue|audit|process FILE. Does only the derivation, hashes, ciphers, reads and writes that the formats
 * ask for, with no order among the pieces and one fsync for each copy. No program of ours can be quicker on the same machine.
 */
import { createCipheriv, createHash, randomBytes, scrypt } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { promisify } from "node:util";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { crc32 } from "node:zlib";
import { MiB } from "../core/limits.ts";
import { STEP_BYTES } from "../core/store/format/aes-gcm.ts";
import { alignedMemory, release } from "../core/store/format/memory.ts";

/** One reading of a file: how often each byte is hashed and goes through the cipher, and where it is written with its CRC. */
interface Pass {
  from: string;
  hashes: number;
  ciphers: number;
  to?: string;
}

/** `taken` counts the pieces that the threads have begun. They stop early if `until` is set. */
type Order = Pass & { taken: Int32Array; until: Int32Array };

const PIECE = 4 * MiB;
const THREADS = 4;

function work({ from, hashes, ciphers, to, taken, until }: Order): void {
  const source = fs.openSync(from, "r");
  const target = to && fs.openSync(to, fs.constants.O_WRONLY | fs.constants.O_CREAT | fs.constants.O_DIRECT);
  const [room, hasher] = [alignedMemory(PIECE), createHash("sha256")];
  const cipher = createCipheriv("aes-256-gcm", randomBytes(32), randomBytes(12));
  while (Atomics.load(until, 0) === 0) {
    const position = Atomics.add(taken, 0, 1) * PIECE;
    if (fs.readSync(source, room, 0, PIECE, position) === 0) return;
    for (let at = 0; at < PIECE; at += STEP_BYTES) {
      const step = room.subarray(at, at + STEP_BYTES);
      for (let done = 0; done < hashes; done++) hasher.update(step);
      for (let done = 0; done < ciphers; done++) release(cipher.update(step));
      if (target) crc32(step);
    }
    if (target) fs.writeSync(target, room, 0, PIECE, position);
  }
}

const counter = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

async function run(pass: Pass, threads = THREADS, shared: Partial<Order> = {}): Promise<void> {
  const order = { ...pass, taken: counter(), until: counter(), ...shared };
  const start = (): Promise<unknown> => once(new Worker(import.meta.filename, { workerData: order }), "exit");
  await Promise.all(Array.from({ length: threads }, start));
  if (pass.to) fs.fsyncSync(fs.openSync(pass.to, "r"));
}

const derive = (): Promise<unknown> =>
  promisify<string, string, number, object, Buffer>(scrypt)("", "", 32, { N: 2 ** 18, maxmem: 512 * MiB });

const JOBS: Record<string, (file: string) => Promise<unknown>> = {
  async rescue(from) {
    await derive();
    await run({ from, hashes: 2, ciphers: 1, to: "store.bin" });
  },
  /** One of the two hashes needs no key. */
  async audit(from) {
    const [taken, until] = [counter(), counter()];
    const early = run({ from, hashes: 1, ciphers: 0 }, 1, { taken, until });
    await derive();
    Atomics.store(until, 0, 1);
    await early;
    await Promise.all([
      run({ from, hashes: 1, ciphers: 0 }, 1, { taken }),
      run({ from, hashes: 1, ciphers: 1 }, 2),
    ]);
  },
  async process(from) {
    await derive();
    await run({ from, hashes: 3, ciphers: 2, to: "store.bin" });
    await run({ from: "store.bin", hashes: 2, ciphers: 2, to: "response.bin" });
    await run({ from: "response.bin", hashes: 1, ciphers: 0 });
  },
};

if (isMainThread) await JOBS[process.argv[2] ?? ""]?.(process.argv[3] ?? "");
else work(workerData as Order);
