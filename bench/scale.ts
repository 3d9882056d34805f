/** Time and memory as the input grows. Each runs once, because memory varies little and the runs are long. */
import { GiB } from "../core/limits.ts";
import { printTable, showTime, type Bench, type Part, type Sample } from "./bench.ts";
import { randomFiles, thinFile, tinyFiles } from "./inputs.ts";

function rescueAndBack(bench: Bench, source: string): Record<"rescue" | "restore" | "audit", Sample> {
  bench.clear();
  const asl = bench.newHost("asl");
  bench.run("sh", "-c", 'tar cSf - -C "$0" . | wc -c', source);
  return {
    rescue: bench.time(...asl, "rescue", source, "--receipt", "receipt.per"),
    restore: bench.time(...asl, "restore", "receipt.per", "out"),
    audit: bench.time(...asl, "audit"),
  };
}

function printSteps(bench: Bench, title: string, steps: Record<string, Sample>): void {
  const rows = Object.entries(steps).map(([step, got]) => [
    step,
    showTime(got),
    bench.judgeMemory(`${title}, ${step}`, got),
  ]);
  printTable(title, ["Command", "Time", "Peak memory"], rows);
}

export const manyFiles: Part = async (bench) => {
  const few = rescueAndBack(bench, await tinyFiles(bench, 50_000));
  const many = rescueAndBack(bench, await tinyFiles(bench, 500_000));
  printTable(
    "Ten times the files",
    ["Command", "50,000 files", "500,000 files", "Growth", "Peak memory"],
    (["rescue", "restore", "audit"] as const).map((step) => [
      step,
      showTime(few[step]),
      showTime(many[step]),
      bench.judge(`ten times the files, ${step}`, many[step].seconds / few[step].seconds, { most: 12 }),
      bench.judgeMemory(`500,000 files, ${step}`, many[step]),
    ]),
  );
};

export const hugeFile: Part = async (bench) =>
  printSteps(bench, "A 20 GiB file", rescueAndBack(bench, await thinFile(bench, 20 * GiB)));

export const exchange: Part = async (bench) => {
  const source = await randomFiles(bench, 1, 3 * GiB);
  const host = bench.newHost("host");
  bench.run(...host, "trust", "export", "trust.yaml");
  const recipient = bench.run(bench.asl, "keygen", "me.key").trim();
  const trust = ["--trust", "trust.yaml"];
  const steps = {
    "request rescue": bench.time(
      bench.asl,
      "request",
      "rescue",
      source,
      ...trust,
      "--to",
      "usb",
      "--recipient",
      recipient,
    ),
    process: bench.time(...host, "process", "usb"),
    verify: bench.time(bench.asl, "verify", "usb", ...trust),
    restore: bench.time(bench.asl, "restore", "usb", "out", ...trust, "--identity", "me.key"),
  };
  bench.run("diff", "-r", source, "out");
  printSteps(bench, "A 3 GiB file by USB", steps);
};
