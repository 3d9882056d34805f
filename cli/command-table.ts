/** Every command, in the order of the help. A command's module loads only when it is the one that runs. */
import type { Cli, CliCommand } from "./run/context.ts";

type Module = { define(command: CliCommand, cli: Cli): void };
export type Commands = Record<string, [summary: string, load: () => Promise<Module>]>;

/** Those that `asl --help` lists, under its headings. */
export const LISTED_COMMANDS: Record<string, Commands> = {
  "Getting started:": {
    demo: [
      "run a whole exchange on throwaway keys, and explain it",
      () => import("./commands/start/demo.ts"),
    ],
    console: [
      "guide an operator through the ceremonies, on screen",
      () => import("./commands/start/console.ts"),
    ],
    status: ["say what state the home is in", () => import("./commands/start/status.ts")],
  },
  "On the authority:": {
    genesis: [
      "create the authority's roots and first domains",
      () => import("./commands/authority/genesis.ts"),
    ],
    trust: [
      "write the file that requesters and verifiers need",
      () => import("./commands/authority/trust.ts"),
    ],
    page: [
      "write the offline web page for requesters and verifiers",
      () => import("./commands/authority/page.ts"),
    ],
    process: ["respond to the request on a medium", () => import("./commands/authority/process.ts")],
    rules: ["show, try out or replace the host's rules", () => import("./commands/authority/rules.ts")],
    clock: ["confirm a clock that is in doubt", () => import("./commands/authority/clock.ts")],
  },
  "Certificates and signatures:": {
    ca: ["run an X.509 CA or an SSH authority", () => import("./commands/issuance/ca.ts")],
    signer: ["sign files for ssh-keygen, git or minisign", () => import("./commands/issuance/signer.ts")],
  },
  "On any machine:": {
    keygen: ["make an age identity, to receive files or keys", () => import("./commands/requests/keygen.ts")],
    request: ["write a request to a medium", () => import("./commands/requests/request.ts")],
    inspect: ["say what a medium or file holds", () => import("./commands/requests/inspect.ts")],
    verify: ["check a response or a receipt", () => import("./commands/requests/verify.ts")],
    restore: ["get rescued files back", () => import("./commands/requests/restore.ts")],
  },
  "Domains:": {
    domain: ["create, list, suspend, resume or revoke domains", () => import("./commands/domains/domain.ts")],
    accept: ["take an authority's response into a node", () => import("./commands/domains/accept.ts")],
    dam: ["draft, show or sign a Domain Authority Manifest", () => import("./commands/domains/dam.ts")],
    policy: ["show, hash or change a policy", () => import("./commands/domains/policy.ts")],
  },
  "Keeping files and keys:": {
    rescue: ["take files straight into this home", () => import("./commands/keeping/rescue.ts")],
    files: [
      "list or search rescued files, or print their checksums",
      () => import("./commands/keeping/files.ts"),
    ],
    receipts: ["list, show or export receipts", () => import("./commands/keeping/receipts.ts")],
    audit: [
      "check everything that the home stores, and repair it",
      () => import("./commands/keeping/audit.ts"),
    ],
    backup: [
      "copy the keys and records to a medium, and issue paper shares",
      () => import("./commands/keeping/backup.ts"),
    ],
    recover: [
      "rebuild a home from a backup, or prove that one works",
      () => import("./commands/keeping/recover.ts"),
    ],
  },
};

/** The rarer ones. The help lists a group as one command, and each works with or without its group's name before it. */
export const COMMAND_GROUPS: Record<string, { summary: string; commands: Commands }> = {
  keys: {
    summary: "replace keys and passphrases, and keep roots elsewhere",
    commands: {
      rotate: [
        "replace a principal, a domain's root key or the offline roots",
        () => import("./commands/keys/rotate.ts"),
      ],
      passphrase: [
        "change the operator's or a root's passphrase",
        () => import("./commands/keys/passphrase.ts"),
      ],
      root: [
        "list roots, or keep one on a token or another machine",
        () => import("./commands/keys/root.ts"),
      ],
      fork: [
        "go on after a home was cloned or restored from an old backup",
        () => import("./commands/keys/fork.ts"),
      ],
      sops: ["encrypt or decrypt a SOPS file for age recipients", () => import("./commands/keys/sops.ts")],
    },
  },
  store: {
    summary: "work on single artifacts, and free room",
    commands: {
      put: ["store one file, and print its key", () => import("./commands/store/put.ts")],
      get: ["write out one artifact", () => import("./commands/store/get.ts")],
      ls: ["list a domain's artifacts", () => import("./commands/store/ls.ts")],
      log: ["list a domain's log records", () => import("./commands/store/log.ts")],
      snapshots: ["list a domain's signed snapshots", () => import("./commands/store/snapshots.ts")],
      tombstone: ["hide an artifact in this domain from now on", () => import("./commands/store/mark.ts")],
      lift: ["take a tombstone away", () => import("./commands/store/mark.ts")],
      migrate: [
        "copy an artifact between two domains of this home",
        () => import("./commands/store/migrate.ts"),
      ],
      gc: ["free the blocks that nothing needs any more", () => import("./commands/store/gc.ts")],
      forget: ["destroy the data of a rescue, for good", () => import("./commands/store/forget.ts")],
    },
  },
  programs: {
    summary: "run programs, and follow provenance",
    commands: {
      run: ["run a program on stored artifacts", () => import("./commands/programs/run.ts")],
      replay: ["run a receipt's program again, and compare", () => import("./commands/programs/replay.ts")],
      trace: [
        "show where an artifact came from, or what came of it",
        () => import("./commands/programs/trace.ts"),
      ],
      report: [
        "write a printable record of custody for a receipt",
        () => import("./commands/programs/report.ts"),
      ],
      query: ["run a plan over artifacts and edges", () => import("./commands/programs/query.ts")],
      capture: [
        "run a command, and record it under a receipt",
        () => import("./commands/programs/capture.ts"),
      ],
    },
  },
  sharing: {
    summary: "sync your machines, and exchange artifacts with other domains",
    commands: {
      sync: ["carry everything between your own machines", () => import("./commands/sharing/sync.ts")],
      mirror: ["keep a copy of a domain with none of its keys", () => import("./commands/sharing/mirror.ts")],
      publish: ["let an artifact leave in this domain's exports", () => import("./commands/store/mark.ts")],
      unpublish: ["keep an artifact out of later exports", () => import("./commands/store/mark.ts")],
      pin: [
        "add, list or remove the foreign domains that this home recognises",
        () => import("./commands/sharing/pin.ts"),
      ],
      export: ["write what a domain has published to a medium", () => import("./commands/sharing/export.ts")],
      import: [
        "take in the export of a pinned or admitted domain",
        () => import("./commands/sharing/import.ts"),
      ],
      peers: ["show how far each peer is imported", () => import("./commands/sharing/peers.ts")],
      proof: [
        "prove that one artifact is in a snapshot, or check that",
        () => import("./commands/sharing/proof.ts"),
      ],
      courtesy: [
        "leave encrypted blocks with a host, and get them back",
        () => import("./commands/sharing/courtesy.ts"),
      ],
      witness: [
        "run a Common: its snapshots, proposals, members and witness",
        () => import("./commands/sharing/witness.ts"),
      ],
    },
  },
};
