/** Every action, and the states of the home that allow it. No list has more than ten, so a digit chooses. */
import { prepareClockConfirmation } from "../../ceremonies/authority/confirm-clock.ts";
import type { HomeState } from "../../core/host/records/registry.ts";
import { audit, repair } from "./flows/audit.ts";
import { backUp, recover, replaceLostPassphrase, testBackup } from "./flows/backup.ts";
import {
  applyRotation,
  emitSnapshot,
  endorseWitness,
  followCommon,
  foundCommon,
  orderBlocks,
  proposeChange,
  proposeWitness,
  readDecision,
  reclaimFromNewcomer,
  reviewBrought,
} from "./flows/common.ts";
import {
  becomeCustodian,
  dropProposals,
  sendProposals,
  showRoots,
  signAsCustodian,
  takeSignatures,
} from "./flows/custodians.ts";
import { changeDomainState, createDomain, listDomains, signDam } from "./flows/domains.ts";
import {
  exportDomain,
  importDomain,
  markArtifact,
  pinDomain,
  recordDomainFork,
  unpinDomain,
} from "./flows/federation.ts";
import { collectGarbage, forgetRescue, reclaimRoom } from "./flows/free-room.ts";
import { genesis } from "./flows/genesis.ts";
import { changePassphrase, recordFork, replaceDomainKeys, replaceRoots } from "./flows/keys.ts";
import { addLockKeys, makeOwnLockKey } from "./flows/lock-keys.ts";
import {
  addMachine,
  joinMachines,
  listMachines,
  mirrorDomain,
  retireMachine,
  syncMachines,
} from "./flows/machines.ts";
import { browseReceipts, saveReceipt, traceReceipt, verifyBrought } from "./flows/receipts.ts";
import { rescueFiles } from "./flows/rescue.ts";
import { browseFiles, searchFiles } from "./flows/rescued-files.ts";
import { answerRequest } from "./flows/respond.ts";
import { restoreFiles } from "./flows/restore.ts";
import { exportTrust } from "./flows/trust-file.ts";
import {
  acceptResponse,
  applyForAdmission,
  closeDomain,
  promoteRescues,
  reportDam,
} from "./flows/working-domain.ts";
import {
  createIssuer,
  exportIssued,
  importCa,
  reconcileLedger,
  retireIssuer,
  showLedger,
} from "./issuance/issuers.ts";
import {
  crossSign,
  issueCertificate,
  renewCertificate,
  revokeCertificate,
  signFile,
  writeRevocationList,
} from "./issuance/issuing.ts";
import { correctClock } from "./steps/clock.ts";
import type { ConsoleContext } from "./steps/context.ts";
import type { Action } from "./steps/machine.ts";
import { ceremony, SIGNING_STEPS } from "./steps/perform.ts";

/** `damaged` is a home that cannot be read, and `virgin-node` an empty one on a machine that refuses genesis. */
export type State = HomeState | "damaged" | "virgin-node";

const EMPTY: State[] = ["virgin", "virgin-node"];
const AUTHORITY: State[] = ["rooted", "operational"];
const KEYED: State[] = [...AUTHORITY, "node"];
const READABLE: State[] = [...KEYED, ...EMPTY];
const ANY: State[] = [...READABLE, "damaged"];

type Entry = [label: string, states: State[], run: Action["run"], help: string] | Submenu;

interface Submenu {
  title: string;
  entries: Entry[];
}

async function confirmClock(context: ConsoleContext): Promise<void> {
  context.ui.begin("Confirm the clock", SIGNING_STEPS);
  await ceremony(context, prepareClockConfirmation);
}

const NEWCOMERS: Entry[] = [
  ["Review an export or blocks", KEYED, reviewBrought, "As the witness, decides on what anybody brings."],
  ["Leave or fetch blocks", KEYED, orderBlocks, "With a Common's witness. It needs no certificate."],
  ["Take in a decision", KEYED, readDecision, "The witness's, on this home's export or blocks."],
  ["Reclaim a newcomer's room", KEYED, reclaimFromNewcomer, "Once its lease has ended."],
];

const COMMON: Entry[] = [
  ["Join or follow", KEYED, followCommon, "Takes in the snapshots on a USB stick from the witness."],
  ["Emit a snapshot", KEYED, emitSnapshot, "As the witness, takes in imported and accepted exports."],
  ["Stand as the witness", KEYED, proposeWitness, "Writes a proposal for the members to endorse."],
  ["Change the members or threshold", KEYED, proposeChange, "Writes a proposal for the members to endorse."],
  [
    "Endorse a proposal",
    KEYED,
    endorseWitness,
    "Adds this member's signature to the proposal on a USB stick.",
  ],
  ["Put a proposal in force", KEYED, applyRotation, "Once enough members have endorsed it."],
  [
    "Found a Common",
    KEYED,
    foundCommon,
    "A domain that several members share, with this one as its witness.",
  ],
];

