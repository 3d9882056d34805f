/** Every command that writes to a home, with what must come before it. */
import assert from "node:assert/strict";
import fs from "node:fs";
import { keyOf } from "../../verify/crypto/hash.ts";
import { GROUPS } from "./groups.ts";
import { asl } from "./in-process.ts";
import { ISSUANCE } from "./issuance.ts";
import { REMOTE_ROOT } from "./remote-root.ts";
import { REPACKS } from "./repacks.ts";
import { REPAIRS } from "./repairs.ts";
import { SHARES_IN_FORCE } from "./shares.ts";
import { SYNCS } from "./syncs.ts";

const H = "--home host";
const N = "--home node";
const TRUST = "--trust trust.yaml";
const DEED = "the only copy of the deed\n";
const KEY = keyOf(DEED);

export function layOutFiles() {
  fs.mkdirSync("papers/letters", { recursive: true });
  const files = {
    "config.yaml": "scrypt_work_factor: 1\n",
    passphrase: "the first passphrase\n",
    "new-passphrase": "the second passphrase\n",
    "papers/deed.txt": DEED,
    "twice.yaml": `pel_version: 1
pel_program_type: derive
inputs: [{ name: deed }]
operators: [{ id: twice, op: concat, from: [deed, deed] }]
outputs: [{ name: twice, from: twice }]
`,
    "papers/letters/1974.txt": "a letter\n",
    "policy.yaml": "retention: { min_snapshot_retention: 20 }\n",
    "brief.yaml": "retention: { min_snapshot_retention: 1 }\n",
    "rego.yaml": `bundle: ${import.meta.dirname}/../fixtures/rego/bundle.tar.gz\n`,
    "intent.json": '{"allow": true}',
    "rules.yaml": "requesters: { blocked: [nobody] }\n",
  };
  for (const [path, text] of Object.entries(files)) fs.writeFileSync(path, text);
}

/** A step is a command, or a function that runs some. */
const host = [`${H} genesis --name Example`, `${H} trust export trust.yaml`];
const applied = [...host, `${N} domain create studio`, `${N} request admission ${TRUST} --to usb`];
const granted = [...applied, `${H} process usb --decision full`];
const emptyMedium = () => fs.rmSync("usb", { recursive: true });
const acceptResponse = [`${N} accept usb ${TRUST}`, emptyMedium];
const admitted = [...granted, ...acceptResponse];
const forRecipient = (command) => async () =>
  asl(`${command} --recipient ${(await asl("keygen me.key")).recipient}`);
const minting = [...host, forRecipient(`request admission ${TRUST} --to usb --mint studio`)];

const RESCUE_FIRST = `${N} rescue papers --working-domain field`;
const promoting = [...admitted, `${N} rescue papers`, `${N} request promotion ${TRUST} --to usb`];

const stored = [...host, `${H} put papers/deed.txt`];
const exported = [...admitted, `${N} put papers/deed.txt`, `${N} publish ${KEY}`, `${N} export --to usb`];
const foreign = ["--home other genesis --name Other", "--home other trust export other.yaml"];
const cloned = [
  ...host,
  () => fs.cpSync("host", "twin", { recursive: true }),
  "--home twin rescue papers",
  "--home twin trust export twin.yaml",
];
const buried = (home, create) => [
  `${home} ${create} --policy brief.yaml`,
  `${home} put papers/deed.txt`,
  `${home} tombstone ${KEY}`,
];

const offered = [
  ...applied,
  `${H} process usb --decision courtesy`,
  ...acceptResponse,
  `${N} put papers/deed.txt`,
  `${N} courtesy store ${TRUST} --to usb`,
];
const held = [...offered, `${H} process usb`, ...acceptResponse];
const askedBack = [...held, `${N} courtesy evict`, `${N} courtesy fetch ${TRUST} --to usb`];

const PEER = "--home peer";
const founded = [
  `${N} domain create studio`,
  `${PEER} domain create mill`,
  `${PEER} export --to card`,
  `${N} pin add card`,
  `${N} witness create town --member mill --to founded`,
];
const proposed = [...founded, `${PEER} witness join founded`, `${PEER} witness propose --to usb`];

const signing = `request sign usb ${TRUST}`;
const editInput = () => fs.writeFileSync("usb/REQUEST/input-artifacts/deed.txt", DEED.toUpperCase());
/** A request that was acknowledged has all its parity. One that was not can be made again. */
const requesting = (more, command) => ({
  setup: [...host, ...more],
  command,
  async aftermath(acknowledged) {
    if (!acknowledged && (command === signing || !fs.existsSync("usb/REQUEST"))) await asl(command);
    fs.truncateSync("usb/REQUEST/request.sig", 1);
    await asl(`${H} process usb`);
  },
});

