/** Makes a virgin home an authority. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { onBootableImage, survivesPowerOff } from "../../bundles/devices/power.ts";
import { nearestExisting, requireWritable } from "../../bundles/media/room.ts";
import { AUTHORITY_DOMAIN, PERSONAL_DOMAIN } from "../../core/authority/own-domains.ts";
import { DEFAULT_POLICY } from "../../core/authority/policies.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { SAFE_WORK_FACTOR } from "../../core/host/home/config.ts";
import type { Home } from "../../core/host/home/home.ts";
import { custodyOf, noteNewRoots, refileRoots } from "../../core/host/keys/root-files.ts";
import { rootSigner } from "../../core/host/keys/secrets.ts";
import { writeVault } from "../../core/host/keys/vault.ts";
import { DEFAULT_RULES, rules as rulesSchema, type LoadedRules } from "../../core/host/records/rules.ts";
import { MiB } from "../../core/limits.ts";
import { makeFolder, moveDurably, removeTree, writeDurably } from "../../core/store/disk/disk.ts";
import type { PublicKey, Signer } from "../../verify/crypto/ed25519.ts";
import { hashOf } from "../../verify/crypto/hash.ts";
import type { OfflineKeyType } from "../../verify/crypto/p256.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused, usage } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { members } from "../../verify/objects/members.ts";
import { ROLES } from "../../verify/objects/names.ts";
import { policyHash, type Policy } from "../../verify/objects/policy.ts";
import { ROOT_SET, type RootSet } from "../../verify/objects/root-set.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { issueReceipt, type ReceiptDraft } from "../frame/issue-receipt.ts";
import { runRecordProgram, toSign } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateHome, type HomeUpdate } from "../frame/update-home.ts";
import { gather } from "./gather.ts";
import { delegatedMember, rootCertificate } from "./membership.ts";
import {
  encryptionRows,
  newDomain,
  PQ_OLD_RELEASE,
  type DomainDetails,
  type NewDomain,
} from "./new-domain.ts";
import { p256Warnings, planRoots, rootRows, sealRoots } from "./new-roots.ts";
import { bundleRows, completeRules, installRules, ruleChanges, rulesWarnings } from "./update-rules.ts";

export interface GenesisOptions extends DomainDetails {
  policy?: Policy;
  rules?: LoadedRules;
  roots?: number;
  threshold?: number;
  /** Those of the roots that `asl root new` has made. */
  rootKeys?: PublicKey[];
  /** Of the roots that are made here. */
  keyType?: OfflineKeyType;
  /** The operator knows that the home is in RAM. */
  willBeLost?: boolean;
}

interface Plan {
  rootSet: RootSet;
  roots: Signer[];
  authority: NewDomain;
  personal: NewDomain;
  policy: Policy;
  rules: LoadedRules;
}

export async function prepareGenesis(session: Session, options: GenesisOptions): Promise<Prepared> {
  const {
    policy = DEFAULT_POLICY,
    rootKeys = [],
    roots: count = Math.max(1, rootKeys.length),
    threshold = Math.min(count, 2),
    rehearsal = false,
  } = options;
  const rules = completeRules(options.rules ?? DEFAULT_RULES);
  if (options.name.trim() === "") throw usage("genesis.no-name", "the authority needs a name");
  const planned = planRoots(session, "genesis", count, threshold, rootKeys, options.keyType);
  if (
    count - rootKeys.filter((key) => custodyOf(session.home, key).kind === "elsewhere").length <
    threshold
  ) {
    throw usage(
      "genesis.roots-elsewhere",
      `genesis needs ${threshold} of its roots on this machine or its tokens`,
      "begin with roots that are here, and bring in the others with `asl rotate root --root-key`",
    );
  }
  requireVirgin(session);
  requireWritable(session.home.path, MiB, session.home.path);
  const fleeting = !rehearsal && !survivesPowerOff(nearestExisting(session.home.path));
  if (fleeting && onBootableImage() && !options.willBeLost) {
    throw refused(
      "genesis.store-in-ram",
      `${session.home.path} is in RAM, so the keys would be lost at power-off`,
      "prepare a store volume, or give --will-be-lost",
    );
  }

  const authority = await newDomain(options, policy, false);
  const personal = await newDomain({ name: PERSONAL_DOMAIN, rehearsal, pq: options.pq }, policy);
  session.keyring.wipeLater([], [authority.secrets, personal.secrets]);
  const rootSet = {
    serial: 1,
    domain: authority.dam.domain,
    keys: planned.keys,
    threshold,
    rehearsal,
  };
  const fingerprint = ROOT_SET.hash(rootSet);
  const identity = [
    row("Name", authority.dam.name),
    row("Fingerprint", fingerprint),
    row("Fingerprint words", wordsOf(fingerprint)),
  ];

  const review = session.review("authority", {
    ceremony: "genesis",
    title: "Create the authority",
    sections: [
      { heading: "Authority", rows: [...identity, ...encryptionRows(authority.dam)] },
      { heading: "Offline roots", rows: rootRows(session.home, rootSet, planned.fresh) },
      {
        heading: "Domains to certify",
        rows: [row(AUTHORITY_DOMAIN, authority.dam.domain), row(PERSONAL_DOMAIN, personal.dam.domain)],
      },
      {
        heading: "Terms",
        rows: [
          row("Policy", `${policyHash(policy)}${options.policy ? "" : " (default)"}`),
          row("Rules", `${hashOf(rulesSchema, rules)}${options.rules ? "" : " (default)"}`),
          ...bundleRows(rules),
          ...ruleChanges("Rule", DEFAULT_RULES, rules),
          ...(["contact", "description"] as const).flatMap((key) =>
            options[key] ? [row(key === "contact" ? "Contact" : "Description", options[key])] : [],
          ),
        ],
      },
    ],
    warnings: [
      ...rulesWarnings(rules),
      ...(rehearsal
        ? ["This is a REHEARSAL on throwaway keys."]
        : ["Nobody can recover a forgotten passphrase."]),
      ...p256Warnings([], rootSet),
      options.pq && PQ_OLD_RELEASE,
      fleeting && "The home is in RAM. The keys will be lost at power-off.",
      !rehearsal &&
        session.config.scryptWorkFactor < SAFE_WORK_FACTOR &&
        "The config lowers scrypt's work factor, which makes passphrases easier to guess.",
    ],
  });

  return {
    review,
    async commit(approval): Promise<Committed> {
      await session.keyring.openOrStart({ afresh: true });
      const vaults = await sealRoots(session, planned, (vault) => session.passphrases.choose(vault));
      const roots = await signersAtHand(session, rootSet, planned.fresh);
      const receipt = await updateHome(session, async (update) => {
        setAsideUnfinishedGenesis(session.home);
        makeFolder(session.home.at("host"));
        writeDurably(session.home.genesisMarker, "");
        for (const [path, sealed] of vaults) writeVault(path, sealed, false);
        await session.keyring.save([authority.secrets, personal.secrets]);
        noteNewRoots(session.home, rootSet.keys);
        const founding = { rootSet, roots, authority, personal, policy, rules };
        const issued = await found(session, update, founding, { review, approval });
        refileRoots(session.home, [], rootSet.keys);
        return issued;
      });
      const facts = { name: authority.dam.name, fingerprint, words: wordsOf(fingerprint), state: "rooted" };
      return {
        receipt,
        summary: `The authority ${authority.dam.name} exists.`,
        rows: identity.slice(1),
        facts,
      };
    },
  };
}

