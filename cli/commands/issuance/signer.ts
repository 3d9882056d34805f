import { writeNewFile } from "../../../bundles/media/room.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { prepareCreateSigner, prepareSignFile, verifierFile } from "../../../ceremonies/issuance/signer.ts";
import { KEY_TYPES } from "../../../core/crypto/key-types.ts";
import { findIssuer, issuerName } from "../../../core/host/records/issuers.ts";
import { line, matching } from "../../../verify/codec/schema-scalars.ts";
import { FORMAT_FLAG, namePattern, RECEIPT_FLAG } from "../../options/issuance-options.ts";
import { ISSUER_TOKEN_FLAGS, tokenChoice } from "../../options/token-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { listIssuers } from "./show.ts";

const namespace = matching(/^[\w.@-]{1,64}$/, "a name such as file, git or firmware@example.org");

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home host signer create releases",
    "asl --home host signer sign releases app.tar.gz --format minisign --out app.tar.gz.minisig",
  );
  example(
    command.command("create"),
    "asl --home host signer create releases",
    "asl --home host signer create tags --namespace git",
  )
    .description("Create a key that signs files, and nothing else.")
    .takes("<name>", "what this home calls it", issuerName)
    .flags({
      "--key-type <type>": [
        "the kind of key (default: ed25519, which minisign needs; p256 on a token)",
        KEY_TYPES,
      ],
      "--namespace <name>": ["the one sshsig namespace in which it signs (default: file)", namespace],
      ...ISSUER_TOKEN_FLAGS,
      ...RECEIPT_FLAG,
    })
    .ceremony((session, name, options) =>
      prepareCreateSigner(session, name, { ...options, token: tokenChoice(options) }),
    );
  example(
    command.command("sign"),
    "asl --home host signer sign releases app.tar.gz --format sshsig --out app.tar.gz.sig",
  )
    .description("Sign a file of any size.")
    .takes("<name>")
    .takes("<file>")
    .flags({
      ...FORMAT_FLAG,
      "--out <file>": ["where the signature goes", { required: true }],
      "--comment <text>": [
        "minisign: the trusted comment (default: the time and the file's name)",
        line(1000),
      ],
      ...RECEIPT_FLAG,
    })
    .ceremony((session, name, path, options) => prepareSignFile(session, name, path, options));
  example(command.command("list"), "asl --home host signer list")
    .description("List the signers. `asl ca show NAME` lists what one has signed.")
    .action(() => listIssuers(cli, ["signer"]));
  example(
    command.command("export"),
    "asl --home host signer export releases allowed_signers --format sshsig",
    "asl --home host signer export releases minisign.pub --format minisign",
  )
    .description("Write what a verifier needs: a line of allowed_signers, or minisign's public key.")
    .takes("<name>")
    .takes("<file>")
    .flags({
      ...FORMAT_FLAG,
      "--principal <name>": ["sshsig: the identity in that line (default: the signer's name)", namePattern],
    })
    .inSession((session, name, file, { format, principal }) => {
      writeNewFile(
        file,
        verifierFile(findIssuer(session.read().requireAuthority(), name), format, principal),
      );
      cli.output.result({ name, format, file }, [row("File", file)]);
    });
}