/** A disk, and what ddrescue has of its first half. The second is then stored as a part, and the two are joined. */
function halfImaged() {
  const disk = Buffer.alloc(8192, "a sector of a disk.");
  fs.writeFileSync("disk", disk);
  fs.writeFileSync("disk.img", disk.subarray(0, 4096));
  fs.writeFileSync("disk.map", "0 ? 1\n0 4096 +\n4096 4096 ?\n");
}
const IN_PARTS = "rescue disk --image disk.img --map disk.map";

/** It needs the operator vault and a root. */
const usesAllKeys = `${H} domain create proof`;

/**
 * `next` is what the operator does afterwards, by default a rescue, and `again` how a command that did nothing is
 * repeated. `respondsOn` names the medium on which the command leaves a RESPONSE. `aftermath` replaces the usual checks,
 * and `endsWith` is the error that an undisturbed run gives.
 */
export const SCENARIOS = {
  genesis: { command: host[0] },
  rescue: { setup: host, command: `${H} rescue papers` },
  "rescue in parts": { setup: [...host, halfImaged], command: `${H} ${IN_PARTS}` },
  put: { setup: host, command: `${H} put papers/deed.txt` },
  "described rescue": {
    setup: host,
    command: `${H} rescue papers --intent Letters --origin me.example/laptop`,
  },
  "rescue request": {
    setup: [...host, forRecipient(`request rescue papers ${TRUST} --to usb`)],
    command: `${H} process usb`,
    respondsOn: "usb",
  },
  "response in a zip": {
    setup: [...host, `request rescue papers ${TRUST} --to usb.zip`],
    command: `${H} process usb.zip`,
    respondsOn: "usb.zip",
  },
  "request writing": requesting([], `request rescue papers ${TRUST} --to usb`),
  "request in parts": requesting([halfImaged], `--home asker request ${IN_PARTS} ${TRUST} --to usb`),
  "request signing": requesting(
    [() => fs.cpSync("papers", "usb/REQUEST/input-artifacts", { recursive: true }), signing, editInput],
    signing,
  ),
  admission: { setup: applied, command: `${H} process usb --decision courtesy`, respondsOn: "usb" },
  rejection: { setup: applied, command: `${H} process usb --decision reject`, respondsOn: "usb" },
  deferral: { setup: applied, command: `${H} process usb --decision defer`, respondsOn: "usb" },
  minting: { setup: minting, command: `${H} process usb --decision full`, respondsOn: "usb" },
  "DAM request": {
    setup: [...admitted, `${N} dam new next.yaml`, `${N} request dam next.yaml ${TRUST} --to usb`],
    command: `${H} process usb`,
    respondsOn: "usb",
  },
  "certificate request": {
    setup: [...admitted, `${N} request certificate ${TRUST} --to usb`],
    command: `${H} process usb`,
    respondsOn: "usb",
  },
  "domain create": { command: `${N} domain create studio` },
  accept: { setup: granted, command: `${N} accept usb ${TRUST}` },
  "accept minted": {
    setup: [...minting, `${H} process usb --decision full`],
    command: `${N} accept usb ${TRUST} --identity me.key`,
  },
  delegation: { setup: host, command: `${H} domain create archive` },
  suspend: { setup: admitted, command: `${H} domain suspend studio` },
  resume: { setup: [...admitted, `${H} domain suspend studio`], command: `${H} domain resume studio` },
  revoke: { setup: admitted, command: `${H} domain revoke studio` },
  "revoke, not compromised": {
    setup: [...promoting, `${H} process usb`],
    command: `${H} domain revoke studio --not-compromised`,
  },
  promotion: { setup: promoting, command: `${H} process usb`, respondsOn: "usb" },
  close: { setup: [RESCUE_FIRST], command: `${N} domain close field`, next: `${N} rotate principal` },
  "close on a host": { setup: [...host, `${H} domain create job`], command: `${H} domain close job` },
  "rescue first": {
    command: RESCUE_FIRST,
    /** The domain and the rescue are two commits, and the same command finishes whichever is left. */
    async aftermath(acknowledged) {
      if (!acknowledged) await asl(RESCUE_FIRST);
      const { receipts } = await asl(`${N} receipts`);
      await asl(`${N} restore ${receipts.find(({ ceremony }) => ceremony === "rescue").key} out`);
      assert.equal(fs.readFileSync("out/deed.txt", "utf8"), DEED);
      await asl(`${N} audit`);
    },
  },
  "DAM sign": { setup: [...host, `${H} dam new next.yaml`], command: `${H} dam sign next.yaml` },
  "policy update": { setup: host, command: `${H} policy update policy.yaml` },
  "rules update": { setup: host, command: `${H} rules update rules.yaml` },
  "rules update with a bundle": { setup: host, command: `${H} rules update rego.yaml` },
  "approval request": {
    setup: [
      ...host,
      `${H} rules update rego.yaml`,
      "request approval intent.json --audience a --trust trust.yaml --to usb",
    ],
    command: `${H} process usb`,
    respondsOn: "usb",
  },
  "rotate principal": { setup: host, command: `${H} rotate principal`, next: usesAllKeys },
  "rotate domain": { setup: host, command: `${H} rotate domain`, next: usesAllKeys },
  "rotate root": { setup: host, command: `${H} rotate root`, next: usesAllKeys },
  passphrase: {
    setup: host,
    command: `${H} passphrase --new-passphrase-file new-passphrase`,
    next: usesAllKeys,
  },
  fork: { setup: cloned, command: `${H} fork twin.yaml` },
  backup: { setup: host, command: `${H} backup usb` },
  "backup with shares": {
    setup: host,
    command: `${H} backup usb --shares 2-of-3 --shares-to sheets`,
    again: `${H} backup usb --shares 2-of-3 --shares-to other-sheets`,
    next: [
      `${H} backup later`,
      `${H} recover later --drill --share sheets/share-1-of-3.txt --share sheets/share-3-of-3.txt`,
    ],
  },
  "incremental backup": {
    setup: [...stored, `${H} backup usb --with-data`, `${H} rescue papers`],
    command: `${H} backup usb --incremental`,
    next: [`${H} backup usb --incremental`, `${H} recover usb --drill`],
  },
  drill: {
    setup: [...host, `${H} backup usb`],
    command: `${H} recover usb --drill --clock 2099-01-01T00:00:00Z`,
  },
  "recover a damaged backup": {
    setup: [
      ...stored,
      `${H} backup usb --with-data`,
      () => fs.rmSync("usb/BACKUP/index", { recursive: true }),
    ],
    command: "--home again recover usb",
  },
  recover: { setup: [...stored, `${H} backup usb --with-data`], command: "--home again recover usb" },
  run: { setup: stored, command: `${H} run twice.yaml --input deed=${KEY}` },
  capture: { setup: host, command: `${H} capture --input papers/deed.txt -- true` },
  publish: { setup: stored, command: `${H} publish ${KEY}` },
  tombstone: { setup: stored, command: `${H} tombstone ${KEY}` },
  pin: { setup: [...host, ...foreign], command: `${H} pin add other.yaml` },
  export: { setup: exported.slice(0, -1), command: exported.at(-1) },
  import: { setup: exported, command: `${H} import usb` },
  migrate: {
    setup: [...stored, `${H} domain create archive`],
    command: `${H} migrate ${KEY} --from personal --to archive`,
  },
  gc: { setup: buried(N, "domain create studio"), command: `${N} gc` },
  "gc on a host": { setup: buried(H, "genesis --name Example"), command: `${H} gc` },
  "a new reserve": {
    setup: [...host, () => fs.rmSync("host/host/reserve")],
    command: `${H} rescue papers`,
    reserve: "64KiB",
  },
  "courtesy store": { setup: offered, command: `${H} process usb`, respondsOn: "usb" },
  "courtesy evict": { setup: held, command: `${N} courtesy evict` },
  "courtesy fetch": { setup: askedBack, command: `${H} process usb`, respondsOn: "usb" },
  "courtesy accept": {
    setup: [...askedBack, `${H} process usb`],
    command: `${N} courtesy accept usb ${TRUST}`,
    next: `${N} courtesy accept usb ${TRUST}`,
  },
  "courtesy reclaim": {
    setup: [...offered, `${H} process usb`],
    command: `${H} courtesy reclaim studio --clock 2099-01-01T00:00:00Z`,
  },
  "witness create": {
    setup: [...stored, `${H} publish ${KEY}`],
    command: `${H} witness create town --to usb`,
    next: `${H} witness emit --to again`,
  },
  "witness endorse": { setup: proposed, command: `${PEER} witness endorse usb` },
  "witness apply": {
    setup: [
      host[0],
      `${H} witness create town`,
      `${H} rotate principal --domain personal`,
      `${H} witness propose --to usb`,
      `${H} witness endorse usb`,
    ],
    command: `${H} witness apply usb`,
    next: `${H} witness apply usb`,
  },
  "witness follow": {
    setup: [
      ...proposed,
      `${PEER} witness endorse usb`,
      `${PEER} put papers/deed.txt`,
      `${PEER} publish ${KEY}`,
      `${PEER} witness apply usb`,
    ],
    command: `${N} witness apply usb`,
    next: `${N} get ${KEY}`,
  },
  ...GROUPS,
  ...ISSUANCE,
  ...REMOTE_ROOT,
  ...REPACKS,
  ...REPAIRS,
  ...SHARES_IN_FORCE,
  ...SYNCS,
};

export async function setUp({ setup = [], reserve = "0" }) {
  layOutFiles();
  // Every disk that a cut could leave is copied and hashed, so a reserve is kept only where it is under test.
  fs.appendFileSync("config.yaml", `store: { reserve: ${reserve} }\n`);
  for (const step of setup) await (typeof step === "string" ? asl(step) : step());
}
