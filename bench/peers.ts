/** Rescue, restore and audit beside restic, and beside an earlier release if one is given. */
import { join } from "node:path";
import { GiB } from "../core/limits.ts";
import {
  leastWork,
  printTable,
  showMiB,
  showTime,
  summarize,
  type Bench,
  type Part,
  type Sample,
} from "./bench.ts";
import { randomFile, realSmallFiles, sizeOfFolder } from "./inputs.ts";

const WORKS = ["rescue", "restore", "audit"] as const;
type Work = (typeof WORKS)[number];

/** Makes an empty store in the folder `store`, and gives the commands that work on it. A restore goes to `out`. */
type Program = (bench: Bench, source: string) => Record<Work, string[]>;

const asl =
  (binary: string): Program =>
  (bench, source) => {
    const host = bench.newHost("store", binary);
    return {
      rescue: [...host, "rescue", source, "--receipt", "receipt.per"],
      restore: [...host, "restore", "receipt.per", "out"],
      audit: [...host, "audit"],
    };
  };

const restic: Program = (bench, source) => {
  const command = ["restic", "--quiet", "--repo", "store"];
  bench.run(...command, "init");
  return {
    rescue: [...command, "backup", source],
    restore: [...command, "restore", `latest:${source}`, "--target", "out"],
    audit: [...command, "check", "--read-data"],
  };
};

type Turn = Record<Work, Sample> & { stored: number };

function takeTurn(bench: Bench, program: Program, source: string, compares: boolean): Turn {
  bench.clear();
  const commands = program(bench, source);
  bench.warm(source);
  const rescue = bench.timeWithSync(...commands.rescue);
  bench.warm("store");
  const audit = bench.timeWithSync(...commands.audit);
  const restore = bench.timeWithSync(...commands.restore);
  if (compares) bench.run("diff", "-r", source, "out");
  return { rescue, restore, audit, stored: sizeOfFolder(join(bench.work, "store")) };
}

function compare(
  bench: Bench,
  title: string,
  source: string,
  targets: Record<Work, number>,
  floors: Record<string, string[]> = {},
): void {
  const programs = Object.entries({
    asl: asl(bench.asl),
    restic,
    ...(bench.earlier && { earlier: asl(bench.earlier) }),
  });
  const turns: Record<string, Turn[]> = {};
  const least: Record<string, Sample[]> = {};
  for (let round = 0; round < bench.runs; round++) {
    for (const [name, command] of Object.entries(floors)) {
      bench.clear();
      bench.warm(source);
      (least[name] ??= []).push(bench.timeWithSync(...command));
    }
    // Each round starts with the next program.
    const first = round % programs.length;
    for (const [name, program] of [...programs.slice(first), ...programs.slice(0, first)])
      (turns[name] ??= []).push(takeTurn(bench, program, source, round === 0));
  }
  const got = (name: string, work: Work): Sample => summarize((turns[name] ?? []).map((turn) => turn[work]));
  const speed = (peer: string, work: Work): number => got(peer, work).seconds / got("asl", work).seconds;
  const names = programs.map(([name]) => name);
  printTable(
    `${title} (${showMiB(sizeOfFolder(source))})`,
    ["Work", ...names, "asl's speed beside restic", "Target", "asl's memory", "restic's"],
    [
      ...WORKS.map((work) => [
        work,
        ...names.map((name) => showTime(got(name, work))),
        bench.judge(`${title}, ${work}`, speed("restic", work), { least: targets[work] }),
        `${targets[work]}x`,
        bench.judgeMemory(`${title}, ${work}`, got("asl", work)),
        showMiB(got("restic", work).memory),
      ]),
      ["stored", ...names.map((name) => showMiB(turns[name]?.[0]?.stored ?? 0)), "", "", "", ""],
    ],
  );
  for (const [name, samples] of Object.entries(least))
    process.stdout.write(`\n${name} takes ${showTime(summarize(samples))}.\n`);
}

export const largeFile: Part = async (bench) => {
  const source = await randomFile(bench, 2 * GiB);
  const file = join(source, "noise.bin");
  compare(
    bench,
    "One file of random data",
    source,
    { rescue: 2, restore: 1.2, audit: 1.2 },
    {
      "Writing the same bytes with `dd`": [
        "dd",
        `if=${file}`,
        "of=copy",
        "bs=16M",
        "oflag=direct",
        "status=none",
      ],
      "The least work of a rescue": leastWork("rescue", file),
      "The least work of an audit": leastWork("audit", file),
    },
  );
};

export const smallFiles: Part = async (bench) =>
  compare(bench, "55,000 real small files", await realSmallFiles(bench), {
    rescue: 1.5,
    restore: 1.2,
    audit: 1.2,
  });
