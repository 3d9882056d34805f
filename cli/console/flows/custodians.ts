/** Roots that live on other machines: the host's side, and the custodian's. */
import { parse } from "node:path";
import { rootKeyText } from "../../../bundles/root-key.ts";
import { makeRoot, prepareCosigning, type NewRoot } from "../../../ceremonies/authority/custodian.ts";
import { lockKeyRows } from "../../../ceremonies/authority/lock-keys.ts";
import { rootRows } from "../../../ceremonies/authority/new-roots.ts";
import {
  exportProposals,
  importSignatures,
  prepareDiscard,
  proposalRows,
  proposalStates,
} from "../../../ceremonies/authority/proposals.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { filesInCustody } from "../../../core/host/keys/root-files.ts";
import { describeKey } from "../../../core/token/token-keys.ts";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import { OFFLINE_KEY_TYPES } from "../../../verify/crypto/p256.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { good } from "../screens/lines.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { ceremony, DELIVERING_STEPS, SIGNING_STEPS } from "../steps/perform.ts";
import { pickMedium } from "../steps/pickers.ts";
import { saveFiles } from "../steps/save.ts";
import { chooseKeyPlace } from "../steps/tokens.ts";
import { acceptLoss } from "./in-ram.ts";

export async function showRoots(context: ConsoleContext): Promise<void> {
  context.ui.begin("The offline roots");
  const section = await withSession(context, (session) => {
    const authority = session.read().requireAuthority();
    const { latest } = authority.roots;
    const rows = [
      ...rootRows(context.home, latest),
      ...lockKeyRows(authority),
      ...proposalRows(proposalStates(session)),
    ];
    return { heading: `Root set ${latest.serial}`, rows };
  });
  await context.ui.show([section]);
}

async function carry(
  context: ConsoleContext,
  work: (session: Session) => Promise<unknown>,
  done: string,
): Promise<void> {
  const rows = await withSession(context, async (session) => {
    context.ui.seal();
    await context.ui.working("Do not pull the USB stick", () => work(session), { finishes: true });
    return proposalRows(proposalStates(session));
  });
  await context.ui.show([good(`${done} It is safe to pull the USB stick.`), "", rows]);
}

export async function sendProposals(context: ConsoleContext): Promise<void> {
  context.ui.begin("Send what waits for signatures");
  const medium = await pickMedium(context, "Which USB stick goes to the custodians?");
  await carry(context, (session) => exportProposals(session, medium), "The proposals are written.");
}

export async function takeSignatures(context: ConsoleContext): Promise<void> {
  context.ui.begin("Take in signatures");
  const medium = await pickMedium(context, "Which USB stick came back from the custodians?", {
    onlyRead: true,
  });
  await carry(context, (session) => importSignatures(session, medium), "The signatures are taken in.");
}

export async function dropProposals(context: ConsoleContext): Promise<void> {
  context.ui.begin("Drop what waits", SIGNING_STEPS);
  await ceremony(context, prepareDiscard, "drop");
}

export async function signAsCustodian(context: ConsoleContext): Promise<void> {
  context.ui.begin("Sign as a custodian", ["USB stick", ...DELIVERING_STEPS]);
  const medium = await pickMedium(context, "Which USB stick came from the host?");
  await ceremony(context, (session) => prepareCosigning(session, medium));
}

interface RootOffer {
  key: PublicKey;
  text: string;
  /** Where the key is, and how to write its file again. */
  kept: string[];
}

async function offerOf({ signer, place, warnings }: NewRoot): Promise<RootOffer> {
  const key = signer.publicKey;
  const where = place
    ? `The root is ${describeKey(place)} on the token "${place.label}". To write its file again, adopt it.`
    : `The root ${shortId(key)} is kept here. To write its file again, choose "Make a custodian's key".`;
  return { key, text: await rootKeyText(signer), kept: [where, ...warnings] };
}

async function newRoot(context: ConsoleContext): Promise<RootOffer> {
  const { ui } = context;
  await acceptLoss(context);
  const token = await chooseKeyPlace(context, "the key", OFFLINE_KEY_TYPES);
  await ui.confirm({
    blocks: [
      `This ${token?.adopt ? "adopts" : "makes"} a root key that stays on ${token ? `the token "${token.label}"` : "this machine"}, for an authority on another machine. Its public half goes to that authority on a USB stick.`,
    ],
    word: "make",
    purpose: "go on",
  });
  return withSession(context, async (session) =>
    offerOf(await ui.working("Making the key", () => makeRoot(session, { token }))),
  );
}

/** A key is stored before its public file is written, so a stop between the two must not call for a second key. */
async function keptRoot(context: ConsoleContext): Promise<RootOffer | undefined> {
  const { ui, home } = context;
  const options = filesInCustody(home).map((value) => ({
    label: `Write the public file of ${parse(value).name}`,
    value,
  }));
  const path = await ui.chooseIfSeveral<string | undefined>({
    prompt: "This machine keeps a root already",
    options: [...options, { label: "Make another key", value: undefined }],
  });
  if (path === undefined) return undefined;
  return withSession(context, async ({ keyring }) => {
    const signer = await ui.working("Opening the key", () =>
      keyring.openKept(path, { kind: "root", number: 1, of: 1 }),
    );
    return signer && offerOf({ signer, warnings: [] });
  });
}

export async function becomeCustodian(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Make a custodian's key", ["Key", "USB stick", "Done"]);
  const { key, text, kept } = (await keptRoot(context)) ?? (await newRoot(context));
  context.notice = kept;
  const name = `root-key-${context.rehearsal ? "REHEARSAL-" : ""}${shortId(key)}.yaml`;
  ui.step("USB stick");
  const about = ["The file holds no secret.", ...kept];
  const where = await saveFiles(context, { about, prompt: "Which USB stick gets the public key?" }, [
    [name, Buffer.from(text)],
  ]);
  ui.step("Done");
  await ui.show([
    good("It is safe to pull the USB stick. Read the key words to the authority's operator."),
    "",
    [row("Key words", wordsOf(key)), row("File", where)],
  ]);
}
