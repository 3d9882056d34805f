/** Every command that writes to a home, with what must come before it. */
import fs from "node:fs";
import { asl } from "./in-process.ts";

const H = "--home host";
const N = "--home node";
const TRUST = "--trust trust.yaml";

export function layOutFiles() {
  fs.mkdirSync("papers/letters", { recursive: true });
  const files = {
    "config.yaml": "scrypt_work_factor: 1\n",
    passphrase: "the first passphrase\n",
    "new-passphrase": "the second passphrase\n",
    "papers/deed.txt": "the only copy of the deed\n",
    "papers/letters/1974.txt": "a letter\n",
    "policy.yaml": "retention: { min_snapshot_retention: 20 }\n",
    "rules.yaml": "requesters: { blocked: [nobody] }\n",
  };
  for (const [path, text] of Object.entries(files)) fs.writeFileSync(path, text);
}

/** A step is a command, or a function that runs some. */
const host = [`${H} genesis --name Example`, `${H} trust export trust.yaml`];
const applied = [...host, `${N} domain create studio`, `${N} request admission ${TRUST} --to usb`];
const granted = [...applied, `${H} process usb --decision full`];
const admitted = [...granted, `${N} accept usb ${TRUST}`, () => fs.rmSync("usb", { recursive: true })];
const forRecipient = (command) => async () =>
  asl(`${command} --recipient ${(await asl("keygen me.key")).recipient}`);
const minting = [...host, forRecipient(`request admission ${TRUST} --to usb --mint studio`)];

/** `answers` names the medium on which the command leaves a RESPONSE. */
export const SCENARIOS = {
  genesis: { command: host[0] },
  rescue: { setup: host, command: `${H} rescue papers` },
  put: { setup: host, command: `${H} put papers/deed.txt` },
  "rescue request": {
    setup: [...host, forRecipient(`request rescue papers ${TRUST} --to usb`)],
    command: `${H} process usb`,
    answers: "usb",
  },
  admission: { setup: applied, command: `${H} process usb --decision courtesy`, answers: "usb" },
  rejection: { setup: applied, command: `${H} process usb --decision reject`, answers: "usb" },
  minting: { setup: minting, command: `${H} process usb --decision full`, answers: "usb" },
  "DAM request": {
    setup: [...admitted, `${N} dam new next.yaml`, `${N} request dam next.yaml ${TRUST} --to usb`],
    command: `${H} process usb`,
    answers: "usb",
  },
  "domain create": { command: `${N} domain create studio` },
  accept: { setup: granted, command: `${N} accept usb ${TRUST}` },
  "accept minted": {
    setup: [...minting, `${H} process usb --decision full`],
    command: `${N} accept usb ${TRUST} --identity me.key`,
  },
  delegation: { setup: host, command: `${H} domain create archive` },
  revoke: { setup: admitted, command: `${H} domain revoke studio` },
  "DAM sign": { setup: [...host, `${H} dam new next.yaml`], command: `${H} dam sign next.yaml` },
  "policy update": { setup: host, command: `${H} policy update policy.yaml` },
  "rules update": { setup: host, command: `${H} rules update rules.yaml` },
};

export async function setUp({ setup = [] }) {
  layOutFiles();
  for (const step of setup) await (typeof step === "string" ? asl(step) : step());
}
