import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { Jobs, startWorkersFor } from "../../../core/store/blocks/worker-pool.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { folderWith } from "../../support/folders.ts";

const system = vi.hoisted(() => ({ threadsLeft: 0 }));
vi.mock("node:worker_threads", async (original) => {
  const real = await original();
  function Worker(...given) {
    if (system.threadsLeft === 0)
      throw Object.assign(new Error("EAGAIN"), { code: "ERR_WORKER_INIT_FAILED" });
    system.threadsLeft--;
    return new real.Worker(...given);
  }
  return { ...real, Worker };
});

test.each([0, 1])("all jobs are done where the system allows %i threads", async (most) => {
  system.threadsLeft = most;
  const texts = ["a", "b", "c", "d"];
  const folder = folderWith(Object.fromEntries(texts.map((text) => [text, text])));
  const jobs = new Jobs();
  startWorkersFor(2 ** 30);
  const hashes = await Promise.all(texts.map((text) => jobs.run("hashAt", join(folder, text), 2 ** 30)));
  expect(hashes).toEqual(texts.map((text) => keyOf(text)));
  expect(system.threadsLeft).toBe(0);
});
