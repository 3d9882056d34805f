/** The flows in which an issuing key signs for somebody else, and those that take it back. */
import { basename, parse } from "node:path";
import { sshTerm } from "../../../bundles/issuance.ts";
import { prepareRevocation } from "../../../ceremonies/issuance/amend.ts";
import { prepareIssue, prepareRevocationList } from "../../../ceremonies/issuance/ca.ts";
import type { Input, IssueOptions, ListOptions } from "../../../ceremonies/issuance/draft.ts";
import { caKindOf } from "../../../ceremonies/issuance/kinds.ts";
import { formatsOf, prepareSignFile } from "../../../ceremonies/issuance/signer.ts";
import { readSshKey } from "../../../core/issuance/ssh/key-file.ts";
import { sshFingerprint } from "../../../core/issuance/ssh/public-key.ts";
import { isPublicationUrl } from "../../../core/issuance/x509/general-name.ts";
import { fitting, mistake, type Dialog } from "../screens/dialog.ts";
import type { Option } from "../screens/list.ts";
import type { ConsoleContext } from "../steps/context.ts";
import { DELIVERING_STEPS, finish, perform, SIGNING_STEPS, type Outcome } from "../steps/perform.ts";
import { readFromMedium } from "../steps/pickers.ts";
import { handOver, handOverIssued, handOverPublic, newestLists, signatureEnding } from "./hand-over.ts";
import {
  ANY_FILE,
  askDomains,
  askDuration,
  CA_KINDS,
  fromLedger,
  inputFromMedium,
  issuedOptions,
  pickIssuer,
  wordsIn,
} from "./questions.ts";

const VALIDITY = "How long is it valid?";

async function askX509Terms(context: ConsoleContext, input: Input): Promise<IssueOptions> {
  const { ui } = context;
  const { readCsr } = await import("../../../core/issuance/x509/subject.ts");
  const { formatName } = await import("../../../core/issuance/x509/distinguished-name.ts");
  const profile = await ui.choose({
    about: [
      `${input.file} is a correctly signed CSR for "${formatName(readCsr(input.bytes, input.file).name)}".`,
    ],
    prompt: "What is the certificate for?",
    options: [
      { label: "A TLS server", value: "server" },
      { label: "A TLS client", value: "client" },
      { label: "Signing code", value: "code-signing" },
      {
        label: "An intermediate CA",
        value: "intermediate",
        help: "It issues certificates itself, as step-ca and Vault do.",
      },
      {
        label: "A profile from a USB stick",
        value: undefined,
        help: "A YAML file that gives all the terms.",
      },
    ],
  });
  if (profile === undefined) {
    const { file, bytes } = await inputFromMedium(context, "the profile", /\.ya?ml$/i);
    return { ...input, profile: file, profileFile: bytes };
  }
  const isCa = profile === "intermediate";
  return {
    ...input,
    profile,
    valid: await askDuration(ui, VALIDITY, isCa ? "5 years" : "a year"),
    permitDns: isCa ? await askDomains(ui) : undefined,
    crlUrl: await ui.text({
      about: ["Verifiers fetch this CA's CRL from there. Press Enter alone for none."],
      prompt: "URL of the CRL",
      parse(text) {
        if (wordsIn(text).every(isPublicationUrl)) return wordsIn(text);
        throw mistake("That is not a URL such as http://pki.example.com/root.crl.");
      },
    }),
  };
}

async function askSshTerms({ ui }: ConsoleContext, input: Input): Promise<IssueOptions> {
  const profile = await ui.choose({
    about: [`${input.file} is the key ${sshFingerprint(readSshKey(input.bytes, input.file))}.`],
    prompt: "Whose key is it?",
    options: [
      { label: "A user's", value: "user" },
      { label: "A host's", value: "host" },
    ],
  });
  const principal = await ui.text({
    prompt: `${profile === "user" ? "The accounts that it logs in to" : "The host's names"}, with spaces between them`,
    parse: (text) => wordsIn(fitting(sshTerm)(text)),
  });
  const valid = await askDuration(ui, VALIDITY, profile === "user" ? "30 days" : "a year");
  const option: string[] = [];
  while (profile === "user") {
    const one = await ui.text({
      about: [
        "As for `ssh-keygen -O`, such as no-pty or source-address=10.0.0.0/8. Press Enter alone to go on.",
      ],
      prompt: `Option ${option.length + 1}`,
      parse: fitting(sshTerm, { required: false }),
    });
    if (one === "") break;
    option.push(one);
  }
  return { ...input, profile, principal, valid, option };
}

export async function issueCertificate(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Issue a certificate", ["File", "Terms", ...DELIVERING_STEPS]);
  const issuer = await pickIssuer(context, "Which CA issues it?", CA_KINDS);
  const isX509 = issuer.kind === "x509";
  const input = await inputFromMedium(context, isX509 ? "the CSR" : "the public key");
  ui.step("Terms");
  const options = await (isX509 ? askX509Terms : askSshTerms)(context, input);
  const outcome = await perform(context, (session) => prepareIssue(session, issuer.name, options));
  await handOverIssued(context, issuer, outcome, `${parse(input.file).name}${isX509 ? ".crt" : "-cert.pub"}`);
}

