/** The main job: a request on a medium, its response, and a backup of the result. */
import { join } from "node:path";
import { GiB } from "../core/limits.ts";
import { leastWork, printTable, rounds, showTime, type Bench, type Part, type Sample } from "./bench.ts";
import { randomFile, realSmallFiles } from "./inputs.ts";

function byMedium(bench: Bench, title: string, source: string): void {
  const { asl } = bench;
  const trust = ["--trust", "trust.yaml"];
  const got = rounds(bench.runs, () => {
    bench.clear();
    bench.warm(source);
    const rescue = bench.time(...bench.newHost("direct"), "rescue", source);
    bench.clear("direct");
    const host = bench.newHost("host");
    bench.run(...host, "trust", "export", "trust.yaml");
    const recipient = bench.run(asl, "keygen", "me.key").trim();
    const request = bench.time(
      asl,
      "request",
      "rescue",
      source,
      ...trust,
      "--to",
      "usb",
      "--recipient",
      recipient,
    );
    bench.warm("usb");
    return { rescue, "request rescue": request, process: bench.time(...host, "process", "usb") };
  });
  const steps = {
    ...got,
    verify: bench.time(asl, "verify", "usb", ...trust),
    restore: bench.time(asl, "restore", "usb", "out", ...trust, "--identity", "me.key"),
    backup: bench.time(asl, "--home", "host", "--yes", "backup", "safe", "--with-data"),
    recover: bench.time(asl, "--home", "again", "--yes", "recover", "safe"),
  };
  bench.run("diff", "-r", source, "out");
  const ratio = bench.judge(`${title}, process`, got.process.seconds / got.rescue.seconds, { most: 2 });
  printTable(
    title,
    ["Command", "Time", "Peak memory"],
    Object.entries(steps).map(([step, sample]) => [
      step,
      step === "process" ? `${showTime(sample)}: ${ratio} a rescue's` : showTime(sample),
      bench.judgeMemory(`${title}, ${step}`, sample),
    ]),
  );
}

export const exchange: Part = async (bench) => {
  const source = await randomFile(bench, 2 * GiB);
  byMedium(bench, "2 GiB by USB", source);
  const timeLeast = (job: string): Sample => {
    bench.clear();
    bench.warm(source);
    return bench.time(...leastWork(job, join(source, "noise.bin")));
  };
  const least = rounds(bench.runs, () => ({ rescue: timeLeast("rescue"), process: timeLeast("process") }));
  process.stdout.write(
    `\nThe least work takes ${showTime(least.rescue)} for a rescue, and ${showTime(least.process)} for a process.\n`,
  );
  byMedium(bench, "55,000 small files by USB", await realSmallFiles(bench));
};
