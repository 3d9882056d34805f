import { writeNewFile } from "../../../bundles/media/room.ts";
import { recipientsOf } from "../../../bundles/sops/data-key.ts";
import { encryptSops, formatOfName, openSops, readSops, SOPS_FORMATS } from "../../../bundles/sops/file.ts";
import { findAgeIdentities } from "../../../bundles/sops/identities.ts";
import { iniWarnings } from "../../../bundles/sops/ini.ts";
import { mixWarnings } from "../../../core/crypto/post-quantum.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { decodeText } from "../../../verify/codec/text.ts";
import { timeOf } from "../../../verify/codec/time.ts";
import { parseRecipient, type AgeRecipient } from "../../../verify/crypto/age-recipient.ts";
import { usage } from "../../../verify/errors.ts";
import { identitiesFrom, IDENTITY_FLAG } from "../../options/identities.ts";
import { recipientFlag } from "../../options/recipients.ts";
import { safeJson, safeText } from "../../output/safe-text.ts";
import { example, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const OUTPUT_FLAG = { "--output <file>": "a new file for the result (default: stdout)" } as const;

const ENCRYPT_FLAGS = {
  ...recipientFlag("who can decrypt it (default: SOPS_AGE_RECIPIENTS)"),
  "--encrypted-regex <re2>": "encrypt only what lies under a key that matches",
  "--format <format>": ["(default: by the file's name)", SOPS_FORMATS],
  ...OUTPUT_FLAG,
} as const;
type EncryptOptions = Given<typeof ENCRYPT_FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  const encrypting = "asl sops encrypt secrets.yaml --recipient age1... > secrets.sops.yaml";
  const decrypting = "asl sops decrypt secrets.sops.yaml --identity me.key";
  example(command, encrypting, decrypting);
  example(command.command("encrypt"), encrypting)
    .description("Encrypt a file's values as sops does. The file itself stays as it is.")
    .takes("<file>", "YAML, JSON, dotenv, INI, or any other file, which is encrypted whole")
    .flags(ENCRYPT_FLAGS)
    .action((file, options) => encrypt(cli, file, options));
  example(command.command("decrypt"), decrypting)
    .description("Decrypt a SOPS file and check its MAC. With --json, print just the document, as JSON.")
    .takes("<file>")
    .flags({ ...IDENTITY_FLAG, ...OUTPUT_FLAG })
    .action((file, options) => decrypt(cli, file, options));
}

function recipientsFromEnvironment(): AgeRecipient[] {
  const listed = (process.env.SOPS_AGE_RECIPIENTS ?? "").match(/[^\s,]+/g) ?? [];
  const recipients = listed.flatMap((text) => parseRecipient(text) ?? []);
  if (recipients.length > 0 && recipients.length === listed.length) return recipients;
  const other = listed.some((text) => text.startsWith("ssh-"))
    ? "an SSH key, which cannot be encrypted to"
    : "what is not an age recipient";
  const problem = listed.length > 0 ? `SOPS_AGE_RECIPIENTS holds ${other}` : "this needs a recipient";
  throw usage("sops.no-recipient", problem, "give --recipient, the age1... line that `asl keygen` printed");
}

async function encrypt(
  { options: global, output }: Cli,
  file: string,
  options: EncryptOptions,
): Promise<void> {
  const { format = formatOfName(file), recipient: recipients = recipientsFromEnvironment() } = options;
  output.warn(mixWarnings(recipients));
  const now = global.clock ?? timeOf(new Date());
  const plaintext = readDocument(file);
  const text = await encryptSops(plaintext, file, { ...options, format, recipients, now });
  if (format === "ini") output.warn(iniWarnings(decodeText(plaintext, file)));
  if (options.output !== undefined) {
    writeNewFile(options.output, text);
    output.result({ file: options.output, format, recipients }, [
      safeText(`${options.output} is encrypted.`),
    ]);
  } else if (output.json) output.result({ format, recipients, text }, []);
  else await output.bytes(text);
}

async function decrypt(
  { output }: Cli,
  file: string,
  options: { identity?: string[]; output?: string },
): Promise<void> {
  const sops = readSops(readDocument(file), file);
  const identities = options.identity
    ? await identitiesFrom(options.identity)
    : findAgeIdentities(process.env, recipientsOf(sops.metadata));
  const { text, value, binary, warnings } = await openSops(sops, file, identities);
  output.warn(warnings);
  if (options.output !== undefined) {
    writeNewFile(options.output, binary ?? text, 0o600);
    output.result({ file: options.output }, [safeText(`${options.output} is decrypted.`)]);
  } else if (output.json) await output.bytes(`${safeJson(value)}\n`);
  else if (binary && process.stdout.isTTY) output.say(binary.toString().split("\n").map(safeText));
  else await output.bytes(binary ?? text);
}
