/** Changes passphrases, replaces keys, and records a fork of the log. */
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { prepareRootRotation } from "../../../ceremonies/authority/rotate-roots.ts";
import { prepareFork } from "../../../ceremonies/keys/fork.ts";
import { preparePassphrase } from "../../../ceremonies/keys/passphrase.ts";
import { prepareRotation } from "../../../ceremonies/keys/rotate.ts";
import { prepareReencryption } from "../../../ceremonies/upkeep/reencrypt.ts";
import { keyInFile } from "../../../core/host/keys/issuing-keys.ts";
import { describeVault, rootName, OPERATOR, type VaultName } from "../../../core/host/keys/passphrases.ts";
import { custodyOf } from "../../../core/host/keys/root-files.ts";
import { lockKeysOf } from "../../../core/host/records/lock-keys.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { fitting } from "../screens/dialog.ts";
import { warnings } from "../screens/lines.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { ceremony, finish, perform, SIGNING_STEPS } from "../steps/perform.ts";
import { pickDomain, pickSeenMedium, readFromMedium } from "../steps/pickers.ts";
import { composeRoots, CUSTODY, ROOT_BY_ROOT, withRootKeys, type RootChoices } from "../steps/roots.ts";
import { addLockKeysFor } from "./lock-keys.ts";

const YAML = /\.ya?ml$/i;
const AFTER_NEW_KEYS = { warning: "Make a new backup now, and hand out a new trust file." };

const rootsOf = (context: ConsoleContext): Promise<PublicKey[]> =>
  fromHome(context, ({ authority }) => authority?.roots.latest.keys ?? []);

export async function changePassphrase(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Change a passphrase", ["Vault", ...SIGNING_STEPS]);
  const keys = await rootsOf(context);
  const lockKeys = await fromHome(context, ({ authority }) => (authority ? lockKeysOf(authority) : []));
  const roots = keys.flatMap((root, index) => {
    const key = keyInFile(context.home, lockKeys, root);
    const vault = { ...rootName({ keys }, root, key), own: true };
    const help = "It gets a passphrase of its own, which the operator need not know.";
    return custodyOf(context.home, key).kind === "vault"
      ? [{ label: `That of ${describeVault(vault)}`, value: { vault, root: `${index + 1}` }, help }]
      : [];
  });
  const { vault, root } = await ui.choose<{ vault: VaultName; root?: string }>({
    prompt: "Which passphrase?",
    options: [
      {
        label: "The operator's",
        value: { vault: OPERATOR },
        help: "A root that shares it changes with it.",
      },
      ...roots,
    ],
  });
  const outcome = await perform(context, (session) =>
    preparePassphrase(session, { root, chooser: { choose: () => session.passphrases.choose(vault) } }),
  );
  await finish(context, outcome, [
    {
      warning: "Earlier backups open with the old passphrase only. Keep it until you have made a new backup.",
    },
  ]);
}

export async function replaceDomainKeys(context: ConsoleContext): Promise<void> {
  context.ui.begin("Replace a domain's keys", ["Keys", ...SIGNING_STEPS]);
  const { id } = await pickDomain(context, "Whose keys?", ({ local }) => !!local);
  const how = await context.ui.choose<{ key: "principal" | "domain"; lost?: boolean; reencrypt?: boolean }>({
    about: ["Receipts that the old keys signed stay valid, and rescued files stay readable."],
    prompt: "Which keys?",
    options: [
      {
        label: "The everyday signing key",
        value: { key: "principal" },
        help: "The principal and the age identity. No offline root is needed.",
      },
      {
        label: "All of its keys",
        value: { key: "domain" },
        help: "Its root key and data key too. The offline roots certify the new one.",
      },
      {
        label: "All, because its root key is lost",
        value: { key: "domain", lost: true },
        help: "The offline roots declare the old one lost.",
      },
      {
        label: "All, and re-encrypt its data",
        value: { key: "domain", reencrypt: true },
        help: "For when the vault may have leaked. Writes every block again, and deletes the old ones.",
      },
    ],
  });
  await finish(
    context,
    await (how.reencrypt
      ? perform(context, (session) => prepareReencryption(session, { domain: id }), "reencrypt")
      : perform(context, (session) => prepareRotation(session, { ...how, domain: id }))),
    [AFTER_NEW_KEYS],
  );
}

export async function replaceRoots(context: ConsoleContext): Promise<void> {
  context.ui.begin("Replace the offline roots", ["Roots", ...SIGNING_STEPS]);
  const preset = await context.ui.choose<RootChoices | undefined>({
    about: ["The old roots and the new both sign the hand-over. The fingerprint words stay the same."],
    prompt: "Who holds the new roots?",
    options: [
      {
        label: "As many people as now",
        value: {},
        help: "This also finishes a hand-over that waited for another machine.",
      },
      ...CUSTODY.map(({ label, value }) => ({ label, value })),
      ROOT_BY_ROOT,
    ],
  });
  const before = await rootsOf(context);
  const chosen = preset ?? (await composeRoots(context, before));
  const outcome = await withRootKeys(context, chosen, async (rootKeys) => {
    await addLockKeysFor(context, rootKeys);
    return perform(context, (session) => prepareRootRotation(session, { ...chosen, rootKeys }));
  });
  await finish(context, outcome, [AFTER_NEW_KEYS, ...warnings(renumbered(before, await rootsOf(context)))]);
}

/** Roots are numbered in the order of their keys, and a prompt asks for a custodian by that number. */
function renumbered(before: PublicKey[], after: PublicKey[]): string[] {
  return before
    .filter((key) => after.includes(key))
    .flatMap((key) => {
      const [was, is] = [before, after].map((keys) => describeVault(rootName({ keys }, key)));
      return was === is ? [] : [`What was ${was} is now ${is}. Note that on its paper.`];
    });
}

export async function recordFork(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Record a fork", ["Evidence", ...SIGNING_STEPS]);
  const byTrustFile = await ui.choose({
    about: [
      "A host that was cloned, or recovered from an old backup, lacks receipts that others hold. If the other copy still exists, use that instead.",
    ],
    prompt: "What shows the other branch?",
    options: [
      {
        label: "Its newest trust file",
        value: true,
        help: "This is the better evidence: it also names the domains that were admitted there.",
      },
      { label: "A USB stick whose request was refused", value: false },
    ],
  });
  const evidence = byTrustFile
    ? { trust: await readFromMedium(context, "the trust file", YAML, readTrustFile) }
    : {
        medium: await openMedium(
          (await pickSeenMedium(context, { prompt: "Which USB stick?", requests: true, onlyRead: true }))
            .path,
        ),
      };
  const reason = await ui.text({
    prompt: "Why the log forked, for verifiers to read",
    parse: fitting(line(1000)),
  });
  await ceremony(context, (session) => prepareFork(session, { evidence, reason }));
}
