import { lockKeyText, readLockKey } from "../../../bundles/lock-key.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { requireNewFile, writeNewFile } from "../../../bundles/media/room.ts";
import { rootKeyText } from "../../../bundles/root-key.ts";
import { makeRoot, prepareCosigning } from "../../../ceremonies/authority/custodian.ts";
import { lockKeyRows, makeLockKey, prepareLockKeys } from "../../../ceremonies/authority/lock-keys.ts";
import { prepareRootMoved } from "../../../ceremonies/authority/moved-root.ts";
import { rootRows } from "../../../ceremonies/authority/new-roots.ts";
import {
  exportProposals,
  importSignatures,
  prepareDiscard,
  proposalRows,
  proposalStates,
} from "../../../ceremonies/authority/proposals.ts";
import { row, type Row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { custodyOf } from "../../../core/host/keys/root-files.ts";
import { describeKey, publicKeysOn, summaryOf } from "../../../core/token/token-keys.ts";
import { findTokens } from "../../../core/token/tokens.ts";
import { offlineKeyType } from "../../../verify/crypto/p256.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { TOKEN_FLAGS, MODULE_FLAG, rootTypeFlag, tokenChoice } from "../../options/token-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { newPassphraseFrom } from "../../run/passphrases.ts";

function listTokens({ output }: Cli, named?: string): void {
  const { tokens, problems } = findTokens(named);
  const found = tokens.map((token) => ({ ...token, keys: publicKeysOn(token) }));
  if (found.length === 0) output.warn(problems);
  const listed = found.map(({ label, module, maker, model, keys }) => ({
    label,
    module,
    maker,
    model,
    keys: keys.map((key) => ({ id: key.id, label: key.label, key_type: key.type })),
  }));
  const rows = found.flatMap(({ label, module, maker, model, keys }) => [
    row("Token", `${label} (${maker}, ${model})`),
    row("  Module", module),
    ...keys.map((key) => row("  Key", summaryOf(key))),
  ]);
  output.result({ tokens: listed }, rows.length > 0 ? rows : ["No token is plugged in."]);
}

export function define(command: CliCommand, cli: Cli): void {
  const report = (session: Session, fields: object, rows: Row[]): void => {
    const proposals = proposalStates(session);
    cli.output.result({ ...fields, proposals }, [...rows, ...proposalRows(proposals)]);
  };
  example(command, "asl --home host root list");
  example(command.command("list"), "asl --home host root list")
    .description("Show the offline roots, where each is kept, and what waits for their signatures.")
    .inSession((session) => {
      const authority = session.read().requireAuthority();
      const { latest } = authority.roots;
      const roots = latest.keys.map((key) => ({ key, kept: custodyOf(session.home, key).kind }));
      const rows = [
        row("Root set", latest.serial),
        ...rootRows(session.home, latest),
        ...lockKeyRows(authority),
      ];
      report(session, { version: latest.serial, threshold: latest.threshold, roots }, rows);
    });
  example(
    command.command("new"),
    "asl --home carol root new carol.yaml",
    "asl --home host root new key.yaml --token vault-1",
    "asl --home host root new key.yaml --token vault-1 --key-id 02",
  )
    .description(
      "Make a key in this home or on a token, or adopt a token's key, to give to `asl genesis` or `asl rotate root` as --root-key.",
    )
    .takes("<file>", "where the public key goes")
    .flags({ ...rootTypeFlag("ed25519, or p256 on a token that cannot generate that"), ...TOKEN_FLAGS })
    .inSession(async (session, file, options) => {
      const wanted = { token: tokenChoice(options), keyType: options.keyType };
      requireNewFile(file);
      const { signer, place, warnings } = await makeRoot(session, wanted, async (made) =>
        writeNewFile(file, await rootKeyText(made)),
      );
      const key = signer.publicKey;
      const [type, words] = [offlineKeyType(key), wordsOf(key)];
      const rows = [row("Public file", file), row("Key", key), row("Type", type), row("Key words", words)];
      cli.output.warn(warnings);
      cli.output.result(
        { file, key, words, key_type: type, key_id: place?.objectId },
        place ? [...rows, row("Kept", `${describeKey(place)} on token "${place.label}"`)] : rows,
      );
    });
  example(
    command.command("new-lock-key"),
    "asl --home carol root new-lock-key carol.lock",
    "asl --home host root new-lock-key second.lock --root 2",
  )
    .description(
      "Make the key with which a root on a token or another machine opens the CAs' and signers' keys.",
    )
    .takes("<file>", "where it goes, under a passphrase that the root's custodian chooses")
    .flags({
      "--root <root>": "its number, or the start of its key (default: a custodian's only root)",
      "--new-passphrase-file <file>": "the lock key's passphrase (default: a prompt)",
    })
    .inSession(async (session, file, options) => {
      requireNewFile(file);
      const made = await makeLockKey(
        session,
        options.root,
        newPassphraseFrom(options.newPassphraseFile, cli.output),
      );
      writeNewFile(file, lockKeyText(made));
      const { root, key } = made.signed.body;
      const words = wordsOf(key);
      const rows = [
        row("Root", root),
        row("Key words", words),
        row("Next", `\`asl root add-lock-key ${file}\` on the host`),
      ];
      cli.output.result({ file, root, key, words }, rows);
    });
  example(command.command("add-lock-key"), "asl --home host root add-lock-key carol.lock second.lock")
    .description("Add or replace roots' lock keys, and lock the CAs' and signers' keys to them.")
    .takes("<files...>", "from `asl root new-lock-key`")
    .ceremony((session, files) => prepareLockKeys(session, files.map(readLockKey)));
  example(command.command("tokens"), "asl root tokens")
    .description("List the tokens that are plugged in, and the keys that they show without a PIN.")
    .flags(MODULE_FLAG)
    .action(({ module }) => listTokens(cli, module));
  example(command.command("moved"), "asl --home host root moved 2")
    .description("Record that a root has been moved to another machine, so that no check misses it here.")
    .takes("<root>", "its number, or the start of its key")
    .ceremony((session, root) => prepareRootMoved(session, root));
  example(command.command("export"), "asl --home host root export usb")
    .description("Write what waits for a root on another machine to a medium.")
    .takes("<medium>")
    .inSession(async (session, path) => {
      const name = await exportProposals(session, await openMedium(path, { create: true }));
      report(session, { folder: name }, [row("Written", `${name} on ${path}`)]);
    });
  example(command.command("sign"), "asl --home carol root sign usb")
    .description("Review the proposals on a medium, and sign them with the roots that this home keeps.")
    .takes("<medium>")
    .flags({
      "--supersede": "sign a root set although this home signed another, which the host has discarded",
    })
    .ceremony(async (session, path, options) => prepareCosigning(session, await openMedium(path), options));
  example(command.command("import"), "asl --home host root import usb")
    .description("Take the custodians' signatures from a medium. Then run the command that was waiting.")
    .takes("<medium>")
    .inSession(async (session, path) => {
      await importSignatures(session, await openMedium(path));
      report(session, {}, []);
    });
  example(command.command("discard"), "asl --home host root discard")
    .description("Drop all that waits for signatures.")
    .ceremony(prepareDiscard);
}
