import { openDomain } from "../../../ceremonies/frame/open-domain.ts";
import { completenessOf } from "../../../ceremonies/programs/incomplete-inputs.ts";
import { restoreBlob } from "../../../ceremonies/rescue/restore.ts";
import { LIMITS, MiB } from "../../../core/limits.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { failed, usage } from "../../../verify/errors.ts";
import { withStore, STORE_FLAGS } from "../../options/store-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host get KEY > deed.pdf")
    .takes("<key>", "the artifact's SHA-256", artifactKey)
    .flags({
      ...STORE_FLAGS,
      "-o, --output <file>": "write a new file, which appears only if the hash is right (default: stdout)",
    })
    .action((key, options) =>
      withStore(cli, options, async ({ session, domain, store }) => {
        // A record is public, so only other artifacts need the vault.
        const open =
          store.records.sizeOf(key) === undefined ? await openDomain(session, domain, store) : undefined;
        open?.marks.requireVisible(key);
        const source = open?.data ?? store.records;
        const size = source.sizeOf(key);
        if (size === undefined)
          throw failed(
            "artifact.not-found",
            `${domain.name} holds no artifact ${key} at snapshot ${store.snapshot.body.number}`,
          );
        // Records and a tree's listings are whole, whatever they say of a rescue.
        const tag = source.find(key)?.tag;
        const isData = open && tag !== "tree" && tag !== "listing";
        const state = isData
          ? completenessOf({ key, size }, { signer: session.read().signerFor(domain), domain, data: source })
          : { complete: true, warnings: [] };
        if (options.output !== undefined) {
          const { problems } = await restoreBlob(source, { key, size }, options.output, cli.progress);
          cli.output.result({ key, size, ...state, file: options.output, problems }, []);
          reportProblems(cli, problems, problems.length, "could not be written as asked");
        } else if (cli.output.json) {
          if (size > LIMITS.documentBytes)
            throw usage("usage.wrong", "the artifact is too large for a JSON document", "give --output");
          cli.output.result(
            { key, size, ...state, base64: source.readWhole(key, size).toString("base64") },
            [],
          );
        } else if (size <= MiB) await cli.output.bytes(source.readWhole(key, size));
        else for await (const piece of source.read(key)) await cli.output.bytes(piece);
        cli.output.warn(state.warnings);
      }),
    );
}
