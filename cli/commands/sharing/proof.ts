import { requireNewFile, writeNewFile } from "../../../bundles/media/room.ts";
import { row, type Row } from "../../../ceremonies/frame/ceremony.ts";
import { openDomain } from "../../../ceremonies/frame/open-domain.ts";
import { publishedView, type PublishedView } from "../../../ceremonies/sharing/federation/published-view.ts";
import { checkContentsProof, contentsProof } from "../../../core/authority/contents-proof.ts";
import { PUBLIC_SNAPSHOT, type PublicSnapshot } from "../../../core/authority/publication.ts";
import { toYaml } from "../../../core/codec/write-yaml.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { requireAllowed, requireGranted } from "../../../core/host/requests/gate.ts";
import { openReadable } from "../../../core/store/disk/disk.ts";
import { hashFile } from "../../../core/store/format/container.ts";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import { artifactKey, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { failed, inFile, invalid } from "../../../verify/errors.ts";
import { withStore, STORE_FLAGS, type StoreOptions } from "../../options/store-options.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

function viewAt(cli: Cli, options: StoreOptions, prove?: ArtifactKey): Promise<PublishedView> {
  return withStore(cli, options, async ({ session, domain, store }) => {
    // A proof only opens a hash that was given out earlier.
    if (prove) requireAllowed(domain, "publish");
    else requireGranted(domain, "attest");
    return publishedView(session, session.read(), await openDomain(session, domain, store), prove);
  });
}

function report(
  { output }: Cli,
  snapshot: PublicSnapshot,
  fields: object,
  first: string[],
  more: Row[] = [],
): void {
  const { domain, number } = snapshot;
  const hash = PUBLIC_SNAPSHOT.hash(snapshot);
  output.result({ ...fields, id: domain, snapshot: number, public_hash: hash }, [
    ...first,
    ...more,
    row("Domain", domain),
    row("Snapshot", number),
    row("Public hash", hash),
  ]);
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home node proof hash", "asl --home node proof make KEY deed.proof --snapshot 7");
  example(command.command("hash"), "asl --home node proof hash")
    .flags(STORE_FLAGS)
    .description("Print a snapshot's public hash, which commits to all that it holds and shows none of it.")
    .action(async (options) => report(cli, (await viewAt(cli, options)).snapshot, {}, []));

  example(command.command("make"), "asl --home node proof make KEY deed.proof --snapshot 7")
    .flags(STORE_FLAGS)
    .description("Write a proof that one artifact, published or not, is in a snapshot.")
    .takes("<key>", "the SHA-256 of a file, or a tree's key", artifactKey)
    .takes("<file>", "the proof to write")
    .action(async (key, file, options) => {
      requireNewFile(file);
      const { proof, snapshot } = await viewAt(cli, options, key);
      if (!proof)
        throw failed("artifact.not-found", `snapshot ${snapshot.number} holds no file or tree ${key}`);
      writeNewFile(file, toYaml(contentsProof, proof, "Check it with `asl proof check FILE --hash HASH`."));
      report(cli, snapshot, { key, file }, [], [row("Proof", file), row("Artifact", key)]);
    });

  example(command.command("check"), "asl proof check deed.proof --hash HASH --against deed.pdf")
    .description("Check a proof against a public hash. It needs no home.")
    .takes("<file>", "the proof")
    .flags({
      "--hash <hex>": ["the public hash that you were given earlier", artifactKey, { required: true }],
      "--against <file>": "also check that this file is the artifact",
    })
    .action((file, { hash, against }) => {
      const proof = fromYaml(contentsProof, readDocument(file), file);
      inFile(file, () => checkContentsProof(proof, hash));
      const { key, size } = proof;
      if (against !== undefined && hashFile(openReadable(against)) !== key)
        throw invalid("proof.other-artifact", `${against} is not the artifact that the proof is for`);
      report(
        cli,
        proof.snapshot,
        { valid: true, key, size },
        ["The proof is valid."],
        [row("Artifact", key)],
      );
    });
}
