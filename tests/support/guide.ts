/**
 * Follows a page of the manual as a reader would: its blocks in order, in one shell.
 *
 *   ```sh          commands, each of which must exit 0, or N if it ends in `# exits N`
 *   ```console     commands after `$ `, each with its output, in which `...` stands for anything
 *   ```yaml NAME   a file, in any language, which is written at that point
 *
 * A block of commands whose first line begins with `# Needs` is not run. `--yes` stands for the reader's approval.
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { GATEWAY } from "./gateway.ts";

const ROOT = join(import.meta.dirname, "../..");
const FENCED = /^```(\w*) ?(.*)\n([^]*?)^```$/gm;
const SEPARATOR = "\n=== exit ";
/** The tests may run as root, so a page that names one of these and lacks the mark must not be followed. */
const OUTSIDE_THE_FOLDER = /\bsudo\b|\bsystemctl\b|[\s=]\/(?!dev\/null)\w|:\/\/(?!127\.0\.0\.1:)/;

export const pageText = (page) => readFileSync(join(ROOT, page), "utf8");

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

const patternOf = (shown) =>
  new RegExp(
    `^${shown.replace(/[\\^$*+?()[\]{}|]/g, "\\$&").replace(/^\.\.\.\n|\.\.\.|\./gm, (dots) => ({ ".": "\\.", "...": ".*" })[dots] ?? "(.*\\n)*")}$`,
  );

function commandsOf(language, text) {
  const found =
    language === "sh"
      ? text.matchAll(/^((?:.*\\\n)*[^#\n].*)$/gm)
      : text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm);
  return Array.from(found, ([, command, shown]) => {
    if (OUTSIDE_THE_FOLDER.test(command)) throw new Error(`Mark its block with "# Needs": ${command}`);
    return { command, shown, exit: Number(/# exits (\d+)$/.exec(command)?.[1] ?? 0) };
  });
}

/** Throws on a block that may hold commands, and would be neither run nor marked. */
export function stepsOf(text) {
  const stray = /\n\n {4}.*|^ *(```|~~~).*/m.exec(text.replace(FENCED, ""));
  if (stray) throw new Error(`Put this into a fenced block at the margin: ${stray[0].trim()}`);
  return Array.from(text.matchAll(FENCED)).flatMap(([, language, name, body]) => {
    if (name) return { command: `printf %s ${quoted(body)} | install -D -m 644 /dev/stdin ${name}`, exit: 0 };
    if (["sh", "console"].includes(language))
      return body.startsWith("# Needs ") ? [] : commandsOf(language, body);
    if (!["text", "yaml", "js", "nginx"].includes(language) || /^(\$|asl(-gateway)?) /m.test(body))
      throw new Error(`Give this block the language sh or console: ${body}`);
    return [];
  });
}

/** The shell's `asl` has `scene.run` do the work, whose warm process is several times quicker than a new one. */
const PRELUDE = `
exec > output 2>> errors
trap 'for job in $(jobs -p); do kill $job; done; wait' EXIT
PATH=$PWD/bin:$PATH
asl() {
  printf '%s\\0' --yes \${ASL_HOME:+--home "$ASL_HOME"} "$@" > asl.args
  local status; echo >&3; read status <&3
  cat asl.out; cat asl.err >&2; return $status
}`;

/** Runs `setUp`, which is shell commands too, and then the page's. */
export async function followGuide(scene, text, setUp = "") {
  const steps = stepsOf(text);
  expect(steps).not.toEqual([]);
  scene.write({ "bin/asl-gateway": `#!/bin/sh\nexec ${quoted(process.execPath)} ${quoted(GATEWAY)} "$@"\n` });
  chmodSync(scene.path("bin/asl-gateway"), 0o755);
  const script = [
    PRELUDE,
    `set -eo pipefail; {\n:\n${setUp}\n} >&2; set +e`,
    ...steps.map(
      ({ command, exit }) =>
        `${command}\nstatus=$?; printf '${SEPARATOR}%s\n' $status | tee -a errors; [ $status = ${exit} ] || exit`,
    ),
  ].join("\n");
  const shell = spawn("bash", ["-c", script], {
    cwd: scene.dir,
    env: { ...scene.env, RECIPIENT: scene.recipient },
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });
  onTestFinished(() => shell.kill());
  createInterface(shell.stdio[3]).on("line", () => {
    const { status, bytes, stderr } = scene.run(scene.read("asl.args").split("\0").slice(0, -1));
    scene.write({ "asl.out": bytes, "asl.err": stderr });
    shell.stdio[3].write(`${status ?? 255}\n`);
  });
  await once(shell, "exit");

  const [printed, errors] = ["output", "errors"].map((name) =>
    scene.read(name).split(new RegExp(`${SEPARATOR}(\\d+)\n`)),
  );
  for (const [index, { command, exit, shown }] of steps.entries()) {
    const [output, status] = printed.slice(2 * index);
    expect(Number(status), `${command}\n${errors[2 * index]?.slice(-1500)}`).toBe(exit);
    if (shown !== undefined) expect(output, command).toMatch(patternOf(shown));
  }
}
