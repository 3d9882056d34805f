/** Lock keys: the host's side, and that of a custodian on another machine. */
import { lockKeyText, readLockKey, type LockKeyFile } from "../../../bundles/lock-key.ts";
import { makeLockKey, prepareLockKeys } from "../../../ceremonies/authority/lock-keys.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import {
  custodyOf,
  describeCustody,
  rootFileOf,
  rootsInCustody,
} from "../../../core/host/keys/root-files.ts";
import { issuersOf } from "../../../core/host/records/issuers.ts";
import { lockKeysOf } from "../../../core/host/records/lock-keys.ts";
import { readPending } from "../../../core/host/records/pending.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { good } from "../screens/lines.ts";
import { fromHome, withSession, type ConsoleContext } from "../steps/context.ts";
import { ceremony, perform, SIGNING_STEPS } from "../steps/perform.ts";
import { readFromMedium } from "../steps/pickers.ts";
import { saveFiles } from "../steps/save.ts";

const ABOUT =
  "A root on a token or another machine opens the keys of CAs and signers with a lock key, under a passphrase that its custodian chooses.";

const make = (context: ConsoleContext, root: string | undefined): Promise<LockKeyFile> =>
  context.ui.once(`the lock key of ${root}`, () =>
    withSession(context, (session) =>
      context.ui.working("Making the lock key", () => makeLockKey(session, root, session.passphrases)),
    ),
  );

async function gatherLockKeys(context: ConsoleContext, roots: PublicKey[]): Promise<LockKeyFile[]> {
  const { ui, home } = context;
  const known = await fromHome(context, (registry) => lockKeysOf(registry.requireAuthority()));
  const files: LockKeyFile[] = [];
  for (const root of roots.filter((key) => custodyOf(home, key).kind !== "vault")) {
    const isHere = rootFileOf(home, root) !== undefined;
    const hasOne = known.some((one) => one.root === root);
    const what = `the lock key of root ${shortId(root)}`;
    const take = { label: isHere ? "Make one now" : "Read one from a USB stick", value: true };
    const options = hasOne
      ? [{ label: "Keep the one that it has", value: false }, take]
      : [take, { label: "Not now", value: false }];
    const about = [ABOUT, "", `This root is ${describeCustody(custodyOf(home, root))}: ${wordsOf(root)}`];
    if (await ui.choose({ about, prompt: `What about ${what}?`, options }))
      files.push(await (isHere ? make(context, root) : readFromMedium(context, what, /./, readLockKey)));
  }
  return files;
}

export async function addLockKeys(context: ConsoleContext): Promise<void> {
  context.ui.begin("Add lock keys", ["Keys", ...SIGNING_STEPS]);
  const sets = await fromHome(context, (registry) => {
    const authority = registry.requireAuthority();
    return [authority.roots.latest, ...readPending(context.home, authority).rootSets.map(({ body }) => body)];
  });
  const files = await gatherLockKeys(context, [...new Set(sets.flatMap(({ keys }) => keys))]);
  if (files.length > 0) await ceremony(context, (session) => prepareLockKeys(session, files));
  else await context.ui.show(["No lock key was added.", "", ABOUT, "A root in a file here needs none."]);
}

/** Before a rotation, so that the issuing keys can follow it to these roots. */
export async function addLockKeysFor(context: ConsoleContext, roots: PublicKey[]): Promise<void> {
  const issuers = await fromHome(context, (registry) => issuersOf(registry.requireAuthority()));
  const files = issuers.some(({ locked, retired }) => locked && !retired)
    ? await gatherLockKeys(context, roots)
    : [];
  if (files.length > 0) await perform(context, (session) => prepareLockKeys(session, files));
}

export async function makeOwnLockKey(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Make a lock key");
  const options = rootsInCustody(context.home).map((path) => {
    const start = /root-(\w+)\.\w+$/.exec(path)?.[1];
    return { label: `Root ${start}`, value: start };
  });
  const empty = "This machine keeps no root for an authority on another.";
  const file = await make(
    context,
    await ui.chooseIfSeveral({ about: [ABOUT], prompt: "For which root?", options, empty }),
  );
  const { key } = file.signed.body;
  const name = `lock-key-${context.rehearsal ? "REHEARSAL-" : ""}${shortId(key)}.yaml`;
  const about = ["The file holds the key, under its passphrase. Destroy it once the host has a new backup."];
  const where = await saveFiles(context, { about, prompt: "Which USB stick goes to the host?" }, [
    [name, Buffer.from(lockKeyText(file))],
  ]);
  const rows = [row("Key words", wordsOf(key)), row("File", where)];
  await ui.show([good('It is safe to pull the USB stick. On the host, choose "Add lock keys".'), "", rows]);
}
