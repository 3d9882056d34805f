/** `make fuzz`. FUZZ_RUNS is the inputs for each parser, FUZZ_SEED chooses them, and FUZZ_ONLY is a pattern of names. */
import { writeFileSync } from "node:fs";
import { Corpus } from "./corpus.ts";
import { exportPrivateSchemas } from "./private-schemas.ts";

exportPrivateSchemas();
const { PAST_LIMITS, refusalOf } = await import("./limits/past-limits.ts");
const { runTarget } = await import("./run-target.ts");
const { allTargets } = await import("./targets.ts");

const INPUTS = 1_000_000;
/** The kernel refuses a process more than 1 GiB of writable memory, and ends it after 30 s of processor time. */
const CAPS = ["prlimit", `--data=${2 ** 30}`, "--cpu=30", "--core=0"];

const { FUZZ_RUNS, FUZZ_SEED = "1", FUZZ_ONLY = "" } = process.env;
const chosen = (name) => new RegExp(FUZZ_ONLY).test(name);
const say = (...columns) =>
  process.stdout.write(
    `${columns[0].padEnd(60)}${columns
      .slice(1)
      .map((one) => `${one}`.padStart(10))
      .join("")}\n`,
  );

const corpus = new Corpus().withCeremonies();
const failures = [];
const all = await allTargets(corpus);
const runs = Number(FUZZ_RUNS ?? Math.ceil(INPUTS / all.length));
const targets = all.filter(({ name }) => chosen(name));
say("parser", "accepted", "refused", "failed");
for (const target of targets) {
  const outcome = await runTarget(target, runs, FUZZ_SEED);
  say(target.name, outcome.accepted, outcome.refused, outcome.failures.length);
  failures.push(...outcome.failures);
}
say(`${targets.length} of ${all.length} targets, ${targets.length * runs} inputs`);

say("past a limit", "CPU s", "peak MiB", "exit");
// The peak comes from /proc, because the one that getrusage gives starts from the size of this process.
const REPORT = `import { readFileSync } from "node:fs";
process.on("exit", () => console.error(JSON.stringify({
  ...process.cpuUsage(),
  peak: /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1],
})));`;
const capped = [...CAPS, process.execPath, `--import=data:text/javascript,${encodeURIComponent(REPORT)}`];
const [cases, began] = [PAST_LIMITS.filter(([name]) => chosen(name)), performance.now()];
for (const [name, expected, make] of cases) {
  const { code, status, stdout, stderr } = await refusalOf(corpus, make, capped);
  const used = JSON.parse(/^\{"user.*/m.exec(stderr)?.[0] ?? "{}");
  say(name, ((used.user + used.system) / 1e6).toFixed(1), Math.round(used.peak / 1024), status);
  const [wanted, words = ""] = expected.split(": ");
  const isRefusal = status === 4 || status === 5;
  if (code !== wanted || !stdout.includes(words) || isRefusal === wanted.startsWith("exit"))
    failures.push({ name, error: `${code}, not ${expected}`, stdout, stderr });
}
say(`${cases.length} cases, in ${Math.round((performance.now() - began) / 1000)} s`);

if (failures.length === 0) corpus.remove();
else {
  writeFileSync(corpus.path("failures.json"), JSON.stringify(failures, null, 2));
  say(`${failures.length} failures, with their inputs, are in ${corpus.path("failures.json")}`);
  process.exitCode = 1;
}
