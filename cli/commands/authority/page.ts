import { writeNewFile } from "../../../bundles/media/room.ts";
import { pageWithTrust, plainPage } from "../../../bundles/page-file.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { readDocument } from "../../../core/host/home/documents.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { parseTrustFile, type Trust } from "../../../verify/trust.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

function pageFor(trustPath: string | undefined): { page: string; trust?: Trust } {
  if (trustPath === undefined) return { page: plainPage() };
  const bytes = readDocument(trustPath);
  return { trust: parseTrustFile(bytes, trustPath), page: pageWithTrust(bytes, trustPath) };
}

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl page asl-page.html", "asl page example.html --trust trust.yaml")
    .takes("<file>", "the HTML file to write")
    .flags({ "--trust <file>": "build this trust file into the page" })
    .action((file, options) => {
      const { page, trust } = pageFor(options.trust);
      writeNewFile(file, page);
      const sha256 = keyOf(page);
      const rows = [
        row("Page", file),
        row("SHA-256", sha256),
        ...(trust
          ? [row("Authority", trust.name), row("Fingerprint words", wordsOf(trust.fingerprint))]
          : []),
      ];
      cli.output.result({ file, sha256, fingerprint: trust?.fingerprint }, [
        ...rows,
        "Hand it out beforehand. A page that came with the thing it checks proves nothing.",
      ]);
    });
}
