import { writeNewFile } from "../../../bundles/media/room.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import {
  prepareReconcile,
  prepareRetirement,
  prepareRevocation,
} from "../../../ceremonies/issuance/amend.ts";
import { prepareCreateCa, prepareIssue, prepareRevocationList } from "../../../ceremonies/issuance/ca.ts";
import { storedFile } from "../../../ceremonies/issuance/queries.ts";
import { lifetime } from "../../../core/codec/quantities.ts";
import { KEY_TYPES } from "../../../core/crypto/key-types.ts";
import { findIssuer, issuerName } from "../../../core/host/records/issuers.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import { usage } from "../../../verify/errors.ts";
import { loadTrust } from "../../options/anchor-options.ts";
import { namePattern, PRINCIPAL_FLAG, RECEIPT_FLAG, SSH_FLAG } from "../../options/issuance-options.ts";
import { ISSUER_TOKEN_FLAGS, tokenChoice } from "../../options/token-options.ts";
import { example } from "../../run/arguments.ts";
import { DRY_RUN_FLAG, type Cli, type CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";
import { listIssuers, showIssuer } from "./show.ts";
import { TERM_FLAGS, defineImport, defineReissuing, inputOf, withProfileFile } from "./x509.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    'asl --home host ca create root --subject "CN=Example Root"',
    "asl --home host ca show root",
  );
  defineSigning(command);
  defineImport(command);
  defineReissuing(command);
  defineAmending(command, cli);
  defineQueries(command, cli);
}

function defineSigning(command: CliCommand): void {
  example(
    command.command("create"),
    'asl --home host ca create root --subject "CN=Example Root,O=Example" --out root.pem',
    "asl --home host ca create fleet --ssh --out fleet.pub",
  )
    .description("Create an X.509 root CA or an SSH authority, with a key that only the offline roots open.")
    .takes("<name>", "what this home calls it", issuerName)
    .flags({
      "--subject <dn>": "an X.509 CA's distinguished name",
      "--ssh": [
        "an SSH authority",
        { conflicts: ["subject", "valid", "profile", "permitDns", "pathLength", "crlUrl"] },
      ],
      "--key-type <type>": ["the kind of key", KEY_TYPES],
      "--valid <duration>": ["how long its certificate lasts, such as 20y", lifetime],
      "--profile <file>": "X.509: a YAML file with the root's terms",
      "--out <file>": "also write its certificate or public key here",
      ...TERM_FLAGS,
      ...ISSUER_TOKEN_FLAGS,
      ...RECEIPT_FLAG,
    })
    .ceremony((session, name, options) =>
      prepareCreateCa(session, name, { ...withProfileFile(options), token: tokenChoice(options) }),
    );
  example(
    command.command("issue"),
    "asl --home host ca issue root vault.csr --profile intermediate --out vault.pem",
    "asl --home host ca issue fleet id_ed25519.pub --profile user --principal ada --out id_ed25519-cert.pub",
  )
    .description("Issue a certificate for a CSR or an SSH public key.")
    .takes("<name>")
    .takes("<csr|key>")
    .flags({
      "--profile <profile>": [
        "X.509: intermediate, server, client, code-signing or a YAML file. SSH: user or host",
        { required: true },
      ],
      "--out <file>": ["where the certificate goes", { required: true }],
      "--valid <duration>": ["how long it lasts, such as 90d", lifetime],
      ...PRINCIPAL_FLAG,
      ...SSH_FLAG,
      "--cert-id <text>": ["SSH: what sshd logs at each login (default: the first principal)", line()],
      ...TERM_FLAGS,
      ...RECEIPT_FLAG,
    })
    .ceremony((session, name, file, options) =>
      prepareIssue(session, name, { ...withProfileFile(options), ...inputOf(file) }),
    );
  example(
    command.command("crl"),
    "asl --home host ca crl root --out root.crl",
    "asl --home host ca crl root --ahead 1y --out crls",
  )
    .description("Write the list of all that is revoked: a CRL, or a KRL for an SSH authority.")
    .takes("<name>")
    .flags({
      "--out <file>": ["where the list goes; with --ahead, a new folder", { required: true }],
      "--valid <duration>": [
        "X.509: how long a CRL lasts (default: 1y; with --ahead, 1.5 times --every)",
        lifetime,
      ],
      "--ahead <duration>": ["X.509: sign a series of CRLs that covers this long", lifetime],
      "--every <duration>": ["with --ahead, how often a new one begins (default: 30d)", lifetime],
      "--der": "X.509: write DER, which a CRL's URL must serve, in place of PEM",
      ...RECEIPT_FLAG,
    })
    .ceremony((session, name, options) => prepareRevocationList(session, name, options));
}

