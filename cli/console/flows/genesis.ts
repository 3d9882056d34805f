/** From an empty home to an authority whose trust file is on a medium. */

import { prepareGenesis } from "../../../ceremonies/authority/genesis.ts";
import { normalisePassphrase } from "../../../core/host/keys/passphrases.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import { fitting } from "../screens/dialog.ts";
import { clockWord } from "../steps/clock.ts";
import type { ConsoleContext } from "../steps/context.ts";
import { SHARED_PAPER } from "../steps/passphrases.ts";
import { finish, perform } from "../steps/perform.ts";
import { composeRoots, CUSTODY, ROOT_BY_ROOT, withRootKeys, type RootChoices } from "../steps/roots.ts";
import { offerBackup, recover } from "./backup.ts";
import { acceptLoss } from "./in-ram.ts";
import { saveTrustFile } from "./trust-file.ts";

type Custody = RootChoices & { vaultPassphrase?: string };

const POST_QUANTUM = {
  label: "First, make encryption post-quantum",
  value: "pq",
  help: "For data that must stay secret for decades. Signatures stay classic.",
} as const;

/** `diskPassphrase` is that of a store that was just opened. */
export async function genesis(context: ConsoleContext, diskPassphrase?: string): Promise<void> {
  const { ui, rehearsal } = context;
  ui.begin("Create the authority", ["Roots", "Name", "Review", "Sign", "Trust file", "Done"]);
  const willBeLost = await acceptLoss(context);
  const onePassphrase = {
    label: "One person, with the disk's passphrase for the keys too",
    value: { roots: 1, threshold: 1, vaultPassphrase: diskPassphrase && normalisePassphrase(diskPassphrase) },
    help: `One secret to keep. ${SHARED_PAPER}`,
  };
  const choose = (pq: boolean): Promise<Custody | "recover" | "pq" | undefined> =>
    ui.choose<Custody | "recover" | "pq" | undefined>({
      about: [
        "This makes the keys of a new authority. You need paper, a pen and two USB sticks: one for the public trust file, and one for a backup.",
        "",
        "The root keys vouch for every other key. They are needed to admit a domain or to replace a key, and not for a rescue.",
      ],
      prompt: pq ? "Encryption will be post-quantum. Who holds the root keys?" : "Who holds the root keys?",
      options: [
        ...(diskPassphrase ? [onePassphrase] : []),
        ...CUSTODY.map((option, index) =>
          index === 0 && diskPassphrase
            ? { ...option, label: "One person, with a second passphrase" }
            : option,
        ),
        ROOT_BY_ROOT,
        { label: "They exist: recover from a backup", value: "recover", help: "Makes no new authority." },
        ...(pq ? [] : [POST_QUANTUM]),
      ],
    });
  let preset = await choose(false);
  const pq = preset === "pq";
  if (pq) preset = await choose(true);
  if (preset === "recover") return recover(context);
  const { vaultPassphrase, ...chosen }: Custody =
    typeof preset === "object" ? preset : await composeRoots(context, []);
  ui.step("Name");
  const name = await ui.text({
    about: [
      "The name is public, and appears on every receipt: yours, or your organisation's. Nothing is stored until you have approved a review.",
    ],
    prompt: "Name of the authority",
    parse: fitting(line()),
  });
  context.vaultPassphrase = vaultPassphrase;
  const outcome = await withRootKeys(context, chosen, (rootKeys) =>
    perform(
      context,
      (session) => prepareGenesis(session, { name, ...chosen, rootKeys, rehearsal, willBeLost, pq }),
      "sign",
      () => clockWord(context),
    ),
  ).finally(() => (context.vaultPassphrase = undefined));
  ui.step("Trust file");
  const delivered = await ui.optional(() => saveTrustFile(context));
  const untold = {
    warning: 'Nobody can make a request without the trust file. Choose "Write the trust file".',
  };
  if (!delivered) {
    ui.stage.heading.skipped = "Trust file";
    context.notice?.push(untold);
  }
  await finish(context, { ...outcome, delivered: delivered ?? [] }, [
    delivered
      ? 'Write the fingerprint words on a paper headed "PUBLIC", with no secret on it. People check the trust file against them.'
      : untold,
  ]);
  await offerBackup(context);
}
