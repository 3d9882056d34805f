/**
 * node bench/least-work.ts rescue|audit|process FILE. Does only the key derivation, hashes, ciphers, parity, reads, writes and
 * syncs that such a job must do, on threads that never wait for each other. It searches, indexes and signs nothing.
 */
import { createCipheriv, createHash, randomBytes, scrypt } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { promisify } from "node:util";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { MiB } from "../core/limits.ts";
import { STEP_BYTES } from "../core/store/format/aes-gcm.ts";
import { BLOCK_ROOM } from "../core/store/format/block.ts";
import { alignedMemory, release } from "../core/store/format/memory.ts";
import { ParityBuilder } from "../core/store/format/parity.ts";
import { NO_KEY } from "../verify/crypto/hash.ts";

/** One reading of a file: how often each byte is hashed and goes through the cipher, and where it is written with its parity. */
interface Pass {
  from: string;
  hashes: number;
  ciphers: number;
  to?: string;
}

/** `taken` counts the blocks that the threads have begun. They stop early if `until` is set. */
type Order = Pass & { taken: Int32Array; until: Int32Array };

const [PIECE, THREADS] = [MiB, 4];

function work({ from, hashes, ciphers, to, taken, until }: Order): void {
  const source = fs.openSync(from, "r");
  const { O_WRONLY, O_CREAT, O_DIRECT } = fs.constants;
  const target = to && fs.openSync(to, O_WRONLY | O_CREAT | O_DIRECT);
  const [room, hasher] = [alignedMemory(BLOCK_ROOM), createHash("sha256")];
  const cipher = createCipheriv("aes-256-gcm", randomBytes(32), randomBytes(12));
  while (Atomics.load(until, 0) === 0) {
    const position = Atomics.add(taken, 0, 1) * BLOCK_ROOM;
    const parity = target ? new ParityBuilder() : undefined;
    for (let offset = 0; offset < BLOCK_ROOM; offset += PIECE) {
      const piece = room.subarray(target ? offset : 0).subarray(0, PIECE);
      if (fs.readSync(source, piece, 0, PIECE, position + offset) === 0) return;
      for (let done = 0; done < hashes; done++) hasher.update(piece);
      for (let at = 0; at < PIECE; at += STEP_BYTES)
        for (let done = 0; done < ciphers; done++)
          release(cipher.update(piece.subarray(at, at + STEP_BYTES)));
      parity?.update(piece);
    }
    if (!target || !parity) continue;
    fs.writeSync(target, room, 0, BLOCK_ROOM, position);
    fs.fsyncSync(target);
    fs.writeFileSync(`${to}.${position}`, parity.finish(NO_KEY), { flush: true });
  }
}

const counter = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

async function run(pass: Pass, threads = THREADS, shared: Partial<Order> = {}): Promise<void> {
  const order = { ...pass, taken: counter(), until: counter(), ...shared };
  const start = (): Promise<unknown> => once(new Worker(import.meta.filename, { workerData: order }), "exit");
  await Promise.all(Array.from({ length: threads }, start));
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
