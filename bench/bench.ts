/** What every part of the benchmark is given: folders, the binary, and a way to time whole processes. */
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export interface Sample {
  seconds: number;
  /** The largest resident size of the process, in MiB. */
  memory: number;
}

export type Part = (bench: Bench) => void | Promise<void>;

export const PASSPHRASE = "a passphrase for the benchmark";

export class Bench {
  /** Holds the input data, which later runs use again. */
  readonly data: string;
  /** Emptied after each part. */
  readonly work: string;
  readonly asl: string;
  /** The binary of an earlier release, to be timed beside this one. */
  readonly earlier: string | undefined;
  readonly runs: number;
  readonly missed: string[] = [];
  readonly #env: NodeJS.ProcessEnv;
  readonly #memoryFile: string;

  constructor(folder: string, asl: string, earlier: string | undefined, runs: number) {
    this.data = join(folder, "data");
    this.work = join(folder, "work");
    this.asl = asl;
    this.earlier = earlier;
    this.runs = runs;
    this.#memoryFile = join(folder, "memory");
    mkdirSync(this.data, { recursive: true });
    writeFileSync(join(folder, "passphrase"), PASSPHRASE);
    this.#env = {
      PATH: process.env.PATH,
      LANG: "C.UTF-8",
      HOME: this.work,
      ASL_PASSPHRASE_FILE: join(folder, "passphrase"),
      RESTIC_PASSWORD: PASSPHRASE,
    };
    this.clear();
  }

  /** Runs a command in the work folder and gives its output. A failure ends the benchmark. */
  run(...[program = "", ...args]: string[]): string {
    const done = spawnSync(program, args, {
      cwd: this.work,
      env: this.#env,
      encoding: "utf8",
      maxBuffer: 2 ** 28,
    });
    if (done.status === 0) return done.stdout;
    throw new Error(`${[program, ...args].join(" ")} failed: ${done.error?.message ?? done.stderr}`);
  }

  /** Times one whole process. The disk is synced first, so that it pays for nobody else's writes. */
  time(...command: string[]): Sample {
    this.run("sync", "-f", ".");
    const start = performance.now();
    this.run("time", "-f", "%M", "-o", this.#memoryFile, ...command);
    const seconds = (performance.now() - start) / 1000;
    return { seconds, memory: Number(readFileSync(this.#memoryFile, "utf8")) / 1024 };
  }

  /** As `time`, until all that the process wrote is on the disk. */
  timeWithSync(...command: string[]): Sample {
    const { seconds, memory } = this.time(...command);
    const start = performance.now();
    this.run("sync", "-f", ".");
    return { seconds: seconds + (performance.now() - start) / 1000, memory };
  }

  /** Reads a folder once, which puts it in the page cache for whoever goes first as for the others. */
  warm(folder: string): void {
    this.run("sh", "-c", 'tar cSf - -C "$0" . | wc -c', folder);
  }

  /** Makes a host with the default key derivation, and gives the command that runs on it. */
  newHost(home: string, binary = this.asl): string[] {
    const command = [binary, "--home", home, "--yes"];
    this.run(...command, "genesis", "--name", "Bench");
    return command;
  }

  /** Removes these from the work folder, or with no names, all of it. */
  clear(...names: string[]): void {
    for (const name of names.length > 0 ? names : [""]) {
      rmSync(join(this.work, name), { recursive: true, force: true });
    }
    mkdirSync(this.work, { recursive: true });
  }

  /** A table cell that says whether a figure keeps its target. */
  judge(what: string, figure: number, bound: { least: number } | { most: number }, unit = "x"): string {
    const [met, wanted] =
      "least" in bound
        ? [figure >= bound.least, `at least ${bound.least}`]
        : [figure <= bound.most, `at most ${bound.most}`];
    const shown = `${figure.toFixed(unit === "x" ? 2 : 0)}${unit}`;
    if (!met) this.missed.push(`${what}: ${shown}, wanted ${wanted}${unit}`);
    return met ? shown : `**${shown}, missed**`;
  }

  judgeMemory(what: string, { memory }: Sample): string {
    return this.judge(`${what}, memory`, memory, { most: 400 }, " MiB");
  }
}

/** The command that does only what the formats ask of this job. */
export const leastWork = (job: string, file: string): string[] => [
  process.execPath,
  join(import.meta.dirname, "least-work.ts"),
  job,
  file,
];

/** The median time, and the highest peak of memory. */
export function summarize(samples: Sample[]): Sample {
  const times = samples.map(({ seconds }) => seconds).sort((a, b) => a - b);
  const middle = times.slice((times.length - 1) >> 1, (times.length >> 1) + 1);
  return {
    seconds: middle.reduce((sum, one) => sum + one, 0) / middle.length,
    memory: Math.max(...samples.map(({ memory }) => memory)),
  };
}

/** Repeats a round in which the contestants take turns, so that a slow minute falls on all alike. */
export function rounds<Name extends string>(
  count: number,
  round: () => Record<Name, Sample>,
): Record<Name, Sample> {
  const results = Array.from({ length: count }, round);
  const names = Object.keys(results[0] ?? {}) as Name[];
  const entries = names.map((name) => [name, summarize(results.map((result) => result[name]))]);
  return Object.fromEntries(entries) as Record<Name, Sample>;
}

export const showTime = ({ seconds }: Sample): string =>
  seconds < 0.5 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`;

export const showMiB = (amount: number): string => `${Math.round(amount).toLocaleString("en")} MiB`;

export function printTable(title: string, header: string[], rows: string[][]): void {
  const lines = [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  process.stdout.write(`\n### ${title}\n\n${lines.join("\n")}\n`);
}
