/** A program written against release 0.1.0 keeps working: its commands, flags, exit codes and JSON fields. */
import { expect, it } from "vitest";
import { keyOf } from "../../verify/crypto/hash.ts";
import { Scene } from "../support/cli.ts";
import { OLD, runBy } from "./old-release.ts";

const [H, N, TRUST] = ["--home host", "--home node", "--trust trust.yaml"];
const DEED = "the only copy of the deed\n";
const KEY = keyOf(DEED);

const usageOf = (help) => help.split("\n")[0].replace(" [options]", "").split(" ").slice(2);
const flagsIn = (help) =>
  Array.from(help.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)( <)?/gm), ([, short, long, takesValue]) => [
    short ?? [],
    takesValue ? `${long} VALUE` : long,
  ]).flat(2);
const commandsIn = (help) =>
  Array.from(help.split("\nExample:")[0].matchAll(/^ {2}([a-z][\w-]*)/gm), ([, name]) => name).filter(
    (name) => name !== "help",
  );
/** Arguments are listed as commands are. */
const withoutArguments = (help) => help.replace(/^Arguments:\n(.+\n)*/m, "");

it("every command and flag in its help still exists, and each command is in one of the runs below", () => {
  const today = new Scene();
  const old = runBy(OLD, today);
  const commands = [[]];
  const lost = [];
  for (const command of commands) {
    const [before, now] = [old, today].map((asl) => asl.run([...command, "--help"]).stdout);
    commands.push(...commandsIn(withoutArguments(before)).map((name) => [...command, name]));
    const required = (help) => usageOf(help).filter((word) => word.startsWith("<")).length;
    // The help of a command that is gone is that of its parent.
    const isThere = command.every((word, index) => usageOf(now)[index] === usageOf(before)[index]);
    if (!isThere || required(now) > required(before)) lost.push(command.join(" "));
    for (const flag of flagsIn(before))
      if (!flagsIn(now).includes(flag)) lost.push([...command, flag].join(" "));
  }
  expect(commands).toContainEqual(["root", "sign"]);
  expect(lost).toEqual([]);
  const lines = [...TYPICAL, ...RARER].map(([, line]) => `${line.replace(/^--home \w+ /, "")} `);
  const notRun = commands
    .slice(1)
    .filter((words) => !lines.some((line) => line.startsWith(`${words.join(" ")} `)));
  expect(notRun).toEqual([["console"]]);
});

/** Each command with the exit code that release 0.1.0 gives. RECIPIENT, RECEIPT and PUBLIC_HASH stand for the last ones given. */
const TYPICAL = [
  [0, `${H} status`],
  [5, `${H} audit`],
  [0, `${H} genesis --name Example`],
  [5, `${H} genesis --name Again`],
  [0, `${H} trust export trust.yaml`],
  [0, "keygen me.key"],
  [0, `request rescue papers ${TRUST} --to usb --recipient RECIPIENT`],
  [0, "inspect usb"],
  [0, `${H} process usb --dry-run`],
  [0, `${H} process usb`],
  [5, `${H} process usb`],
  [0, "inspect usb"],
  [0, `verify usb ${TRUST} --against papers`],
  [4, `verify usb ${TRUST} --against papers/letters`],
  [0, `restore usb out ${TRUST} --identity me.key`],
  [0, `replay usb ${TRUST} --identity me.key`],
  [0, `${H} rescue papers --receipt papers.per`],
  [0, `${H} receipts show RECEIPT`],
  [0, `${H} receipts`],
  [0, `${H} files papers.per`],
  [0, `${H} restore papers.per again`],
  [0, `${H} put papers/deed.txt`],
  [0, `${H} get ${KEY}`],
  [1, `${H} get ${keyOf("absent")}`],
  [2, `${H} get`],
  [6, `${H} ls --passphrase-file papers/deed.txt`],
  [0, `${H} ls`],
  [0, `${H} log`],
  [0, `${H} snapshots`],
  [0, `${H} trace ${KEY}`],
  [0, `${H} dam show`],
  [0, `${H} policy show`],
  [0, `${H} rules show`],
  [0, `${N} domain create studio`],
  [0, `${N} request admission ${TRUST} --to admission`],
  [0, `${H} process admission --decision full`],
  [0, `${N} accept admission ${TRUST}`],
  [0, `${N} put papers/deed.txt`],
  [0, `${N} publish ${KEY}`],
  [0, `${N} export --to export`],
  [0, `${H} import export`],
  [0, `${H} peers`],
  [0, `${N} courtesy store ${TRUST} --to courtesy`],
  [0, `${H} process courtesy`],
  [0, `${N} courtesy accept courtesy ${TRUST}`],
  [0, `${N} courtesy status`],
  [0, `${N} status`],
  [0, `${H} domain list`],
  [0, `${H} domain show studio`],
  [0, `${H} domain suspend studio`],
  [0, `${H} rotate principal`],
  [0, `${H} rotate root`],
  [0, `${H} root list`],
  [0, `${H} gc`],
  [0, `${H} backup safe --with-data --shares 2-of-3 --shares-to shares`],
  [0, "recover safe --drill --home host"],
  [0, "--home rebuilt recover safe"],
  [0, `${H} passphrase --new-passphrase-file papers/deed.txt`],
  [0, `${H} audit --locked`],
  [0, `${N} audit --repair`],
  [0, `${H} status`],
];

