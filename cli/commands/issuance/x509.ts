/** `ca import`, and the `ca` commands and options that only X.509 has. Its library loads when one of them runs. */
import type { KeyObject } from "node:crypto";
import type { Input, TermOptions } from "../../../ceremonies/issuance/draft.ts";
import { lifetime } from "../../../core/codec/quantities.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { issuerName } from "../../../core/host/records/issuers.ts";
import { readOpenSshPrivateKey } from "../../../core/issuance/ssh/private-key.ts";
import { readPrivateKey } from "../../../core/issuance/x509/private-key.ts";
import { integer } from "../../../verify/codec/schema-scalars.ts";
import { usage, wrongSecret } from "../../../verify/errors.ts";
import { RECEIPT_FLAG } from "../../options/issuance-options.ts";
import { ISSUER_TOKEN_FLAGS, tokenChoice } from "../../options/token-options.ts";
import { safeText } from "../../output/safe-text.ts";
import { example, repeated } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";
import { readPassphraseFile } from "../../run/passphrases.ts";
import { ask, hasTerminal } from "../../run/prompt.ts";

export const inputOf = (file: string): Input => ({ bytes: readDocument(file), file });

export const TERM_FLAGS = {
  "--permit-dns <name>": ["X.509: a CA may certify only names in this domain; repeatable", repeated(String)],
  "--path-length <n>": ["X.509: how many CAs may follow a CA in a chain", integer(0, 100)],
  "--crl-url <url>": ["X.509: where the issuer's CRL is published; repeatable", repeated(String)],
} as const;

export function withProfileFile<T extends TermOptions>(options: T): T {
  const { profile = "" } = options;
  return /\.ya?ml$|[/\\]/i.test(profile) ? { ...options, profileFile: readDocument(profile) } : options;
}

async function keyPassphrase(key: string, file: string | undefined): Promise<string> {
  if (file !== undefined) return readPassphraseFile(file);
  if (hasTerminal()) return ask(`Passphrase for ${safeText(key)}: `, { hidden: true });
  throw wrongSecret(
    "passphrase.missing",
    `${key} is encrypted, and there is no terminal to ask on`,
    "give --key-passphrase-file",
  );
}

async function privateKeyIn(file: string, passphraseFile: string | undefined): Promise<KeyObject> {
  const bytes = readDocument(file);
  return (
    readOpenSshPrivateKey(bytes, file) ??
    readPrivateKey(bytes, file, () => keyPassphrase(file, passphraseFile))
  );
}

export function defineImport(command: CliCommand): void {
  example(
    command.command("import"),
    "asl --home host ca import old --cert ca.crt --key ca.key --crl crl.pem",
    "asl --home host ca import old --cert ca.crt --token safe --key-id 02",
    "asl --home host ca import fleet --ssh --key user_ca --crl revoked.krl",
  )
    .description(
      "Take in a CA that was made elsewhere. With no key, replace the certificate of one that is here.",
    )
    .takes("<name>", "what this home calls it", issuerName)
    .flags({
      "--cert <file>": "an X.509 CA's certificate, with those of the CAs above it",
      "--ssh": ["an SSH authority", { conflicts: ["cert"] }],
      "--key <file>": ["its private key, as PEM or DER, or as ssh-keygen saves it", { conflicts: ["token"] }],
      "--key-passphrase-file <file>": "holds the passphrase of an encrypted key",
      "--crl <file>": "its newest CRL or KRL, whose number and revocations come along",
      ...ISSUER_TOKEN_FLAGS,
      ...RECEIPT_FLAG,
    })
    .ceremony(async (session, name, flags) => {
      const { cert, ssh, key, crl, receipt } = flags;
      if (cert === undefined && !ssh) throw usage("usage.wrong", "give --cert for an X.509 CA, or --ssh");
      const options = {
        crl: crl === undefined ? undefined : inputOf(crl),
        key: key === undefined ? undefined : await privateKeyIn(key, flags.keyPassphraseFile),
        token: tokenChoice(flags),
        receipt,
      };
      if (cert === undefined) {
        const { prepareSshImport } = await import("../../../ceremonies/issuance/import-key.ts");
        return prepareSshImport(session, name, options);
      }
      const { prepareImport } = await import("../../../ceremonies/issuance/x509/import.ts");
      return prepareImport(session, name, { ...options, cert: inputOf(cert) });
    });
}

const reissueFlags = (usualValidity: string) =>
  ({
    "--out <file>": ["where the new certificate goes", { required: true }],
    "--valid <duration>": [`how long it lasts (default: ${usualValidity})`, lifetime],
    "--profile <profile>": "a profile or a YAML file, in place of the certificate's own terms",
    ...TERM_FLAGS,
    ...RECEIPT_FLAG,
  }) as const;

export function defineReissuing(command: CliCommand): void {
  example(
    command.command("renew"),
    "asl --home host ca renew root vault.pem --out vault-2.pem",
    "asl --home host ca renew root --out root-2.pem",
  )
    .description("Issue an X.509 certificate again, with new dates. With none named, renew the root itself.")
    .takes("<name>")
    .takes("[cert|serial]")
    .flags(reissueFlags("as long as the earlier one"))
    .ceremony(async (session, name, wanted, options) => {
      const { prepareRenewal } = await import("../../../ceremonies/issuance/x509/ceremonies.ts");
      return prepareRenewal(session, name, wanted, withProfileFile(options));
    });

  example(command.command("cross-sign"), "asl --home host ca cross-sign old new-root.pem --out cross.pem")
    .description("Certify another X.509 CA's name and key, so that whoever trusts this CA trusts that one.")
    .takes("<name>")
    .takes("<cert>")
    .flags(reissueFlags("until either CA expires"))
    .ceremony(async (session, name, file, options) => {
      const { prepareCrossSigning } = await import("../../../ceremonies/issuance/x509/ceremonies.ts");
      return prepareCrossSigning(session, name, { ...withProfileFile(options), ...inputOf(file) });
    });
}
