/** `make fuzz`. FUZZ_RUNS is the inputs for each parser, FUZZ_SEED chooses them, and FUZZ_ONLY is a pattern of names. */
import { writeFileSync } from "node:fs";
import { Corpus } from "./corpus.ts";
import { PAST_LIMITS, refusalOf } from "./past-limits.ts";
import { runTarget } from "./run-target.ts";
import { allTargets } from "./targets.ts";

const { FUZZ_RUNS = "2000", FUZZ_SEED = "1", FUZZ_ONLY = "" } = process.env;
const chosen = (name) => new RegExp(FUZZ_ONLY).test(name);
const say = (...columns) =>
  process.stdout.write(
    `${columns[0].padEnd(52)}${columns
      .slice(1)
      .map((one) => `${one}`.padStart(10))
      .join("")}\n`,
  );

const corpus = new Corpus().withCeremonies();
const failures = [];
const targets = (await allTargets(corpus)).filter(({ name }) => chosen(name));
say("parser", "accepted", "refused", "failed");
for (const target of targets) {
  const outcome = await runTarget(target, Number(FUZZ_RUNS), FUZZ_SEED);
  say(target.name, outcome.accepted, outcome.refused, outcome.failures.length);
  failures.push(...outcome.failures);
}
say(`${targets.length} targets, ${targets.length * Number(FUZZ_RUNS)} inputs`);

say("refusal", "CPU s", "peak MiB");
// The peak comes from /proc, because the one that getrusage gives starts from the size of this process.
const REPORT = `import { readFileSync } from "node:fs";
process.on("exit", () => console.error(JSON.stringify({
  ...process.cpuUsage(),
  peak: /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1],
})));`;
for (const [name, expected, make] of PAST_LIMITS.filter(([one]) => chosen(one))) {
  const { code, stderr } = refusalOf(corpus, make, [
    `--import=data:text/javascript,${encodeURIComponent(REPORT)}`,
  ]);
  const used = JSON.parse(/^\{"user.*/m.exec(stderr)?.[0] ?? "{}");
  say(name, ((used.user + used.system) / 1e6).toFixed(1), Math.round(used.peak / 1024));
  if (code !== expected) failures.push({ name, error: `${code}, not ${expected}` });
}

if (failures.length === 0) corpus.remove();
else {
  writeFileSync(corpus.path("failures.json"), JSON.stringify(failures, null, 2));
  say(`${failures.length} failures, with their inputs, are in ${corpus.path("failures.json")}`);
  process.exitCode = 1;
}