function defineAmending(command: CliCommand, cli: Cli): void {
  example(command.command("revoke"), "asl --home host ca revoke root vault.pem")
    .description("Record that a certificate is revoked. The next list carries it.")
    .takes("<name>")
    .takes("<cert|serial>")
    .flags({ "--reason <reason>": "why it is revoked", "--unlisted": "take a serial that the ledger lacks" })
    .ceremony((session, name, wanted, options) => prepareRevocation(session, name, wanted, options));
  example(command.command("reconcile"), "asl --home host ca reconcile root published.crl")
    .description(
      "After a recovery, a fork or an import, take over what the newest published CRL or KRL revokes.",
    )
    .takes("<name>")
    .takes("[lists...]")
    .flags({
      "--trust <file>": "the newest trust file, which shows whether the ledger had moved on",
      "--nothing-newer": "no list was published that this home does not know",
      ...DRY_RUN_FLAG,
    })
    .action((name, files, options) => {
      if ((files.length > 0 || options.trust !== undefined) === Boolean(options.nothingNewer))
        throw usage("usage.wrong", "give either the newest published list or trust file, or --nothing-newer");
      return runCeremony(cli, options, async (session) =>
        prepareReconcile(session, name, {
          files,
          trust: options.trust === undefined ? undefined : await loadTrust(options.trust),
        }),
      );
    });
  example(command.command("retire"), "asl --home host ca retire root")
    .description("Stop using a CA or a signer for good. Its ledger stays.")
    .takes("<name>")
    .ceremony((session, name) => prepareRetirement(session, name));
}

function defineQueries(command: CliCommand, cli: Cli): void {
  example(command.command("list"), "asl --home host ca list")
    .description("List the X.509 CAs and SSH authorities.")
    .action(() => listIssuers(cli, ["x509", "ssh"]));
  example(command.command("show"), "asl --home host ca show root")
    .description("List all that a CA or a signer has issued and revoked, each with its receipt.")
    .takes("<name>")
    .action((name) => showIssuer(cli, name));
  example(
    command.command("export"),
    "asl --home host ca export root root.pem",
    "asl --home host ca export root root.crl --list last",
  )
    .description("Write a CA's certificate or public key, or write again something that it signed.")
    .takes("<name>")
    .takes("<file>")
    .flags({
      "--serial <serial>": "the certificate or signature with this serial",
      "--list <number>": ["the CRL or KRL with this number, or last", { conflicts: ["serial"] }],
      "--known-hosts <pattern>": [
        "SSH: the line that trusts it for these hosts, such as *.example.org",
        namePattern,
        { conflicts: ["serial", "list"] },
      ],
      "--allowed-signers <pattern>": [
        "SSH: the line that trusts its users' signatures, such as *@example.org",
        namePattern,
        { conflicts: ["serial", "list", "knownHosts"] },
      ],
    })
    .inSession(async (session, name, file, wanted) => {
      const authority = session.read().requireAuthority();
      writeNewFile(file, await storedFile(authority, findIssuer(authority, name), wanted));
      cli.output.result({ name, file }, [row("File", file)]);
    });
}