const [A, B] = ["--home a", "--home b"];
const TWICE = "--recipient RECIPIENT --recipient RECIPIENT";

const RARER = [
  [0, "demo shown"],
  [0, `${H} genesis --name Example --roots 1 --threshold 1`],
  [0, `${H} trust export trust.yaml`],
  [0, "keygen me.key"],
  [0, `sops encrypt sizes.yaml ${TWICE} --output secret.yaml`],
  [0, "sops decrypt secret.yaml --identity me.key --output plain.yaml"],
  [0, `request derive sums.yaml --input papers=papers/deed.txt ${TRUST} --to derive ${TWICE}`],
  [0, `${H} rules check derive`],
  [0, `${H} process derive`],
  // It is a folder, and stays one, although a new medium of that name would be an archive.
  [0, `request sign by-hand.zip ${TRUST} ${TWICE}`],
  [0, `${H} process by-hand.zip`],
  [0, `verify by-hand.zip/RESPONSE/receipt.per ${TRUST}`],
  [0, `restore by-hand.zip out ${TRUST} --identity me.key`],
  [0, `${H} rescue papers --to rescued ${TWICE}`],
  [0, `${H} receipts list --last 1`],
  [0, `${H} receipts export RECEIPT rescued.per`],
  [0, `${H} run sums.yaml --input papers=${KEY}`],
  [0, `${H} query sizes.yaml`],
  [0, `${H} capture --input sums.yaml -- true`],
  [0, `${H} rules update rules.yaml`],
  [0, "policy hash policy.yaml"],
  [0, `${H} policy update policy.yaml --domain personal`],
  [0, `${H} dam new next.yaml --domain personal`],
  [0, `${H} dam sign next.yaml`],
  [0, `${H} rotate domain`],
  [0, `${H} proof hash`],
  [0, `${H} proof make ${KEY} deed.proof`],
  [0, "proof check deed.proof --hash PUBLIC_HASH --against papers/deed.txt"],
  [0, `${H} domain create family`],
  [0, `${H} migrate ${KEY} --from personal --to family`],
  [0, `${H} publish ${KEY}`],
  [0, `${H} unpublish ${KEY}`],
  [0, `${H} tombstone ${KEY}`],
  [0, `${H} lift ${KEY}`],
  [0, `${H} trust export later.yaml`],
  [0, `trust update later.yaml ${TRUST}`],
  [0, `${N} domain create studio`],
  [0, `${N} request admission ${TRUST} --to admission`],
  [0, `${H} process admission --decision full`],
  [0, `${N} accept admission ${TRUST}`],
  [0, `${N} request certificate ${TRUST} --to certificate`],
  [0, `${N} dam new node.yaml`],
  [0, `${N} request dam node.yaml ${TRUST} --to dam`],
  [0, `${N} dam withdraw`],
  [0, `${N} put papers/deed.txt`],
  [0, `${N} courtesy store ${TRUST} --to store`],
  [0, `${H} process store`],
  [0, `${N} courtesy accept store ${TRUST}`],
  [0, `${N} courtesy check ${TRUST} --to check`],
  [0, `${N} courtesy evict`],
  [0, `${N} courtesy fetch ${TRUST} --to fetch`],
  [0, `${N} pin add trust.yaml`],
  [0, `${N} pin list`],
  [0, `${H} witness create town --member studio --to founded`],
  [0, `${N} witness join founded`],
  [0, `${H} witness emit --to emitted`],
  [0, `${N} import emitted`],
  [0, `${N} witness propose --to proposal`],
  [0, `${H} witness endorse proposal`],
  [0, `${N} witness apply proposal`],
  [0, `${N} witness status`],
  [0, `${N} pin remove personal`],
  [0, `${H} domain suspend studio`],
  [0, `${H} domain resume studio`],
  [0, `${H} domain revoke studio`],
  [0, `${H} courtesy reclaim studio`],
  [0, `${H} backup safe`],
  [0, `${A} recover safe`],
  [0, `${H} rotate principal`],
  [0, `${H} trust export latest.yaml`],
  [0, `${A} fork latest.yaml`],
  [0, `${B} root new carol.yaml`],
  [5, `${H} rotate root --keep 1 --root-key carol.yaml --roots 2 --threshold 2`],
  [0, `${H} root export ballot`],
  [0, `${B} root sign ballot`],
  [0, `${H} root import ballot`],
  [0, `${H} root discard`],
];