/** The roots that were just made, and as many of the others as the threshold needs. */
async function signersAtHand(session: Session, rootSet: RootSet, fresh: Signer[]): Promise<Signer[]> {
  const { signed } = await gather(
    session,
    ROOT_SET,
    await signObject(ROOT_SET, rootSet, fresh),
    [rootSet],
    false,
  );
  const signers: Signer[] = [];
  for (const { key } of signed.signatures) {
    const signer =
      fresh.find(({ publicKey }) => publicKey === key) ?? (await session.keyring.openRoot(key, rootSet));
    if (signer) signers.push(signer);
  }
  return signers;
}

function requireVirgin(session: Session): void {
  const { home, config } = session;
  const { state } = session.read();
  if (state === "rooted" || state === "operational")
    throw refused("genesis.already-done", `${home.path} already holds an authority, and genesis runs once`);
  if (state === "node" || (home.vaultFiles().length > 0 && !existsSync(home.genesisMarker))) {
    throw refused(
      "genesis.home-in-use",
      `${home.path} already holds a node's keys`,
      "give genesis an empty folder with --home",
    );
  }
  if (config.mode === "node")
    throw refused("genesis.node-mode", "this machine is configured as a node, and a node holds no roots");
}

/** A genesis that was cut short signed nothing that left the machine. Its files are kept all the same. */
export function setAsideUnfinishedGenesis(home: Home): void {
  if (!existsSync(home.genesisMarker)) return;
  const aside = join(
    home.quarantine,
    `unfinished-genesis-${home.names("quarantine", /^unfinished-genesis-/).length + 1}`,
  );
  makeFolder(aside);
  if (existsSync(home.at("domains"))) moveDurably(home.at("domains"), join(aside, "domains"));
  if (existsSync(home.at("host/vault"))) moveDurably(home.at("host/vault"), join(aside, "vault"));
  removeTree(home.genesisMarker);
}

/** The authority's commit comes last, and until then the home is still virgin. */
async function found(
  session: Session,
  update: HomeUpdate,
  plan: Plan,
  draft: Pick<ReceiptDraft, "review" | "approval">,
): ReturnType<typeof issueReceipt> {
  const { rootSet, roots, authority, personal, policy } = plan;
  const own = await update.newDomain(authority.secrets);
  const other = await update.newDomain(personal.secrets);
  const domains = [
    { name: AUTHORITY_DOMAIN, writer: own, ...authority },
    { name: PERSONAL_DOMAIN, writer: other, ...personal },
  ];
  const run = await runRecordProgram(own, "authority-genesis", [
    toSign("root-set", rootSet, roots),
    ...domains.flatMap(({ name, dam, secrets }) => [
      toSign("certificate", rootCertificate(dam, name, ROLES, rootSet, []), roots, `${name}-certificate`),
      toSign("dam", dam, [rootSigner(secrets, dam)], `${name}-dam`),
    ]),
  ]);
  for (const { name, writer } of domains) {
    writer.chain = {
      rootSets: [run.signed("root-set", ROOT_SET)],
      certificates: [run.signed(`${name}-certificate`, CERTIFICATE)],
      dams: [run.signed(`${name}-dam`, DAM)],
    };
    await writer.setPolicy(policy);
  }
  await other.commit();

  await own.setDocument("members", members, { domains: [delegatedMember(other.chain)] }, "members");
  await installRules(own, plan.rules);
  return issueReceipt(session, own, { ...draft, run, attach: true });
}