const EXCHANGE: Entry[] = [
  ["Pin a foreign domain", KEYED, pinDomain, "Recognises it, so that its exports can be imported."],
  ["Remove a pin", KEYED, unpinDomain, "What was imported stays."],
  ["Publish or hide", KEYED, markArtifact, "Only what is published can be exported."],
  ["Export", KEYED, exportDomain, "Writes what a domain has published to a USB stick."],
  ["Import", KEYED, importDomain, "Takes in the export of a pinned or admitted domain."],
  { title: "Commons and witnesses", entries: COMMON },
  { title: "Newcomers to a Common", entries: NEWCOMERS },
  ["Export after a recovery", KEYED, recordDomainFork, "Records the fork, so that importers can accept it."],
];

const WORKING: Entry[] = [
  [
    "Ask to be certified",
    ["node"],
    applyForAdmission,
    "Then the domain's receipts verify, the earlier ones too.",
  ],
  ["Accept the response", ["node"], acceptResponse, "Takes in what the authority has signed for the domain."],
  ["Promote the rescues", ["node"], promoteRescues, "Packs them for the host, with their receipts."],
  [
    "Close a working domain",
    KEYED,
    closeDomain,
    "It stores nothing more. Its files and receipts stay valid.",
  ],
  ["Report a closing or new keys", ["node"], reportDam, "Verifiers learn of these from the authority."],
];

const MACHINES: Entry[] = [
  ["Sync", KEYED, syncMachines, "Takes what your other machines have rescued, and writes what they lack."],
  ["List my machines", KEYED, listMachines, "With how much each of them lacks."],
  ["Add a machine", KEYED, addMachine, "Reads a new machine's request on a USB stick."],
  ["Join my other machines", READABLE, joinMachines, "Start here on a new machine."],
  ["Retire a machine", KEYED, retireMachine, "A lost one gets nothing further."],
  ["Mirror a domain", READABLE, mirrorDomain, "A copy with none of its keys, which can serve a repair."],
];

const ROOTS: Entry[] = [
  ["Show the roots", AUTHORITY, showRoots, "Where each is kept, and what waits for signatures."],
  ["Replace the roots", AUTHORITY, replaceRoots, "Hands over to new keys, or to new custodians."],
  ["Send what waits for signatures", AUTHORITY, sendProposals, "For roots that live on other machines."],
  ["Take in signatures", AUTHORITY, takeSignatures, "Then run the ceremony that waited again."],
  ["Drop what waits", AUTHORITY, dropProposals, "With the signatures gathered so far."],
  [
    "Make a custodian's key",
    [...EMPTY, "node"],
    becomeCustodian,
    "A root for an authority on another machine.",
  ],
  [
    "Sign as a custodian",
    READABLE,
    signAsCustodian,
    "Signs another machine's proposals with a root kept here.",
  ],
  ["Add lock keys", AUTHORITY, addLockKeys, "Lets roots on tokens or elsewhere guard the CAs and signers."],
  ["Make a lock key", READABLE, makeOwnLockKey, "For a root kept here, of an authority on another machine."],
];

const ISSUANCE: Entry[] = [
  ["Issue a certificate", AUTHORITY, issueCertificate, "For a CSR or an SSH public key on a USB stick."],
  ["Sign a file", AUTHORITY, signFile, "Writes an sshsig or minisign signature for a file on a USB stick."],
  ["Revoke a certificate", AUTHORITY, revokeCertificate, "The next CRL or KRL carries it."],
  ["Write a CRL or KRL", AUTHORITY, writeRevocationList, "The list of all that is revoked, to publish."],
  ["Renew a certificate", AUTHORITY, renewCertificate, "New dates for an X.509 certificate, or for a root."],
  ["Show a ledger", AUTHORITY, showLedger, "All that a key has issued and revoked."],
  [
    "Export a public file",
    AUTHORITY,
    exportIssued,
    "Writes a key's public file, or again what it has signed.",
  ],
  ["Create a CA or signer", AUTHORITY, createIssuer, "An X.509 root, an SSH authority or a signer of files."],
  {
    title: "More",
    entries: [
      ["Import an X.509 CA", AUTHORITY, importCa, "Takes in one that was made elsewhere, with its key."],
      ["Cross-sign a CA", AUTHORITY, crossSign, "Whoever trusts a CA here then trusts the other too."],
      [
        "Reconcile a ledger",
        AUTHORITY,
        reconcileLedger,
        "After a recovery or an import, takes over revocations.",
      ],
      ["Retire a CA or signer", AUTHORITY, retireIssuer, "It signs nothing more. Its ledger stays."],
    ],
  },
];