/** Every field with its type, as `a.b[].c: string`. A hash that serves as a field's name becomes `*`. */
function fieldsOf(value, path = "") {
  if (Array.isArray(value)) return [`${path}: array`, ...value.flatMap((one) => fieldsOf(one, `${path}[]`))];
  if (value === null || typeof value !== "object")
    return [`${path}: ${value === null ? "null" : typeof value}`];
  return [
    `${path}: object`,
    ...Object.entries(value).flatMap(([name, one]) =>
      fieldsOf(one, `${path}.${name.replace(/[0-9a-f]{16,}/, "*")}`),
    ),
  ];
}

const FILES = {
  "papers/deed.txt": DEED,
  "papers/letters/1974.txt": "a letter\n",
  "by-hand.zip/REQUEST/input-artifacts/deed.txt": DEED,
  "sums.yaml": `pel_version: 1
pel_program_type: derive
inputs: [{ name: papers }]
operators: [{ id: sums, op: hash, from: [papers] }]
outputs: [{ name: sums, from: sums, publish: true }]
`,
  "sizes.yaml": "plan_version: 1\nsnapshot: 1\nsteps: [{ op: scan, of: artifacts }]\n",
  "rules.yaml": "limits: { request_files: 1000 }\n",
  "policy.yaml": "retention: { min_snapshot_retention: 20 }\n",
};

function runAll(asl, run) {
  asl.write(FILES);
  const last = {};
  return run.map(([exit, command]) => {
    const filled = command.replace(/RECIPIENT|RECEIPT|PUBLIC_HASH/g, (name) => last[name.toLowerCase()]);
    const result = asl.ok(`--yes ${filled}`, { exit });
    Object.assign(last, result);
    return [...fieldsOf(result), ...(result.error ? [`the error ${result.error.code}`] : [])];
  });
}

it.each([
  ["typical", TYPICAL],
  ["rarer", RARER],
])(
  "the %s commands give the same exit codes and error codes, and every JSON field with the same type",
  (_, run) => {
    const [before, now] = [runAll(runBy(OLD, new Scene()), run), runAll(new Scene(), run)];
    const lost = run.flatMap(([, command], index) =>
      [...new Set(before[index]).difference(new Set(now[index]))].map((field) => `${command}: ${field}`),
    );
    expect(lost).toEqual([]);
  },
);
