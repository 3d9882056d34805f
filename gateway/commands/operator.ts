/** serve and token. */
import { once } from "node:events";
import { dirname, resolve } from "node:path";
import { safeJson } from "../../cli/output/safe-text.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { usage } from "../../verify/errors.ts";
import { parseTrustFile } from "../../verify/trust.ts";
import { isLoopback } from "../protocol/rpc.ts";
import { offerTrust } from "../queue/published.ts";
import { config as configSchema, configIn, newToken } from "../server/config.ts";
import { startServer, type Address } from "../server/server.ts";
import { folderStore } from "../store/folder.ts";
import { badSettings, s3Store } from "../store/s3.ts";
import { requireSafe } from "../store/store.ts";
import { command, output, program, signal } from "./program.ts";

function log(event: string, fields?: object): void {
  const line = safeJson({ time: new Date().toISOString(), event, ...fields }).replace(/\n */g, " ");
  process.stdout.write(`${line}\n`);
}

function addressIn(text: string): Address {
  const [, v6, host = v6 ?? "127.0.0.1", port] = /^(?:\[(.+)\]:|([^:]+):|:?)(\d{1,5})$/.exec(text) ?? [];
  if (Number(port) < 65_536) return { host, port: Number(port) };
  throw usage("usage.wrong", "--listen must be PORT, HOST:PORT or [IPV6]:PORT");
}

program.commandsGroup("For its operator:");

command("serve", "run a gateway", "--store gateway --trust trust.yaml")
  .requiredOption("--store <folder|s3://bucket/prefix>", "where it keeps everything")
  .requiredOption("--trust <file>", "the authority's trust file")
  .option("--listen <address>", "PORT or HOST:PORT", "127.0.0.1:8750")
  .option(
    "--config <file>",
    "tokens, limits and webhook (default: the first start writes one into the folder)",
  )
  .action(async (options: { store: string; trust: string; listen: string; config?: string }) => {
    const [listen, trustFile] = [addressIn(options.listen), readDocument(options.trust)];
    const [trust, isBucket] = [parseTrustFile(trustFile, options.trust), options.store.includes("://")];
    if (isBucket && !options.config)
      throw badSettings("gateways on a bucket share their tokens, so give --config");
    const path = resolve(options.config ?? configIn(options.store));
    const config = fromYaml(configSchema, readDocument(path), path);
    if (config.webhook?.secretFile)
      config.webhook.secretFile = resolve(dirname(path), config.webhook.secretFile);
    const store = isBucket ? s3Store(options.store, process.env) : folderStore(options.store);
    await requireSafe(store, options.store);
    await offerTrust(store, trustFile, trust);
    const server = await startServer({ store, config, listen, log });
    const words = wordsOf(trust.fingerprint);
    log("listening", { url: server.url, store: options.store, config: path, authority: trust.name, words });
    if (!isLoopback(listen.host))
      log("warning", { message: "this address speaks plain HTTP, so let nothing but a TLS proxy reach it" });
    if (!signal.aborted) await once(signal, "abort");
    await server.stop();
    log("stopped");
  });

command("token", "make a token, and print its hash for the config", "anna.token")
  .argument("<file>", "the new file for the token")
  .action((file: string) => {
    const sha256 = newToken(file);
    output.result({ file, sha256 }, [sha256]);
  });