export const MENU: Entry[] = [
  [
    "Create the authority",
    ["virgin"],
    (context) => genesis(context),
    "Start here. Makes the keys, and writes the trust file to a USB stick.",
  ],
  [
    "Rescue a disk or folder",
    EMPTY,
    rescueFiles,
    "Makes a working domain and rescues into it. An authority can certify it later.",
  ],
  ["Create a domain", ["virgin-node"], createDomain, "Makes this node's keys and its store, with no rescue."],
  ["Recover from a backup", EMPTY, recover, "Brings back the keys and records of a machine that was lost."],
  [
    "Answer a request",
    AUTHORITY,
    answerRequest,
    "Reads the request on a USB stick, and writes a signed response beside it.",
  ],
  [
    "Rescue a disk or folder",
    KEYED,
    rescueFiles,
    "Copies files into the store, encrypted, and signs a receipt for them.",
  ],
  {
    title: "Receipts and files",
    entries: [
      ["Browse receipts", KEYED, browseReceipts, "What was signed here, with the review that was approved."],
      [
        "Verify a receipt",
        READABLE,
        verifyBrought,
        "Checks a response or a receipt file that somebody brings.",
      ],
      [
        "Save a receipt for printing",
        KEYED,
        saveReceipt,
        "Writes it to a USB stick, with a page for witnesses to sign.",
      ],
      [
        "Browse rescued files",
        KEYED,
        browseFiles,
        "Looks into a rescue, and restores single files or folders.",
      ],
      ["Search rescued files", KEYED, searchFiles, "Finds files by name, in every rescue."],
      ["Restore rescued files", KEYED, restoreFiles, "Writes all the files of a rescue to a USB stick."],
      ["Trace a receipt", KEYED, traceReceipt, "Shows what it was made from."],
      [
        "Forget a rescue",
        KEYED,
        forgetRescue,
        "Destroys its files for good, but for those that others share.",
      ],
    ],
  },
  {
    title: "Domains",
    entries: [
      ["List domains", KEYED, listDomains, "Those whose keys are here, and those that were admitted."],
      ["Create a domain", KEYED, createDomain, "A separate store, with keys of its own."],
      [
        "Sign a DAM",
        KEYED,
        signDam,
        "A new version of a domain's manifest: its details, and which keys sign for it.",
      ],
      [
        "Suspend, resume or revoke",
        AUTHORITY,
        changeDomainState,
        "Stops answering a domain, for a time or for good.",
      ],
      { title: "Exchange with others", entries: EXCHANGE },
      { title: "My machines and mirrors", entries: MACHINES },
      [
        "Free unused room",
        KEYED,
        collectGarbage,
        "Deletes blocks that no kept snapshot can read, if the policy allows.",
      ],
      [
        "Reclaim courtesy storage",
        ["operational"],
        reclaimRoom,
        "Deletes what a domain left here, after its lease has ended.",
      ],
      { title: "Certify, promote or close", entries: WORKING },
    ],
  },
  {
    title: "Keys and backups",
    entries: [
      ["Back up", ANY, backUp, "Copies the keys and records to a USB stick, with paper shares if you wish."],
      ["Test a backup", ANY, testBackup, "Reads all of a backup, and proves that it can be recovered."],
      [
        "Change a passphrase",
        KEYED,
        changePassphrase,
        "The keys stay the same. It needs the old passphrase.",
      ],
      [
        "Replace a lost passphrase",
        KEYED,
        replaceLostPassphrase,
        "Needs a backup, and enough of its paper shares.",
      ],
      ["Replace a domain's keys", KEYED, replaceDomainKeys, "When one may have leaked, or as a routine."],
      { title: "Offline roots", entries: ROOTS },
      ["Record a fork", AUTHORITY, recordFork, "Goes on after a recovery from an old backup."],
    ],
  },
  {
    title: "This machine",
    entries: [
      ["Write the trust file", AUTHORITY, exportTrust, "The public file that requesters and verifiers need."],
      [
        "Audit the store",
        [...KEYED, "damaged"],
        audit,
        "Checks every hash and signature, and changes nothing.",
      ],
      [
        "Repair the store",
        [...KEYED, "damaged"],
        repair,
        "Mends what an audit found, from a backup if there is one.",
      ],
      ["Correct the clock", ANY, correctClock, "The time goes into every receipt."],
      ["Confirm the clock", KEYED, confirmClock, "Records that it is right, when it is in doubt."],
    ],
  },
  { title: "CAs and signers", entries: ISSUANCE },
];
