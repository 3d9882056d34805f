/** node bench/main.ts [PART...] [--runs N] [--folder DIR] [--asl FILE]. Prints its figures as Markdown. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { Bench, type Part } from "./bench.ts";
import { fourFiles, oneFile, smallFiles } from "./peers.ts";
import { provenance } from "./provenance.ts";
import { longHistory, startUp } from "./receipts.ts";
import { exchange, hugeFile, manyFiles } from "./scale.ts";

const PARTS: Record<string, Part> = {
  "four-files": fourFiles,
  "one-file": oneFile,
  "small-files": smallFiles,
  "many-files": manyFiles,
  "huge-file": hugeFile,
  exchange,
  "start-up": startUp,
  "long-history": longHistory,
  provenance,
};

const PACKAGES = { restic: "/usr/bin/restic", borgbackup: "/usr/bin/borg", time: "/usr/bin/time" };

function installPeers(): void {
  const missing = Object.entries(PACKAGES).flatMap(([name, path]) => (existsSync(path) ? [] : [name]));
  if (missing.length === 0) return;
  for (const args of [["update"], ["install", "-y", "--no-install-recommends", ...missing]]) {
    const [program = "", ...rest] = [
      ...(process.getuid?.() === 0 ? [] : ["sudo"]),
      "apt-get",
      "-qq",
      ...args,
    ];
    if (spawnSync(program, rest, { stdio: ["inherit", 2, 2] }).status !== 0) {
      throw new Error(`could not install ${missing.join(", ")}`);
    }
  }
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "3" },
    folder: { type: "string", default: ".cache/bench" },
    asl: { type: "string", default: "dist/asl" },
  },
});
const chosen = (positionals.length > 0 ? positionals : Object.keys(PARTS)).map((name) => {
  const part = PARTS[name];
  if (!part) throw new Error(`there is no part "${name}"; there are ${Object.keys(PARTS).join(", ")}`);
  return part;
});

installPeers();
const bench = new Bench(resolve(values.folder), resolve(values.asl), Number(values.runs));
const peers = [bench.run("restic", "version").split(" ", 2).join(" "), bench.run("borg", "--version").trim()];
const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}`;
process.stdout.write(
  `${machine}; Node ${process.versions.node}, ${peers.join(", ")}; medians of ${bench.runs}\n`,
);
for (const part of chosen) {
  await part(bench);
  bench.clear();
}
process.stdout.write(
  `\n${["Targets missed:", ...(bench.missed.length > 0 ? bench.missed : ["none"])].join("\n- ")}\n`,
);
