/** The flows that make, take in, show and retire the issuing keys themselves. */
import type { KeyObject } from "node:crypto";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { prepareReconcile, prepareRetirement } from "../../../ceremonies/issuance/amend.ts";
import { prepareCreateCa } from "../../../ceremonies/issuance/ca.ts";
import { describeKeeping } from "../../../ceremonies/issuance/custody.ts";
import type { CreateOptions } from "../../../ceremonies/issuance/draft.ts";
import { noticesOf } from "../../../ceremonies/issuance/notices.ts";
import { prepareCreateSigner } from "../../../ceremonies/issuance/signer.ts";
import { KEY_TYPES, type KeyType } from "../../../core/crypto/key-types.ts";
import {
  ISSUER_KINDS,
  issuerName,
  issuerNames,
  type IssuerKindName,
} from "../../../core/host/records/issuers.ts";
import { Ledger, type Issued } from "../../../core/host/records/ledger.ts";
import { readPrivateKey } from "../../../core/issuance/x509/private-key.ts";
import { fitting, mistake } from "../screens/dialog.ts";
import { good, spaced, warnings, type Block } from "../screens/lines.ts";
import type { Option } from "../screens/list.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { inMenuTerms } from "../steps/errors.ts";
import {
  ceremony,
  DELIVERING_STEPS,
  finish,
  perform,
  SIGNING_STEPS,
  type Outcome,
  type Prepare,
} from "../steps/perform.ts";
import { readFromMedium } from "../steps/pickers.ts";
import type { Files } from "../steps/save.ts";
import { chooseKeyPlace, pickIssuingKey } from "../steps/tokens.ts";
import { handOverPublic, newestLists, publicFiles, save, signatureEnding, stored } from "./hand-over.ts";
import {
  ANY_FILE,
  askDomains,
  askDuration,
  CA_KINDS,
  fromLedger,
  inputFromMedium,
  issuedOptions,
  pickIssuer,
} from "./questions.ts";

const KINDS: Option<IssuerKindName>[] = [
  {
    label: "An X.509 root CA",
    value: "x509",
    help: "For TLS, VPNs and code signing, or above step-ca or Vault.",
  },
  { label: "An SSH authority", value: "ssh", help: "For the certificates of users and hosts." },
  { label: "A signer of files", value: "signer", help: "For releases and git tags." },
];

const KEY_TYPE_HELP: Record<KeyType, string> = {
  p256: "Works everywhere, and on every token.",
  p384: "Stronger than P-256, and as widely accepted.",
  rsa3072: "For old equipment.",
  rsa4096: "For old equipment, or where a rule asks for it.",
  ed25519: "minisign needs it. Browsers, Windows and many tokens do not take it.",
};

async function askNewName(context: ConsoleContext): Promise<string> {
  const taken = await fromHome(context, (registry) => issuerNames(registry.requireAuthority()));
  return context.ui.text({
    about: ["What this machine calls it, such as root or releases."],
    prompt: "Name",
    parse(text) {
      if (taken.includes(text.trim())) throw mistake("A key has that name already.");
      return fitting(issuerName)(text);
    },
  });
}

async function askRootTerms({ ui }: ConsoleContext): Promise<CreateOptions> {
  const { parseName } = await import("../../../core/issuance/x509/distinguished-name.ts");
  const subject = await ui.text({
    about: ["The name that others see, such as Example Root CA, or CN=Example Root CA,O=Example,C=DE."],
    prompt: "Subject",
    parse(text) {
      parseName(text);
      return text;
    },
  });
  return {
    subject,
    valid: await askDuration(ui, "How long is it valid?", "20 years"),
    permitDns: await askDomains(ui),
  };
}

export async function createIssuer(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Create a CA or signer", ["Terms", "Key", ...DELIVERING_STEPS]);
  const kind = await ui.choose({ prompt: "What is to be created?", options: KINDS });
  const name = await askNewName(context);
  const terms = kind === "x509" ? await askRootTerms(context) : {};
  const namespaces = [
    { label: "Files", value: "file" },
    { label: "git tags and commits", value: "git" },
  ];
  const namespace =
    kind === "signer" ? await ui.choose({ prompt: "What does it sign?", options: namespaces }) : undefined;
  ui.step("Key");
  const keyType = await ui.choose({
    prompt: "Which type of key?",
    options: KEY_TYPES.map((value) => ({ label: value, help: KEY_TYPE_HELP[value], value })),
    initial: kind === "x509" ? "p256" : "ed25519",
  });
  const key = { keyType, token: await chooseKeyPlace(context, `the key of ${name}`, [keyType]) };
  const prepare: Prepare = (session) =>
    kind === "signer"
      ? prepareCreateSigner(session, name, { ...key, namespace })
      : prepareCreateCa(session, name, { ...key, ...terms, ssh: kind === "ssh" });
  await handOverPublic(context, name, await perform(context, prepare));
}

function keyFromMedium(context: ConsoleContext): Promise<KeyObject> {
  const { ui } = context;
  return ui.once("the private key", async () => {
    const { bytes, file } = await inputFromMedium(context, "the private key");
    return readPrivateKey(bytes, file, () => ui.secret({ prompt: `Passphrase for ${file}`, parse: String }));
  });
}

