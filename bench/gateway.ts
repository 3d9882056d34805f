/** asl-gateway on a folder: many clients at once, and one large upload. */
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { requestRescue } from "../api/index.ts";
import { folderContents } from "../bundles/media/folder-medium.ts";
import { tarOf } from "../bundles/media/tar-medium.ts";
import { readRequest, requestOn } from "../bundles/request/read.ts";
import { GiB, MiB } from "../core/limits.ts";
import { Progress } from "../core/progress.ts";
import { Client } from "../gateway/protocol/client.ts";
import { filesToCarry } from "../gateway/queue/archives.ts";
import { keyOf, type ArtifactKey } from "../verify/crypto/hash.ts";
import { printTable, showMiB, showTime, type Bench, type Part } from "./bench.ts";
import { randomFile } from "./inputs.ts";

const PROGRAM = [process.execPath, resolve("dist/gateway/main.js")] as const;
const CLIENTS = Array.from({ length: 200 }, (_, index) => `client-${index}`);

/** Starts a gateway on an empty store. `peak` gives its largest resident size so far, in MiB. */
async function withGateway(
  bench: Bench,
  use: (url: string, peak: () => number) => Promise<void> | void,
): Promise<void> {
  bench.clear("store");
  const log = join(bench.work, "log");
  const descriptor = openSync(log, "w");
  const args = "serve --store store --trust trust.yaml --config config.yaml --listen 0".split(" ");
  const child = spawn(PROGRAM[0], [PROGRAM[1], ...args], {
    cwd: bench.work,
    stdio: ["ignore", descriptor, 2],
  });
  closeSync(descriptor);
  const ended = once(child, "exit");
  try {
    let url: string | undefined;
    while (!(url = /http:[^"]+/.exec(readFileSync(log, "utf8"))?.[0])) {
      if (child.exitCode !== null) throw new Error("the gateway did not start");
      await setTimeout(50);
    }
    await use(
      url,
      () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) / 1024,
    );
  } finally {
    child.kill();
    await ended;
  }
}

async function atOnce<T>(jobs: (() => Promise<T>)[]): Promise<{ results: T[]; cells: string[] }> {
  const [start, times] = [performance.now(), [] as number[]];
  const results = await Promise.all(
    jobs.map((job) => job().finally(() => times.push(performance.now() - start))),
  );
  const cells = [times[times.length >> 1], times.at(-1)].map((time = NaN) =>
    showTime({ seconds: time / 1000, memory: 0 }),
  );
  return { results, cells };
}

async function manyClients(bench: Bench): Promise<void> {
  const [source, trust] = [join(bench.work, "source"), join(bench.work, "trust.yaml")];
  writeFileSync(source, randomBytes(MiB));
  const requests: { name: string; archive: Buffer<ArrayBuffer>; id: ArtifactKey }[] = [];
  for (const name of CLIENTS) {
    const to = join(bench.work, "requests", name);
    await requestRescue({ source, to, trust });
    const bundle = requestOn(folderContents(to), to);
    const archive = Buffer.concat(
      Array.from(tarOf(filesToCarry(bundle, "REQUEST")), (piece) => Buffer.from(piece)),
    );
    requests.push({ name, archive, id: (await readRequest(bundle)).manifestHash });
  }
  await withGateway(bench, async (url, peak) => {
    const clientOf = (token: string): Client =>
      new Client({ base: new URL(url), token, progress: new Progress() });
    const submitted = await atOnce(
      requests.map(({ name, archive, id }) => async () => {
        const client = clientOf(name);
        return {
          client,
          ...(await client.upload(
            () => [archive],
            (body) => client.call("submit", { id, body }),
          )),
        };
      }),
    );
    const asked = await atOnce(
      submitted.results.map(
        ({ client, ticket }) =>
          () =>
            client.call("status", { ticket }),
      ),
    );
    const held = await clientOf("courier").call("queue", { medium: "1".repeat(32) });
    const kept = bench.judge(
      "200 clients, requests kept",
      new Set(held.map(({ id }) => id)).size,
      { least: 200 },
      "",
    );
    const failures = readFileSync(join(bench.work, "log"), "utf8").split('"code"').length - 1;
    printTable(
      `200 clients at once: ${kept} requests kept, ${failures} errors, ${showMiB(peak())} in the gateway`,
      ["Call", "Median", "Slowest"],
      [
        ["submit 1 MiB", ...submitted.cells],
        ["status", ...asked.cells],
      ],
    );
  });
}

async function largeUpload(bench: Bench): Promise<void> {
  bench.run(
    bench.asl,
    "request",
    "rescue",
    await randomFile(bench, 2 * GiB),
    "--trust",
    "trust.yaml",
    "--to",
    "large",
  );
  await withGateway(bench, (url, peak) => {
    const step = (command: string, medium: string, token: string): string[] => {
      writeFileSync(join(bench.work, "token"), token);
      const sample = bench.time(...PROGRAM, command, medium, "--gateway", url, "--token-file", "token");
      const memory = (side: string, figure: number): string =>
        bench.judge(`2 GiB, ${command}, ${side}`, figure, { most: 200 }, " MiB");
      return [command, showTime(sample), memory("gateway", peak()), memory("client", sample.memory)];
    };
    const rows = [step("submit", "large", "client-0")];
    bench.clear("large");
    rows.push(step("collect", "usb", "courier"));
    printTable("2 GiB through a gateway", ["Command", "Time", "Gateway's peak memory", "Client's"], rows);
  });
}

export const gateway: Part = async (bench) => {
  bench.run(...bench.newHost("host"), "trust", "export", "trust.yaml");
  const hashes = (names: string[]): object => Object.fromEntries(names.map((name) => [name, keyOf(name)]));
  writeFileSync(
    join(bench.work, "config.yaml"),
    JSON.stringify({ submitters: hashes(CLIENTS), couriers: hashes(["courier"]) }),
  );
  await manyClients(bench);
  await largeUpload(bench);
};
