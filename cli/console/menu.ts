/** Every action, and the states of the home that allow it. */
import type { HomeState } from "../../core/host/registry.ts";
import type { Desk } from "./desk.ts";
import { answerRequest } from "./flows/answer.ts";
import { audit } from "./flows/audit.ts";
import { backUp, recover, replaceLostPassphrase, testBackup } from "./flows/backup.ts";
import { correctClock } from "./flows/clock.ts";
import { changeDomainState, createDomain, listDomains, signDam } from "./flows/domains.ts";
import { genesis } from "./flows/genesis.ts";
import { browseReceipts, saveReceipt, verifyBrought } from "./flows/receipts.ts";
import { rescueFiles } from "./flows/rescue.ts";
import { restoreFiles } from "./flows/restore.ts";
import { exportTrust } from "./flows/trust-file.ts";
import type { Action } from "./machine.ts";

/** `damaged` is a home that cannot be read. */
export type State = HomeState | "damaged" | "virgin-node";

const AUTHORITY: State[] = ["rooted", "operational"];
const KEYED: State[] = [...AUTHORITY, "node"];
const READABLE: State[] = [...KEYED, "virgin", "virgin-node"];

type Entry = [label: string, states: State[], run: Action["run"], help: string];

const FIRST: Entry[] = [
  [
    "Create the authority",
    ["virgin"],
    genesis,
    "Start here. Makes the keys, and writes the trust file to a stick.",
  ],
  ["Create a domain", ["virgin-node"], createDomain, "Start here. Makes this node's keys and its store."],
  [
    "Recover from a backup",
    ["virgin", "virgin-node"],
    recover,
    "Brings back the keys and records of a machine that was lost.",
  ],
  [
    "Answer a request",
    AUTHORITY,
    answerRequest,
    "Reads the request on a stick, and writes a signed answer beside it.",
  ],
  [
    "Rescue a disk or folder",
    KEYED,
    rescueFiles,
    "Copies files into the store, encrypted, and signs a receipt for them.",
  ],
];

const SUBMENUS: Record<NonNullable<Action["menu"]>, Entry[]> = {
  "Receipts and files": [
    ["Browse receipts", KEYED, browseReceipts, "What was signed here, with the review that was approved."],
    ["Verify a receipt", READABLE, verifyBrought, "Checks an answer or a receipt file that somebody brings."],
    [
      "Save a receipt for printing",
      KEYED,
      saveReceipt,
      "Writes it to a stick, with a page for witnesses to sign.",
    ],
    ["Restore rescued files", KEYED, restoreFiles, "Writes the files of an earlier rescue to a stick."],
  ],
  Domains: [
    ["List domains", KEYED, listDomains, "Those whose keys are here, and those that were admitted."],
    ["Create a domain", KEYED, createDomain, "A separate store, with keys of its own."],
    ["Sign a DAM", KEYED, signDam, "Changes a domain's details, or which keys may speak for it."],
    [
      "Suspend, resume or revoke",
      AUTHORITY,
      changeDomainState,
      "Stops answering a domain, for a time or for good.",
    ],
  ],
  "Keys and backups": [
    ["Back up", KEYED, backUp, "Copies the keys and records to a stick, with paper shares if you wish."],
    [
      "Test a backup",
      [...READABLE, "damaged"],
      testBackup,
      "Proves that a backup can be recovered, and changes nothing.",
    ],
    [
      "Replace a lost passphrase",
      KEYED,
      replaceLostPassphrase,
      "Needs a backup, and enough of its paper shares.",
    ],
  ],
  "This machine": [
    ["Write the trust file", AUTHORITY, exportTrust, "The public file that requesters and verifiers need."],
    [
      "Audit the store",
      [...KEYED, "damaged"],
      audit,
      "Checks every hash and signature, and changes nothing.",
    ],
    ["Correct the clock", [...READABLE, "damaged"], correctClock, "The time goes into every receipt."],
  ],
};

function submenu(title: string, actions: Action[]): Action {
  const options = actions.map((value) => ({ label: value.label, help: value.help, value }));
  return {
    label: `${title}...`,
    help: actions.map(({ label }) => label).join(" · "),
    async run(desk) {
      desk.ui.begin(title);
      const action = await desk.ui.choose({ prompt: "What would you like to do?", options });
      await desk.ui.flow(() => action.run(desk));
    },
  };
}

export function actionsFor({ machine }: Desk, state: State): Action[] {
  const allowed = (entries: Entry[], menu?: string): Action[] => [
    ...entries
      .filter(([, states]) => states.includes(state))
      .map(([label, , run, help]) => ({ label, run, help })),
    ...(machine.actions ?? []).filter((action) => action.menu === menu),
  ];
  const submenus = Object.entries(SUBMENUS).flatMap(([title, entries]) => {
    const actions = allowed(entries, title);
    return actions.length > 1 ? [submenu(title, actions)] : actions;
  });
  return [...allowed(FIRST), ...submenus];
}
