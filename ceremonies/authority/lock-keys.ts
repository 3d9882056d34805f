/** A custodian makes a lock key where the root is, and the host adds it. */
import type { LockKeyFile } from "../../bundles/lock-key.ts";
import { newSeed, signerFromSeed } from "../../core/crypto/seed-signer.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { RETIRED_FOLDER } from "../../core/host/home/home.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import { holderOf, lockSetOf, putIssuer } from "../../core/host/keys/issuing-keys.ts";
import { rootName, type Passphrases } from "../../core/host/keys/passphrases.ts";
import { custodyOf, retireRoots, rootFileOf } from "../../core/host/keys/root-files.ts";
import { openVault, rootVault, sealVault, writeVault } from "../../core/host/keys/vault.ts";
import { changeInventory, isFileOfRoot } from "../../core/host/records/inventory.ts";
import {
  LOCK_KEY,
  LOCK_KEYS_RECORD,
  lockKeysOf,
  lockKeysRecord,
  signedLockKeys,
  type LockKey,
} from "../../core/host/records/lock-keys.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { count } from "../../verify/codec/text.ts";
import type { PublicKey } from "../../verify/crypto/ed25519.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused, wrongSecret } from "../../verify/errors.ts";
import { shortId } from "../../verify/objects/names.ts";
import { row, type Committed, type Prepared, type Row, type Section } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { runRecordProgram, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain } from "../frame/update-home.ts";
import { planRelock } from "./relock.ts";
import { findKeptRoot } from "./rotate-roots.ts";

/** `wanted` is a root of this home, and may be left out if there is one only. The home stays as it is. */
export async function makeLockKey(
  session: Session,
  wanted: string | undefined,
  chooser: Pick<Passphrases, "choose">,
): Promise<LockKeyFile> {
  const { keyring, config } = session;
  const { path, name } = findKeptRoot(session.read(), wanted);
  const root = await keyring.openKept(path, name);
  if (!root) {
    const hint = "give its passphrase, or plug in its token and give the PIN";
    throw wrongSecret("passphrase.wrong-root", `the root in ${path} did not open`, hint);
  }
  const seed = newSeed();
  keyring.wipeLater([seed]);
  const signer = signerFromSeed(seed);
  const { publicKey } = signer;
  const passphrase = await chooser.choose({ ...name, own: true, lockKey: "lock key" });
  const vault = await sealVault(rootVault, { publicKey, seed }, passphrase, config.scryptWorkFactor);
  const body = { root: root.publicKey, key: publicKey, vault: keyOf(vault) };
  return { signed: await signObject(LOCK_KEY, body, [root, signer]), vault };
}

export function lockKeyRows(authority: Authority): Row[] {
  const { keys, holders } = lockSetOf(authority.roots.latest, lockKeysOf(authority));
  return holders.flatMap((key, at) => (key === keys[at] ? [] : [row(`Lock key ${at + 1}`, wordsOf(key))]));
}

const untriedRow = ({ root }: LockKey): Row =>
  row(
    "Take care",
    `No passphrase has opened the lock key of root ${shortId(root)} on this host. Have its custodian open an issuing key with it before you count on it.`,
  );

function requireNew({ home }: Session, authority: Authority, files: LockKeyFile[]): void {
  const known = lockKeysOf(authority);
  const roots = authority.chain.rootSets.flatMap(({ body }) => body.keys);
  const given = files.flatMap(({ signed: { body } }) => [body.root, body.key]);
  if (new Set(given).size < given.length)
    throw refused("lock-key.in-use", "two of the files are for one root, or hold one key");
  for (const { signed, vault } of files) {
    const { root, key } = signed.body;
    if (roots.includes(root) && !authority.roots.latest.keys.includes(root))
      throw refused("roots.retired", `root ${shortId(root)} is retired`);
    const path = rootFileOf(home, key);
    // A key in force may come again once its file is lost. A file with no record is from an attempt that stopped.
    const isInUse = known.some((one) => one.key === key)
      ? path !== undefined || holderOf(known, root) !== key
      : roots.includes(key) || (path !== undefined && !readHomeFile(path).equals(vault));
    const hint =
      "make a new lock key; `asl audit --repair --from MEDIUM` mends the damaged file of one in force";
    if (isInUse) throw refused("lock-key.in-use", `this home has had the key ${shortId(key)} already`, hint);
  }
}