export async function importCa(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Import an X.509 CA", ["Files", ...SIGNING_STEPS]);
  const place = await ui.choose({
    prompt: "Where is the CA's key?",
    options: [
      { label: "In a file on a USB stick", value: "file" },
      { label: "On a token", value: "token" },
      { label: "Here already", value: "here", help: "Takes in the CA's renewed certificate." },
    ],
  });
  const name =
    place === "here" ? (await pickIssuer(context, "Which CA?", ["x509"])).name : await askNewName(context);
  const cert = await inputFromMedium(context, "the CA's certificate");
  const key = place === "file" ? await keyFromMedium(context) : undefined;
  const token =
    place === "token"
      ? await pickIssuingKey(context, "the CA's key", KEY_TYPES, { adoptOnly: true })
      : undefined;
  const options = [
    { label: "Yes, it is on a USB stick", value: true, help: "Its number and its revocations come along." },
    { label: "No", value: false, help: 'The CA then signs no CRL until you choose "Reconcile a ledger".' },
  ];
  const hasCrl = place !== "here" && (await ui.choose({ prompt: "Do you have its newest CRL?", options }));
  const crl = hasCrl ? await inputFromMedium(context, "the CRL") : undefined;
  const { prepareImport } = await import("../../../ceremonies/issuance/x509/import.ts");
  await ceremony(context, (session) => prepareImport(session, name, { cert, key, token, crl }));
}

export async function reconcileLedger(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Reconcile a ledger", ["List", ...SIGNING_STEPS]);
  const { name, kind } = await pickIssuer(context, "Whose ledger?");
  const options = [
    { label: "The newest list is on a USB stick", value: true },
    { label: "None was published that this machine does not know", value: false },
  ];
  const hasList =
    CA_KINDS.includes(kind) &&
    (await ui.choose({ prompt: "Was a CRL or KRL published from elsewhere?", options }));
  const reconcile = (...files: string[]): Promise<Outcome> =>
    perform(context, (session) => prepareReconcile(session, name, { files }));
  await finish(
    context,
    await (hasList ? readFromMedium(context, "the list", ANY_FILE, reconcile) : reconcile()),
  );
}

export async function retireIssuer(context: ConsoleContext): Promise<void> {
  context.ui.begin("Retire a CA or signer", ["Key", ...SIGNING_STEPS]);
  const { name } = await pickIssuer(context, "Which key signs nothing more?");
  await ceremony(context, (session) => prepareRetirement(session, name), "retire");
}

export async function showLedger(context: ConsoleContext): Promise<void> {
  context.ui.begin("Show a ledger");
  const issuer = await pickIssuer(context, "Whose ledger?", undefined, { retired: true });
  const blocks = await fromHome(context, (registry): Block[] => {
    const authority = registry.requireAuthority();
    const ledger = new Ledger(authority.store(), issuer.name);
    const newestFirst = <T extends { time: string }>(
      heading: string,
      entries: T[],
      show: (entry: T) => string,
    ): Block[] =>
      entries.length > 0
        ? [{ heading, rows: entries.map((one) => row(one.time.slice(0, 10), show(one))).reverse() }]
        : [];
    const until = (time: string | undefined): string => (time ? `, until ${time.slice(0, 10)}` : "");
    return [
      {
        heading: `${issuer.name}, ${ISSUER_KINDS[issuer.kind]}${until(issuer.expires)}`,
        rows: [row("Custody", describeKeeping(authority, issuer))],
      },
      ...warnings(noticesOf(authority, issuer, context.clock.now()).map(inMenuTerms)),
      ...spaced([
        ...newestFirst(
          "Issued",
          ledger.all("issued"),
          (one) => `${one.subject}: ${one.profile}${until(one.expires)}, serial ${one.serial}`,
        ),
        ...newestFirst(
          "Revoked",
          ledger.all("revoked"),
          (one) => `serial ${one.serial}, ${one.reason ?? "unspecified"}`,
        ),
        ...newestFirst(
          "Revocation lists",
          ledger.all("lists"),
          (one) => `number ${one.number}, from ${one.thisUpdate.slice(0, 10)}${until(one.nextUpdate)}`,
        ),
      ]),
    ];
  });
  await context.ui.show(blocks);
}

export async function exportIssued(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Export", ["File", "Write"]);
  const issuer = await pickIssuer(context, "From which key?", undefined, { retired: true });
  const lists = await newestLists(context, issuer);
  const chosen = await ui.chooseIfSeveral<Files | Issued>({
    prompt: "What is to be written?",
    options: [
      {
        label: issuer.kind === "x509" ? "Its certificate" : "Its public key",
        note: "for those who trust it",
        value: publicFiles(issuer),
      },
      ...(lists.length > 0
        ? [{ label: "Its newest list", note: "with any that were signed ahead", value: lists }]
        : []),
      ...(await fromLedger(context, issuer, issuedOptions)),
    ],
  });
  const nameOf = ({ serial, profile }: Issued): string =>
    serial + { x509: ".crt", ssh: "-cert.pub", signer: signatureEnding(profile) }[issuer.kind];
  const files: Files = Array.isArray(chosen)
    ? chosen
    : [[nameOf(chosen), await stored(context, issuer, { serial: chosen.serial })]];
  context.notice = [good(`${await save(context, files)}. It is safe to pull the USB stick.`)];
}
