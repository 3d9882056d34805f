/** serve and token. */
import { once } from "node:events";
import { dirname, resolve } from "node:path";
import { InvalidArgumentError, Option, type Command } from "commander";
import { example } from "../../cli/run/arguments.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { usage } from "../../verify/errors.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { isLoopback } from "../protocol/address.ts";
import { config as configSchema, configIn, newToken } from "../server/config.ts";
import { logToStdout as log } from "../server/events.ts";
import { startServer } from "../server/server.ts";
import { folderStore } from "../store/folder.ts";
import { s3Store } from "../store/s3.ts";
import { requireSafe } from "../store/store.ts";
import type { Context } from "./context.ts";

const DEFAULT_ADDRESS = "127.0.0.1:8750";

interface Options {
  store: string;
  trust: string;
  config?: string;
  listen: { host: string; port: number };
}

function addressIn(text: string): Options["listen"] {
  const [, bracketed, host = bracketed ?? "127.0.0.1", port] =
    /^(?:\[(.+)\]:|([^:]+):|:?)(\d{1,5})$/.exec(text) ?? [];
  if (Number(port) < 65_536) return { host, port: Number(port) };
  throw new InvalidArgumentError("It must be PORT, HOST:PORT or [IPV6]:PORT.");
}

async function serve(options: Options, stop: AbortSignal): Promise<void> {
  const bytes = readDocument(options.trust);
  const trust = parseTrustFile(bytes, options.trust);
  const isBucket = options.store.includes("://");
  if (isBucket && options.config === undefined)
    throw usage(
      "gateway.store-settings",
      "gateways that share a bucket need the same tokens, so give --config",
      "see docs/gateway.md",
    );
  const path = resolve(options.config ?? configIn(options.store));
  const config = fromYaml(configSchema, readDocument(path), path);
  if (config.webhook?.secretFile)
    config.webhook.secretFile = resolve(dirname(path), config.webhook.secretFile);
  const store = isBucket ? s3Store(options.store, process.env) : await folderStore(options.store);
  await requireSafe(store, options.store);
  const server = await startServer({ store, config, trustFile: { bytes, trust }, ...options.listen, log });
  log("listening", {
    url: server.url,
    store: options.store,
    config: path,
    authority: trust.name,
    words: wordsOf(trust.fingerprint),
  });
  if (!isLoopback(options.listen.host))
    log("warning", { message: "this address speaks plain HTTP, so let nothing but a TLS proxy reach it" });
  if (!stop.aborted) await once(stop, "abort");
  await server.stop();
  log("stopped");
}

export function defineOperator(program: Command, { output, stop }: Context): void {
  const command = (name: string, description: string, line: string): Command =>
    example(program.command(name).description(description).helpGroup("For its operator:"), line);

  command("serve", "run a gateway", "asl-gateway serve --store gateway --trust trust.yaml")
    .requiredOption("--store <folder|s3://bucket/prefix>", "where it keeps everything")
    .requiredOption("--trust <file>", "the authority's trust file")
    .addOption(
      new Option("--listen <address>", "PORT or HOST:PORT")
        .argParser(addressIn)
        .default(addressIn(DEFAULT_ADDRESS), DEFAULT_ADDRESS),
    )
    .option(
      "--config <file>",
      "tokens, limits and webhook (default: config.yaml in the folder, which the first start writes beside courier.token and submitter.token)",
    )
    .action((options: Options) => serve(options, stop));

  command("token", "make a token, and print its hash for the config", "asl-gateway token anna.token")
    .argument("<file>", "the new file for the token")
    .action((file: string) => {
      const sha256 = newToken(file);
      output.result({ file, sha256 }, [sha256]);
    });
}