export async function signFile(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Sign a file", ["File", ...DELIVERING_STEPS]);
  const issuer = await pickIssuer(context, "Which signer signs it?", ["signer"]);
  const checkers = { sshsig: "for ssh-keygen -Y verify and git", minisign: "for minisign -V" };
  const format = await ui.chooseIfSeveral({
    prompt: "Which format?",
    options: formatsOf(issuer).map((value) => ({ label: value, note: checkers[value], value })),
  });
  const { outcome, name } = await readFromMedium(context, "the file to sign", /./, async (path) => ({
    outcome: await perform(context, (session) => prepareSignFile(session, issuer.name, path, { format })),
    name: basename(path) + signatureEnding(format),
  }));
  await handOverIssued(context, issuer, outcome, name);
}

export async function renewCertificate(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Renew a certificate", ["Certificate", ...DELIVERING_STEPS]);
  const issuer = await pickIssuer(context, "Which CA issued it?", ["x509"]);
  const own: Option<undefined> = {
    label: "The root itself",
    note: `until ${issuer.expires?.slice(0, 10)}`,
    value: undefined,
  };
  const earlier = await ui.chooseIfSeveral({
    about: ["The new certificate has the same name, key and terms."],
    prompt: "Which certificate?",
    options: [...(await fromLedger(context, issuer, issuedOptions)), own],
  });
  const valid = await askDuration(ui, VALIDITY, "as long as the earlier one");
  const { prepareRenewal } = await import("../../../ceremonies/issuance/x509/ceremonies.ts");
  const outcome = await perform(context, (session) =>
    prepareRenewal(session, issuer.name, earlier?.serial, { valid }),
  );
  if (earlier) await handOverIssued(context, issuer, outcome, `${String(outcome.facts.serial)}.crt`);
  else await handOverPublic(context, issuer.name, outcome);
}

export async function crossSign(context: ConsoleContext): Promise<void> {
  context.ui.begin("Cross-sign a CA", ["Certificate", ...DELIVERING_STEPS]);
  const issuer = await pickIssuer(context, "Which CA signs?", ["x509"]);
  const input = await inputFromMedium(context, "the other CA's certificate");
  const valid = await askDuration(context.ui, VALIDITY, "as long as both CAs last");
  const { prepareCrossSigning } = await import("../../../ceremonies/issuance/x509/ceremonies.ts");
  const outcome = await perform(context, (session) =>
    prepareCrossSigning(session, issuer.name, { ...input, valid }),
  );
  await handOverIssued(context, issuer, outcome, `${parse(input.file).name}-cross.crt`);
}

const REASONS: Record<string, string> = {
  unspecified: "No reason is given.",
  keyCompromise: "Its private key may be in other hands.",
  cACompromise: "The same, for the certificate of a CA.",
  affiliationChanged: "Its name is no longer right.",
  superseded: "Another certificate has taken its place.",
  cessationOfOperation: "It is no longer needed.",
  privilegeWithdrawn: "Its holder may no longer do what it allows.",
};

export async function revokeCertificate(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Revoke a certificate", ["Certificate", ...SIGNING_STEPS]);
  const issuer = await pickIssuer(context, "Which CA issued it?", CA_KINDS);
  const other: Option<undefined> = {
    label: "Another one",
    note: "from its file on a USB stick",
    value: undefined,
  };
  const listed = await ui.chooseIfSeveral({
    prompt: "Which certificate?",
    options: [...(await fromLedger(context, issuer, issuedOptions)), other],
  });
  const { reasons } = await caKindOf(issuer);
  const reason = await ui.chooseIfSeveral({
    prompt: "Why?",
    options: reasons.flatMap((value) =>
      REASONS[value] ? [{ label: value, note: REASONS[value], value }] : [],
    ),
  });
  const revoke = (wanted: string): Promise<Outcome> =>
    perform(context, (session) => prepareRevocation(session, issuer.name, wanted, { reason }), "revoke");
  await finish(
    context,
    await (listed ? revoke(listed.serial) : readFromMedium(context, "the certificate", ANY_FILE, revoke)),
  );
}

async function askCrlTerms(ui: Dialog): Promise<ListOptions> {
  const isSeries = await ui.choose({
    prompt: "One CRL, or a series?",
    options: [
      { label: "One CRL", value: false, help: "Sign the next before it expires." },
      {
        label: "One for each month ahead",
        value: true,
        help: "For the time in the safe. They will lack any later revocation.",
      },
    ],
  });
  const span = await askDuration(ui, isSeries ? "How far ahead?" : VALIDITY, "a year");
  const der = await ui.choose({
    prompt: "Which format?",
    options: [
      { label: "PEM", note: "for OpenSSL, nginx and OpenVPN", value: false },
      { label: "DER", note: "for the URL in certificates, and for Windows", value: true },
    ],
  });
  return isSeries ? { ahead: span ?? 365 * 86_400, der } : { valid: span, der };
}

export async function writeRevocationList(context: ConsoleContext): Promise<void> {
  context.ui.begin("Write a CRL or KRL", ["Terms", ...DELIVERING_STEPS]);
  const issuer = await pickIssuer(context, "Whose list?", CA_KINDS);
  const options = issuer.kind === "x509" ? await askCrlTerms(context.ui) : {};
  const outcome = await perform(context, (session) => prepareRevocationList(session, issuer.name, options));
  await handOver(context, outcome, await newestLists(context, issuer));
}