export function prepareLockKeys(session: Session, files: LockKeyFile[]): Prepared {
  const { home, keyring } = session;
  const authority = session.read().requireAuthority();
  const { latest } = authority.roots;
  requireNew(session, authority, files);
  const known = lockKeysOf(authority);
  const added = files.map(({ signed }) => signed.body);
  const fresh = added.map(({ key }) => key);
  const replaced = known.flatMap(({ root, key }) =>
    added.some((one) => one.root === root) && !fresh.includes(key) ? [key] : [],
  );
  const inForce = files.filter(({ signed }) => latest.keys.includes(signed.body.root));
  // A key for a root that is still to come changes no lock.
  const relock =
    inForce.length > 0
      ? planRelock(session, authority, lockSetOf(latest, [...known, ...added]), fresh)
      : undefined;
  const sectionOf = ({ root, key }: LockKey): Section => ({
    heading: `Lock key of ${latest.keys.includes(root) ? `root ${latest.keys.indexOf(root) + 1}` : "a key that is not a root yet"}`,
    rows: [row("Root", root), row("Lock key", key), row("Key words", wordsOf(key))],
  });
  const review = session.review(authority, {
    ceremony: "root-lock-key",
    title: `Add ${count(files.length, "lock key")}`,
    sections: [...added.map(sectionOf), ...(relock?.sections ?? [])],
    warnings: [
      "A lock key is kept on this host, and opens its root's part of the issuing keys with its passphrase alone. If that is forgotten, the root cannot open the part.",
      replaced.length > 0 &&
        `A replaced lock key still opens its part of earlier locks. It goes to ${RETIRED_FOLDER}: destroy it there, and the backups that hold it.`,
      added.some(({ root }) => custodyOf(home, root).kind === "vault") &&
        "A root's own file still opens its part of any lock from before it had a lock key.",
      ...(relock?.warnings ?? []),
    ],
  });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await keyring.secretsOf(authority.id);
      const seeds = new Map<PublicKey, Buffer>();
      // Only one of several custodians can be passed over at a prompt, so a lone one is asked only for a lock.
      for (const { signed, vault } of relock?.sections.length || latest.keys.length > 1 ? inForce : []) {
        const { root, key } = signed.body;
        // The lock key that it replaces may be asked for next.
        const name = { ...rootName(latest, root), lockKey: "new lock key" } as const;
        for await (const passphrase of session.passphrases.candidates(name)) {
          const opened = await openVault(rootVault, vault, passphrase, `lock key ${shortId(key)}`);
          if (!opened) continue;
          keyring.wipeLater([opened.seed]);
          seeds.set(key, opened.seed);
          break;
        }
      }
      const issuers = (await relock?.relocked(seeds)) ?? [];
      const signed = files.map((file) => file.signed);
      const receipt = await updateDomain(session, authority, async (writer) => {
        // The keys are durable before any lock names them.
        for (const file of files) writeVault(home.rootVault(file.signed.body.key), file.vault, true);
        // A file whose loss was accepted is back, so audits must look after it again.
        changeInventory(home, ({ lost }) => ({
          lost: lost.filter((name) => !fresh.some((key) => isFileOfRoot(name, key))),
        }));
        const keys = [...signedLockKeys(authority), ...signed];
        await writer.setDocument(LOCK_KEYS_RECORD, lockKeysRecord, { keys });
        for (const issuer of issuers) await putIssuer(writer, issuer);
        const items = [toRecord("lock-keys", lockKeysRecord, { keys: signed })];
        const run = await runRecordProgram(writer, "authority-op", items);
        const issued = await issueReceipt(session, writer, { review, approval, run, attach: true });
        retireRoots(home, replaced);
        return issued;
      });
      return {
        receipt,
        summary: `Added ${count(files.length, "lock key")}. Run \`asl backup\`, and then destroy the custodians' files.`,
        rows: added.filter(({ key }) => !seeds.has(key)).map(untriedRow),
        facts: { lock_keys: added.map(({ root, key }) => ({ root, key, opened: seeds.has(key) })) },
      };
    },
  };
}
